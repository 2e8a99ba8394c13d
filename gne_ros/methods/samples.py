"""Rounds that are kept, for a survey or for the monitor, and what is worked out from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gne_ros.game.arrays import ROUNDING, Array, Indices
from gne_ros.game.compliance import Compliance
from gne_ros.methods.metric import Metric
from gne_ros.methods.rule import Iterate
from gne_ros.methods.stopping import probe
from gne_ros.methods.survey import Evidence, Figures

OPERATIONS = 8  # whose rounding may add up in one figure
_STEADY = 4  # a push that is so many times its own variation is no noise
_LOGGED_IN_A_DOUBLING, _LONGEST_GAP = 16, 256


def is_logged(round_: int) -> bool:
    """The rounds that the monitor sees: all at first, then ever fewer."""
    return round_ % min(_LONGEST_GAP, 1 << (round_ // (2 * _LOGGED_IN_A_DOUBLING)).bit_length()) == 0


@dataclass(eq=False)
class Sample:
    round: int
    iterate: Iterate
    metric: Metric
    gradient: Array
    variance: Array | None  # of a noisy gradient
    before: Array  # x one round earlier
    allowance: Array

    @cached_property
    def push(self) -> Array:
        x, lam = self.iterate[:2]
        return self.metric.step(x, self.gradient + self.metric.group.pull(lam)) - x

    @cached_property
    def free(self) -> Compliance:
        """On the faces of the sets that the push leads to."""
        return Compliance.at(self.iterate[0] + self.push, self.metric)

    @cached_property
    def figures(self) -> Figures:
        """For the monitor they are worked out later, several in a row."""
        (x, lam, *_), metric, group, push = self.iterate, self.metric, self.metric.group, self.push
        return Figures(
            len(lam),
            ((x - self.before) ** 2).sum(),
            (np.abs(push) / self.allowance).max(),
            push.dot(metric.times(push)),
            0.0 if self.variance is None else np.max(np.sqrt(self.variance) / metric.h / self.allowance),
            group.plain.use(x).sum(0),
            group.shares.sum(0),
            *group.prices(lam),
            *Compliance.unheld(metric).response(self.allowance),
            *self.free.response(self.allowance),
        )

    def evidence(self, others: Array, last: Array, pushes: Sequence[Array], rows: Indices) -> Evidence:
        """Given the decisions heard, the last sample's x, the last pushes, and the rows to overlap."""
        (x, lam, *_), metric, group = self.iterate, self.metric, self.metric.group
        size, pull, plain = np.abs(x), group.gross_pull(np.abs(lam)), group.plain
        forces = ROUNDING * (group.gross_jacobian(size, np.abs(others)) + np.abs(self.gradient) + pull)
        for box in group.black_boxes:
            forces[box.span] += box.error / OPERATIONS + ROUNDING * metric.h[box.span] * size[box.span]
        rounding = ROUNDING * size + self.free.give * forces
        for ((_, at, *_), program), compliance in zip(metric.programs, self.free.matrices, strict=True):
            rounding[at] = program.precision * size[at].max() + np.abs(compliance) @ forces[at]
        rounding *= OPERATIONS
        push, varied, easing = np.abs(self.push), _STEADY * np.ptp(pushes, axis=0), group.damping.easing
        return Evidence(
            moved=(np.abs(x - last) / self.allowance).max(),
            allowance=self.allowance.max(),
            rounding=(rounding / self.allowance).max(),
            clean_push=((push - rounding) / self.allowance).max(),
            creep=((push - rounding / OPERATIONS - varied) / self.allowance).max(initial=easing),
            overlaps=probe.packed(self.free.overlaps(rows), lam.shape[1]),
            row_rounding=(plain.gross_use(rounding) + OPERATIONS * ROUNDING * np.abs(group.shares)).sum(0),
            row_allowance=plain.gross_use(self.allowance).sum(0),
            row_squares=plain.by_row(np.add, plain.coefficients[1] ** 2),
        )
