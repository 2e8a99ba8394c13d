"""One player as a group, on dense matrices: what a robot computes with."""

from collections.abc import Sequence

import numpy as np

from gne_ros.game.arrays import Array, places
from gne_ros.game.black_box import BlackBox
from gne_ros.game.constraints import signs
from gne_ros.game.costs import QuadraticCost
from gne_ros.game.group import Branches, Group, Member, needs_program, signed_uses
from gne_ros.game.local_rows import equal_part
from gne_ros.game.sets import BoundedTotal, Simplex
from gne_ros.game.views import PlayerConfig


def own_shares(config: PlayerConfig) -> Array:
    """A player's b_i, in the user's signs."""
    stated, name, count = config.player.share, config.player.name, config.fleet_size
    return np.array(
        [stated.get(row.name, equal_part(row.bound or 0, row, name, count)) for row in config.constraints]
    )


class Single(Group):
    """One player. It hears decisions in the order of `config.reads`, and λ and z in that of `neighbours`."""

    def __init__(self, config: PlayerConfig) -> None:
        player, rows, weights = config.player, config.constraints, list(config.neighbours.values())
        block, span, heard = signed_uses(player, rows), slice(0, player.size), places(config.reads)
        super().__init__([player], rows, block, (signs(rows) * own_shares(config))[None], [weights])
        self.fleet_size, self.black_boxes = config.fleet_size, []
        self.members = [Member(player, span, 0, block, heard)] * needs_program(player, config.fleet_size)
        self._set = player.set.as_total(player.size) if isinstance(player.set, Simplex) else player.set
        self._weights = {True: np.array([weights]), False: np.ones((1, len(weights)))}
        if isinstance(player.cost, QuadraticCost):
            self._jacobian = np.hstack([player.cost.Q, *(player.cost.coupling[j] for j in config.reads)])
            self.c = player.cost.c
        else:
            self._jacobian = np.zeros((player.size, player.size + sum(config.reads.values())))
            self.c, self.black_boxes = np.zeros(player.size), [BlackBox(player, span, heard)]

    def join_tree(self, children: Sequence[bool], parent: Sequence[bool]) -> None:
        """Say which multiplier neighbours are the player's children, and which its parent."""
        below, above = np.array([[children], [parent]], dtype=float)
        self.tree = [Branches(slice(None), below, above, above.sum(1, keepdims=True))]

    def nearest(self, x: Array, give: Array) -> Array:
        if self.members:
            return x.copy()
        return self._set.project(x, give) if isinstance(self._set, BoundedTotal) else self._set.project(x)

    def jacobian(self, x: Array, others: Array) -> Array:
        return self._jacobian.dot(np.concatenate([x, others]))

    def gross_jacobian(self, x: Array, others: Array) -> Array:
        return np.abs(self._jacobian) @ np.concatenate([x, others])

    def laplacian(self, own: Array, heard: Array, weighted: bool) -> Array:
        return self._weights[weighted].dot(own - heard)
