"""A group's side of a solve: the rounds, the samples for each survey, and acting on the verdicts.

A survey samples one round. Its verdict names the later round at which it takes effect, so every player
changes its steps, jumps ahead or stops at the same round. The fleet and `solve` both run this class.
"""

import math
from typing import Any

import numpy as np

from gne_ros.game.arrays import EMPTY, Array
from gne_ros.game.solver import Solver
from gne_ros.methods import dead_zone, infeasibility, kkt
from gne_ros.methods.edge_form import EdgeForm
from gne_ros.methods.extrapolation import Iterate, Window
from gne_ros.methods.group import Group, Said
from gne_ros.methods.noise import NoisyGradient
from gne_ros.methods.paper import ForwardBackward
from gne_ros.methods.rule import Rule, Tuning
from gne_ros.methods.samples import Log, Sample, is_logged
from gne_ros.methods.scales import Scales
from gne_ros.methods.survey import FIRST_SAMPLE, is_sound_verdict
from gne_ros.methods.trail import Trail
from gne_ros.methods.tree_form import TreeForm
from gne_ros.methods.tseng import ForwardBackwardForward

RULES: dict[str, type[Rule]] = {
    "auto": TreeForm,
    "forward_backward": ForwardBackward,
    "inertial": ForwardBackward,
    "forward_backward_forward": ForwardBackwardForward,
}
LARGEST = 1e60  # an iterate beyond this has diverged; its squares must still be finite


class Overflow(ArithmeticError):
    def __str__(self) -> str:
        return "the iterates overflowed: the steps are too long, or the game is not monotone"


def _check_range(fields: dict[str, Any]) -> None:
    if not np.abs(np.concatenate([np.ravel(value) for value in fields.values()])).max() < 1e290:
        raise Overflow


def chooses_steps(solver: Solver) -> bool:
    return solver.method == "auto" or solver.steps is None


class Iteration:
    def __init__(
        self, group: Group, solver: Solver, logging: bool, resume: "Iteration | None" = None
    ) -> None:
        """With `resume`, go on from that iteration's last sample, with its scales and its tuning."""
        group.check_convex()
        self.group, self.solver, self._logging = group, solver, logging
        self.rule: Rule = (type(resume.rule) if resume else RULES[solver.method])(group, solver)
        self.scales = Scales(group, noisy=solver.noise is not None)
        self._noise = NoisyGradient(group, solver.noise) if solver.noise else None
        self._scaled = chooses_steps(solver)
        self.round = self.stage = 0
        self.ended = False
        self.log = Log()
        self.tally: dict[str, Any] | None = None  # for the survey; whoever runs this takes it out
        self.sample: Sample | None = None
        self.verdict: dict[str, Any] | None = None  # the last to take effect
        self._coming: dict[str, Any] | None = None  # a verdict that waits for its round
        self._sample_round, self._stride, self._since = FIRST_SAMPLE, 1, 0
        self._glancing = False  # the next sample only asks whether the solve may stop
        self._window = Window()
        if resume and resume.sample and resume.verdict:
            x, lam, z = resume.sample.iterate
            self.rule.restart(group.project(x), lam, z)
            self.rule.resume(resume.rule)
            self.scales.h, self.scales.known = resume.sample.h, resume.scales.known
            for box, old in zip(group.black_boxes, resume.group.black_boxes, strict=True):
                box.coupling = old.coupling
            self._retune(resume.verdict)
        self._before = self._sampled_x = self.rule.x
        self._peak = np.abs(self.rule.x)
        self._fallback = self.iterate
        self._forget()

    @property
    def iterate(self) -> Iterate:
        return self.rule.x, self.rule.lam, self.rule.z

    def accept(self, verdict: dict[str, Any]) -> None:
        """Take the verdict on the last sample. It takes effect at the round that it names."""
        if not is_sound_verdict(verdict):
            raise Overflow
        _check_range(verdict)
        self._coming = verdict
        if self.stage == 0 and verdict["round"] <= self.round:
            self.conclude(verdict)

    def says(self) -> Said:
        x, lam, z = self.rule.says(self.stage if self._moving() else 0)
        return Said(x, self.scales.h, lam, z)

    def _moving(self) -> bool:
        """Steps wait for the first verdict unless they are given, and end at max_rounds."""
        return (self.verdict is not None or not self._scaled) and self.round < self.solver.max_rounds

    def step(self, heard: Said) -> None:
        """Take in the current exchange."""
        rule, moving, gradient = self.rule, self._moving(), EMPTY
        point = rule.gradient_point(self.stage, heard) if moving else None
        if point:
            gradient = self._gradient(*point)
        if self.stage == 0:
            self._observe(heard, gradient if point and point[0] is rule.x else None)
        if moving and point and self.stage == 0 and self._scaled:
            self._trail.add(point[0], gradient, self.scales.h, self._variance())
            if self.group.black_boxes and not self._noise and point[0] is rule.x:
                self._restrain(heard, gradient)
        elif point and self._scaled and self.group.black_boxes and not self._noise:
            self.scales.follow_coupling(point[0], gradient, heard)
        before = self.iterate
        if moving:
            rule.step(self.stage, heard, gradient)
        self.stage = (self.stage + 1) % len(rule.stages)
        if self.stage == 0:
            self._finish_round(before)

    def _gradient(self, x: Array, others: Array) -> Array:
        return self._noise(x, others) if self._noise else self.group.gradient(x, others)

    def _variance(self) -> Array | None:
        return self._noise.variance if self._noise else None

    def _finish_round(self, before: Iterate) -> None:
        self.round += 1
        x, lam, z = self.iterate
        if not x.dot(x) + np.vdot(lam, lam) + np.vdot(z, z) < LARGEST**2:
            if not self._scaled:
                raise Overflow
            self.rule.restart(*before)  # and so wait for the verdict, which may shorten the steps and retreat
        if self.round <= self.solver.max_rounds:
            self._before = before[0]
        self._peak = np.maximum(self._peak, np.abs(self.rule.x))
        if self.rule.extrapolates and (self.round - self._since) % self._stride == 0:
            self._window.append(self.iterate)
        if self._coming and self._coming["round"] <= self.round:
            self.conclude(self._coming)

    def _observe(self, heard: Said, gradient: Array | None) -> None:
        """Settle the scales, and sample this round for the monitor or the survey if it is due."""
        surveyed = self.round == self._sample_round
        settling = self.round < FIRST_SAMPLE and self.verdict is None
        logged = self._logging and is_logged(self.round) and self.round <= self.solver.max_rounds
        if not (surveyed or settling or logged):
            return
        x, lam, _ = self.iterate
        if gradient is None:
            gradient = self._gradient(x, heard.x)
        h = self.scales.h
        if surveyed or settling:
            h = self.scales.measure(x, lam, gradient, heard, probe=surveyed or self.round < 2)
        if settling or not self._scaled:
            self.scales.h = h
        if surveyed or logged:
            round_ = min(self.round, self.solver.max_rounds)
            sample = Sample(
                self.group, round_, self.iterate, h, gradient, self._variance(), self._before, self._peak
            )
            if logged:
                self.log.append(sample)
            if surveyed:
                more = {} if self._glancing else self._survey(heard, h, gradient)
                self.sample, self.tally = sample, sample.figures | more
                self.log.undecided = sample.round
                _check_range(self.tally)

    def _survey(self, heard: Said, h: Array, gradient: Array) -> dict[str, Any]:
        group, rule, root = self.group, self.rule, np.sqrt(h)
        move, self._sampled_x = rule.x - self._sampled_x, rule.x
        tally = {
            "moved": kkt.norms(move, h),
            "length": np.sum(self.scales.length(rule.x) ** 2),
            "flat": self.scales.flat,
            "known": self.scales.known.sum(),
            "energy": self.scales.energy(rule.x, h),
            "load": group.gross_use(1 / root).sum(0),
            "stirred": group.gross_use(root * move**2).sum(0),
            "curvature": self._trail.curvature(),
            "edge_ends": group.degree.sum(),
        }
        if self.verdict:
            offset = rule.lam - self.verdict["prices"]
            gaps = offset * group.laplacian(rule.lam, heard.lam, weighted=False)
            tally |= {
                "offset": offset.sum(0),
                "offset_squares": (offset**2).sum(0),
                "gap_squares": gaps.sum(0),
            }
            tally["probe"] = infeasibility.probe(group, rule.x, self.verdict["ray"])
            if rule.extrapolates:
                tally["keenness"] = dead_zone.keenness(group, rule.x, gradient + group.pull(rule.lam))
                tally["traded"] = self._trades(self.iterate).sum(0)
                tally["products"] = self._window.products((rule.tau, rule.sigma, rule.nu))
        return tally

    def _trades(self, iterate: Iterate) -> Array:
        """The edge form's y, or what it would start from."""
        return (
            iterate[2] if isinstance(self.rule, EdgeForm) else self.group.use(iterate[0]) - self.group.shares
        )

    def _restrain(self, heard: Said, gradient: Array) -> None:
        """Shorten the steps of black boxes until their own cost allows them. This needs no message."""
        rule, scales = self.rule, self.scales
        raised = scales.follow_coupling(rule.x, gradient, heard)
        boxes, length = self.group.black_boxes, scales.length(rule.x)
        for _ in range(200):
            if raised:
                rule.tune(self._tuning, scales.h)
            new = rule.propose(gradient)
            parts = ((box, box.span) for box in boxes)
            boxes = [
                box
                for box, at in parts
                if box.bend(rule.x[at], new[at], heard.x, gradient[at], rule.tau[at], length[at])
                > rule.most_bend
            ]
            if not (raised := bool(boxes)):
                return
            for box in boxes:
                scales.raise_to(box.span, 3 * scales.h[box.span])

    def conclude(self, verdict: dict[str, Any]) -> None:
        """Let a verdict take effect now."""
        self._coming = None
        if verdict["outcome"] and self.sample:
            self.verdict, self.ended = verdict, True
            self.log.close(self.sample)
            return
        self.log.undecided = math.inf
        glanced, self._glancing = self._glancing, bool(verdict["glance"])
        if glanced or self.round > self.solver.max_rounds:
            self._sample_round = int(verdict["next_sample"])
            return
        if self._scaled and self.sample:
            self._reposition(verdict, self.sample)
        self._retune(verdict)
        self._forget()

    def _reposition(self, verdict: dict[str, Any], sample: Sample) -> None:
        """Retreat to where the last verdict found the iterate, or jump ahead; perhaps leave the tree."""
        group = self.group
        if verdict["retreat"]:
            x, lam, z = self._fallback
            self._sampled_x, self._peak = x, np.abs(x)
        else:
            x, lam, z = self._fallback = self.iterate
            if verdict["weights"].any():
                x, lam, z = self._window.extrapolated(verdict["weights"])
                x, lam = group.project(x), np.maximum(group.price_floors, lam)
            if verdict["shift"].any():
                old, lam = lam, dead_zone.shifted(lam, verdict, group.price_floors)
                if isinstance(self.rule, TreeForm):
                    z = TreeForm.moved(z, lam - old)
            self.scales.adopt(sample.h, x, verdict["energy"])
        if isinstance(self.rule, TreeForm) and not verdict["on_tree"]:
            z = (
                self._trades(sample.iterate) - verdict["drift"]
                if self.verdict and not verdict["retreat"]
                else 0 * lam
            )
            self.rule, self._fallback = EdgeForm(group, self.solver), (x, lam, z)
        elif isinstance(self.rule, EdgeForm):
            z = z - verdict["drift"]
        self.rule.restart(x, lam, z)
        for box in group.black_boxes:
            box.fade()

    def _retune(self, verdict: dict[str, Any]) -> None:
        self.verdict = verdict
        self._since, self._stride = self.round, int(verdict["stride"])
        self._sample_round = int(verdict["next_sample"])
        if self._noise:
            self._noise.batch = int(verdict["batch"])
        if self._scaled:
            keys = ("stiffness", "gain", "conductance", "response", "reflect", "relax")
            self._tuning = Tuning(**{key: verdict[key] for key in keys})
            self.rule.tune(self._tuning, self.scales.h)

    def _forget(self) -> None:
        """Start the observations of a new survey."""
        self._window.clear()
        self._window.append(self.iterate)
        self._trail = Trail(rounding=1e-16 if self.group.black_boxes else 1e-24)
