"""Yi and Pavel's forward-backward algorithm and its inertial form, which is the former at alpha = 0.

From the point u~ = u + alpha (u - previous u), for u = (x, z, λ):

    x' = P(x~ - τ (F(x~) + A'λ~))
    z' = z~ + ν L λ~
    λ' = P(λ~ + σ (A (2 x' - x~) - b - L λ~ - L (2 z' - z~)))

The first exchange carries u, and each player extrapolates what it hears. The second carries z'.
"""

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.game.group import Group
from gne_ros.game.solver import Solver, Steps, TheoremSteps
from gne_ros.methods.metric import Metric
from gne_ros.methods.rule import Iterate, Rule
from gne_ros.methods.survey import Said, Tuning

_EDGE_WEIGHT = 2.0  # times the edge form's, fitted on draws of the paper's game
_EDGE_MARGIN = 2.2  # 1 / ν must exceed twice the weighted degree


class PaperRule(Rule):
    """A rule on the paper's operator, with given steps and the user's edge weights, or scaled ones."""

    edge_load: float  # how many times the weighted degree 1 / σ must exceed

    def __init__(self, group: Group, solver: Solver, x: Array, lam: Array) -> None:
        super().__init__(group, solver, x, lam)
        self._conductance: Array | None = None
        ones, steps = np.ones(len(group.start)), solver.steps
        if isinstance(steps, Steps):
            self.tau, self.nu, self.sigma = steps.tau * ones, np.array(steps.nu), np.array(steps.sigma)
        elif isinstance(steps, TheoremSteps):
            columns = group.largest(group.gross_pull(np.ones(1)))
            rows = group.gross_use(ones).max(1, keepdims=True, initial=0)
            self.tau = 1 / (columns + steps.delta)
            self.nu = 1 / (2 * group.weighted_degree + steps.delta)
            self.sigma = 1 / (rows + 2 * group.weighted_degree + steps.delta)

    def tune(self, tuning: Tuning, metric: Metric) -> None:
        """Diagonal steps that outweigh the curvature, the rows and the edges."""
        group, root, conductance = self.group, np.sqrt(metric.h), _EDGE_WEIGHT * tuning.conductance
        if self._conductance is not None and (self._conductance != conductance).any():
            self.restart((self.x, self.lam, self.z * self._conductance / conductance))  # keeps c L z
        self._conductance = conductance
        self.tau = 1 / group.even(tuning.stiffness * metric.h + root * group.gross_pull(tuning.gain))
        self.nu = 1 / (_EDGE_MARGIN * np.maximum(group.degree, 1) * conductance)
        load = group.gross_use(1 / root) / tuning.gain + self.edge_load * group.degree * conductance
        self.sigma = np.divide(1, load, where=load > 0, out=np.zeros_like(load))

    def propose(self, gradient: Array) -> Array:
        return self.group.project(self.x - self.tau * (gradient + self.group.pull(self.lam)))

    def laplacian(self, own: Array, heard: Array) -> Array:
        if self._conductance is None:
            return self.group.laplacian(own, heard, weighted=True)
        return self._conductance * self.group.laplacian(own, heard, weighted=False)


class ForwardBackward(PaperRule):
    stages = (True, False)
    edge_load = 4

    def restart(self, iterate: Iterate) -> None:
        super().restart(iterate)
        self._previous: Iterate | None = None

    def says(self, stage: int) -> Iterate:
        return self.x, self.lam, self._next_z if stage else self.z

    def _ahead(self, heard: Said) -> Iterate:
        """Own x, λ and z, then the neighbours', each extrapolated."""
        now = (self.x, self.lam, self.z, heard.x, heard.lam, heard.z)
        if self.solver.method != "inertial" or self._previous is None:
            return now
        return tuple(u + self.solver.alpha * (u - old) for u, old in zip(now, self._previous, strict=True))

    def gradient_point(self, stage: int, heard: Said) -> tuple[Array, Array] | None:
        if stage:
            return None
        self._tilde = self._ahead(heard)
        return self._tilde[0], self._tilde[3]

    def step(self, stage: int, heard: Said, gradient: Array) -> None:
        group, (x, lam, z, _, their_lam, their_z) = self.group, self._tilde
        if stage == 0:
            self._previous = (self.x, self.lam, self.z, heard.x, heard.lam, heard.z)
            self._next_x = group.project(x - self.tau * (gradient + group.pull(lam)))
            self._spread = self.laplacian(lam, their_lam)
            self._next_z = z + self.nu * self._spread
        else:
            traded = self.laplacian(2 * self._next_z - z, 2 * heard.z - their_z)
            excess = group.use(2 * self._next_x - x) - group.shares - self._spread - traded
            self.x, self.z = self._next_x, self._next_z
            self.lam = np.maximum(group.price_floors, lam + self.sigma * excess)
