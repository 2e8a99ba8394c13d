"""A game as sparse matrices over the stacked decision, players in the game's order."""

from collections.abc import Iterable, Mapping
from itertools import islice

import numpy as np
from scipy import sparse

from gne_ros.game.arrays import Array, places
from gne_ros.game.costs import QuadraticCost
from gne_ros.game.game import Game
from gne_ros.game.totals import Total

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


def adds_matrix(game: Game, totals: Mapping[str, Total]) -> sparse.csr_matrix:
    """Its product with the stacked decision is these totals, one after the other."""
    where, lines = spans(game), places({name: total.size for name, total in totals.items()})
    blocks = (
        (lines[total].start, where[name].start, adds)
        for name, p in game.players.items()
        for total, adds in p.adds.items()
        if total in totals
    )
    return assemble(
        blocks, (sum(t.size for t in totals.values()), sum(p.size for p in game.players.values()))
    )


def own_parts(game: Game) -> sparse.csr_matrix:
    """What a quadratic cost would feel of the player's own part of the totals, if it were not left out."""
    where, size = spans(game), sum(player.size for player in game.players.values())
    blocks = (
        (where[name].start, where[name].start, p.cost.coupling[total] @ p.adds[total])
        for total in game.totals
        for name, p in game.players.items()
        if isinstance(p.cost, QuadraticCost) and total in p.cost.coupling and total in p.adds
    )
    return assemble(blocks, (size, size))


def linear_part(
    game: Game, own: sparse.csr_matrix | None = None
) -> tuple[sparse.csr_matrix, sparse.csr_matrix, sparse.csr_matrix, Array]:
    """(direct, effect, adds, c): direct x + effect (adds x) + c is the gradient of every quadratic cost.

    Other players' rows are zero. `adds x` includes a player's own part, which `direct` takes out again.
    `own` is `own_parts`, for a caller that has it.
    """
    where, lines = spans(game), places({name: total.size for name, total in game.totals.items()})
    adds = adds_matrix(game, game.totals)
    direct: list[tuple[int, int, Array]] = []
    effect: list[tuple[int, int, Array]] = []
    c = np.zeros(size := adds.shape[1])
    for name, player in game.players.items():
        cost, at = player.cost, where[name].start
        if isinstance(cost, QuadraticCost):
            blocks = cost.coupling.items()
            direct += [(at, at, cost.Q), *((at, where[j].start, b) for j, b in blocks if j not in lines)]
            effect += [(at, lines[j].start, b) for j, b in blocks if j in lines]
            c[where[name]] = cost.c
    own = own_parts(game) if own is None else own
    return assemble(direct, (size, size)) - own, assemble(effect, adds.shape[::-1]), adds, c


def linear_gradient(
    game: Game,
) -> tuple[sparse.csr_matrix, sparse.csr_matrix, sparse.csr_matrix, Array] | None:
    """`linear_part` if that is the whole pseudo-gradient, else None."""
    whole = all(isinstance(player.cost, QuadraticCost) for player in game.players.values())
    return linear_part(game) if whole else None
