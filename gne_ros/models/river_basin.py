"""The river basin pollution game: mills sell one product, and stations limit the pollution that reaches them.

Mill i pays quadratic_cost x^2 + linear_cost x, and earns price - slope * (total output) on each unit. A unit
adds emission * transport[station] to the reading at each station.
"""

import numpy as np

from gne_ros.game.constraints import Constraint
from gne_ros.game.costs import TotalsCost
from gne_ros.game.player import Player
from gne_ros.game.sets import Box
from gne_ros.models import Model
from gne_ros.models.fields import Fields


def build(spec: Fields) -> Model:
    spec.only("type", "price", "slope", "stations", "mills")
    price, slope = spec.number("price"), spec.number("slope", least=0)
    rows = [
        Constraint(name, "max", at.number("limit", least=0)) for name, at in spec.entries("stations", "limit")
    ]
    mills = spec.players("mills", "quadratic_cost", "linear_cost", "emission", "transport")
    adds = {name: np.ones((1, 1)) for name, _ in mills}
    players = []
    for name, mill in mills:
        Q = 2 * (mill.number("quadratic_cost", 0.0, least=0) + slope)
        cost = TotalsCost(Q, mill.number("linear_cost", 0.0) - price, slope, adds, name)
        emission = mill.number("emission", least=0)
        transport = mill.section("transport").only(*(row.name for row in rows))
        uses = {station: emission * transport.number(station, least=0) for station in transport}
        with mill.blame():
            players.append(Player(name, 1, cost, Box(0.0), uses))
    return Model(players, rows)
