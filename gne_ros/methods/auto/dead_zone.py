"""Crossing, in one jump, a range of prices to which nobody answers.

While every user of a row is held at a bound of its box, the row's price creeps at a pace that was set for
users who do answer. But each player knows how far the price must go to free one of its entries, and the
least of these over the fleet is where the creeping would end.
"""

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.game.group import Group
from gne_ros.methods.stopping.residual import Residual
from gne_ros.methods.survey import Tally

_KEENEST = 1e200  # stands for an entry that is free, or whose set is no box and does not tell


def keenness(group: Group, x: Array, force: Array) -> Array:
    """By row, the inverse of the least rise in price that moves an entry; then the same for a fall."""
    entry, a = group.plain.coefficients
    down, up = (
        np.where(group.boxed, room / np.maximum(hold, 1 / _KEENEST), _KEENEST)[entry]
        for room, hold in ((x > group.lower, -force), (x < group.upper, force))
    )
    keen = [group.plain.by_row(np.maximum, np.maximum(b * down, -b * up)) for b in (a, -a)]
    return np.concatenate(keen).clip(max=_KEENEST)


def shifts(tally: Tally, residual: Residual, last: Array, floors: Array) -> Array:
    """How far each price must go, if it has crept since the `last` and has over an ordinary step to go."""
    excess, prices, response = residual.excess, residual.prices, tally.figures.response
    rise, fall = np.split(tally.habits.keenness, 2)
    keen = np.where(excess > 0, rise, fall) * (response > 0)
    reach = np.divide(1, keen, where=keen > 0, out=np.where(excess > 0, 0, np.abs(prices)))
    stuck = ((prices - last) * excess > 0) & (reach * response > np.abs(excess)) | (response == 0)
    return np.maximum(stuck * np.sign(excess) * reach, floors - prices)
