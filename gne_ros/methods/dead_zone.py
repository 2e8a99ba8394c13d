"""Crossing, in one jump, a range of prices to which nobody answers.

While every user of a row is held at a bound of its box, the row's price creeps at a pace that was set for
users who do answer. But each player knows how far the price must go to free one of its entries, and the
least of these over the fleet is where the creeping would end.
"""

from typing import Any

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.methods.group import Group
from gne_ros.methods.kkt import Check

_KEENEST = 1e200


def keenness(group: Group, x: Array, force: Array) -> Array:
    """By row, the inverse of the least rise in price that moves an entry; then the same for a fall."""
    row, entry, a = group.coefficients
    down, up = (
        np.where(group.boxed, room / np.maximum(hold, 1 / _KEENEST), _KEENEST)[entry]
        for room, hold in ((x > group.lower, -force), (x < group.upper, force))
    )
    keen = np.zeros((2, group.shares.shape[1]))
    np.maximum.at(keen[0], row, np.maximum(a * down, -a * up))
    np.maximum.at(keen[1], row, np.maximum(a * up, -a * down))
    return keen.ravel().clip(max=_KEENEST)


def shifts(total: dict[str, Any], check: Check, last: Check) -> Array:
    """How far each price must go from the sample, if it creeps and has more than an ordinary step to go."""
    rises = check.excess > 0
    keen = np.where(rises, *total["keenness"].reshape(2, len(rises)))
    reach = np.divide(1, keen, where=keen > 0, out=np.where(rises, 0, np.abs(check.prices)))
    creeps = (check.prices - last.prices) * check.excess > 0
    return np.where(
        creeps & (reach * total["response"] > np.abs(check.excess)), np.sign(check.excess) * reach, 0.0
    )


def shifted(lam: Array, verdict: dict[str, Any], floors: Array) -> Array:
    """The prices after the jump. Those that have crept as far in the meantime stay."""
    goal = np.maximum(floors, verdict["prices"] + verdict["shift"])
    return np.where(verdict["shift"] * (goal - lam) > 0, goal, lam)
