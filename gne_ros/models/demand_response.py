"""The demand response game: load managers must together shed at least a target in each period.

Manager i bears the sum over its periods of quadratic_cost x^2 + linear_cost x, and is paid
price - slope * (total shed in that period) for each unit.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.game.sets import BoundedTotal, Box
from gne_ros.models import Model, markets, total_name


def manager(
    periods: Sequence[str],
    max_shed: Array,
    max_total: float | None,
    quadratic_cost: Array,
    linear_cost: Array,
) -> markets.Seller:
    limits = Box(0.0, max_shed) if max_total is None else BoundedTotal(0.0, max_shed, max_total=max_total)
    return markets.Seller(periods, np.diag(2 * quadratic_cost), linear_cost, limits)


def model(managers: Mapping[str, markets.Seller], periods: Mapping[str, markets.Market]) -> Model:
    """A period's bound is its target."""
    return markets.model(managers, periods, "min", total_name("shed", managers))
