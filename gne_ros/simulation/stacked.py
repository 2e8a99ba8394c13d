"""A whole game as one group, on sparse matrices. What it hears is what it has said."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from copy import copy

import numpy as np
from scipy import sparse

from gne_ros.game import stack
from gne_ros.game.arrays import EMPTY, Array
from gne_ros.game.carrying import carried
from gne_ros.game.constraints import signs
from gne_ros.game.costs import QuadraticCost
from gne_ros.game.damping import Damping
from gne_ros.game.estimates import Lowering, black_box, doubt, further_pull
from gne_ros.game.game import Game
from gne_ros.game.group import Branches, Group, Member, needs_program, signed_uses
from gne_ros.game.sets import BoundedTotal, Box, bounded_total
from gne_ros.game.totals import padded, priced

_BATCH = 12_000  # players times rows: so many at a time keep a step's intermediate arrays in the cache


def _in_parts(game: Game, lowering: Lowering) -> tuple[Game, list[str]]:
    """The game with the parts of its players as players, estimates last, and the owner of each."""
    if not game.relayed:
        return game, list(game.players)
    lowered = copy(game)
    parts = [lowering.parts(game.as_played(name), game.relays.common) for name in game.players]
    lowered.players = {part.name: part for alike in zip(*parts, strict=True) for part in alike}
    lowered.totals = {}
    return lowered, list(game.players) * len(parts[0])


class Stacked(Group):
    """The players' lines are in the given `order`; `lines` picks them out in the game's."""

    def __init__(self, game: Game, order: Sequence[str]) -> None:
        graph, rows, totals = game.multiplier_graph, game.constraints, game.relayed
        self.priced = priced(rows, {name: total.size for name, total in totals.items()})
        self.fleet_size, count, lowering = len(game.players), len(self.priced), Lowering(len(game.players))
        lowered, owners = _in_parts(game, lowering)
        players, where, sign = list(lowered.players.values()), stack.spans(lowered), signs(self.priced)
        entries = sparse.vstack([stack.row_matrix(lowered), stack.adds_matrix(lowered, totals)]).tocoo()
        self._index = {name: k for k, name in enumerate(order)}
        lines = [self._index[name] for name in owners]
        self.lines, owner = np.array(lines[: self.fleet_size]), np.repeat(lines, [p.size for p in players])
        blocks = sparse.csc_matrix(
            (sign[entries.row] * entries.data, (owner[entries.col] * count + entries.row, entries.col)),
            (self.fleet_size * count, len(owner)),
        )
        shares = sign * padded(np.array([list(game.shares(name).values()) for name in order]), count)
        weights = [[edge["weight"] for edge in graph[name].values()] for name in order]
        super().__init__(players, self.priced, blocks, shares, weights)
        most = np.concatenate([lowering.damping(part, game.relays.common) for part in players])
        self.damping = Damping(most, self.decided, self.bent, self.lower, self.upper)
        own_parts = stack.own_parts(lowered)
        self._direct, self._effect, self._adds, self.c = stack.linear_part(lowered, own_parts)
        pulls = ((j, further_pull(p, game.relays.common)) for j, p in game.players.items() if totals)
        further = {j: pull for j, pull in pulls if pull is not None}
        doubts = (
            (where[j].start, where[j].start, doubt(game.players[j], game.relays.of(j), self.fleet_size))
            for j in further
        )
        self.doubt = stack.assemble(doubts, self._direct.shape)
        links = self._links([(a, b) for a in order for b in graph[a]], np.concatenate([EMPTY, *weights]))
        self._laplacians = {
            True: sparse.diags(self.weighted_degree[:, 0]) - links,
            False: sparse.diags(self.degree[:, 0]) - links.sign(),
        }
        self.black_boxes = [
            black_box(player, where, where[player.name], game.relays.of(player.name), self.fleet_size)
            for player in players
            if not isinstance(player.cost, QuadraticCost)
        ]
        # |own block|, less what the totals below count for a player's own part.
        self._gross_direct = abs(self._direct + own_parts) - abs(own_parts)
        self._box = Box(np.where(self.boxed, self.lower, -np.inf), np.where(self.boxed, self.upper, np.inf))
        self.members, by_size = [], defaultdict(list)
        for player, line in zip(players, lines, strict=True):
            span = where[player.name]
            if needs_program(player, self.fleet_size):
                played = lowered.as_played(player.name)
                self.members.append(Member(played, span, line, signed_uses(player, rows, totals), where))
            elif total := bounded_total(player.set, player.size):
                by_size[player.size].append((span.start, *vars(total).values()))
        self._totals = []
        for size, alike in by_size.items():
            firsts, *fields = map(np.array, zip(*alike, strict=True))
            self._totals.append((firsts[:, None] + np.arange(size), BoundedTotal(*fields)))
        if (carries := carried(rows, game.relays.common.values())) is not None or further:
            taken = stack.assemble([] if carries is None else [(0, len(rows), carries)], (count, count))
            mix = sparse.kron(sparse.eye(self.fleet_size), sparse.eye(count) - taken)
            hidden = ((self._index[j] * count + len(rows), where[j].start, b) for j, b in further.items())
            pull = blocks + stack.assemble(hidden, blocks.shape)
            self._exchange(sparse.csc_array(mix @ blocks), sparse.csc_array(mix @ pull), carries)

    def _links(self, pairs: Sequence[tuple[str, str]], weights: Array) -> sparse.csr_matrix:
        ends = np.array([(self._index[a], self._index[b]) for a, b in pairs], dtype=int).reshape(-1, 2)
        return sparse.csr_matrix((weights, tuple(ends.T)), (self.fleet_size,) * 2)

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
