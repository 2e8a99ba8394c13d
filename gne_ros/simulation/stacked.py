"""A whole game as one group, on sparse matrices. What it hears is what it has said."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from gne_ros.game import stack
from gne_ros.game.arrays import EMPTY, Array
from gne_ros.game.constraints import signs
from gne_ros.game.costs import QuadraticCost, TotalsCost
from gne_ros.game.game import Game
from gne_ros.game.sets import BoundedTotal, Box
from gne_ros.methods.black_box import BlackBox
from gne_ros.methods.group import Branches, Group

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
        self._direct, self._effect, self._adds, self._c = stack.linear_part(game)
        links = self._links([(a, b) for a in order for b in graph[a]], np.concatenate([EMPTY, *weights]))
        self._laplacians = {
            True: sparse.diags(self.weighted_degree[:, 0]) - links,
            False: sparse.diags(self.degree[:, 0]) - links.sign(),
        }
        self.black_boxes = [
            BlackBox(player, where[player.name], {j: where[j] for j in player.cost.neighbours()})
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
        self._singles = [(where[p.name], p) for p in players if not isinstance(p.set, Box | BoundedTotal)]
        by_size = defaultdict(list)
        for player in players:
            if isinstance(player.set, BoundedTotal):
                by_size[player.size].append((where[player.name].start, *vars(player.set).values()))
        self._totals = []
        for size, members in by_size.items():
            firsts, *fields = map(np.array, zip(*members, strict=True))
            self._totals.append((firsts[:, None] + np.arange(size), BoundedTotal(*fields)))

    def _links(self, pairs: Sequence[tuple[str, str]], weights: Array) -> sparse.csr_matrix:
        ends = np.array([(self._index[a], self._index[b]) for a, b in pairs], dtype=int).reshape(-1, 2)
        return sparse.csr_matrix((weights, tuple(ends.T)), (len(self.names),) * 2)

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

    def linear_gradient(self, x: Array, others: Array) -> Array:
        return self._direct @ x + self._effect @ (self._adds @ x) + self._c

    def gross_jacobian(self, x: Array, others: Array) -> Array:
        return np.maximum(self._gross_direct @ x + abs(self._effect) @ (abs(self._adds) @ x), 0)

    def project(self, x: Array) -> Array:
        x = self._box.project(x)
        for index, sets in self._totals:
            x[index] = sets.project(x[index])
        for span, player in self._singles:
            x[span] = player.project(x[span])
        return x

    def laplacian(self, own: Array, heard: Array, weighted: bool) -> Array:
        return self._laplacians[weighted] @ (
            own - own[:1]
        )  # centred, or large prices would round the gaps away
