"""What `auto` tries first on a wide graph: prices from the fleet's excess, relayed along the tree.

A player describes a part of the fleet by a line, e - s (price - λ): the part's excess use e at the player's
own price λ, and how fast s that would fall if the price rose. Lines add. Each round a player sends the line
of its subtree and that of the whole fleet, and then

    x'      = P(x - τ (F + A'λ))
    subtree = its own line at x' + its children's subtree lines
    fleet   = subtree + its parent's fleet line - the subtree line that the parent had counted in that
    λ'      = P(the price at which the fleet line is zero)

A price so reflects every player after as many rounds as that player is hops away, where averaging over a
graph needs many times more. At a fixed point the prices agree and e is the true excess, so it is an
equilibrium. With the delays nothing guarantees convergence, so the edge form takes over if progress is poor.
"""

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.methods.group import Said
from gne_ros.methods.rule import Rule, Tuning

_PACE = 0.6  # slopes are overstated by this, inverted, to leave a margin for the delays


class TreeForm(Rule):
    """`z` holds e, and `_slopes` s, for the subtree, the fleet, and the subtree one round earlier."""

    stages = (True,)
    z_parts = 4
    extrapolates = True

    def blank_z(self) -> Array:
        self._slopes = np.zeros((3, *self.group.shares.shape))
        return np.zeros_like(self._slopes)

    def resume(self, earlier: Rule) -> None:
        if isinstance(earlier, TreeForm):
            self._slopes = earlier._slopes

    def says(self, stage: int) -> tuple[Array, Array, Array]:
        return (
            self.x,
            self.lam,
            np.concatenate([self.z[0], self._slopes[0], self.z[1], self._slopes[1]], axis=1),
        )

    def gradient_point(self, stage: int, heard: Said) -> tuple[Array, Array]:
        return self.x, heard.x

    def tune(self, tuning: Tuning, h: Array) -> None:
        group = self.group
        self.tau = 1 / (tuning.stiffness * h)
        # A diagonal that outweighs A H⁻¹ A', which is how use answers to the prices.
        self._slope = group.gross_use(group.gross_pull(tuning.gain) / h) / (tuning.gain * _PACE)
        self._least_slope = tuning.response / _PACE
        self.sigma = np.divide(1, self._slope, where=self._slope > 0, out=np.zeros_like(self._slope))
        self.nu = np.zeros(1)

    def step(self, stage: int, heard: Said, gradient: Array) -> None:
        group, lam, rows = self.group, self.lam, self.lam.shape[1]
        self.x = self.propose(gradient)
        part, part_slope, whole, whole_slope = (heard.z[:, k * rows : (k + 1) * rows] for k in range(4))
        below_slope, above_slope = group.children @ part_slope, group.parent @ whole_slope
        below = group.children @ (part + part_slope * heard.lam) - below_slope * lam
        above = group.parent @ (whole + whole_slope * heard.lam) - above_slope * lam
        subtree, subtree_slope = group.use(self.x) - group.shares + below, self._slope + below_slope
        fleet = subtree + above - group.has_parent * self.z[2]
        fleet_slope = subtree_slope + above_slope - group.has_parent * self._slopes[2]
        self.lam = np.maximum(group.price_floors, lam + fleet / np.maximum(fleet_slope, self._least_slope))
        self._slopes = np.array([subtree_slope, fleet_slope, self._slopes[0]])
        self.z = np.array([subtree, fleet, self.z[0]]) - self._slopes * (self.lam - lam)
