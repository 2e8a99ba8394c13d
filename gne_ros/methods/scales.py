"""The scale h of each entry of a decision: how stiff the cost is there, in the player's own units.

h_k = sqrt(h_k) * sum_l |J_kl| / sqrt(h_l) is iterated with the neighbours' scales. At its fixed point
the rows of the scaled Jacobian sum to 1 in magnitude, whatever units costs and decisions are written in.
Where a cost is flat, the force on the entry over the length that it may travel takes the place of curvature.
"""

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.methods.group import Group, Said

_FLAT = 1e-2  # on a flat cost, a unit step crosses the entry's length this many times over, inverted
_ROUNDING = 1e-7  # no scale is so small that rounding in the gradient alone would move the entry


class Scales:
    def __init__(self, group: Group, noisy: bool) -> None:
        self.group, self.noisy = group, noisy
        self.h = np.ones(len(group.start))
        self.known = np.zeros(len(group.start), dtype=bool)
        self.flat = 0  # entries without curvature, as last measured
        width = group.upper - group.lower
        self._width = np.where(width > 0, width, np.inf)
        # How far the entry goes before it alone fills the player's share of its rows.
        weight = group.gross_pull(
            np.divide(1, np.abs(group.shares), where=group.shares != 0, out=0 * group.shares)
        )
        self._natural = np.where(np.isfinite(self._width), self._width, 1.0)
        self._natural = np.divide(1, weight, where=weight > 0, out=np.minimum(self._natural, 1e3))

    def length(self, x: Array) -> Array:
        """How far each entry may have to move."""
        return np.minimum(self._width, np.maximum(np.abs(x), self._natural))

    def measure(self, x: Array, lam: Array, gradient: Array, heard: Said, probe: bool = True) -> Array:
        """The scales as they appear at this point. Without `probe`, black boxes keep theirs."""
        group, root, length = self.group, np.sqrt(self.h), self.length(x)
        curvature = root * group.gross_jacobian(1 / root, 1 / np.sqrt(heard.scale))
        own_curvature = group.diagonal.copy()
        for box in group.black_boxes:
            at = box.span
            if probe:
                own = box.curvature(x[at], heard.x, root[at], length[at], self.noisy)
                curvature[at] = root[at] * (own + box.coupling)
                own_curvature[at] = root[at] * own
            else:
                curvature[at] = own_curvature[at] = self.h[at] * self.known[at]
        gross = (np.abs(gradient) + group.gross_pull(np.abs(lam))) / length
        net = np.abs(gradient + group.pull(lam)) / length
        # Coupling alone fixes only products of scales, so it lets one sink without end as another rises.
        flat = own_curvature <= 1e-12 * gross + 1e-4 * curvature
        floor = np.where(flat, _FLAT * gross, np.maximum(_FLAT * net, _ROUNDING * gross))
        self.flat = int(np.sum(flat & (group.upper > group.lower)))
        h = group.even(np.maximum(curvature, floor))
        self.known = self.known | (h > 1e-200)
        return np.where(h > 1e-200, h, self.h)

    def energy(self, x: Array, h: Array) -> float:
        """The sum of log(h length²) over the known entries: a typical size of the costs."""
        return float(np.log(h * self.length(x) ** 2)[self.known].sum())

    def adopt(self, h: Array, x: Array, energy: float) -> None:
        """Take on measured scales, falling slowly. Entries that no force has touched get the fleet's."""
        typical = self.group.even(_FLAT * np.exp(energy) / self.length(x) ** 2)
        self.h = np.where(self.known, np.maximum(h, self.h / 30), typical)

    def follow_coupling(self, x: Array, gradient: Array, heard: Said) -> bool:
        """Raise the scales of black boxes that have met a stronger coupling. Returns whether any rose."""
        raised = False
        for box in self.group.black_boxes:
            box.feel(x[box.span], heard.x, gradient[box.span], heard.scale)
            if (box.coupling**2 > 4 * self.h[box.span]).any():
                self.raise_to(box.span, box.coupling * np.sqrt(self.h[box.span]))
                raised = True
        return raised

    def raise_to(self, span: slice, least: Array) -> None:
        h = self.h.copy()
        h[span] = np.maximum(h[span], least)
        self.h = self.group.even(h)
        self.known[span] = True
