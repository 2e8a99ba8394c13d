"""What `auto` tries first on a wide graph: prices from the fleet's excess, relayed along the tree.

A player describes a part of the fleet by a line, a - s price: the part's excess use as it would be at any
price. A player's own line goes through its excess at its own λ. Lines add. Each round a player sends the line
of its subtree and that of the whole fleet, and then

    x'      = the local step from x, under the force F + A'λ, in the metric κ M
    subtree = its own line at x' + its children's subtree lines
    fleet   = subtree + its parent's fleet line - the subtree line that the parent had counted in that
    λ'      = P(the price at which the fleet line is zero)

A price so reflects every player after as many rounds as that player is hops away, where averaging over a
graph needs many times more. At a fixed point the prices agree and the line gives the true excess, so it
is an equilibrium. The delays void any guarantee, so the edge form takes over if progress is poor.
"""

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.methods.auto.edge_form import EdgeForm
from gne_ros.methods.metric import Metric
from gne_ros.methods.rule import Iterate, Rule
from gne_ros.methods.survey import Jump, Said, Tuning

_PACE = 0.8  # slopes are overstated by this, inverted, to leave a margin for the delays


class TreeForm(Rule):
    """`z` holds three lines for each player: its subtree's, the fleet's, and the one that its parent counted.

    A line is a for every row, then s for every row. With totals s changes from round to round, and would
    not mix in a jump. So the iterate then holds each line's excess at the player's own prices.
    """

    z_parts = 4
    reads_prices = False
    accelerated = True
    _traded: Array | float = 0.0  # of the shares; it sums to zero over the fleet

    @property
    def iterate(self) -> Iterate:
        if not self.group.responses:
            return self.x, self.lam, self.z
        rows = self.lam.shape[1]
        return self.x, self.lam, self.z[..., :rows] - self.z[..., rows:] * self.lam

    def restart(self, iterate: Iterate) -> None:
        self.x, self.lam, z = iterate
        if z.ndim == 3 and self.group.responses:
            z = np.concatenate([z + (s := self.z[..., z.shape[2] :]) * self.lam, s], axis=2)
        self.z = z if z.ndim == 3 else np.zeros((3, len(z), 2 * z.shape[1]))

    def says(self, stage: int) -> Iterate:
        return self.x, self.lam, self.z[:2].swapaxes(0, 1)

    def tune(self, tuning: Tuning, metric: Metric) -> None:
        group, self._basis = self.group, (metric, tuning.gain)
        self._metric = metric.stiffened(np.full(len(self.x), tuning.stiffness))
        # A diagonal that outweighs A M⁻¹ A', which is how use answers to the prices.
        slope = group.gross_use(group.gross_pull(tuning.gain) * metric.give)
        for member, program in metric.programs:
            slope[member.line] += np.abs(member.moves(program.inverse, metric.h) @ member.A.T) @ tuning.gain
        self._slope, self._least_slope = slope / (tuning.gain * _PACE), tuning.response / _PACE

    def propose(self, gradient: Array) -> Array:
        return self._metric.step(self.x, gradient + self.group.pull(self.lam))

    def step(self, stage: int, heard: Said, gradient: Array) -> None:
        group = self.group
        self.x = self._metric.step(self.x, force := gradient + group.pull(self.lam))
        use, slopes, least = group.use(self.x), self._slope, self._least_slope
        if group.responses:
            slopes, least = group.responses.now(self.x, self.lam, force, *self._basis, slopes, least)
            use -= self._traded
        relay = self._relay_in_batches if group.tree else self._relay_alone
        self.lam, self.z = relay(use, slopes, least, heard.z)

    def _relay_in_batches(
        self, uses: Array, slopes: Array, least: Array, heard: Array
    ) -> tuple[Array, Array]:
        """A large game is bound by memory traffic here. So each price also replaces the use behind it."""
        group, rows, z = self.group, self.lam.shape[1], np.empty(self.z.shape)
        parts, wholes = heard.reshape(len(heard), 2, 2 * rows).swapaxes(0, 1)
        for at, children, parent, has_parent in group.tree:
            lam, slope = self.lam[at], slopes[at]
            own = np.concatenate([uses[at] - group.shares[at] + slope * lam, slope], axis=1)
            subtree = np.add(own, children.dot(parts), out=z[0, at])
            fleet = np.add(subtree, parent.dot(wholes) - self.z[2, at], out=z[1, at])
            np.multiply(has_parent, self.z[0, at], out=z[2, at])
            uses[at] = self._price(lam, fleet[:, :rows], fleet[:, rows:], least)
        return uses, z

    def _relay_alone(self, use: Array, slope: Array, least: Array, heard: Array) -> tuple[Array, Array]:
        """A robot is bound by the number of array operations. So one product makes all three lines."""
        group, lam, z = self.group, self.lam, self.z
        parts = use - group.shares + slope * lam, slope, heard, z
        known = np.frombuffer(b"".join(map(np.ndarray.tobytes, parts)), lam.dtype)
        halves = group.junction.dot(known.reshape(group.junction.shape[1], lam.size))
        return self._price(lam[0], halves[2], halves[3], least)[None], halves.reshape(z.shape)

    def _price(self, lam: Array, a: Array, s: Array, least: Array) -> Array:
        return np.maximum(self.group.price_floors, lam + (a - s * lam) / np.maximum(s, least))

    def jumped(self, jump: Jump, tuning: Tuning, sampled: Iterate, prices: Array) -> Rule:
        lam = self.group.shifted(self.lam, prices, jump.shift)
        if not tuning.on_tree:
            edges = EdgeForm(self.group, self.solver, self.x, lam)
            edges.z = self.trades(sampled) - jump.drift * self.group.keeps
            return edges
        if self.group.responses and not self.z.any():  # until lines arrive, each counts the mean excess
            self._traded = self.trades(sampled) - jump.drift
        if jump.shift.any():  # the lines give the same excess as before, at the new prices
            a, s = np.split(self.z, 2, axis=2)
            self.lam, self.z = lam, np.concatenate([a + s * (lam - self.lam), s], axis=2)
        return self

    def essence(self, iterate: Iterate) -> Iterate:
        x, lam, z = iterate
        return x, lam, z[0, :, : lam.shape[1]]

    def weighed(self, moves: Iterate) -> Iterate:
        return self._metric.times(moves[0]), moves[1] * self._slope, moves[2] / self._least_slope
