"""One player's private data, and the guarded calls into it."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gne_ros.game.arrays import Array, number, vector
from gne_ros.game.costs import Cost, Others
from gne_ros.game.errors import InputError, UserCodeError
from gne_ros.game.sets import Box, ConvexSet

_NAME = re.compile(r"(?!.*__)[A-Za-z_][A-Za-z0-9_]{0,99}")


def check_name(name: object, *key: str) -> None:
    """A player's name is also its ROS namespace, so it keeps to ROS's rules."""
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        mended = re.sub(r"[^A-Za-z0-9]+", "_", str(name)).strip("_")[:90]
        mended = mended if mended[:1].isalpha() else f"player_{mended}".rstrip("_")
        raise InputError(
            f"ROS cannot use the name {str(name)[:120]!r}: it takes up to 100 ASCII letters, digits and "
            f"single underscores, and no digit first. Try {mended!r}",
            *key,
        )


@dataclass(frozen=True, eq=False)
class Player:
    """A decision of `size` numbers, its cost and set, and what it `uses` of each shared row.

    `share` is the player's own part of a row's bound. `start` is projected onto the set before use.
    """

    name: str
    size: int
    cost: Cost
    set: ConvexSet = field(default_factory=Box)
    uses: Mapping[str, Any] = field(default_factory=dict)
    share: Mapping[str, Any] = field(default_factory=dict)
    start: Any = 0.0

    def __post_init__(self) -> None:
        check_name(self.name)
        size = self.size
        if isinstance(size, bool) or not isinstance(size, int | np.integer) or size < 1:
            raise InputError(f"expected a whole number of at least 1, found {size!r}", "size")
        checked: dict[str, Any] = {
            "uses": {row: vector(a, size, "uses", row) for row, a in self.uses.items()},
            "share": {row: number(b, "share", row) for row, b in self.share.items()},
            "start": vector(self.start, size, "start", spread=True),
        }
        for key, kind in (("cost", Cost), ("set", ConvexSet)):
            part = getattr(self, key)
            if not isinstance(part, kind):
                raise InputError(f"expected a {key} object, found {type(part).__name__}", key)
            try:
                checked[key] = getattr(self, key).sized(size)
            except InputError as error:
                raise error.under(key) from None
        for key, value in checked.items():
            object.__setattr__(self, key, value)

    def project(self, x: Array) -> Array:
        return self._guarded("projection", self.set.project, (self.size,), x)

    def value(self, x: Array, others: Others) -> float | None:
        return self._guarded("cost", self.cost.level, (), x, others)

    def gradient(self, x: Array, others: Others) -> Array:
        slope = self._guarded("gradient", self.cost.slope, (self.size,), x, others)
        return self._differenced(x, others) if slope is None else slope

    def gradient_error(self, x: Array, others: Others) -> Array:
        """About how much of the gradient is rounding, if it comes from differences; else zero."""
        if self._guarded("gradient", self.cost.slope, (self.size,), x, others) is not None:
            return np.zeros(self.size)
        return 2e-15 * abs(self.value(x, others) or 0.0) / self._reach(x)

    def _reach(self, x: Array) -> Array:
        lower, upper = self.set.bounds(self.size)
        width = np.where(upper > lower, upper - lower, 1.0)
        reach = 2e-5 * np.maximum(np.abs(x), 0.01 * np.minimum(width, 1))
        return reach if isinstance(self.set, Box) else np.full(self.size, reach.max())

    def _differenced(self, x: Array, others: Others) -> Array:
        """The gradient from values alone, by second-order differences along chords of the set.

        A chord of a convex set stays inside it, so the cost is never asked where it may be undefined.
        Directions in which the set has no room get slope zero, which no projected step can tell apart.
        """
        reach, base = self._reach(x), self.project(x)
        chords = [self.project(base + step) - base for step in np.vstack([np.diag(reach), -np.diag(reach)])]
        values = np.array([[self.value(base + chord * t, others) for t in (0.5, 1)] for chord in chords])
        rises = (values - self.value(base, others)) @ np.array([4.0, -1.0])
        return np.linalg.lstsq(np.array(chords) / reach, rises, rcond=1e-6)[0] / reach

    def _guarded(self, what: str, call: Callable[..., Any], shape: tuple[int, ...], *args: Any) -> Any:
        def failure(cause: str) -> UserCodeError:
            where = np.array2string(args[0], threshold=8, precision=6, separator=", ")
            return UserCodeError(self.name, f"its {what} {cause} (at x = {where})")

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
