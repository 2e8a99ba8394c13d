"""One player as a group, on dense matrices: what a robot computes with."""

from collections.abc import Sequence

import numpy as np

from gne_ros.game.arrays import Array, places
from gne_ros.game.carrying import carried
from gne_ros.game.constraints import signs
from gne_ros.game.costs import QuadraticCost
from gne_ros.game.damping import Damping
from gne_ros.game.estimates import Lowering, black_box, doubt, further_pull
from gne_ros.game.group import Group, Member, needs_program, signed_uses
from gne_ros.game.local_rows import equal_part
from gne_ros.game.sets import BoundedTotal, Box, bounded_total
from gne_ros.game.totals import padded
from gne_ros.game.views import PlayerConfig


def own_shares(config: PlayerConfig) -> Array:
    """A player's b_i, in the user's signs."""
    stated, name, count = config.player.share, config.player.name, config.fleet_size
    return np.array(
        [stated.get(row.name, equal_part(row.bound or 0, row, name, count)) for row in config.constraints]
    )


class Single(Group):
    """One player. It hears decisions in the order of `config.reads`, and λ and z in that of `neighbours`.

    With totals, its own parts follow the decisions that it hears.
    """

    def __init__(self, config: PlayerConfig) -> None:
        rows, totals, weights = config.constraints, config.totals, list(config.neighbours.values())
        lowering = Lowering(config.fleet_size)
        player, *_ = parts = lowering.parts(config.player, totals)
        sizes = {part.name: part.size for part in parts}
        where, heard = places(sizes), places({**config.reads, **(sizes if totals else {})})
        blocks = [signed_uses(part, rows, totals) for part in parts]
        shares = padded(signs(rows) * own_shares(config), len(config.priced))
        super().__init__(parts, config.priced, np.hstack(blocks), shares[None], [weights])
        self.fleet_size, self.black_boxes, self._decision = config.fleet_size, [], where[player.name]
        most = np.concatenate([lowering.damping(part, totals) for part in parts])
        self.damping = Damping(most, self.decided, self.bent, self.lower, self.upper)
        self.members = [
            Member(part, where[part.name], 0, block, heard)
            for part, block in zip(parts, blocks, strict=True)
            if needs_program(part, config.fleet_size)
        ]
        self._set = bounded_total(player.set, player.size) or player.set
        self._closed_form = not needs_program(player, config.fleet_size)
        self.takes_stacks = isinstance(self._set, Box) and not totals
        self._weights = {True: np.array([weights]), False: np.ones((1, len(weights)))}
        size, columns = len(self.start), places({**config.reads, **sizes})
        self.doubt = np.pad(doubt(config.player, totals, config.fleet_size), (0, size - player.size))
        self.c, jacobian = np.zeros(size), np.zeros((size, size + sum(config.reads.values())))
        for part in parts:
            if isinstance(part.cost, QuadraticCost):
                self.c[where[part.name]] = part.cost.c
                for name, block in ((part.name, part.cost.Q), *part.cost.coupling.items()):
                    jacobian[where[part.name], columns[name]] += block
            else:
                self.black_boxes = [black_box(part, heard, self._decision, totals, config.fleet_size)]
        self._own, jacobian[:, -size:] = jacobian[:, -size:].copy(), 0
        self._coupling = jacobian if totals else jacobian[:, :-size].copy()  # a column for all that it hears
        self._one = np.ones(len(config.priced))
        carries, further = carried(rows, totals.values()), further_pull(config.player, totals)
        if carries is not None or further is not None:
            use, pull = np.hstack(blocks), np.hstack(blocks)
            if further is not None:
                pull[len(rows) :, self._decision] += further
            if carries is not None:
                for each in (use, pull):
                    each[: len(rows)] -= carries @ each[len(rows) :]
            self._exchange(use, pull, carries)

    def join_tree(self, children: Sequence[bool], parent: Sequence[bool]) -> None:
        """Say which multiplier neighbours are the player's children, and which its parent."""
        lines, has_parent = np.zeros((3, 1 + 2 * len(parent) + 3)), any(parent)
        lines[:2, 0], lines[:2, 1:-3:2], lines[1, 2:-3:2] = 1, children, parent
        lines[1, -1], lines[2, -3] = -1, has_parent
        self.junction = np.zeros(2 * np.array(lines.shape))
        self.junction[::2, ::2] = self.junction[1::2, 1::2] = lines

    def nearest(self, x: Array, give: Array) -> Array:
        if self.takes_stacks:
            return self._set.project(x)
        x, at, within = x.copy(), self._decision, self._set
        if self._closed_form:
            x[at] = (
                within.project(x[at], give[at]) if isinstance(within, BoundedTotal) else within.project(x[at])
            )
        return x

    def prices(self, lam: Array) -> tuple[Array, Array, Array, Array]:
        if self.keeps is not True:
            return super().prices(lam)
        return self._one, (own := lam[..., 0, :]), own, -own

    def jacobian(self, x: Array, others: Array) -> Array:
        return self._own.dot(x) + self._coupling.dot(others)

    def gross_jacobian(self, x: Array, others: Array) -> Array:
        return np.abs(self._own).dot(x) + np.abs(self._coupling).dot(others)

    def laplacian(self, own: Array, heard: Array, weighted: bool) -> Array:
        return self._weights[weighted].dot(own - heard)
