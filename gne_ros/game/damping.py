"""What the metric of a decision gains because the totals that it adds to arrive late.

In the edge form, the step of a hidden price is set by how far the decisions would give way. While that price
is far off, a soft decision is thrown against its bounds and gives no way at all, so the price would creep. So
a decision starts as stiff as if its whole crowd moved with it, and eases as the forces on it settle. In the
end only its own curvature counts, and the players sort out their differences as fast under a steep total as
under a mild one.

The tree form follows how the decisions give way, as responses.py tells. So `on_tree` only those are damped
that a given price would not bring to rest: the flat and the `bent`.
"""

import numpy as np

from gne_ros.game.arrays import Array, Mask

# Fitted on the games of benchmarks/total_games.py.
_CALM = 3.0  # times its own curvature: the damping of an entry that is under no strain
# Times the force on an entry over its length: at the start, while it is free, and while it stays at a bound.
_FIRST, _FREE, _STEADY = 8.0, 3.0, 30.0
_FASTEST_FALL = 10.0  # in one survey, since a force may pass through zero
_BAND = 4.0  # a smaller factor is not worth new steps, which outdate acceleration's history
_FLAT = 1e-8  # of the crowd's stiffness: an entry with less curvature has none to ease towards
_AT_BOUND = 1e-9  # of an entry's length, since a quadratic program meets a bound only to within rounding


class Damping:
    """For each entry of a group. `most` is the stiffness of its crowd; an estimate's is never eased.

    While it is `easing`, some step is shorter than any that a probe has tried, so no residual can be trusted.
    """

    def __init__(self, most: Array, decided: Mask, bent: Mask, lower: Array, upper: Array) -> None:
        self._most, self._decided, self._bent, self._lower, self._upper = most, decided, bent, lower, upper
        self._value, self._force, self._held = most, np.zeros(len(most)), np.zeros(len(most), bool)
        self.easing = self.on_tree = self._resumed = False
        self.length = upper - lower  # that each entry may have to move, as last told

    def resume(self, old: "Damping") -> None:
        self._value, self._force, self._held, self._resumed = old._value, old._force, old._held, True

    def held(self, x: Array) -> Mask:
        return np.minimum(x - self._lower, self._upper - x) <= _AT_BOUND * self.length

    def follow(self, x: Array, force: Array, own: Array, length: Array, settled: bool) -> Array:
        """Given the net force on each entry, its own curvature, and how far it may have to move."""
        self.length, curved = length, own > _FLAT * self._most
        if self.on_tree or not self._most.any():
            return np.where(curved, self._bent * np.minimum(self._most, _CALM * own), self._most)
        calm, strain, settled = _CALM * own, np.abs(force) / length, settled or self._resumed
        held = self.held(x)
        needed = self._revised(force, held, length) if settled else _FIRST * strain
        needed = np.minimum(np.where(needed > _BAND * calm, needed, calm), self._most)
        steep = self._decided & (self._most > _BAND * calm) & curved
        self.easing = bool(np.any(steep & (needed > np.maximum(calm, held * _BAND * _STEADY * strain))))
        self._value, self._force, self._held = np.where(steep, needed, self._most), force, held & settled
        return self._value

    def _revised(self, force: Array, held: Mask, length: Array) -> Array:
        """A free entry's force may be borne by a face of its set, so it counts only as far as it changes."""
        size, change, old = np.abs(force), np.abs(force - self._force), self._value
        steady = self._held & (change < size)
        strain = np.where(held, np.where(steady, _STEADY, 1) * size, _FREE * np.minimum(size, change))
        needed = np.maximum(strain / length, old / _FASTEST_FALL)
        return np.where((needed > _BAND * old) | (needed < old / _BAND), needed, old)
