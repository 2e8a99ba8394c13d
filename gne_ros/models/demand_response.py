"""The demand response game: load managers must together shed at least a target in each period.

Manager i bears the sum over its periods of quadratic_cost x^2 + linear_cost x, and is paid
price - slope * (total shed in that period) for each unit.
"""

import numpy as np

from gne_ros.game.constraints import Constraint
from gne_ros.game.sets import BoundedTotal, Box
from gne_ros.models import Model
from gne_ros.models.fields import Fields
from gne_ros.models.markets import Seller, check_room, players


def build(spec: Fields) -> Model:
    spec.only("type", "periods", "managers")
    spec.raw("periods")
    periods = dict(spec.entries("periods", "target", "price", "slope"))
    keys = ("periods", "max_shed", "max_total", "quadratic_cost", "linear_cost")
    managers = dict(spec.players("managers", *keys))
    served = {name: entry.names("periods", list(periods), among=periods) for name, entry in managers.items()}
    check_room([len(mine) for mine in served.values()], len(periods), *spec.key, "managers")
    sellers = {}
    for name, manager in managers.items():
        if not (size := len(served[name])):
            raise manager.error("a manager needs at least one period", "periods")
        upper = manager.vector("max_shed", size, np.inf, least=0, infinite=True)
        total = manager.number("max_total", None, least=0)
        sellers[name] = Seller(
            served[name],
            np.diag(2 * manager.vector("quadratic_cost", size, 0.0, least=0)),
            manager.vector("linear_cost", size, 0.0),
            Box(0.0, upper) if total is None else BoundedTotal(0.0, upper, max_total=total),
        )
    price = np.array([period.number("price") for period in periods.values()])
    slope = np.array([period.number("slope", least=0) for period in periods.values()])
    rows = [Constraint(name, "min", period.number("target", least=0)) for name, period in periods.items()]
    return Model(players(sellers, list(periods), price, slope), rows)
