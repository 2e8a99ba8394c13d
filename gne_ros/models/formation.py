"""Robots choose where to stand: each near its goal, and near its linked robots and in their radio range.

A robot's cost for the point x is half of

    weight |x - goal|^2 + travel |x - position|^2 + the sum over its links of cohesion |x - x_j|^2.

The shared rows must be affine, so the circle of the radio's range is replaced by the octagon inside it.
Lengths are in metres.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.game.constraints import Constraint
from gne_ros.game.costs import QuadraticCost
from gne_ros.game.player import Player
from gne_ros.models import Model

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


@dataclass(frozen=True, eq=False)
class Mover:
    """One robot's wishes: the `settings` of its file. With no goal, it wants to stay where it is."""

    frame: str
    position: Array
    goal: Array | None
    weight: float
    travel: float

    def linear_term(self, goal: Array | None, position: Array) -> Array:
        """The cost's c: all of it that changes with the goal and the position."""
        return -self.weight * (position if goal is None else goal) - self.travel * position


def model(
    movers: Mapping[str, Mover], links: Mapping[tuple[str, str], float], cohesion: float, frame: str
) -> Model:
    """`links` gives each link's range."""
    rows = []
    uses: dict[str, dict[str, Array]] = {name: {} for name in movers}
    coupling: dict[str, dict[str, Array]] = {name: {} for name in movers}
    for (a, b), reach in links.items():
        if cohesion:
            coupling[a][b] = coupling[b][a] = -cohesion * np.eye(2)
        for side, normal in _SIDES.items():
            row = f"{a}-{b}/{side}"  # how far b is from a in this direction
            rows.append(Constraint(row, "max", reach * math.cos(math.pi / len(_SIDES)), (a, b)))
            uses[a][row], uses[b][row] = -np.array(normal, float), np.array(normal, float)

    players, settings = [], {}
    for name, mover in movers.items():
        curvature = mover.weight + mover.travel + cohesion * len(coupling[name])
        cost = QuadraticCost(curvature, mover.linear_term(mover.goal, mover.position), coupling[name])
        players.append(Player(name, 2, cost, uses=uses[name], start=mover.position))
        given = {key: np.array(value).tolist() for key, value in vars(mover).items() if value is not None}
        settings[name] = {"model": "formation", **given}
    shown = {"model": "formation", "frame": frame, "links": [list(link) for link in links]}
    return Model(players, rows, list(links), settings, shown, release=_going_home, missing="unlinked")


def _going_home(player: Player) -> Player:
    return replace(player, absent="release", fallback=player.start)
