"""What every update rule has: an iterate, steps, and a way from one exchange to the next."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.game.solver import Solver
from gne_ros.methods.group import Group, Said


@dataclass(frozen=True)
class Tuning:
    """The few fleet-wide numbers from which each player works out its own steps."""

    stiffness: float  # how much of its scale h a player charges to its step
    gain: Array  # by row: the balance between moving the price and moving the decisions
    conductance: Array  # by row: the weight of every multiplier edge
    response: Array  # by row: how fast the fleet's use falls as the price rises, going by the scales
    reflect: bool = False  # use the gradient's last change too, as a game that rotates needs
    relax: float = 1.0  # stretch of the multiplier updates


class Rule(ABC):
    """The iterate is (x, lam, z). Arrays are replaced, never altered, so a kept iterate stays as it was."""

    stages: tuple[bool, ...]  # for each exchange of a round, whether decisions are sent in it
    z_parts = 1  # numbers in the z of a message, for each row
    extrapolates = False
    most_bend = 1.87  # the step times the curvature, up to which the rule is stable
    tau: Array  # the steps for x, z and λ
    nu: Array
    sigma: Array

    def __init__(self, group: Group, solver: Solver) -> None:
        self.group, self.solver = group, solver
        self.restart(group.project(group.start), np.zeros_like(group.shares), self.blank_z())

    def blank_z(self) -> Array:
        return np.zeros_like(self.group.shares)

    def resume(self, earlier: "Rule") -> None:  # noqa: B027 - most rules have nothing beside their iterate
        """Take over what an earlier epoch's rule held beside its iterate."""

    def restart(self, x: Array, lam: Array, z: Array) -> None:
        """Go on from this iterate as if it were the first."""
        self.x, self.lam, self.z = x, lam, z

    def says(self, stage: int) -> tuple[Array, Array, Array]:
        return self.x, self.lam, self.z

    def gradient_point(self, stage: int, heard: Said) -> tuple[Array, Array] | None:
        """Own and others' decisions at which this exchange needs the gradient, if it does."""
        return (self.says(stage)[0], heard.x) if self.stages[stage] else None

    @abstractmethod
    def tune(self, tuning: Tuning, h: Array) -> None:
        """Choose steps from the scales h."""

    @abstractmethod
    def step(self, stage: int, heard: Said, gradient: Array) -> None:
        """Take in one exchange. After the round's last, the iterate is the next one."""

    def propose(self, gradient: Array) -> Array:
        """The decision that the round's first exchange would lead to."""
        return self.group.project(self.x - self.tau * (gradient + self.group.pull(self.lam)))

    def scale_steps(self, tuning: Tuning, h: Array, edge_load: float) -> None:
        """Diagonal steps that outweigh the curvature, the rows and `edge_load` times the edges."""
        group, root = self.group, np.sqrt(h)
        self.tau = 1 / group.even(tuning.stiffness * h + root * group.gross_pull(tuning.gain))
        load = group.gross_use(1 / root) / tuning.gain + edge_load * group.degree * tuning.conductance
        self.sigma = np.divide(1, load, where=load > 0, out=np.zeros_like(load))
