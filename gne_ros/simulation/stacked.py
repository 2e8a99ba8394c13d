"""A whole game as one group, on sparse matrices. What it hears is what it has said."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from gne_ros.game import stack
from gne_ros.game.arrays import EMPTY, Array
from gne_ros.game.black_box import BlackBox
from gne_ros.game.constraints import signs
from gne_ros.game.costs import QuadraticCost, TotalsCost
from gne_ros.game.game import Game
from gne_ros.game.group import Branches, Group, Member, needs_program, signed_uses
from gne_ros.game.sets import BoundedTotal, Box, Simplex

_BATCH = 12_000  # players times rows: so many at a time keep a step's intermediate arrays in the cache


class Stacked(Group):
    """The players' lines are in the given `order`; `lines` picks them out in the game's."""

    def __init__(self, game: Game, order: Sequence[str]) -> None:
        players, graph, rows = list(game.players.values()), game.multiplier_graph, game.constraints
        where, sign = stack.spans(game), signs(rows)
        entries = stack.row_matrix(game).tocoo()
        self._index = {name: k for k, name in enumerate(order)}
        self.lines = np.array([self._index[name] for name in game.players])
        owner = np.repeat(self.lines, [player.size for player in players])
        blocks = sparse.csc_matrix(
            (sign[entries.row] * entries.data, (owner[entries.col] * len(rows) + entries.row, entries.col)),
            (len(players) * len(rows), len(owner)),
        )
        shares = sign * np.array([list(game.shares(name).values()) for name in order])
        weights = [[edge["weight"] for edge in graph[name].values()] for name in order]
        super().__init__(players, rows, blocks, shares, weights)
        self._direct, self._effect, self._adds, self.c = stack.linear_part(game)
        links = self._links([(a, b) for a in order for b in graph[a]], np.concatenate([EMPTY, *weights]))
        self._laplacians = {
            True: sparse.diags(self.weighted_degree[:, 0]) - links,
            False: sparse.diags(self.degree[:, 0]) - links.sign(),
        }
        self.black_boxes = [
            BlackBox(player, where[player.name], where)
            for player in players
            if not isinstance(player.cost, QuadraticCost | TotalsCost)
        ]
        self._own_totals = stack.assemble(
            (
                (where[p.name].start, where[p.name].start, p.cost.effect @ p.cost.adds[p.name])
                for p in players
                if isinstance(p.cost, TotalsCost)
            ),
            self._direct.shape,
        )
        # |own block|, less what the totals below count for a player's own part.
        self._gross_direct = abs(self._direct + self._own_totals) - abs(self._own_totals)
        self._box = Box(np.where(self.boxed, self.lower, -np.inf), np.where(self.boxed, self.upper, np.inf))
        self.fleet_size, self.members, by_size = len(players), [], defaultdict(list)
        for player in players:
            span, within = where[player.name], player.set
            if needs_program(player, len(players)):
                self.members.append(
                    Member(player, span, self._index[player.name], signed_uses(player, rows), where)
                )
            elif isinstance(within, BoundedTotal | Simplex):
                total = within.as_total(player.size) if isinstance(within, Simplex) else within
                by_size[player.size].append((span.start, *vars(total).values()))
        self._totals = []
        for size, alike in by_size.items():
            firsts, *fields = map(np.array, zip(*alike, strict=True))
            self._totals.append((firsts[:, None] + np.arange(size), BoundedTotal(*fields)))

    def _links(self, pairs: Sequence[tuple[str, str]], weights: Array) -> sparse.csr_matrix:
        ends = np.array([(self._index[a], self._index[b]) for a, b in pairs], dtype=int).reshape(-1, 2)
        return sparse.csr_matrix((weights, tuple(ends.T)), (len(self.players),) * 2)

    def join_tree(self, parents: Mapping[str, str]) -> None:
        parent = self._links(list(parents.items()), np.ones(len(parents)))
        players, rows = self.shares.shape
        children, has_parent, size = (
            parent.T.tocsr(),
            parent @ np.ones((players, 1)),
            1 + _BATCH // (rows + 1),
        )
        batches = (slice(first, first + size) for first in range(0, players, size))
        self.tree = [Branches(at, children[at], parent[at], has_parent[at]) for at in batches]

    def jacobian(self, x: Array, others: Array) -> Array:
        return self._direct @ x + self._effect @ (self._adds @ x)

    def gross_jacobian(self, x: Array, others: Array) -> Array:
        return np.maximum(self._gross_direct @ x + abs(self._effect) @ (abs(self._adds) @ x), 0)

    def nearest(self, x: Array, give: Array) -> Array:
        x = self._box.project(x)
        for index, sets in self._totals:
            x[index] = sets.project(x[index], give[index])
        return x

    def laplacian(self, own: Array, heard: Array, weighted: bool) -> Array:
        return self._laplacians[weighted] @ (
            own - own[:1]
        )  # centred, or large prices would round the gaps away
