"""The mainstay of `auto`: the paper's splitting with y = L z in place of z, so a round is one exchange.

    x' = the local step from x, under the force F + A'λ, in the metric κ M + A' diag(gain / load) A
    y' = y + c L λ
    λ' = P(λ + σ (A (2 x' - x) - b - (2 y' - y))),     1 / σ = load / gain + 2 c degree

y is the part of a player's share that it has traded away to its neighbours; it sums to zero over the fleet.
With `reflect`, F becomes 2 F(x) - F(previous x), which converges on every monotone game.
"""

import numpy as np

from gne_ros.game.arrays import EMPTY, Array
from gne_ros.methods.metric import Metric
from gne_ros.methods.rule import Iterate, Rule
from gne_ros.methods.survey import Jump, Said, Tuning


class EdgeForm(Rule):
    """`z` holds y, and is never sent. The iterate's fourth part is the last gradient."""

    z_parts = 0
    accelerated = True

    @property
    def iterate(self) -> Iterate:
        return self.x, self.lam, self.z, self._last_gradient

    def restart(self, iterate: Iterate) -> None:
        self.x, self.lam, self.z, self._last_gradient = (*iterate, EMPTY)[:4]

    def says(self, stage: int) -> Iterate:
        return self.x, self.lam, EMPTY

    def tune(self, tuning: Tuning, metric: Metric) -> None:
        group, load = self.group, metric.load
        self._tuning, edges = tuning, group.row_degree * tuning.conductance
        self._metric = metric.stiffened(
            np.full(len(self.x), tuning.stiffness),
            np.sqrt(metric.h) * group.gross_pull(tuning.gain),
            (member.penalty(tuning.gain, program.inverse, metric.h) for member, program in metric.programs),
        )
        self._inertia = load / tuning.gain + 2 * edges  # 1 / σ
        self._sigma = np.divide(1, self._inertia, where=self._inertia > 0, out=0 * load)
        self._nu = np.maximum(edges, tuning.conductance)

    def propose(self, gradient: Array) -> Array:
        if self._tuning.reflect and len(self._last_gradient):
            gradient = 2 * gradient - self._last_gradient
        return self._metric.step(self.x, gradient + self.group.pull(self.lam))

    def step(self, stage: int, heard: Said, gradient: Array) -> None:
        group, relax, x = self.group, self._tuning.relax, self.propose(gradient)
        traded = self._tuning.conductance * group.gaps(self.lam, heard.lam)
        excess = group.use(2 * x - self.x) - group.shares - self.z - 2 * traded
        self.lam = np.maximum(group.price_floors, self.lam + relax * self._sigma * excess)
        self.x, self.z, self._last_gradient = x, self.z + relax * traded, gradient

    def jumped(self, jump: Jump, tuning: Tuning, sampled: Iterate, prices: Array) -> Rule:
        self.lam = self.group.shifted(self.lam, prices, jump.shift) * self.group.keeps
        self.z = self.z - jump.drift * self.group.keeps
        return self

    def trades(self, iterate: Iterate) -> Array:
        return iterate[2]

    def weighed(self, moves: Iterate) -> Iterate:
        return self._metric.times(moves[0]), moves[1] * self._inertia, moves[2] / self._nu
