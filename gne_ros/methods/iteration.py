"""A group's side of a solve: the rounds, the sample for each survey, and acting on the verdicts.

A survey samples one round. Its verdict names the later round at which it takes effect, so every player
changes its steps, jumps ahead or stops at the same round. The fleet and `solve` both run this class.
"""

import math
from collections import deque
from copy import copy
from typing import Self

import numpy as np

from gne_ros.game.arrays import EMPTY, Array
from gne_ros.game.errors import UserCodeError
from gne_ros.game.group import Group
from gne_ros.game.solver import Solver
from gne_ros.methods.auto.acceleration import History
from gne_ros.methods.auto.habits import Diary
from gne_ros.methods.auto.tree_form import TreeForm
from gne_ros.methods.metric import Gauge, Metric
from gne_ros.methods.noise import NoisyGradient
from gne_ros.methods.paper.forward_backward import ForwardBackward
from gne_ros.methods.paper.tseng import ForwardBackwardForward
from gne_ros.methods.rule import Iterate, Rule
from gne_ros.methods.samples import Sample, is_logged
from gne_ros.methods.stopping import infeasibility
from gne_ros.methods.stopping.probe import Probe, priced
from gne_ros.methods.survey import FIRST_SAMPLE, Said, Tally, Verdict

RULES: dict[str, type[Rule]] = {
    "auto": TreeForm,
    "forward_backward": ForwardBackward,
    "inertial": ForwardBackward,
    "forward_backward_forward": ForwardBackwardForward,
}
_LARGEST_SQUARE = 1e60**2  # of an iterate's length: beyond it the iterate has diverged
_MOST_LOGGED = 512  # samples that may wait for a status message
_STRONGER = 2  # a black box that feels so many times the coupling that its metric has, stiffens at once
_SHORTER = 3.0  # by this a black box shortens a step that its cost does not allow,
_MOST_SHORTENINGS = 200  # up to so many times


class Overflow(ArithmeticError):
    def __str__(self) -> str:
        return "the iterates overflowed: the steps are too long, or the game is not monotone"


def chooses_steps(solver: Solver) -> bool:
    return solver.method == "auto" or solver.steps is None


class Iteration:
    def __init__(self, group: Group, solver: Solver, logging: bool, resume: Self | None = None) -> None:
        """With `resume`, go on from that iteration's last sample, with its metric and its tuning."""
        group.check_convex()
        self.group, self.solver, self._logging = group, solver, logging
        self._noise = NoisyGradient(group, solver.noise) if solver.noise else None
        self._gradient = self._noise or group.gradient
        self._tuned, self._probe, self._history = chooses_steps(solver), Probe(), History(group.fleet_size)
        self.round = self.stage = 0
        self.ended, self.undecided = False, math.inf  # the round of a sample that awaits its verdict
        self.log: deque[Sample] = deque(maxlen=_MOST_LOGGED)  # for the monitor
        self.tally: Tally | None = None  # for the survey; whoever runs this takes it out
        self.sample: Sample | None = None
        self.verdict: Verdict | None = None  # the last to take effect
        self._coming: Verdict | None = None  # a verdict that waits for its round
        self._fault: UserCodeError | Overflow | None = None  # one that waits for the verdict
        self._sample_round, self._settling, self._reshaped = FIRST_SAMPLE, 0, False
        if resume and resume.sample and resume.verdict:
            self.rule: Rule = copy(resume.rule)
            self.rule.group, (x, *rest) = group, resume.sample.iterate[:3]
            self.rule.restart((x := group.project(x), *rest))
            h, start = resume.sample.metric.h, resume._gauge.start
            group.resume(resume.group)
            self._reshaped = group.shape != resume.group.shape
            self._plan(resume.verdict)
        else:
            x = start = group.project(group.start)
            self.rule = RULES[solver.method](group, solver, x, np.zeros_like(group.shares))
            h = np.where(group.diagonal > 0, group.diagonal, 1.0)
        self._gauge: Gauge = Gauge(group, start, bool(solver.noise))
        self._diary = Diary(group, x)
        self._metric = Metric(group, h, [np.diag(h[member.span]) for member in group.members])
        self._before = self._sampled_x = x
        self._peak, self._pushes = np.abs(x), list[Array]()
        self._fallback = self.rule.iterate

    def accept(self, verdict: Verdict) -> None:
        """Take the verdict on the last sample. It takes effect at the round that it names."""
        self._coming = verdict
        if self.stage == 0 and verdict.round <= self.round:
            self.conclude(verdict)

    @property
    def probing(self) -> bool:
        return len(self._probe.v) > 0

    def says(self) -> Said:
        x, lam, z = self.rule.says(self.stage if self.stage and self._moving() else 0)
        return Said(x, self._metric.h, self._probe.v, lam, z)

    def _moving(self) -> bool:
        """Steps wait for the first verdict unless they are given, and end at max_rounds or a fault."""
        ready = self.verdict is not None or not self._tuned
        return ready and self.round < self.solver.max_rounds and not self._fault

    def step(self, heard: Said) -> None:
        """Take in the current exchange.

        Once a tally is out, the fleet may stop on it. So a fault is held back until the verdict says that the
        solve goes on, and the player stands still meanwhile.
        """
        if not self._fault:
            try:
                self._move(heard)
            except (UserCodeError, Overflow) as fault:
                if self.undecided == math.inf:
                    raise
                self._fault = fault
        self.stage = (self.stage + 1) % len(self.rule.stages)
        self.round += self.stage == 0
        if self.stage == 0 and self._coming and self._coming.round <= self.round:
            self.conclude(self._coming)

    def _move(self, heard: Said) -> None:
        rule, first, moving = self.rule, self.stage == 0, self._moving()
        point = rule.gradient_point(self.stage, heard) if moving else None
        gradient = self._gradient(*point) if point else EMPTY
        if first:
            if self.probing:
                self._probe.step(self._metric, heard.probe)
            self._observe(heard, gradient if point and point[0] is rule.x else None)
        if not moving:
            return
        if point and self._tuned:
            if first:
                self._diary.note((point[0], gradient))
            if self.group.black_boxes and not self._noise:
                self._restrain(point[0], heard, gradient)
        before = rule.iterate
        rule.step(self.stage, heard, gradient)
        if self.stage == len(rule.stages) - 1:
            self._finish_round(before)

    def _finish_round(self, before: Iterate) -> None:
        rule, lam = self.rule, self.rule.lam.ravel()
        if not float(rule.x.dot(rule.x)) + float(lam.dot(lam)) < _LARGEST_SQUARE:
            rule.restart(before)  # and so wait for the verdict, which may shorten the steps and retreat
            if not self._tuned:
                raise Overflow
        self._before, self._peak = before[0], np.maximum(self._peak, abs(rule.x))
        if rule.accelerated:
            self._history.note(self.round + 1, rule, before)

    def _observe(self, heard: Said, gradient: Array | None) -> None:
        """Settle the metric, and sample this round for the monitor or the survey if it is due."""
        surveyed = self.round == self._sample_round
        settling = self.round == self._settling if self.verdict else self.round <= FIRST_SAMPLE
        logged = self._logging and is_logged(self.round) and self.round <= self.solver.max_rounds
        if not (surveyed or settling or logged):
            return
        group, rule, metric = self.group, self.rule, self._metric
        gradient = self._gradient(rule.x, heard.x) if gradient is None else gradient
        if surveyed or settling:
            force = np.abs(gradient) + group.gross_pull(np.abs(rule.lam))
            net, may_relay = gradient + group.pull(rule.lam), group.keeps is True and not self._noise
            group.damping.on_tree = self.verdict.tuning.on_tree if self.verdict else may_relay
            metric = self._gauge.measure(metric, rule.x, force, net, heard, settled=not settling)
        if settling or not self._tuned:
            self._use(metric)
        if surveyed or logged:
            round_ = min(self.round, self.solver.max_rounds)
            variance = self._noise.variance if self._noise else None
            sample = Sample(
                round_, rule.iterate, metric, gradient, variance, self._before, self._peak, self.solver
            )
            if logged:
                self.log.append(sample)
            if surveyed:
                self.tally, self.sample, self.undecided = self._survey(sample, heard), sample, sample.round

    def _survey(self, sample: Sample, heard: Said) -> Tally:
        group, rule, x = self.group, self.rule, self.rule.x
        self._pushes = [*self._pushes[-2:], sample.push]
        rows = priced(self.verdict.prices if self.verdict else EMPTY)
        figures, evidence = sample.figures, sample.evidence(heard.x, self._sampled_x, self._pushes, rows)
        evidence.travelled, evidence.length = np.abs(x - self._gauge.start).max(), self._gauge.length(x).max()
        evidence.unfit, evidence.reshaped = bool(group.black_boxes) or sample.metric.flat, self._reshaped
        evidence.probe, self._sampled_x, self._reshaped = self._probe.squares(), x, False
        habits = self._diary.habits(sample, self._metric, rule)
        if not self.verdict:
            self._probe.begin(sample.metric)
        elif self.verdict.ray.any():
            evidence.fall = infeasibility.fall(group.plain, x, self.verdict.ray)
        if self.verdict and rule.accelerated:
            habits.products = self._history.products(rule)
        return Tally(figures, evidence, habits)

    def _use(self, metric: Metric) -> None:
        self._metric = metric
        if self._tuned and self.verdict:
            self.rule.tune(self.verdict.tuning, metric)

    def _restrain(self, x: Array, heard: Said, gradient: Array) -> None:
        """Shorten the steps of black boxes until their costs allow them. This needs no message."""
        assert self.verdict
        boxes, length, factor = self.group.black_boxes, self._gauge.length(x), np.ones(len(x))
        most_bend = self.rule.most_bend * self.verdict.tuning.stiffness
        for box in boxes:
            box.feel(x[box.span], heard.x, gradient[box.span], heard.scale)
            if (excess := np.max(box.coupling / np.sqrt(self._metric.h[box.span]))) > _STRONGER:
                factor[box.span] = excess
        for _ in range(_MOST_SHORTENINGS):
            if factor.max() > 1:
                self._use(self._metric.stiffened(factor))
            if self.stage or x is not self.rule.x:
                return
            new, factor = self.rule.propose(gradient), np.ones(len(x))
            most = most_bend * (new - x) * self._metric.times(new - x)
            for box in boxes:
                at = box.span
                if box.bends(x[at], new[at], heard.x, gradient[at], most[at].sum(), length[at]):
                    factor[at] = _SHORTER
            if not (boxes := [box for box in boxes if factor[box.span.start] > 1]):
                return

    def conclude(self, verdict: Verdict) -> None:
        """Let a verdict take effect now."""
        assert self.sample
        self._coming = None
        if verdict.outcome:
            self.verdict, self.ended = verdict, True
            return
        self.undecided = math.inf
        if self._fault:
            raise self._fault
        moves = self._tuned and self.round <= self.solver.max_rounds
        if moves:
            self._jump(verdict, self.sample)
        self._plan(verdict)
        if moves and verdict.jump.retune:
            self._use(self._metric if verdict.jump.retreat else self.sample.metric)
        if not verdict.probing:
            self._probe.v = EMPTY
        elif not self.probing:
            self._probe.begin(self._metric)

    def _jump(self, verdict: Verdict, sample: Sample) -> None:
        """Retreat to the last iterate that was not on trial, or jump ahead."""
        group, rule, jump = self.group, self.rule, verdict.jump
        if jump.retreat:
            rule.restart(self._fallback)
            self._sampled_x, self._peak = rule.x, np.abs(rule.x)
        if not jump.on_trial:
            self._fallback = rule.iterate
        self._history.mend(jump.drift * group.keeps)
        if jump.weights.any():
            x, lam, *rest = self._history.mixed(jump.weights)
            rule.restart((sample.metric.step(x, 0 * x), np.maximum(group.price_floors, lam), *rest))
        self.rule = rule.jumped(jump, verdict.tuning, sample.iterate, verdict.prices)
        if self.rule is not rule:  # the edge form, in which totals need damping at once
            self._fallback, self._settling = self.rule.iterate, self.round if group.responses else 0
        self._diary.forget()

    def _plan(self, verdict: Verdict) -> None:
        self.verdict, self._sample_round = verdict, verdict.next_sample
        self._history.plan(self.round, verdict)
        if self._noise:
            self._noise.batch = verdict.batch
