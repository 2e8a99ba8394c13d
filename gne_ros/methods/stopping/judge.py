"""Whether a solve has ended, and how. Every figure that it stops on is of the round that it commits."""

import math
from collections.abc import Sequence

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.game.constraints import Constraint, price_floors, stated
from gne_ros.game.solver import Solver
from gne_ros.methods import noise
from gne_ros.methods.stopping.accuracy import Accuracy
from gne_ros.methods.stopping.infeasibility import RaySearch
from gne_ros.methods.stopping.probe import Findings
from gne_ros.methods.stopping.residual import MARGIN, Residual
from gne_ros.methods.survey import Evidence, Outcome, Tally

Ending = tuple[Outcome, str]
Survey = tuple[Tally, Residual]

_ILL = 1e3  # an amplification that is worth telling the user
_RUNAWAY = 1e12  # times the length that the decisions were first thought to travel
_RISING, _MOST_RISE = 10, 0.5  # the log of a steady growth of the residual that is divergence; in one survey
_DEAREST = 1e50  # a price
_BLUR = 20  # the batch grows fourfold while the standard error is over this part of the residual
_STUCK, _STUCK_SURVEYS = 0.8, 3  # no progress: a survey leaves so much of the residual, or so often of noise
_ROOM, _LARGEST_BATCH = 3, 2**52  # errors that must fit in a tolerance; a float's whole numbers


class Judge:
    """`detail` explains the last outcome. `batch` and `ray` are for the next verdict."""

    def __init__(self, solver: Solver, rows: Sequence[Constraint]) -> None:
        self._solver, self._rows = solver, rows
        self.batch, self.detail, self.probe = noise.FIRST_BATCH, "", Findings(not stated(rows).all())
        self._restart()

    def _restart(self) -> None:
        self.search, self.accuracy = RaySearch(price_floors(self._rows), stated(self._rows)), Accuracy()
        self._last: Survey | None = None
        self._first_length = self._rising = self._blurred = 0.0

    def judge(self, tally: Tally, residual: Residual, sampled: int, effective: int, undone: bool) -> Outcome:
        """`undone`: the run is about to retreat from this sample."""
        self.probe.follow(tally.evidence, sampled, effective, noisy=bool(self._solver.noise))
        outcome, self.detail = self._ending(tally, residual, sampled, effective, undone)
        at_fault = np.isin(np.arange(len(self._rows)), self.search.at_fault)
        self.ray: Array = at_fault.astype(float) if outcome else self.search.ray
        if outcome:
            self._restart()
        return outcome

    def _ending(self, tally: Tally, residual: Residual, sampled: int, effective: int, undone: bool) -> Ending:
        limit, evidence, agreed = self._solver.max_rounds, tally.evidence, tally.census.ledgers.sum() == 0
        stuck = self._last and residual.size > _STUCK * self._last[1].size
        if agreed and (stuck or self.search.ray.any()):
            self.search.learn(evidence, residual.excess)
        if self.search.at_fault:
            names = ", ".join(self._rows[row].name for row in self.search.at_fault)
            outcome = Outcome.INFEASIBLE if self.search.done or sampled >= limit else Outcome.RUNNING
            return outcome, f"no decisions within the players' sets can meet {names}"
        if sampled >= limit:
            ratio = self.accuracy.amplification
            off = ratio * residual.size * evidence.allowance
            slow = f"the game is ill conditioned (errors about {ratio:.1g} times their residual), and "
            return Outcome.MAX_ROUNDS, (
                f"the tolerance was not confirmed within {limit} rounds: {slow if ratio > _ILL else ''}the "
                f"decisions may be {off:.1g} off, or much more. Try more rounds or a looser tolerance"
            )
        if undone or effective > limit or not agreed:
            return Outcome.RUNNING, ""
        noisy, last, self._last = self._solver.noise, self._last, (tally, residual)
        ending = self._under_noise(tally, residual, last) if noisy else self._vouch(evidence, residual)
        return ending or self._divergence(evidence, residual, last) or (Outcome.RUNNING, "")

    def _vouch(self, evidence: Evidence, residual: Residual) -> Ending | None:
        (accuracy := self.accuracy).follow(evidence, residual, self.probe)
        met = (np.abs(residual.violation) <= evidence.row_allowance / MARGIN + evidence.row_rounding).all()
        if accuracy.known and accuracy.error <= 1 and met:
            return Outcome.CONVERGED, ""
        if not accuracy.spent:
            return None
        ratio, off = accuracy.amplification, max(accuracy.error, 1) * evidence.allowance
        return Outcome.INEXACT, (
            f"the game is too ill conditioned for its tolerance: errors are at least {ratio:.1g} times their "
            f"residual, so rounding leaves the decisions about {off:.1g} off. Try an origin nearer to them, "
            f"more curvature, a gradient in place of values, or absolute_tolerance {_ROOM * off:.1g}"
        )

    def _divergence(self, evidence: Evidence, residual: Residual, last: Survey | None) -> Ending | None:
        self._first_length = self._first_length or evidence.length + residual.size * evidence.allowance
        away = last and evidence.travelled > last[0].evidence.travelled
        rise = residual.distance / last[1].distance if last and away and last[1].distance > 0 else 0
        self._rising = self._rising + min(_MOST_RISE, math.log(rise)) if rise > 1 else 0.0
        stayed = min(evidence.travelled, last[0].evidence.travelled) if last else 0  # a wild jump comes back
        if stayed > _RUNAWAY * self._first_length or self._rising > _RISING:
            return Outcome.DIVERGED, "the decisions grow without bound: " + (
                "the game is not monotone, or it has no equilibrium"
                if self._solver.method == "auto"
                else "the steps are too long, or the game does not suit this method. Try method auto"
            )
        if np.abs(residual.prices).max(initial=0) > _DEAREST:
            return Outcome.DIVERGED, "the prices grow without bound: the rows can barely be met, if at all"
        return None

    def _under_noise(self, tally: Tally, residual: Residual, last: Survey | None) -> Ending | None:
        """Under noise the stop is a statistical claim about the residual alone."""
        blur, tolerance = tally.figures.blur * MARGIN, self._solver.accuracy  # the blur in tolerances
        if residual.size * MARGIN <= 1:
            return Outcome.CONVERGED, ""
        if blur * _BLUR > residual.size * MARGIN:
            # Four times the batch halves the noise, until Python costs have reached their limit of calls.
            stuck = last and tally.figures.blur > _STUCK * last[0].figures.blur
            self._blurred = self._blurred + 1 if stuck and self.batch > noise.MOST_CALLS else 0
            self.batch = min(4 * self.batch, _LARGEST_BATCH)
        if self._blurred >= _STUCK_SURVEYS and _ROOM * blur > 1:
            advice = f"try {2 * _ROOM * blur * tolerance:.1g}"
            return Outcome.FAILED, f"the gradients are too noisy for the tolerance {tolerance:g}; {advice}"
        return None
