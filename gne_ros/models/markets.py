"""Players that sell into markets whose price falls with the total supply."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.game.costs import TotalsCost
from gne_ros.game.errors import InputError
from gne_ros.game.player import Player
from gne_ros.game.sets import ConvexSet
from gne_ros.models.fields import MOST_ENTRIES


@dataclass(frozen=True)
class Seller:
    """Entry k of the decision goes to `markets[k]`. Making x costs x'Qx/2 + c'x."""

    markets: Sequence[str]
    Q: Any
    c: Any
    set: ConvexSet


def check_room(sizes: Sequence[int], markets: int, *key: str | int) -> None:
    entries = sum(size * (size + 2 * markets) for size in sizes)
    if entries > MOST_ENTRIES:
        raise InputError(f"the game needs {entries:,} matrix entries; the limit is {MOST_ENTRIES:,}", *key)


def players(
    sellers: Mapping[str, Seller], markets: Sequence[str], price: Array, slope: Array
) -> list[Player]:
    """Each pays its own cost and earns (price - slope * total) on what it sells. Each market is a row."""
    index = {market: k for k, market in enumerate(markets)}
    adds: dict[str, Array] = {}
    made = []
    for name, seller in sellers.items():
        size, mine = len(seller.markets), [index[market] for market in seller.markets]
        block = adds[name] = np.zeros((len(markets), size))
        block[mine, range(size)] = 1
        cost = TotalsCost(
            seller.Q + np.diag(2 * slope[mine]), seller.c - price[mine], block.T * slope, adds, name
        )
        made.append(Player(name, size, cost, seller.set, {markets[k]: block[k] for k in mine}))
    return made
