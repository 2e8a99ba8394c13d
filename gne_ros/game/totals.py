"""Named sums over the players. A cost that reads one gets the sum over the *other* players.

A total is either *relayed*, through the multiplier neighbours as estimates.py describes, or *spelled out*
into a read of each player that adds to it.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gne_ros.game.arrays import Array, block, matrix, vector
from gne_ros.game.constraints import Constraint
from gne_ros.game.costs import Others, PythonCost, QuadraticCost
from gne_ros.game.errors import InputError, check_known
from gne_ros.game.player import Player
from gne_ros.game.sets import Box

DIRECT = ""  # names a model's total that is always spelled out, so that the model has an interference graph
_STEEPEST = 1e9  # a coupling over its total's slope


@dataclass(frozen=True, eq=False)
class Total:
    """The sum over players of adds[name] x, with `size` entries.

    `slope` is the typical coupling to it: the matrix C for which a player's is about adds' C. It bears on
    the rounds and not on the answer, and is worked out from the costs if it is left out.
    """

    size: int
    slope: Any = None

    def __post_init__(self) -> None:
        size = self.size
        if isinstance(size, bool) or not isinstance(size, int | np.integer) or size < 1:
            raise InputError(f"expected a whole number of at least 1, found {size!r}", "size")
        if self.slope is not None:
            slope = block(self.slope, size, size, "slope")
            if not np.allclose(slope, slope.T, atol=0) or np.linalg.eigvalsh(slope)[0] <= 0:
                raise InputError("must be above 0, or a symmetric, positive definite matrix", "slope")
            object.__setattr__(self, "slope", slope)


@dataclass(frozen=True, eq=False)
class Relayed(Total):
    """A total as one player knows it. All hold the same `slope`, `mean` and `carries`.

    Where a Python cost reads the total, it is called only within `others`. That is the range of the others'
    sum for as long as each of them keeps its part within its `own`.
    """

    mean: Any = 0.0  # of the players' parts at their starts: the first estimate
    crowd: float = 1.0  # the part of the fleet that adds to an entry, on average
    portion: Any = 1.0  # its own weights in `estimates.doubt`; the fleet's mean of each is at most 1
    carries: Mapping[str, Any] | None = None  # by row, pairs of an entry and its weight: see carrying.py
    others: Box | None = None
    own: Box | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for key in ("mean", "portion"):
            object.__setattr__(self, key, vector(getattr(self, key), self.size, key, spread=True))
        for key in ("others", "own"):
            try:
                object.__setattr__(self, key, (given := getattr(self, key)) and given.sized(self.size))
            except InputError as error:
                raise error.under(key) from None
        carries = {row: self._pairs(given, row) for row, given in (self.carries or {}).items()}
        object.__setattr__(self, "carries", carries or None)

    def _pairs(self, given: Any, row: str) -> Array:
        pairs = matrix(given, None, 2, "carries", row)
        if len(set(pairs[:, 0]).intersection(range(self.size))) < len(pairs):
            cause = (
                f"expected pairs of an entry and its weight, with distinct entries from 0 to {self.size - 1}"
            )
            raise InputError(cause, "carries", row)
        return pairs


class Balance(Constraint):
    """A row that ties the players' estimates to one entry of a total. Users never see it."""

    hidden = True


def priced(rows: Sequence[Constraint], sizes: Mapping[str, int]) -> tuple[Constraint, ...]:
    """All that has a price: the game's rows, and then those of the relayed totals with these sizes."""
    return (*rows, *(Balance(f"{name}[{k}]", "equal") for name, size in sizes.items() for k in range(size)))


def padded(values: Array, rows: int) -> Array:
    """Values for the game's rows, in the last axis, with zeros for the rest of so many priced rows."""
    missing = rows - values.shape[-1]
    return np.concatenate([values, np.zeros((*values.shape[:-1], missing))], -1) if missing else values


def part_range(player: Player, name: str, size: int) -> Array:
    """The least and the most that the box around a player's set lets it add to each entry."""
    if name not in player.adds:
        return np.zeros((2, size))
    adds, corners = player.adds[name], np.array(player.set.bounds(player.size))
    ends = adds * np.where(adds != 0, corners[:, None], 0)
    return np.array([ends.min(0).sum(1), ends.max(0).sum(1)])


def check_player(player: Player, totals: Mapping[str, Total]) -> None:
    """Refuse a player whose `adds` or coupling does not fit the totals."""
    for name, adds in player.adds.items():
        check_known(name, totals, "total", "adds", name)
        _check_shape(adds, (totals[name].size, player.size), "adds", name)
    for name, total in totals.items():
        if isinstance(player.cost, QuadraticCost) and name in player.cost.coupling:
            _check_shape(player.cost.coupling[name], (player.size, total.size), "cost", "coupling", name)
            _check_slope(player.cost.coupling[name], player.adds.get(name), total, name)
        if isinstance(total, Relayed) and total.own:
            least, most = part_range(player, name, total.size)
            if (least < total.own.lower).any() or (most > total.own.upper).any():
                raise InputError(
                    f"this lets the player add more or less to {name} than when the game was split, and a "
                    "Python cost relies on that range. Widen it in the scenario, and split that again",
                    "set",
                )


def _check_slope(coupling: Array, adds: Array | None, total: Total, name: str) -> None:
    part = 1.0 if adds is None or not adds.any() else np.abs(adds).max()
    if total.slope is not None and np.abs(coupling).max() > _STEEPEST * part * np.abs(total.slope).max():
        cause = f"this is over {_STEEPEST:.0e} times the slope of {name}, which would stall the player"
        raise InputError(
            f"{cause}. Raise the slope, or leave it out of the scenario", "cost", "coupling", name
        )


def _check_shape(given: Array, shape: tuple[int, int], *key: str) -> None:
    if given.shape != shape:
        sizes = (
            "the player's size and the total's" if key[0] == "cost" else "the total's size and the player's"
        )
        found = " x ".join(map(str, given.shape))
        number = ". One number stands for that times the identity" * (len(given) == given.shape[1])
        raise InputError(
            f"expected a {shape[0]} x {shape[1]} matrix, by {sizes}; found {found}{number}", *key
        )


def spelled_out(player: Player, totals: Mapping[str, Total], players: Mapping[str, Player]) -> Player:
    """The player without these totals. Its cost reads the players that add to them."""
    cost, adds = player.cost.stated(), {name: b for name, b in player.adds.items() if name not in totals}
    parts = {
        name: {j: other.adds[name] for j, other in players.items() if name in other.adds and j != player.name}
        for name in totals
        if name in cost.neighbours()
    }
    if not parts and len(adds) == len(player.adds):
        return player
    if isinstance(cost, QuadraticCost):
        blocks = {j: given for j, given in cost.coupling.items() if j not in parts}
        for name, added in parts.items():
            felt = ((j, cost.coupling[name] @ part) for j, part in added.items())
            blocks |= {j: blocks[j] + more if j in blocks else more for j, more in felt if more.any()}
        cost = replace(cost, coupling=blocks)
    elif isinstance(cost, PythonCost) and parts:
        cost = _summing(cost, parts, totals)
    return replace(player, cost=cost, adds=adds)


def _summing(cost: PythonCost, parts: Mapping[str, Others], totals: Mapping[str, Total]) -> PythonCost:
    direct = [name for name in cost.depends_on if name not in parts]
    sums = {name: np.hstack([np.zeros((totals[name].size, 0)), *parts[name].values()]) for name in parts}

    def seen(others: Others) -> Others:
        stacked = {name: np.concatenate([[], *(others[j] for j in parts[name])]) for name in parts}
        return {j: others[j] for j in direct} | {name: sums[name] @ stacked[name] for name in parts}

    def summing(function: Callable[..., Any] | None) -> Any:
        return function and (lambda x, others, /, **params: function(x, seen(others), **params))

    reads = [*direct, *(j for added in parts.values() for j in added)]
    return replace(cost, gradient=summing(cost.gradient), value=summing(cost.value), depends_on=reads)
