"""What every update rule has: an iterate, steps, and a way from one exchange to the next."""

from abc import ABC, abstractmethod

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.game.group import Group
from gne_ros.game.solver import Solver
from gne_ros.methods.metric import Metric
from gne_ros.methods.survey import Jump, Said, Tuning

Iterate = tuple[Array, ...]  # x, λ, z, and whatever else the next round depends on


class Rule(ABC):
    """Arrays are replaced, never altered, so a kept iterate stays as it was."""

    stages: tuple[bool, ...] = (True,)  # for each exchange of a round, whether decisions are sent in it
    z_parts = 1  # numbers in the z of a message, for each row
    reads_prices = True  # of its neighbours
    accelerated = False  # by jumps, which needs `weighed`
    most_bend = 1.87  # the step times the curvature, up to which the rule is stable: under 2

    def __init__(self, group: Group, solver: Solver, x: Array, lam: Array) -> None:
        self.group, self.solver = group, solver
        self.restart((x, lam, np.zeros_like(lam)))

    @property
    def iterate(self) -> Iterate:
        return self.x, self.lam, self.z

    def restart(self, iterate: Iterate) -> None:
        self.x, self.lam, self.z = iterate[:3]

    def says(self, stage: int) -> Iterate:
        return self.x, self.lam, self.z

    def gradient_point(self, stage: int, heard: Said) -> tuple[Array, Array] | None:
        """Own and others' decisions at which this exchange needs the gradient, if it does."""
        return (self.says(stage)[0] if stage else self.x, heard.x) if self.stages[stage] else None

    @abstractmethod
    def tune(self, tuning: Tuning, metric: Metric) -> None:
        """Choose steps."""

    @abstractmethod
    def propose(self, gradient: Array) -> Array:
        """The decision that the round's first exchange would lead to."""

    @abstractmethod
    def step(self, stage: int, heard: Said, gradient: Array) -> None:
        """Take in one exchange. After the round's last, the iterate is the next one."""

    def jumped(self, jump: Jump, tuning: Tuning, sampled: Iterate, prices: Array) -> "Rule":
        """The rule to go on with, once a verdict on `sampled`, with these mean prices, has had its effect."""
        return self

    def trades(self, iterate: Iterate) -> Array:
        """The part of its share that each player has traded away, or would have to."""
        return self.group.use(iterate[0]) - self.group.shares

    def essence(self, iterate: Iterate) -> Iterate:
        """The parts of an iterate by whose change acceleration judges a round."""
        return iterate[:3]

    def weighed(self, moves: Iterate) -> Iterate:
        """Stacked changes of the essence, times the metric in which the rule contracts."""
        raise NotImplementedError
