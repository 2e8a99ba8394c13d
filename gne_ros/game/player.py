"""One player's private data, and the guarded calls into it."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gne_ros.game.arrays import Array, block, matrix, number, numbers, vector
from gne_ros.game.costs import Cost, Others
from gne_ros.game.differences import differenced
from gne_ros.game.errors import InputError, UserCodeError
from gne_ros.game.sets import Box, ConvexSet

NAME_PATTERN = r"(?!.*__)[A-Za-z_][A-Za-z0-9_]{0,99}"
ABSENT = ("hold", "release", "zero")


def check_name(name: object, *key: str | int) -> None:
    """A player's name is also its ROS namespace, so it keeps to ROS's rules."""
    if not isinstance(name, str) or not re.fullmatch(NAME_PATTERN, name):
        mended = re.sub(r"[^A-Za-z0-9]+", "_", str(name)).strip("_")[:90]
        mended = mended if mended[:1].isalpha() else f"player_{mended}".rstrip("_")
        raise InputError(
            f"ROS cannot use the name {str(name)[:120]!r}: it takes up to 100 ASCII letters, digits and "
            f"single underscores, and no digit first. Try {mended!r}",
            *key,
        )


def _coefficients(given: Any, size: int, row: str) -> Array:
    """A vector for one row; else a matrix or a number, which only the game can check against its rows."""
    frozen = isinstance(given, np.ndarray) and given.dtype == float and not given.flags.writeable
    array = (
        given if frozen and np.isfinite(given).all() else numbers(given, "uses", row)
    )  # players share those
    if array.shape == (size,) or (array.ndim == 0 and size > 1):
        return array
    if array.ndim < 2 and size > 1:
        return vector(array, size, "uses", row)
    lines = matrix(array, None, size, "uses", row)
    return lines[0] if len(lines) == 1 else lines


@dataclass(frozen=True, eq=False)
class Player:
    """A decision of `size` numbers, its cost and set, and what it `uses` of each shared row.

    `share` is the player's own part of a row's bound. `start` is projected onto the set before use. For a
    list of rows, `uses` holds a matrix or a number times the identity, until a game lowers it. `adds` holds
    the same for its part of each total.

    The player faces price / `priority`. That is the same as a cost so many times as large, so `cost` holds
    that product, and nothing that solves a game need know of priorities. `cost.stated()` is as given.

    While it is `absent` from an open fleet, it is taken to `hold` its last decision; or to `release` that for
    its `fallback`, projected onto the set; or to go to `zero`, whatever the set.
    """

    name: str
    size: int
    cost: Cost
    set: ConvexSet = field(default_factory=Box)
    uses: Mapping[str, Any] = field(default_factory=dict)
    share: Mapping[str, Any] = field(default_factory=dict)
    start: Any = 0.0
    priority: float = 1.0
    adds: Mapping[str, Any] = field(default_factory=dict)
    absent: str = ABSENT[0]
    fallback: Any = None

    def __post_init__(self) -> None:
        check_name(self.name)
        size = self.size
        if isinstance(size, bool) or not isinstance(size, int | np.integer) or size < 1:
            raise InputError(f"expected a whole number of at least 1, found {size!r}", "size")
        checked: dict[str, Any] = {
            "uses": {row: _coefficients(a, size, row) for row, a in self.uses.items()},
            "share": {row: numbers(b, "share", row).tolist() for row, b in self.share.items()},
            "start": vector(self.start, size, "start", spread=True),
            "priority": number(self.priority, "priority"),
            "adds": {total: block(b, None, size, "adds", total) for total, b in self.adds.items()},
        }
        if self.absent not in ABSENT:
            raise InputError(f"expected one of {', '.join(ABSENT)}, found {self.absent!r}", "absent")
        if self.fallback is not None:
            if self.absent != "release":
                raise InputError("only a player with `absent: release` has one", "fallback")
            checked["fallback"] = vector(self.fallback, size, "fallback", spread=True)
        if checked["priority"] <= 0:
            raise InputError(f"must be above 0, found {checked['priority']:g}", "priority")
        for key, kind in (("cost", Cost), ("set", ConvexSet)):
            part = getattr(self, key)
            if not isinstance(part, kind):
                raise InputError(f"expected a {key} object, found {type(part).__name__}", key)
            try:
                checked[key] = getattr(self, key).stated().sized(size)
            except InputError as error:
                raise error.under(key) from None
        checked["cost"] = checked["cost"].weighted(checked["priority"])
        for key, value in checked.items():
            object.__setattr__(self, key, value)

    def project(self, x: Array) -> Array:
        return self._guarded("projection", self.set.project, (self.size,), x)

    def released(self) -> Array | None:
        """What it acts on when it is cut off from an open fleet, unless it holds."""
        if self.absent == "release":
            return self.project(np.zeros(self.size) if self.fallback is None else self.fallback)
        return None if self.absent == "hold" else np.zeros(self.size)

    def value(self, x: Array, others: Others) -> float | None:
        return self._guarded("cost", self.cost.level, (), x, others)

    def gradient(self, x: Array, others: Others) -> Array:
        slope = self._guarded("gradient", self.cost.slope, (self.size,), x, others)
        return self._differenced(x, others)[0] if slope is None else slope

    def gradient_error(self, x: Array, others: Others) -> Array:
        """About how far the gradient is off, if it comes from differences; else zero."""
        if self._guarded("gradient", self.cost.slope, (self.size,), x, others) is not None:
            return np.zeros(self.size)
        return self._differenced(x, others)[1]

    def _differenced(self, x: Array, others: Others) -> tuple[Array, Array]:
        return differenced(lambda at: self.value(at, others) or 0.0, self.project, self.set, x)

    def _guarded(self, what: str, call: Callable[..., Any], shape: tuple[int, ...], *args: Any) -> Any:
        def failure(cause: str) -> UserCodeError:
            where = np.array2string(args[0], threshold=8, precision=6, separator=", ")
            unset = (
                what != "projection" and not self.start.any() and (args[0] == self.project(self.start)).all()
            )
            hint = (
                ". That is the default start; give it a `start` at which its cost is defined" if unset else ""
            )
            return UserCodeError(self.name, f"its {what} {cause} (at x = {where}){hint}")

        try:
            result = call(*args)
        except (Exception, SystemExit) as error:
            raise failure(f"raised {type(error).__name__}: {error}") from error
        if result is None:
            return None
        if np.shape(result) != shape:
            raise failure(f"returned shape {np.shape(result)}, not {shape}")
        if not np.isfinite(result).all():
            raise failure("returned NaN, infinity or None")
        return result
