"""A game as sparse matrices over the stacked decision, players in the game's order."""

from collections.abc import Iterable
from itertools import islice

import numpy as np
from scipy import sparse

from gne_ros.game.arrays import Array, places
from gne_ros.game.costs import QuadraticCost, TotalsCost
from gne_ros.game.game import Game

_BATCH = 512  # blocks that are searched for entries in one pass


def spans(game: Game) -> dict[str, slice]:
    """Where each player's decision lies in the stacked one."""
    return places({name: player.size for name, player in game.players.items()})


def assemble(blocks: Iterable[tuple[int, int, Array]], shape: tuple[int, int]) -> sparse.csr_matrix:
    """A sparse matrix from dense blocks, each given with its first row and column."""
    rows, columns, values = [np.zeros(0, np.int32)], [np.zeros(0, np.int32)], [np.zeros(0)]
    remaining = iter(blocks)
    while batch := list(islice(remaining, _BATCH)):
        tops, lefts, dense = zip(*batch, strict=True)
        sizes, widths = np.array([(block.size, block.shape[1]) for block in dense]).T
        flat = np.concatenate(dense, axis=None)
        place = flat.nonzero()[0]
        owner = sizes.cumsum().searchsorted(place, side="right")
        i, j = np.divmod(place - (sizes.cumsum() - sizes)[owner], widths[owner])
        rows.append((i + np.take(tops, owner)).astype(np.int32))
        columns.append((j + np.take(lefts, owner)).astype(np.int32))
        values.append(flat[place])
    return sparse.csr_matrix((np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))), shape)


def row_matrix(game: Game) -> sparse.csr_matrix:
    """The shared rows, in the user's signs."""
    where, index = spans(game), {row.name: r for r, row in enumerate(game.constraints)}
    blocks = (
        (index[row], where[name].start, a[None])
        for name, p in game.players.items()
        for row, a in p.uses.items()
    )
    return assemble(blocks, (len(index), sum(p.size for p in game.players.values())))


def linear_part(game: Game) -> tuple[sparse.csr_matrix, sparse.csr_matrix, sparse.csr_matrix, Array]:
    """(direct, effect, adds, c): direct x + effect (adds x) + c is the gradient of every quadratic cost.

    Other players' rows are zero. `adds x` includes a player's own part, which `direct` takes out again.
    """
    where = spans(game)
    size = sum(player.size for player in game.players.values())
    direct: list[tuple[int, int, Array]] = []
    effect: list[tuple[int, int, Array]] = []
    adds: list[tuple[int, int, Array]] = []
    c, totals, first_total = np.zeros(size), 0, {}
    for name, player in game.players.items():
        cost, at = player.cost, where[name].start
        if isinstance(cost, QuadraticCost):
            direct += [(at, at, cost.Q), *((at, where[j].start, block) for j, block in cost.coupling.items())]
            c[where[name]] = cost.c
        elif isinstance(cost, TotalsCost):
            if id(cost.adds) not in first_total:
                first_total[id(cost.adds)] = totals
                adds += [(totals, where[j].start, block) for j, block in cost.adds.items()]
                totals += cost.effect.shape[1]
            direct.append((at, at, cost.Q - cost.effect @ cost.adds[name]))
            effect.append((at, first_total[id(cost.adds)], cost.effect))
            c[where[name]] = cost.c
    return assemble(direct, (size, size)), assemble(effect, (size, totals)), assemble(adds, (totals, size)), c


def linear_gradient(
    game: Game,
) -> tuple[sparse.csr_matrix, sparse.csr_matrix, sparse.csr_matrix, Array] | None:
    """`linear_part` if that is the whole pseudo-gradient, else None."""
    whole = all(isinstance(player.cost, QuadraticCost | TotalsCost) for player in game.players.values())
    return linear_part(game) if whole else None
