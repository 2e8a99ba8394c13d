"""Robots choose where to stand: each near its goal, and near its linked robots and in their radio range.

A robot's cost for the point x is half of

    weight |x - goal|^2 + travel |x - position|^2 + the sum over its links of cohesion |x - x_j|^2.

The shared rows must be affine, so the circle of the radio's range is replaced by the octagon inside it.
Lengths are in metres.
"""

import math
from dataclasses import dataclass

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.game.constraints import Constraint
from gne_ros.game.costs import QuadraticCost
from gne_ros.game.player import Player
from gne_ros.models import Model
from gne_ros.models.fields import Fields

_S = math.sqrt(0.5)
_SIDES = {
    "e": (1, 0),
    "ne": (_S, _S),
    "n": (0, 1),
    "nw": (-_S, _S),
    "w": (-1, 0),
    "sw": (-_S, -_S),
    "s": (0, -1),
    "se": (_S, -_S),
}
_ROBOT_KEYS = ("position", "goal", "weight", "travel")


@dataclass(frozen=True, eq=False)
class Mover:
    """One robot's wishes: the `settings` of its file. With no goal, it wants to stay where it is."""

    frame: str
    position: Array
    goal: Array | None
    weight: float
    travel: float

    @classmethod
    def read(cls, robot: Fields, frame: str) -> "Mover":
        return cls(
            frame=frame,
            position=robot.vector("position", 2),
            goal=robot.vector("goal", 2) if "goal" in robot else None,
            weight=robot.number("weight", 1.0, above=0),
            travel=robot.number("travel", 0.05, least=0),
        )

    @classmethod
    def from_settings(cls, settings: Fields) -> "Mover":
        settings.only("model", "frame", *_ROBOT_KEYS)
        return cls.read(settings, settings.text("frame", "map"))

    def linear_term(self, goal: Array | None, position: Array) -> Array:
        """The cost's c: all of it that changes with the goal and the position."""
        return -self.weight * (position if goal is None else goal) - self.travel * position


def build(spec: Fields) -> Model:
    spec.only("type", "frame", "range", "cohesion", "links", "robots")
    frame = spec.text("frame", "map")
    movers = {name: Mover.read(robot, frame) for name, robot in spec.players("robots", *_ROBOT_KEYS)}
    links = _links(spec, list(movers))
    cohesion = spec.number("cohesion", 0.1, least=0)

    rows = []
    uses: dict[str, dict[str, Array]] = {name: {} for name in movers}
    coupling: dict[str, dict[str, Array]] = {name: {} for name in movers}
    for (a, b), reach in links.items():
        if cohesion:
            coupling[a][b] = coupling[b][a] = -cohesion * np.eye(2)
        for side, normal in _SIDES.items():
            row = f"{a}-{b}/{side}"  # how far b is from a in this direction
            rows.append(Constraint(row, "max", reach * math.cos(math.pi / len(_SIDES))))
            uses[a][row], uses[b][row] = -np.array(normal, float), np.array(normal, float)

    players, settings = [], {}
    for name, mover in movers.items():
        curvature = mover.weight + mover.travel + cohesion * len(coupling[name])
        cost = QuadraticCost(curvature, mover.linear_term(mover.goal, mover.position), coupling[name])
        players.append(Player(name, 2, cost, uses=uses[name], start=mover.position))
        given = {key: np.array(value).tolist() for key, value in vars(mover).items() if value is not None}
        settings[name] = {"model": "formation", **given}
    shown = {"model": "formation", "frame": frame, "links": [list(link) for link in links]}
    return Model(players, rows, list(links), settings=settings, monitor_settings=shown)


def _links(spec: Fields, names: list[str]) -> dict[tuple[str, str], float]:
    """Each link and its range. With none given, the robots form a ring."""
    import networkx as nx

    usual = spec.number("range", above=0)
    ring = list(zip(names, names[1:] + names[:1] * (len(names) > 2), strict=False))
    links: dict[tuple[str, str], float] = {}
    for k, (a, b, *own) in enumerate(spec.pairs("links") if "links" in spec else ring):
        for end in (a, b):
            if end not in names:
                raise spec.error(f"there is no robot named {end!r}", "links", k)
        if a == b or (a, b) in links or (b, a) in links:
            raise spec.error(f"{a} is linked to {'itself' if a == b else b + ' twice'}", "links", k)
        links[a, b] = own[0] if own else usual
        if links[a, b] <= 0:
            raise spec.error(f"a link's range must be above 0, found {links[a, b]:g}", "links", k)
    graph = nx.Graph(list(links))
    graph.add_nodes_from(names)
    joined = nx.node_connected_component(graph, names[0])
    if apart := [name for name in names if name not in joined]:
        raise spec.error(f"no chain of links joins {apart[0]} to {names[0]}", "links")
    return links
