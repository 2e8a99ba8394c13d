"""Keeping the game's rows apart from the hidden rows of its totals.

A limit on a total's own sum is nearly parallel to that total's hidden row, and two such prices are slow to
share out the force between them. But a hidden row is zero at an equilibrium, so any multiple T of it may be
taken from another row:

    Σ (A_i - T B_i) x_i + T w_i  <=  b.

The estimates then *carry* that part of the row's use, and the row's price is what it was. T is chosen so that
a move of the hidden prices leaves the row's use alone. The stop judges the rows as they were stated.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from gne_ros.game.arrays import TINY, Array, places
from gne_ros.game.constraints import Constraint, signs
from gne_ros.game.errors import InputError, check_known
from gne_ros.game.player import Player
from gne_ros.game.sets import Box
from gne_ros.game.totals import Relayed

_PARALLEL = 0.1  # the part of a row's response that the totals must explain, for them to carry any of it
_SLIGHT = 0.05  # of a row's largest weight
_FACED = 0.5  # of its give counts for a player whose set is no box, since a face closes whole directions
_DIGITS = 4  # that are kept of a weight, so that machines agree on it
_MOST_WEIGHTS = 5e7  # players times rows times entries; beyond, they would fill the memory of `solve`


def weights(
    players: Sequence[tuple[Player, Array]], rows: Sequence[Constraint], totals: Mapping[str, Relayed]
) -> dict[str, dict[str, Array]]:
    """Each total's `carries`. Every player comes with how its entries give way."""
    where = places({name: total.size for name, total in totals.items()})
    index = {row.name: r for r, row in enumerate(row for row in rows if not row.among)}
    size = sum(total.size for total in totals.values())
    if not 0 < len(players) * len(index) * size <= _MOST_WEIGHTS:
        return {}
    hidden, crossed, own = np.zeros((size, size)), np.zeros((len(index), size)), np.zeros(len(index))
    for name, at in where.items():
        hidden[at, at] = np.linalg.inv(totals[name].slope)
    for player, give in players:
        adds = np.zeros((size, player.size))
        for name, block in player.adds.items():
            adds[where[name]] = block
        give = (
            give * np.less(*player.set.bounds(player.size)) * (1 if isinstance(player.set, Box) else _FACED)
        )
        hidden += adds * give @ adds.T
        if used := [name for name in player.uses if name in index]:
            uses, lines = np.array([player.uses[name] for name in used]), [index[name] for name in used]
            crossed[lines] += uses * give @ adds.T
            own[lines] += uses**2 @ give
    found = np.linalg.solve(hidden, crossed.T).T
    effect = np.abs(found) * np.sqrt(hidden.diagonal())
    kept = effect > _SLIGHT * effect.max(1, keepdims=True)
    kept &= (np.sum(found * crossed, axis=1) > _PARALLEL * own + TINY)[:, None]
    return {
        name: {
            row: np.array([(k, float(f"{found[r, at][k]:.{_DIGITS}g}")) for k in entries])
            for row, r in index.items()
            if len(entries := np.flatnonzero(kept[r, at]))
        }
        for name, at in where.items()
    }


def check(totals: Mapping[str, Relayed], rows: Mapping[str, Constraint]) -> None:
    """A total carries only rows whose price everyone keeps."""
    for name, total in totals.items():
        for row in total.carries or ():
            check_known(row, rows, "row", "totals", name, "carries", row)
            if rows[row].among:
                raise InputError("a total cannot carry a local row", "totals", name, "carries", row)


def carried(rows: Sequence[Constraint], totals: Collection[Relayed]) -> Array | None:
    """T, for the rows written as A x <= b, unless it is zero."""
    if not any(total.carries for total in totals):
        return None
    index, blocks = {row.name: r for r, row in enumerate(rows)}, []
    for total in totals:
        blocks.append(block := np.zeros((len(rows), total.size)))
        for name, pairs in (total.carries or {}).items():
            block[index[name], pairs[:, 0].astype(int)] = pairs[:, 1]
    return signs(rows)[:, None] * np.hstack(blocks)
