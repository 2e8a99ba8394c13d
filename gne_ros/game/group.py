"""Some players' costs, sets and rows as linear algebra: one player on a robot, and all of them in `solve`.

Decisions are one flat vector. Whatever belongs to rows has a line for each player and a column for each
row. The rows are A x <= b or A x = b; the paper's A and b are their negatives, which leaves λ and z alike.

With relayed totals a player is several entries of `players`, its parts, on one line: see estimates.py.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gne_ros.game.arrays import EMPTY, Array
from gne_ros.game.black_box import BlackBox
from gne_ros.game.constraints import Constraint, price_floors, signs, stated
from gne_ros.game.costs import QuadraticCost
from gne_ros.game.damping import Damping
from gne_ros.game.errors import UserCodeError
from gne_ros.game.player import Player
from gne_ros.game.responses import Responses
from gne_ros.game.sets import BoundedTotal, Box, Polytope, Simplex, bounded_total
from gne_ros.game.totals import Total

NO_PRICE = -1e200  # below any, and finite
LARGE_FLEET = 256  # beyond this, a solve's time and memory count for more than its rounds
PINNED = 1e-14  # of a row's response if nothing held the player; less is rounding
_NEARLY_EVEN = 0.1  # coefficients that spread by less leave a row little hold on entries with a fixed sum
_LARGEST_PROGRAM = 200  # entries; a larger player takes closed-form steps if its set has them


class Branches(NamedTuple):
    """Some players' places in the spanning tree. The matrices pick a line for each out of what was heard."""

    players: slice
    children: Any
    parent: Any
    has_parent: Array


class Member(NamedTuple):
    """A player whose step is a quadratic program."""

    player: Player
    span: slice  # of the group's decisions
    line: int
    A: Array
    heard: Mapping[str, slice]  # where others' decisions lie in what is heard

    def moves(self, inverse: Array, h: Array) -> Array:
        """For each row, the move that a unit of its price causes; exactly 0 if the set pins its use."""
        moves = self.A @ inverse
        return moves * ((moves * self.A).sum(-1) > PINNED * self.A**2 @ (1 / h[self.span]))[..., None]

    def load(self, inverse: Array, h: Array) -> Array:
        """For each row, the root of a' M⁻¹ a."""
        return np.sqrt(np.sum(self.moves(inverse, h) * self.A, axis=1))

    def penalty(self, gain: Array, inverse: Array, h: Array) -> Array:
        """A' diag(gain / load) A."""
        load = self.load(inverse, h)
        return self.A.T * np.divide(gain, load, where=load > 0, out=0 * load) @ self.A


def needs_program(player: Player, fleet_size: int) -> bool:
    """Whether a diagonal metric, with the set's closed form, would lose what the player knows."""
    if not isinstance(player.set, Box | BoundedTotal | Simplex):
        return True
    if fleet_size > LARGE_FLEET or not 1 < player.size <= _LARGEST_PROGRAM:
        return False
    cost, rows = player.cost, () if isinstance(player.set, Box) else player.uses.values()
    if any(0 < np.ptp(a) < _NEARLY_EVEN * np.abs(a).max() for a in rows):
        return True
    return not isinstance(cost, QuadraticCost) or bool(np.triu(cost.Q, 1).any())


def signed_uses(player: Player, rows: Sequence[Constraint], totals: Mapping[str, Total]) -> Array:
    """A_i: in the game's rows, and then in the hidden ones of the relayed totals."""
    block = np.array([player.uses.get(row.name, np.zeros(player.size)) for row in rows])
    hidden = (player.adds.get(name, np.zeros((total.size, player.size))) for name, total in totals.items())
    return np.vstack([signs(rows)[:, None] * block.reshape(len(rows), player.size), *hidden])


class Group(ABC):
    fleet_size: int
    c: Array  # the gradient of the quadratic costs at zero
    damping: Damping  # of the metric, for relayed totals
    doubt: Any  # a matrix: the curvature that those may cancel, which a probe must not count on
    black_boxes: list[BlackBox]  # the players whose cost is not quadratic
    members: list[Member]
    # The spanning tree. A player on its own has a `junction` instead: the matrix that makes the tree form's
    # lines from its own, each neighbour's two, and its last three, where each line is split into a and s.
    tree: Sequence[Branches] = ()
    junction: Array
    takes_stacks = False  # it is one player in a box, and takes several points or prices along a first axis

    def __init__(
        self,
        players: Sequence[Player],
        constraints: Sequence[Constraint],
        blocks: Any,
        shares: Array,
        weights: Sequence[Sequence[float]],
    ) -> None:
        """`blocks` is the block diagonal of the A_i, dense or sparse; `weights` lists each player's edges.

        The lines of `blocks`, `shares` and `weights` may be in any one order of the players. Estimates
        come last in `players`.
        """
        self.players, self.shares = players, shares
        self.price_floors, self.stated = price_floors(constraints), stated(constraints)
        self.degree = np.array([[float(len(edges))] for edges in weights])
        self.weighted_degree = np.array([[float(sum(edges))] for edges in weights])
        self.keeps: Any = True  # for each player and row, whether it keeps the price
        self.row_degree = self.degree
        self._strangers: Array | None = None  # neighbours that do not keep a row that the player keeps
        self.sizes = np.array([player.size for player in players])
        self.firsts = self.sizes.cumsum() - self.sizes
        self.start = np.concatenate([player.start for player in players])
        self.decided = np.arange(len(self.start)) < self.sizes[: len(shares)].sum()  # not an estimate
        lower, upper = zip(*(player.set.bounds(player.size) for player in players), strict=True)
        self.lower, self.upper = np.concatenate(lower), np.concatenate(upper)
        self.diagonal = np.concatenate([_diagonal(player) for player in players])
        self.boxed = np.repeat([isinstance(player.set, Box) for player in players], self.sizes)
        self.sum_limits = np.array([_sum_limits(player) for player in players]).T
        # The gradient of such a part seems to fall, though the hidden price restores what it lacks.
        self.bent = np.repeat([_is_bent(player) for player in players], self.sizes)
        self._plain: Group | None = None
        self._carries: Array | None = None
        self._take(blocks)
        self.responses = None if self.stated.all() else Responses(self, _squared(blocks))

    def _take(self, blocks: Any) -> None:
        self._blocks, self._transposed, self._magnitudes = blocks, blocks.T, abs(blocks)
        line, entry = blocks.nonzero()
        values = np.asarray(blocks[line, entry]).ravel() if len(line) else EMPTY
        row = line % max(self.shares.shape[1], 1)
        order = row.argsort(kind="stable")
        self.coefficients = entry[order], values[order]  # of A, row by row: the entry of x, and a
        self.row_of, self.place_of = row[order], line[order]  # each one's row, and its place in a flat `use`
        self._rows_used, self._row_starts = np.unique(self.row_of, return_index=True)

    def _exchange(self, use: Any, pull: Any, carries: Array | None) -> None:
        """Go over to the blocks in which totals want prices exchanged: for the use, and for the prices' pull.

        Steps and the stop reckon with the mean size of the two. Sparse blocks are arrays here, not matrices.
        """
        self._plain, count = copy(self), self.shares.shape[1]
        self._take(mean := (use + pull) / 2 - pull * (use * pull < 0))
        self._blocks, self._transposed, self._carries = use, pull.T, carries
        self.responses = Responses(self, _squared(mean), use * pull * (use * pull < 0))
        self.members = [
            m._replace(A=mean[m.line * count : (m.line + 1) * count, m.span] @ np.eye(m.player.size))
            for m in self.members
        ]

    @property
    def plain(self) -> "Group":
        """For the rows as they were stated, whatever part of them the estimates carry."""
        return self._plain or self

    def shifted(self, lam: Array, prices: Array, shift: Array) -> Array:
        """The multipliers after a shift from the sampled `prices`, with the same force on the estimates.

        Those that have crept as far since stay.
        """
        new = np.where(shift * (prices + shift - lam) > 0, prices + shift, lam)
        if self._carries is None:
            return new
        stated = len(self._carries)
        return new + np.pad((new - lam)[:, :stated] @ self._carries, ((0, 0), (stated, 0)))

    @cached_property
    def shape(self) -> bytes:
        """All that a live change may alter and that a probe depends on."""
        parts = (getattr(p.cost, "jacobian", ()) for p in self.players)
        faces = (np.append(p.set.A, p.set.b) for p in self.players if isinstance(p.set, Polytope))
        open_ = self.upper > self.lower
        return np.concatenate([open_, self.doubt.diagonal(), *map(np.ravel, parts), *faces]).tobytes()

    def resume(self, old: "Group") -> None:
        """Keep what the same players have measured in an earlier solve."""
        self.damping.resume(old.damping)
        for box, was in zip(self.black_boxes, old.black_boxes, strict=True):
            box.coupling, box.has_felt = was.coupling, was.has_felt

    def check_convex(self) -> None:
        """Refuse to look for a stationary point that may be a player's worst."""
        for player in self.players:
            if why := player.cost.stated().concavity():
                raise UserCodeError(player.name, f"its cost {why}")

    def localise(self, keeps: NDArray[np.bool_], heard: NDArray[np.bool_]) -> None:
        """Say which rows the players keep, and their neighbours. The price of any other stays zero."""
        self.keeps, self._strangers = (
            keeps,
            keeps * self.laplacian(keeps.astype(float), heard.astype(float), False),
        )
        self.row_degree = keeps * self.degree - self._strangers

    def gaps(self, lam: Array, heard: Array) -> Array:
        """The unweighted Laplacian of each row, on the edges between its keepers."""
        gaps = self.laplacian(lam, heard, weighted=False)
        return gaps if self._strangers is None else self.keeps * gaps - self._strangers * lam

    def prices(self, lam: Array) -> tuple[Array, Array, Array, Array]:
        """By row: how many keep it, the sum of their prices, the highest, and minus the lowest."""
        keepers = self.keeps.sum(0) if np.ndim(self.keeps) else lam.shape[-2]
        highest, lowest = (side.max(-2, where=self.keeps, initial=NO_PRICE) for side in (lam, -lam))
        return np.full(lam.shape[-1], 1.0) * keepers, lam.sum(-2), highest, lowest

    def use(self, x: Array) -> Array:
        """A_i x_i."""
        if x.ndim > 1:
            return x.dot(self._blocks.T)[:, None]
        return self._blocks.dot(x).reshape(self.shares.shape)

    def pull(self, lam: Array) -> Array:
        """A_i' λ_i."""
        return lam[:, 0].dot(self._transposed.T) if lam.ndim > 2 else self._transposed.dot(lam.ravel())

    def gross_use(self, x: Array) -> Array:
        """|A_i| x_i."""
        return self._magnitudes.dot(x).reshape(self.shares.shape)

    def gross_pull(self, lam: Array) -> Array:
        """|A_i|' λ_i. One line of λ stands for every player's."""
        if lam.ndim > 2:
            return lam[:, 0].dot(self._magnitudes)
        lines = lam if lam.size == self.shares.size else np.broadcast_to(lam, self.shares.shape)
        return self._magnitudes.T @ lines.ravel()

    def by_row(self, merge: np.ufunc, values: Array) -> Array:
        """Merge, for each row, a value for each of `coefficients`. A row that has none gets 0."""
        merged = np.zeros((*values.shape[:-1], self.shares.shape[1]))
        merged[..., self._rows_used] = merge.reduceat(values, self._row_starts, -1)
        return merged

    def largest(self, values: Array) -> Array:
        """Each player's largest entry, in every one of its places."""
        return np.maximum.reduceat(values, self.firsts, -1).repeat(self.sizes, -1)

    def even(self, metric: Array) -> Array:
        """A diagonal metric in which `project` is still the projection: only a box's entries may differ."""
        return np.where(self.boxed, metric, self.largest(metric))

    def project(self, x: Array) -> Array:
        """Each decision onto its player's set."""
        projected = self.nearest(x, np.ones(len(x)))
        for member in self.members:
            projected[member.span] = member.player.project(x[member.span])
        return projected

    def gradient(self, x: Array, others: Array) -> Array:
        """Each player's gradient in its own decision, given the decisions heard."""
        gradient = self.jacobian(x, others) + self.c
        for box in self.black_boxes:
            gradient[box.span] = box.gradient(x[box.span], others)
        return gradient

    @abstractmethod
    def nearest(self, x: Array, give: Array) -> Array:
        """A new array: the nearest points in the metric 1 / `give`, and anything in `members`' places."""

    @abstractmethod
    def jacobian(self, x: Array, others: Array) -> Array:
        """J (x, others), for the Jacobian J of the quadratic costs; zero for black boxes."""

    @abstractmethod
    def gross_jacobian(self, x: Array, others: Array) -> Array:
        """|J| (x, others)."""

    @abstractmethod
    def laplacian(self, own: Array, heard: Array, weighted: bool) -> Array:
        """The sum over multiplier neighbours j of w_ij (own_i - heard_j); unweighted, w_ij is 1."""


def _squared(blocks: Any) -> Any:
    return blocks**2 if isinstance(blocks, np.ndarray) else blocks.power(2)


def _sum_limits(player: Player) -> tuple[float, float]:
    """The least and the most that its set lets its entries sum to, apart from their bounds."""
    total = bounded_total(player.set, player.size)
    return (total.min_total, total.max_total) if total else (-np.inf, np.inf)


def _is_bent(part: Player) -> bool:
    """Whether a total has taken more than all of its curvature, which is then a coupling to itself."""
    own = part.cost.coupling.get(part.name) if isinstance(part.cost, QuadraticCost) else None
    return own is not None and bool(own.diagonal().any())


def _diagonal(player: Player) -> Array:
    """Of a quadratic cost's own block; zero for other costs."""
    cost = player.cost
    return cost.Q.diagonal() if isinstance(cost, QuadraticCost) else np.zeros(player.size)
