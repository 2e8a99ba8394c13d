"""What `auto` tries first on a wide graph: prices from the fleet's excess, relayed along the tree.

A player describes a part of the fleet by a line, a - s price: the part's excess use as it would be at any
price. A player's own line goes through its excess at its own λ. Lines add. Each round a player sends the line
of its subtree and that of the whole fleet, and then

    x'      = P(x - τ (F + A'λ) + β (x - previous x))
    subtree = its own line at x' + its children's subtree lines
    fleet   = subtree + its parent's fleet line - the subtree line that the parent had counted in that
    λ'      = P(the price at which the fleet line is zero)

A price so reflects every player after as many rounds as that player is hops away, where averaging over a
graph needs many times more. At a fixed point the prices agree and the line gives the true excess, so it
is an equilibrium. The delays void any guarantee, so the edge form takes over if progress is poor.
"""

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.methods.group import Said
from gne_ros.methods.rule import Rule, Tuning

_MOMENTUM = 0.3  # β
_PACE = 0.6  # slopes are overstated by this, inverted, to leave a margin for the delays


class TreeForm(Rule):
    """`z` holds three lines for each player: its subtree's, the fleet's, and the one that its parent counted.

    A line is a for every row, then s for every row.
    """

    stages = (True,)
    z_parts = 4
    extrapolates = True

    def blank_z(self) -> Array:
        players, rows = self.group.shares.shape
        return np.zeros((3, players, 2 * rows))

    @staticmethod
    def moved(z: Array, rise: Array) -> Array:
        """The lines that give the same excess as `z` did, at prices higher by `rise`."""
        a, s = np.split(z, 2, axis=2)
        return np.concatenate([a + s * rise, s], axis=2)

    def restart(self, x: Array, lam: Array, z: Array) -> None:
        super().restart(x, lam, z)
        self._previous_x = x

    def says(self, stage: int) -> tuple[Array, Array, Array]:
        return self.x, self.lam, self.z[:2].swapaxes(0, 1)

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

    def propose(self, gradient: Array) -> Array:
        force = gradient + self.group.pull(self.lam)
        return self.group.project(self.x - self.tau * force + _MOMENTUM * (self.x - self._previous_x))

    def step(self, stage: int, heard: Said, gradient: Array) -> None:
        """The players go in batches, since a large game is bound by memory traffic here."""
        group, rows = self.group, self.lam.shape[1]
        lines = heard.z.reshape(len(heard.z), 2, 2 * rows)
        parts, wholes = lines[:, 0], lines[:, 1]
        self.x, self._previous_x = self.propose(gradient), self.x
        new_lam, z = group.use(self.x), np.empty(self.z.shape)  # each price replaces the use behind it
        for at, children, parent, has_parent in group.tree:
            lam, slope, use = self.lam[at], self._slope[at], new_lam[at]
            own = np.concatenate([use - group.shares[at] + slope * lam, slope], axis=1)
            subtree = np.add(own, children.dot(parts), out=z[0, at])
            fleet = np.add(subtree, parent.dot(wholes) - self.z[2, at], out=z[1, at])
            np.multiply(has_parent, self.z[0, at], out=z[2, at])
            slope = fleet[:, rows:]
            rise = (fleet[:, :rows] - slope * lam) / np.maximum(slope, self._least_slope)
            np.maximum(group.price_floors, lam + rise, out=use)
        self.lam, self.z = new_lam, z
