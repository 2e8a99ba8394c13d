"""The network Cournot game: firms deliver to markets of limited capacity.

Firm i pays quadratic_cost (sum x)^2 + linear_cost'x, and earns price - slope * (total supply) on each unit.
"""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.game.sets import Box
from gne_ros.game.totals import DIRECT
from gne_ros.models import Model
from gne_ros.models.graphs import random_graph
from gne_ros.models.markets import Market, Seller
from gne_ros.models.markets import model as market_model

if TYPE_CHECKING:
    from gne_ros.game.game import Game

_PAPER_MARKETS = "1 12 2 3 1 1234 4 34 3 146 45 5 5 6 567 57 67 7 7 7".split()  # noqa: SIM905
_PAPER_EDGES = [*((k, k % 20 + 1) for k in range(1, 21)), (2, 15), (6, 13)]
_PAPER_CROWD = 32 / 7  # deliveries to a market


def firm(markets: Sequence[str], quadratic_cost: float, linear_cost: Array, max_delivery: Array) -> Seller:
    Q = np.full((len(markets), len(markets)), 2 * quadratic_cost)
    return Seller(markets, Q, linear_cost, Box(0.0, max_delivery))


def model(
    firms: Mapping[str, Seller], markets: Mapping[str, Market], graph: Any = "ring", total: str = DIRECT
) -> Model:
    """A market's bound is its capacity. Firms read their rivals, unless `total` names the supply."""
    return market_model(firms, markets, "max", total, graph)


def paper_draw(seed: int) -> "Game":
    """Yi and Pavel's 20 firms, 7 markets and multiplier graph, with numbers drawn from their ranges."""
    served = [[int(digit) - 1 for digit in digits] for digits in _PAPER_MARKETS]
    edges = [(f"firm_{a}", f"firm_{b}") for a, b in _PAPER_EDGES]
    return _draw(served, 7, 1.0, edges, np.random.default_rng(seed)).game(f"cournot20_draw_{seed}")


def random_game(players: int, markets: int = 24, seed: int = 0) -> "Game":
    """Firms in 1 to 3 markets each, on a random multiplier graph, with numbers from the paper's ranges.

    A market grows with the crowd in it: its capacity by that factor, and its slope by the inverse. Each
    delivery also has a quadratic cost of its own. Without it only the slopes would make a firm prefer one
    market to another, and the game's strong monotonicity would fall with the number of firms.
    """
    return random_model(players, markets, seed).game(f"cournot{players}")


def random_model(count: int, markets: int, seed: int) -> Model:
    rng = np.random.default_rng(seed)
    sizes = np.minimum(rng.integers(1, 4, count), markets)
    served = [sorted(rng.choice(markets, size, replace=False).tolist()) for size in sizes]
    edges = random_graph([f"firm_{k + 1}" for k in range(count)], rng)
    return _draw(
        served, markets, sizes.sum() / markets / _PAPER_CROWD, edges, rng, haulage=1.0, total="supply"
    )


def _draw(
    served: Sequence[Sequence[int]],
    count: int,
    growth: float,
    graph: Any,
    rng: np.random.Generator,
    haulage: float = 0.0,
    total: str = DIRECT,
) -> Model:
    markets = [f"market_{k + 1}" for k in range(count)]
    capacity = rng.uniform(20, 80, count) * growth
    price, slope = rng.uniform(250, 500, count), rng.uniform(1, 5, count) / growth
    sellers = {
        f"firm_{k + 1}": Seller(
            [markets[j] for j in mine],
            np.full((len(mine), len(mine)), 2 * rng.uniform(1, 8)) + 2 * haulage * np.eye(len(mine)),
            rng.uniform(1, 4, len(mine)),
            Box(0.0, rng.uniform(10, 25, len(mine))),
        )
        for k, mine in enumerate(served)
    }
    return model(sellers, dict(zip(markets, map(Market, capacity, price, slope), strict=True)), graph, total)
