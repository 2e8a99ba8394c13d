"""The river basin pollution game: mills sell one product, and stations limit the pollution that reaches them.

Mill i pays quadratic_cost x^2 + linear_cost x, and earns price - slope * (total output) on each unit. A unit
adds emission * transport[station] to the reading at each station.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from gne_ros.game.constraints import Constraint
from gne_ros.game.costs import QuadraticCost
from gne_ros.game.player import Player
from gne_ros.game.sets import Box
from gne_ros.game.totals import DIRECT
from gne_ros.models import Model


@dataclass(frozen=True)
class Mill:
    quadratic_cost: float
    linear_cost: float
    emission: float
    transport: Mapping[str, float]  # by station


def model(mills: Mapping[str, Mill], limits: Mapping[str, float], price: float, slope: float) -> Model:
    """`limits` are the stations'."""
    players = []
    for name, mill in mills.items():
        cost = QuadraticCost(2 * (mill.quadratic_cost + slope), mill.linear_cost - price, {DIRECT: slope})
        uses = {station: mill.emission * part for station, part in mill.transport.items()}
        players.append(Player(name, 1, cost, Box(0.0), uses, adds={DIRECT: 1}))
    return Model(players, [Constraint(name, "max", limit) for name, limit in limits.items()])
