"""Rounds that are kept, for a survey or for the monitor, and what is worked out from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gne_ros.game.arrays import EMPTY, ROUNDING, Array, Indices
from gne_ros.game.compliance import Compliance
from gne_ros.game.solver import Solver
from gne_ros.methods.metric import Metric
from gne_ros.methods.rule import Iterate
from gne_ros.methods.stopping import probe
from gne_ros.methods.survey import Evidence, Figures

OPERATIONS = 8  # whose rounding may add up in one figure
_STEADY = 4  # a push that is so many times its own variation is no noise
_SMALLEST = 1e-6  # size of a decision; below it, the rounding of the other players would decide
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
    peak: Array  # the largest |x| so far
    solver: Solver

    @staticmethod
    def stack(samples: Sequence["Sample"]) -> "Sample":
        """Samples with one metric as one, whose figures have a line for each and take hardly longer."""
        last, metric = samples[-1], samples[-1].metric
        parts = [(*s.iterate[:2], s.gradient, s.before, s.peak) for s in samples]
        x, lam, gradient, before, peak = map(np.array, zip(*parts, strict=True))
        variance = None if last.variance is None else np.array([s.variance for s in samples])
        stack = Sample(last.round, (x, lam), metric, gradient, variance, before, peak, last.solver)
        if metric.blocks:  # a program takes one point at a time
            program, forces = metric.aside().programs[0][1], gradient + metric.group.pull(lam)
            steps = [(program.solve(*line), program.compliance()) for line in zip(x, forces, strict=True)]
            ends, matrices = map(np.array, zip(*steps, strict=True))
            stack.push, stack.free = ends - x, Compliance(metric.group, metric.h, 0 * x, [matrices], EMPTY)
        return stack

    @cached_property
    def allowance(self) -> Array:
        """A player whose moves and forces are all small lives at a small scale, and is held to that."""
        (x, lam, *_), group = self.iterate, self.metric.group
        force = np.abs(self.gradient) + group.gross_pull(np.abs(lam))
        reach = np.minimum(force / self.metric.h, group.upper - group.lower)
        least_size = np.minimum(np.maximum(group.largest(np.maximum(self.peak, reach)), _SMALLEST), 1)
        return self.solver.allowed_error(group.largest(np.abs(x)), least_size)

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
        forces = metric.times(push)
        return Figures(
            len(group.shares),
            ((x - self.before) ** 2).sum(-1),
            (np.abs(push) / self.allowance).max(-1),
            push.dot(forces) if push.ndim == 1 else (push * forces).sum(-1),
            0.0 if self.variance is None else (np.sqrt(self.variance) / metric.h / self.allowance).max(-1),
            group.plain.use(x).sum(-2),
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
