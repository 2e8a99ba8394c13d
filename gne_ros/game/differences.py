"""The gradient of a cost from its values alone, by second-order differences along chords of the set.

A chord of a convex set stays inside it, so the cost is never asked where it may be undefined. Directions in
which the set has no room get slope zero, which no projected step can tell apart.
"""

from collections.abc import Callable

import numpy as np

from gne_ros.game.arrays import ROUNDING, Array
from gne_ros.game.sets import Box, ConvexSet

_CHORD = 2e-5  # of an entry's size: about the cube root of the rounding, where the two errors balance
_LEAST_SIZE = 0.01  # of an entry, as a part of its width, or of 1 if that is less
_ORDINARY_SIZE = 10.0  # a larger entry may owe its size to a far origin, and its cost may bend within a chord
_ERROR = 9  # roundings of a value, in a difference
_SMOOTH = 16  # a third difference within so many errors shows no bend
_SHORTER = 8
_BLOCKED = 1e-6  # a direction that the chords span less than this is closed by the set


def differenced(
    value: Callable[[Array], float], project: Callable[[Array], Array], within: ConvexSet, x: Array
) -> tuple[Array, Array]:
    """The gradient, and about how far it is off."""
    lower, upper = within.bounds(len(x))
    size = np.maximum(np.abs(x), _LEAST_SIZE * np.where(upper > lower, upper - lower, 1.0).clip(max=1))
    size = size if isinstance(within, Box) else np.full(len(x), size.max())
    base = project(x)
    here = value(base)
    while True:
        reach = _CHORD * size
        chords = np.array(
            [project(base + step) - base for step in np.vstack([np.diag(reach), -np.diag(reach)])]
        )
        half, whole = (np.array([value(base + part * chord) for chord in chords]) - here for part in (0.5, 1))
        # Where the set has room both ways, the same values give a difference of the fourth order.
        both = np.abs((chords + np.roll(chords, len(x), axis=0)) / reach).max(1) < _BLOCKED
        odd = 8 * half - whole
        rises = np.where(both, (odd - np.roll(odd, len(x))) / 6, 4 * half - whole)
        gradient = np.linalg.lstsq(chords / reach, rises, rcond=_BLOCKED)[0] / reach
        if size.max() <= _ORDINARY_SIZE:
            return gradient, _ERROR * ROUNDING * abs(here) / reach
        error = _ERROR * ROUNDING * (abs(here) + np.abs(gradient) @ np.abs(base))
        quarter = np.array([value(base + chord / 4) for chord in chords]) - here
        if np.abs(8 * quarter - 6 * half + whole).max() <= _SMOOTH * (
            error + _ERROR * ROUNDING * abs(whole).max()
        ):
            return gradient, error / reach
        size = np.minimum(size, max(_ORDINARY_SIZE, size.max() / _SHORTER))
