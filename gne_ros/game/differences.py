"""The gradient of a cost from its values alone, by differences along chords of the set.

A chord of a convex set stays inside it, so the cost is never asked where it may be undefined. Directions in
which the set has no room get slope zero, which no projected step can tell apart.

Each chord has a value to spare, which tells whether a polynomial fits the cost along it. If none does, as
across the onset of a penalty, the chord is shortened. What misfit is left counts in the reported error.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gne_ros.game.arrays import ROUNDING, TINY, Array
from gne_ros.game.sets import Box, ConvexSet

_CHORD = 2e-5  # of an entry's size: about the cube root of the rounding, where the two errors balance
_LEAST_SIZE = 0.01  # of an entry, as a part of its width, or of 1 if that is less
_ORDINARY_SIZE = 10.0  # a larger entry may owe its size to a far origin, which a cost subtracts exactly
_ERROR = 9  # roundings of a value, in a difference
_SMOOTH = 4  # a misfit within so many errors shows no bend
_GENTLE = 1e-3  # of the second difference: a central slope is exact for a cubic, and a corner shows far more
_MARGIN = 5  # misfits in an error: the stop takes that for a bound, some 16 times what is typical
_SHORTER, _MOST_CUTS = 8, 12  # from the usual chord down to the rounding of a small entry
_FINEST = 16  # roundings of an entry: a shorter chord has no room for its points
_BLOCKED = 1e-6  # a direction that the chords span less than this is closed by the set


class _Fit(NamedTuple):
    """Of a polynomial to the values on a `part` of a chord. All but the slope are in units of the cost."""

    part: float
    slope: float  # for the whole chord
    misfit: float
    rounding: float

    @property
    def error(self) -> float:
        """Of the slope."""
        return max(self.rounding, _MARGIN * (self.misfit - self.rounding), TINY) / self.part


class _Chord:
    """From `base` to `base + way`, and as far back if it is `central`."""

    def __init__(
        self, value: Callable[[Array], float], base: Array, here: float, way: Array, central: bool
    ) -> None:
        self._rise = lambda part: value(base + part * way) - here
        self._here, self._central = here, central
        # Rounding the point moves it by so many roundings of the chord. Along an axis the points are exact.
        lever = float(np.abs(base) @ np.abs(way) / (way @ way))
        self._finest = _FINEST * ROUNDING * lever
        self._lever = min(lever, _ORDINARY_SIZE / np.abs(way).max()) if np.count_nonzero(way) == 1 else lever

    def fit(self) -> _Fit:
        """On the longest part where the cost is smooth, or else on the shortest that its noise allows."""
        fit = self._fit(1.0)
        for _ in range(_MOST_CUTS):
            if fit.misfit <= _SMOOTH * fit.rounding or fit.part / _SHORTER < self._finest:
                break
            if self._is_noise(fit, shorter := self._fit(fit.part / _SHORTER)):
                return fit._replace(misfit=max(fit.misfit, shorter.misfit))
            fit = shorter
        return fit

    def _fit(self, part: float) -> _Fit:
        half, whole = self._rise(part / 2), self._rise(part)
        if self._central:
            half_back, back = self._rise(-part / 2), self._rise(-part)
            rise = (8 * (half - half_back) - (whole - back)) / 6
            third, fourth = whole - back - 2 * (half - half_back), whole + back - 4 * (half + half_back)
            misfit = max(abs(fourth), abs(third) - _GENTLE * abs(whole + back))
        else:
            back, rise = 0.0, 4 * half - whole
            misfit = abs(8 * self._rise(part / 4) - 6 * half + whole)
        gross = abs(self._here) + abs(whole) + abs(back) + abs(rise / part) * self._lever
        return _Fit(part, rise / part, misfit, _ERROR * ROUNDING * gross)

    def _is_noise(self, fit: _Fit, shorter: _Fit) -> bool:
        """A bend's misfit shrinks with the chord, and bounds the bias of a central slope. Noise's does not.

        Seen from one side, a corner just beside the base keeps its misfit too, but the other values fit.
        """
        stays = 2 * shorter.misfit > fit.misfit
        if self._central:
            return stays or abs(shorter.slope - fit.slope) * fit.part > 2 * fit.misfit
        rises = (self._rise(fit.part * part) for part in (0.25, 0.4, 0.55, 0.7, 0.85, 1))
        return stays and _SHORTER * np.abs(np.diff(list(rises), 3)).max() > shorter.misfit


def differenced(
    value: Callable[[Array], float], project: Callable[[Array], Array], within: ConvexSet, x: Array
) -> tuple[Array, Array]:
    """The gradient, and a bound on how far it is off."""
    lower, upper = within.bounds(len(x))
    size = np.maximum(np.abs(x), _LEAST_SIZE * np.where(upper > lower, upper - lower, 1.0).clip(max=1))
    size = size if isinstance(within, Box) else np.full(len(x), size.max())
    reach = 2 ** np.ceil(np.log2(_CHORD * size))  # a power of two is added without rounding
    base = project(x)
    here, ways, fits = value(base), [], []
    for step in np.diag(reach):
        ahead, back = project(base + step) - base, project(base - step) - base
        central = np.abs((ahead + back) / reach).max() < _BLOCKED
        for way in (ahead,) if central else (ahead, back):
            if np.abs(way / reach).max() > _BLOCKED:
                ways.append(way / reach)
                fits.append(_Chord(value, base, here, way, central).fit())
    if not fits:
        return np.zeros(len(x)), np.zeros(len(x))
    slopes, errors = np.array([(fit.slope, fit.error) for fit in fits]).T
    # Least squares in the open directions, where a chord counts for less the larger its error.
    _, spans, axes = np.linalg.svd(ways, full_matrices=False)
    axes, weights = axes[spans > _BLOCKED * spans[0]], np.maximum(errors.min() / errors, _BLOCKED)
    solved = axes.T @ np.linalg.pinv(weights[:, None] * (ways @ axes.T)) * weights
    return solved @ slopes / reach, np.abs(solved) @ errors / reach
