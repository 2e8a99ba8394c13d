"""The metric M, in which forces become moves, and the local step in it.

M bounds the Jacobian J of the gradients, block by block, as Gershgorin's circles do. Its *scale* h is found
by iterating h_k = sqrt(h_k) sum_l |J_kl| / sqrt(h_l) with the neighbours' scales, which makes it the same in
any units. For a player with closed-form steps M is diag(h). For a member it is its own Hessian, plus the
matrix magnitude of each coupling block. Where a cost is flat, force over length stands in for curvature.
"""

from collections.abc import Iterable
from copy import copy
from functools import cached_property

import numpy as np

from gne_ros.game.arrays import TINY, Array
from gne_ros.game.costs import QuadraticCost
from gne_ros.game.group import Group, Member
from gne_ros.game.programs import Program
from gne_ros.methods.survey import Said

_FLAT = 1e-7  # curvature below this part of force / length could not hold an entry against rounding
_FLAT_STEP = 1e-2  # on a flat cost, an unopposed step crosses the entry's length this many times, inverted
_BARE = 1e-4  # coupling alone fixes only products of scales: own curvature below this part of it is none
_IDLE = 1e-6  # the scale of an entry with no curvature and no force, as a part of its player's least
_SINGULAR = 1e-9  # an eigenvalue of a block with a unit diagonal is none below this
_LONGEST_GUESS = 1e3  # at how far an entry must travel, before the run has shown it
_RISE, _FALL = 1.3, 3.0  # a metric is kept until some entry's scale has changed by such a factor
_FASTEST_FALL = 30  # of a scale in one survey, since a force may pass through zero


class Metric:
    """`blocks` has a matrix for each of the group's members; `h` serves the other players."""

    def __init__(self, group: Group, h: Array, blocks: list[Array], flat: bool = False) -> None:
        self.group, self.h, self.blocks, self.flat, self._give = group, h, blocks, flat, 1 / h

    @cached_property
    def programs(self) -> list[tuple[Member, Program]]:
        pairs = zip(self.group.members, self.blocks, strict=True)
        return [(member, member.player.set.program(block, member.player.project)) for member, block in pairs]

    @cached_property
    def give(self) -> Array:
        """1 / h for the entries that can move by closed-form steps, and 0 for the rest."""
        give = self._give * (self.group.upper > self.group.lower)
        for member in self.group.members:
            give[member.span] = 0
        return give

    @cached_property
    def load(self) -> Array:
        """For each player and row, the root of a' M⁻¹ a, or with closed-form steps a diagonal bound on it."""
        load = self.group.gross_use(np.sqrt(self.give))
        for member, program in self.programs:
            load[member.line] += member.load(program.inverse, self.h)
        return load

    def step(self, x: Array, force: Array) -> Array:
        """Each player's y in its set that minimises force . (y - x) + (y - x)' M (y - x) / 2."""
        if self.blocks and self.group.takes_stacks:  # the one program is all
            return self.programs[0][1].solve(x, force)
        y = self.group.nearest(x - force * self._give, self._give)
        for member, program in self.programs:
            y[member.span] = program.solve(x[member.span], force[member.span])
        return y

    def aside(self) -> "Metric":
        """A copy whose steps leave no trace in the warm starts of this one."""
        twin = copy(self)
        twin.programs = [(member, copy(program)) for member, program in self.programs]
        return twin

    def times(self, moves: Array) -> Array:
        """M times a move, or times each line of a stack of them."""
        forces = moves * self.h
        for member, block in zip(self.group.members, self.blocks, strict=True):
            forces[..., member.span] = moves[..., member.span].dot(block)
        return forces

    def under(self, forces: Array) -> Array:
        """M⁻¹ times a force, or a stack of them, along the directions that equalities leave open."""
        moves = forces * self.give
        for member, program in self.programs:
            moves[..., member.span] = forces[..., member.span].dot(program.inverse)
        return moves

    def stiffened(self, factor: Array, h: Array | float = 0.0, blocks: Iterable[Array] = ()) -> "Metric":
        """Each player's M times its `factor`, plus the given parts."""
        pairs, added = zip(self.group.members, self.blocks, strict=True), iter(blocks)
        more = [factor[member.span.start] * block + next(added, 0) for member, block in pairs]
        return Metric(self.group, factor * self.h + h, more, self.flat)


class Gauge:
    """Measures a group's metric as the solve goes."""

    def __init__(self, group: Group, start: Array, noisy: bool) -> None:
        self._group, self.start, self._noisy = group, start, noisy
        width, shares = group.upper - group.lower, np.abs(group.shares)
        self._width = np.where(width > 0, width, np.inf)
        # How far the entry goes before it alone fills the player's share of its rows.
        weight = group.plain.gross_pull(np.divide(1, shares, where=shares > 0, out=0 * shares))
        guess = np.where(np.isfinite(self._width), self._width.clip(max=_LONGEST_GUESS), 1.0)
        self._guess = np.divide(1, weight, where=weight > 0, out=guess)

    def length(self, x: Array) -> Array:
        """How far each entry may have to move."""
        return np.minimum(self._width, np.maximum(np.abs(x - self.start), self._guess))

    def measure(self, old: Metric, x: Array, force: Array, net: Array, heard: Said, settled: bool) -> Metric:
        """As it appears here. Once `settled`, a player keeps its old one while that is near enough."""
        group, root, length = self._group, np.sqrt(old.h), self.length(x)
        curvature = root * group.gross_jacobian(1 / root, 1 / np.sqrt(heard.scale))
        own, rise = group.diagonal.copy(), np.full(len(x), _RISE)
        for box in group.black_boxes:
            at = box.span
            rise[at] = _FALL  # what it feels of its coupling varies, and it checks each step itself
            if settled or box.hessian is None:
                box.measure(x[at], heard.x, length[at], self._noisy)
            own[at] = root[at] * np.abs(box.hessian).dot(1 / root[at])
            curvature[at] = own[at] + root[at] * box.coupling_or(own[at] / root[at])
        force, damping = force / length, group.damping.follow(x, net, own, length, settled)
        flat = own <= _FLAT * force + _BARE * curvature
        h = np.maximum(curvature + damping, flat * _FLAT_STEP * force)
        least = -group.largest(np.where(h > TINY, -h, -np.inf))
        h = np.where(h > TINY, h, np.where(np.isfinite(least), _IDLE * least, old.h))
        h = np.where(flat & settled, np.maximum(h, old.h / _FASTEST_FALL), h)
        stale = group.largest((h > rise * old.h) | (h < old.h / _FALL) | (not settled))
        extra, blocks = np.where(flat, np.maximum(h - curvature, 0), damping), list(old.blocks)
        for k, member in enumerate(group.members):
            if stale[at := member.span].any() or rise[at.start] > _RISE:  # a black box's may have turned
                block = self._block(member, h, extra, _FLAT_STEP * force, heard)
                ratios = np.abs(np.linalg.eigvals(np.linalg.solve(blocks[k], block)))
                if stale[at].any() or ratios.max() > _FALL or ratios.min() < 1 / _FALL:
                    blocks[k], stale[at] = block, True
        if not stale.any():
            return old
        h = np.where(stale, h, old.h)
        return Metric(group, h, blocks, bool(np.any(flat & (group.upper > group.lower))))

    def _block(self, member: Member, h: Array, extra: Array, floor: Array, heard: Said) -> Array:
        """Worked out in units in which h is 1. `floor` serves flat directions that are no entry's."""
        at, cost, root = member.span, member.player.cost, np.sqrt(h[member.span])
        units, block = np.outer(root, root), np.diag(extra[at] / h[at])
        if isinstance(cost, QuadraticCost):
            block += cost.Q / units
            for name, coupling in cost.coupling.items():
                scaled = coupling / np.outer(root, np.sqrt(heard.scale[member.heard[name]]))
                left, values, _ = np.linalg.svd(scaled, full_matrices=False)
                block += left * values @ left.T
        else:
            box = next(box for box in self._group.black_boxes if box.span == at)
            block += box.hessian / units + np.diag(box.coupling_or(root / 2) / root)
        values, vectors = np.linalg.eigh(block)
        raised = np.maximum(floor[at] / h[at] @ vectors**2, _SINGULAR)
        return vectors * np.where(values > _SINGULAR, values, raised) @ vectors.T * units
