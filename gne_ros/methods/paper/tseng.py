"""Tseng's forward-backward-forward splitting on the paper's operator, for games that are merely monotone.

With B(x, λ, z) = (F(x) + A'λ,  b - A x + L λ + L z,  -L λ) and the steps S = (τ, σ, ν):

    v  = P(u - S B(u))
    u' = P(v - S (B(v) - B(u)))

The first exchange carries u and the second v. The last projection keeps every gradient call inside the sets.
"""

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.methods.paper.forward_backward import PaperRule
from gne_ros.methods.rule import Iterate
from gne_ros.methods.survey import Said


class ForwardBackwardForward(PaperRule):
    stages = (True, True)
    edge_load = 4.4
    most_bend = 0.92  # under 1

    def says(self, stage: int) -> Iterate:
        return self._trial if stage else (self.x, self.lam, self.z)

    def step(self, stage: int, heard: Said, gradient: Array) -> None:
        group, (x, lam, z) = self.group, self.says(stage)
        spread = self.laplacian(lam, heard.lam)
        slack = group.shares - group.use(x) + spread + self.laplacian(z, heard.z)
        push = [gradient + group.pull(lam), slack, -spread]
        if stage:
            push = [now - before for now, before in zip(push, self._first_push, strict=True)]
        moved = (
            group.project(x - self.tau * push[0]),
            np.maximum(group.price_floors, lam - self.sigma * push[1]),
            z - self.nu * push[2],
        )
        if stage:
            self.x, self.lam, self.z = moved
        else:
            self._trial: Iterate = moved
            self._first_push: list[Array] = push
