"""Array types, and the checks that turn users' numbers into arrays."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gne_ros.game.errors import InputError

Array = NDArray[np.float64]

Indices = NDArray[np.intp]
EMPTY: Array = np.zeros(0)
ROUNDING = float(np.finfo(float).eps)  # the relative error of one operation
TINY = 1e-300  # keeps a divisor from being zero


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
        wanted = f"{rows or 'k'} x {columns or 'k'}"
        raise InputError(f"expected a {wanted} matrix, found {' x '.join(map(str, array.shape))}", *key)
    return array


def places(sizes: Mapping[str, int]) -> dict[str, slice]:
    """Where each of several vectors lies in their concatenation."""
    ends = np.cumsum(list(sizes.values()), dtype=int).tolist()
    return {name: slice(end - size, end) for (name, size), end in zip(sizes.items(), ends, strict=True)}
