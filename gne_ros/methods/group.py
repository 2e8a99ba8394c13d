"""What an update rule computes with: a group of players, which is one on a robot and all in `solve`.

Decisions are one flat vector. Whatever belongs to rows has a line for each player and a column for each
row. The rows are A x <= b or A x = b; the paper's A and b are their negatives, which leaves λ and z alike.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gne_ros.game.arrays import EMPTY, Array, places
from gne_ros.game.constraints import Constraint, price_floors, signs
from gne_ros.game.costs import QuadraticCost, TotalsCost
from gne_ros.game.errors import UserCodeError
from gne_ros.game.player import Player
from gne_ros.game.sets import Box
from gne_ros.game.views import PlayerConfig
from gne_ros.methods.black_box import BlackBox


class Said(NamedTuple):
    """One exchange: what a group says, or what it has heard from its neighbours."""

    x: Array
    scale: Array
    lam: Array
    z: Array


class Branches(NamedTuple):
    """Some players' places in the spanning tree. The matrices pick a line for each out of what was heard."""

    players: slice
    children: Any
    parent: Any
    has_parent: Array


class Group(ABC):
    black_boxes: list[BlackBox]  # the players whose cost is not quadratic
    tree: list[Branches]

    def __init__(
        self,
        players: Sequence[Player],
        constraints: Sequence[Constraint],
        blocks: Any,
        shares: Array,
        weights: Sequence[Sequence[float]],
    ) -> None:
        """`blocks` is the block diagonal of the A_i, dense or sparse; `weights` lists each player's edges.

        The lines of `blocks`, `shares` and `weights` may be in any one order of the players.
        """
        self.names = [player.name for player in players]
        self.shares = shares
        self._players = players
        self.price_floors = price_floors(constraints)
        self.degree = np.array([[float(len(edges))] for edges in weights])
        self.weighted_degree = np.array([[float(sum(edges))] for edges in weights])
        self.sizes = np.array([player.size for player in players])
        self.firsts = self.sizes.cumsum() - self.sizes
        self.start = np.concatenate([player.start for player in players])
        lower, upper = zip(*(player.set.bounds(player.size) for player in players), strict=True)
        self.lower, self.upper = np.concatenate(lower), np.concatenate(upper)
        self.diagonal = np.concatenate([_diagonal(player) for player in players])
        self.boxed = np.repeat([isinstance(player.set, Box) for player in players], self.sizes)
        self._all_boxed = bool(self.boxed.all())
        self._blocks, self._transposed = blocks, blocks.T
        self._magnitudes = abs(blocks)
        line, entry = blocks.nonzero()
        values = np.asarray(blocks[line, entry]).ravel() if len(line) else EMPTY
        self.coefficients = line % max(len(constraints), 1), entry, values  # row, entry of x, and a
        self._squares = blocks * blocks if isinstance(blocks, np.ndarray) else blocks.multiply(blocks)
        self._sensitivities: tuple[Array, dict[str, Any]] = EMPTY, {}

    def check_convex(self) -> None:
        """Refuse to look for a stationary point that may be a player's worst."""
        for player in self._players:
            if why := player.cost.concavity():
                raise UserCodeError(player.name, f"its cost {why}")

    def use(self, x: Array) -> Array:
        """A_i x_i."""
        return self._blocks.dot(x).reshape(self.shares.shape)

    def pull(self, lam: Array) -> Array:
        """A_i' λ_i."""
        return self._transposed.dot(lam.ravel())

    def gross_use(self, x: Array) -> Array:
        """|A_i| x_i."""
        return self._magnitudes.dot(x).reshape(self.shares.shape)

    def gross_pull(self, lam: Array) -> Array:
        """|A_i|' λ_i. One line of λ stands for every player's."""
        return self._magnitudes.T @ np.broadcast_to(lam, self.shares.shape).ravel()

    def sensitivities(self, h: Array) -> dict[str, Any]:
        """The KKT figures that change only with the scales: by row, sums of a², a²/h and a²/h²."""
        if self._sensitivities[0] is not h:
            weights = {"row_norm": np.ones(len(h)), "response": 1 / h, "plain_response": 1 / h / h}
            sums = {key: (self._squares @ w).reshape(self.shares.shape).sum(0) for key, w in weights.items()}
            self._sensitivities = h, sums | {"players": len(self.names)}
        return self._sensitivities[1]

    def largest(self, values: Array) -> Array:
        """Each player's largest entry, in every one of its places."""
        return np.repeat(np.maximum.reduceat(values, self.firsts), self.sizes)

    def even(self, metric: Array) -> Array:
        """A metric in which `project` is still the projection: only a box lets its entries differ."""
        return metric if self._all_boxed else np.where(self.boxed, metric, self.largest(metric))

    def gradient(self, x: Array, others: Array) -> Array:
        """Each player's gradient in its own decision, given the decisions heard."""
        gradient = self.linear_gradient(x, others)
        for box in self.black_boxes:
            gradient[box.span] = box.gradient(x[box.span], others)
        return gradient

    @abstractmethod
    def linear_gradient(self, x: Array, others: Array) -> Array:
        """The gradient of the quadratic costs, and zero for the rest."""

    @abstractmethod
    def gross_jacobian(self, x: Array, others: Array) -> Array:
        """|J| (x, others), for the Jacobian J of `linear_gradient`."""

    @abstractmethod
    def project(self, x: Array) -> Array:
        """Each decision onto its player's set."""

    @abstractmethod
    def laplacian(self, own: Array, heard: Array, weighted: bool) -> Array:
        """The sum over multiplier neighbours j of w_ij (own_i - heard_j); unweighted, w_ij is 1."""


def _diagonal(player: Player) -> Array:
    """Of a quadratic cost's own block; zero for other costs."""
    cost = player.cost
    return cost.Q.diagonal() if isinstance(cost, QuadraticCost | TotalsCost) else np.zeros(player.size)


def own_shares(config: PlayerConfig) -> Array:
    """A player's b_i, in the user's signs."""
    stated = config.player.share
    return np.array(
        [stated.get(row.name, (row.bound or 0) / config.fleet_size) for row in config.constraints]
    )


class Single(Group):
    """One player. It hears decisions in the order of `config.reads`, and λ and z in that of `neighbours`."""

    def __init__(self, config: PlayerConfig) -> None:
        player, rows = config.player, config.constraints
        block = np.array([player.uses.get(row.name, np.zeros(player.size)) for row in rows])
        block = signs(rows)[:, None] * block.reshape(len(rows), player.size)
        weights = list(config.neighbours.values())
        super().__init__([player], rows, block, (signs(rows) * own_shares(config))[None], [weights])
        self._player = player
        self._weights = {True: np.array([weights]), False: np.ones((1, len(weights)))}
        self._jacobian, self._c, self.black_boxes = EMPTY, EMPTY, []
        if isinstance(player.cost, QuadraticCost):
            self._jacobian = np.hstack([player.cost.Q, *(player.cost.coupling[j] for j in config.reads)])
            self._c = player.cost.c
        else:
            self.black_boxes = [BlackBox(player, slice(0, player.size), places(config.reads))]

    def join_tree(self, children: Sequence[bool], parent: Sequence[bool]) -> None:
        """Say which multiplier neighbours are the player's children, and which its parent."""
        below, above = np.array([[children], [parent]], dtype=float)
        self.tree = [Branches(slice(None), below, above, above.sum(1, keepdims=True))]

    def linear_gradient(self, x: Array, others: Array) -> Array:
        return (
            np.zeros(len(x))
            if self.black_boxes
            else self._jacobian.dot(np.concatenate([x, others])) + self._c
        )

    def gross_jacobian(self, x: Array, others: Array) -> Array:
        return np.zeros(len(x)) if self.black_boxes else np.abs(self._jacobian) @ np.concatenate([x, others])

    def project(self, x: Array) -> Array:
        return self._player.set.project(x) if self._all_boxed else self._player.project(x)

    def laplacian(self, own: Array, heard: Array, weighted: bool) -> Array:
        return self._weights[weighted].dot(own - heard)
