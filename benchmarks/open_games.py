"""Small games of robots that share a site, and the equilibrium of any of them while others are constants."""

import random
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from benchmarks.affine import Affine, Unsolved
from gne_ros import Box, Constraint, Game, OpenFleet, Player, QuadraticCost
from gne_ros.game.arrays import Array, places

_MOST = 80.0  # of an entry
_BOUNDS = (60.0, 140.0)
_GREED = 200.0
_WANTED = (10.0, 70.0)
_TOTAL = "load"


@dataclass(frozen=True)
class Robot:
    curvature: float
    c: Array
    weight: float  # its use of each row, for each unit of that row's entry
    reads: Mapping[str, float]  # a coupling to others by name
    absent: str


@dataclass(frozen=True)
class Site:
    """Entry k of every robot uses row k. Each feels the sum of the others by `crowding`."""

    robots: Mapping[str, Robot]
    bounds: tuple[float, ...]
    crowding: float
    fleet: OpenFleet
    greedy: str = ""  # a newcomer that needs more than any bound

    @property
    def rows(self) -> list[str]:
        return [f"row_{k}" for k in range(len(self.bounds))]

    def game(self) -> Game:
        size, total = len(self.bounds), {_TOTAL: self.crowding} if self.crowding else {}
        players = [
            Player(
                name,
                size,
                QuadraticCost(robot.curvature, robot.c, {**robot.reads, **total}),
                Box(_GREED, _GREED) if name == self.greedy else Box(0, _MOST),
                dict(zip(self.rows, robot.weight * np.eye(size), strict=True)),
                adds=dict.fromkeys(total, 1),
                absent="hold" if name == self.greedy else robot.absent,
            )
            for name, robot in self.robots.items()
        ]
        rows = [Constraint(row, "max", bound) for row, bound in zip(self.rows, self.bounds, strict=True)]
        return Game(players, rows, name="site", fleet=self.fleet)

    def draw_bound(self, draw: random.Random) -> float:
        return round(draw.uniform(*_BOUNDS), 3)

    def draw_cost(self, name: str, draw: random.Random) -> Array:
        return _cost(self.robots[name].curvature, len(self.bounds), draw)

    def use(self, name: str, x: Array) -> Array:
        return self.robots[name].weight * x

    def equilibrium(
        self, costs: Mapping[str, Array], absent: Mapping[str, tuple[Array, Array]], bounds: Array
    ) -> dict[str, Array]:
        """Of the robots in `costs`, with each absentee's decision and reservation. Empty if there is none."""
        size = len(bounds)
        at, count = places(dict.fromkeys(costs, size)), size * len(costs)
        J, c = np.zeros((count, count)), np.concatenate(list(costs.values()))
        for name in costs:
            robot = self.robots[name]
            for other in self.robots:
                felt = robot.curvature if other == name else self.crowding + robot.reads.get(other, 0.0)
                if other in costs:
                    J[at[name], at[other]] = felt * np.eye(size)
                elif other in absent:
                    c[at[name]] += felt * absent[other][0]
        uses = np.hstack([self.robots[name].weight * np.eye(size) for name in costs])
        room = bounds - sum(reserved for _, reserved in absent.values())
        low, high = (
            np.r_[np.zeros(count), np.full(size, -np.inf)],
            np.r_[np.full(count, _MOST), room.clip(1e-9)],
        )
        try:
            x = Affine(J, c, np.vstack([np.eye(count), uses]), low, high).solve().x
        except Unsolved:
            return {}
        return {name: x[span] for name, span in at.items()}


def _cost(curvature: float, size: int, draw: random.Random) -> Array:
    return np.array([-curvature * draw.uniform(*_WANTED) for _ in range(size)])


def draw_site(seed: int, lease: float) -> Site:
    """Three to five robots, of which the last may be a newcomer. Some hold, and some release."""
    draw = random.Random(f"site {seed}")
    names = draw.sample("abcdefg", draw.choice([3, 4, 4, 5]))
    size, coupled = draw.choice([1, 1, 2]), draw.choice(["", "", "by name", "by a total"])
    rules = draw.choice([["hold"], ["release"], ["hold", "release"]])
    robots = {}
    for name in names:
        curvature, other = draw.uniform(1, 2), draw.choice([other for other in names if other != name])
        reads = {other: draw.uniform(-0.2, 0.2)} if coupled == "by name" else {}
        robots[name] = Robot(
            curvature, _cost(curvature, size, draw), draw.uniform(0.8, 1.2), reads, draw.choice(rules)
        )
    founders = names[: len(names) - draw.randint(0, 1)]
    greedy = names[-1] if len(founders) < len(names) and draw.random() < 0.2 else ""
    return Site(robots, (100.0,) * size, 0.1 * (coupled == "by a total"), OpenFleet(lease, founders), greedy)
