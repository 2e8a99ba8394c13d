"""Players that sell into markets whose price falls with the total supply."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gne_ros.game.constraints import Constraint, Side
from gne_ros.game.costs import QuadraticCost
from gne_ros.game.player import Player
from gne_ros.game.sets import ConvexSet
from gne_ros.models import Model


@dataclass(frozen=True)
class Market:
    """A unit sells for price - slope * (total supply). `bound` limits that total."""

    bound: float
    price: float
    slope: float


@dataclass(frozen=True)
class Seller:
    """Entry k of the decision goes to `markets[k]`. Making x costs x'Qx/2 + c'x."""

    markets: Sequence[str]
    Q: Any
    c: Any
    set: ConvexSet


def model(
    sellers: Mapping[str, Seller], markets: Mapping[str, Market], kind: Side, total: str, graph: Any = "ring"
) -> Model:
    """Each pays its own cost, and earns the price on what it sells. Each market is a row of `kind`.

    `total` names the supply to the markets.
    """
    names = list(markets)
    price, slope = (np.array([getattr(m, key) for m in markets.values()]) for key in ("price", "slope"))
    index = {market: k for k, market in enumerate(markets)}
    made = []
    for name, seller in sellers.items():
        size, mine = len(seller.markets), [index[market] for market in seller.markets]
        block = np.zeros((len(markets), size))
        block[mine, range(size)] = 1
        cost = QuadraticCost(
            seller.Q + np.diag(2 * slope[mine]), seller.c - price[mine], {total: block.T * slope}
        )
        made.append(
            Player(name, size, cost, seller.set, {names[k]: block[k] for k in mine}, adds={total: block})
        )
    return Model(made, [Constraint(name, kind, market.bound) for name, market in markets.items()], graph)
