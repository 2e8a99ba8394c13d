"""Array types, and the checks that turn users' numbers into arrays."""

import operator
from collections.abc import Callable, Mapping
from contextvars import copy_context
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from gne_ros.game.errors import InputError

Array = NDArray[np.float64]

Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
EMPTY: Array = np.zeros(0)
ROUNDING = float(np.finfo(float).eps)  # the relative error of one operation
TINY = 1e-300  # keeps a divisor from being zero
_LEAN_SIZE = 16  # a smaller matrix takes less memory than a view of it


def numbers(value: ArrayLike, *key: str, infinite: bool = False) -> Array:
    """A copy of `value` as floats, refusing NaN, and infinity unless it is allowed."""
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError("expected numbers, in rows of equal length", *key) from None
    if np.isfinite(array).all():
        return array
    if np.isnan(array).any():
        raise InputError("expected numbers, found NaN or an empty value", *key)
    if not infinite:
        raise InputError("expected finite numbers, found infinity", *key)
    return array


def number(value: ArrayLike, *key: str, infinite: bool = False) -> float:
    array = numbers(value, *key, infinite=infinite)
    if array.size != 1:
        raise InputError(f"expected one number, found {array.size}", *key)
    return float(array.item())


def vector(value: ArrayLike, size: int, *key: str, infinite: bool = False, spread: bool = False) -> Array:
    """A vector of `size`. With `spread`, a bare number stands for every entry."""
    array = numbers(value, *key, infinite=infinite)
    if spread and array.ndim == 0:
        return np.full(size, array)
    if array.ndim > 1 or array.size != size:
        found = f"shape {array.shape}" if array.ndim > 1 else str(array.size)
        raise InputError(f"expected {size} number{'s' * (size != 1)}, found {found}", *key)
    return array.reshape(size)


def matrix(value: ArrayLike, rows: int | None, columns: int | None, *key: str) -> Array:
    """A matrix of the given shape; None leaves that side free. A flat list may be its one row or column."""
    array = numbers(value, *key)
    if array.ndim < 2:
        as_row = rows == 1 or (rows is None and columns != 1)
        array = array.reshape((1, -1) if as_row else (-1, 1))
    if array.ndim > 2 or rows not in (None, array.shape[0]) or columns not in (None, array.shape[1]):
        found = " x ".join(map(str, array.shape))
        raise InputError(f"expected {_shaped(rows, columns)}, found {found}", *key)
    return array


def _shaped(rows: int | None, columns: int | None) -> str:
    if rows and columns:
        return f"a {rows} x {columns} matrix"
    count, side = (rows, "row") if rows else (columns, "column")
    return f"a matrix with {count} {side}{'s' * (count != 1)}" if count else "a matrix"


@lru_cache(maxsize=16)
def scaled_identity(factor: float, size: int) -> Array:
    """Shared, since a large fleet holds thousands of the same."""
    square = factor * np.eye(size) + 0.0
    square.flags.writeable = False
    return square


def lean(square: Array) -> Array:
    """The same matrix. A multiple of the identity comes as a read-only view of a single line."""
    size, factor = len(square), square[0, 0]
    if (
        size < _LEAN_SIZE
        or np.count_nonzero(square) > size
        or not factor
        or (square.diagonal() != factor).any()
    ):
        return square
    line = np.zeros(2 * size - 1)
    line[size - 1] = factor
    return sliding_window_view(line, size)[::-1]


def block(value: ArrayLike, rows: int | None, columns: int | None, *key: str) -> Array:
    """As `matrix`, where a bare number stands for that times the identity."""
    if isinstance(value, int | float | np.number):
        return scaled_identity(number(value, *key), rows or columns or 1)
    return matrix(value, rows, columns, *key)


def places(sizes: Mapping[str, int]) -> dict[str, slice]:
    """Where each of several vectors lies in their concatenation."""
    ends = np.cumsum(list(sizes.values()), dtype=int).tolist()
    return {name: slice(end - size, end) for (name, size), end in zip(sizes.items(), ends, strict=True)}


def quiet_caller() -> Callable[..., Any]:
    """What calls a function on its arguments with NumPy's floating-point warnings off, for one thread.

    From NumPy 2 on, the context holds that setting. To enter one costs far less than to make it anew.
    """
    if np.__version__.startswith("1."):
        return np.errstate(all="ignore")(operator.call)
    with np.errstate(all="ignore"):
        return copy_context().run
