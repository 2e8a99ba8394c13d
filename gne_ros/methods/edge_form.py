"""The mainstay of `auto`: the paper's splitting with y = L z in place of z, so a round is one exchange.

    x' = P(x - τ (F + A'λ))
    y' = y + c L λ
    λ' = P(λ + σ (A (2 x' - x) - b - (2 y' - y)))

y is the part of a player's share that it has traded away to its neighbours; it sums to zero over the fleet.
With `reflect`, F becomes 2 F(x) - F(previous x), which converges on every monotone game. Either way the
gradient is taken only at projected points.
"""

import numpy as np

from gne_ros.game.arrays import EMPTY, Array
from gne_ros.methods.group import Said
from gne_ros.methods.rule import Rule, Tuning


class EdgeForm(Rule):
    """`z` holds y, and is never sent."""

    stages = (True,)
    z_parts = 0
    extrapolates = True

    def says(self, stage: int) -> tuple[Array, Array, Array]:
        return self.x, self.lam, EMPTY

    def restart(self, x: Array, lam: Array, z: Array) -> None:
        super().restart(x, lam, z)
        self._last_gradient: Array | None = None

    def tune(self, tuning: Tuning, h: Array) -> None:
        self._tuning = tuning
        self.scale_steps(tuning, h, edge_load=2)
        self.nu = np.maximum(self.group.degree, 1) * tuning.conductance

    def propose(self, gradient: Array) -> Array:
        if self._tuning.reflect and self._last_gradient is not None:
            gradient = 2 * gradient - self._last_gradient
        return super().propose(gradient)

    def step(self, stage: int, heard: Said, gradient: Array) -> None:
        group, relax = self.group, self._tuning.relax
        x = self.propose(gradient)
        traded = self._tuning.conductance * group.laplacian(self.lam, heard.lam, weighted=False)
        excess = group.use(2 * x - self.x) - group.shares - self.z - 2 * traded
        self.lam = np.maximum(group.price_floors, self.lam + relax * self.sigma * excess)
        self.x, self.z, self._last_gradient = x, self.z + relax * traded, gradient
