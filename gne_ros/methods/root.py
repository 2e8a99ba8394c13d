"""The root's answer to a tally: the judge's word, the tuner's steps, and when the next survey is due."""

import math
from collections.abc import Sequence

from gne_ros.game.arrays import TINY
from gne_ros.game.constraints import Constraint, price_floors, signs, stated
from gne_ros.game.solver import Solver
from gne_ros.methods.auto.acceleration import WINDOW
from gne_ros.methods.auto.tuner import Tuner
from gne_ros.methods.iteration import Overflow, chooses_steps
from gne_ros.methods.stopping.judge import Judge
from gne_ros.methods.stopping.residual import Residual
from gne_ros.methods.survey import Tally, Verdict

_SURVEYS_IN_A_DOUBLING, _LONGEST_WAIT = 16, 500  # of a run with given steps, which has nothing to tune


class Root:
    """One for a cold epoch and the warm ones that follow it."""

    def __init__(self, solver: Solver, rows: Sequence[Constraint], fleet_size: int) -> None:
        self._solver, self._signs, self._floors = solver, signs(rows), price_floors(rows)
        self._sampled, self._size, self._stated = 0, 0.0, stated(rows)
        self.judge, self._tuner = Judge(solver, rows), Tuner(solver, self._floors, fleet_size, ~self._stated)

    def decide(self, tally: Tally, sampled: int) -> Verdict:
        """The verdict on the whole fleet's tally of round `sampled`."""
        solver, judge, tuner, first = self._solver, self.judge, self._tuner, not self._sampled
        height, residual = int(tally.census.height), Residual(tally.figures, self._floors, self._stated)
        grown = int(tally.census.claimed) + height + 1 if first else 0  # when the tree stands
        effective = max(sampled, grown) + (latency := 2 * height + 1)
        jump = tuner.tune(tally, residual, moving=not first and chooses_steps(solver))
        outcome = judge.judge(tally, residual, sampled, effective, undone=jump.retreat)
        judge.probe.ask(residual.prices, bool(outcome), tuner.tuning.on_tree)
        jump.weights = jump.weights * (not judge.accuracy.resting)
        if outcome:
            tuner.restart()
        wait = self._wait(sampled, residual.size, latency)
        # After an ending: a warm epoch's first sample, late enough for a new bound to have spread.
        due = max(wait, latency) if outcome else max(effective, min(effective + wait, solver.max_rounds))
        verdict = Verdict(outcome, sampled, effective, due, latency, tuning=tuner.tuning, jump=jump)
        verdict.stride, verdict.batch, verdict.probing = tuner.stride, judge.batch, judge.probe.running
        verdict.residual, verdict.prices, verdict.ray = residual.relative(solver), residual.prices, judge.ray
        verdict.use, verdict.bounds = self._signs * [tally.figures.use, tally.figures.shares] + 0.0  # no -0.0
        if not verdict.is_sound():
            raise Overflow
        return verdict

    def _wait(self, sampled: int, size: float, latency: int) -> int:
        """A window of acceleration, or less if the residual's last pace would reach the stop sooner."""
        wait, pace = WINDOW * self._tuner.stride, math.log(self._size + TINY) - math.log(size + TINY)
        rounds, self._sampled, self._size = sampled - self._sampled, sampled, size
        if not chooses_steps(self._solver):
            wait = max(wait, min(sampled // _SURVEYS_IN_A_DOUBLING, _LONGEST_WAIT))
        if pace > 0 and (to_go := self.judge.accuracy.to_go) > 1:
            wait = int(min(wait, max(1, rounds * math.log(to_go) / pace - latency)))
        return 1 if self.judge.search.at_fault else wait
