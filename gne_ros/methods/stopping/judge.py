"""Whether a solve has ended, and how.

A residual is not an error: along a slow direction of the game it is many times smaller. So the judge works
with their ratio, the *amplification*. The run shows a lower bound on it, by how far the decisions went on a
given residual. Only a probe gives an upper bound. Without one the judge assumes the worst, and waits until
nothing is left of the residual but rounding. Every figure that it stops on is of the round that it commits.
"""

import math
from collections.abc import Sequence

import numpy as np

from gne_ros.game.arrays import ROUNDING, TINY, Array
from gne_ros.game.constraints import Constraint, price_floors
from gne_ros.game.solver import Solver
from gne_ros.methods import noise
from gne_ros.methods.samples import OPERATIONS
from gne_ros.methods.stopping import probe
from gne_ros.methods.stopping.infeasibility import RaySearch
from gne_ros.methods.stopping.residual import MARGIN, Residual
from gne_ros.methods.survey import Evidence, Outcome, Tally

Ending = tuple[Outcome, str]
Survey = tuple[Tally, Residual]

_SAFETY = 2  # the estimated error must be this many times below the allowance
_WORST = 1e10  # the amplification that is assumed without a probe
_NOISE = 1e3  # an iteration may stir rounding up so many times
_FLOORED, _STALLED = 2, 10  # surveys in which such a residual has not halved: if it is all noise, and if not
_RUNAWAY = 1e12  # times the length that the decisions were first thought to travel
_RISING, _MOST_RISE = 10, 0.5  # the log of a steady growth of the residual that is divergence; in one survey
_DEAREST = 1e50  # a price
_BLUR = 20  # the batch grows fourfold while the standard error is over this part of the residual
_STUCK_BLUR, _STUCK_SURVEYS = 0.8, 3  # a larger batch leaves this much of the standard error, so many times
_SIGMAS, _LARGEST_BATCH = 3, 2**52  # standard errors that must fit in the tolerance; a float's whole numbers
_SAME_BOUND = {"rel_tol": 1e-7, "abs_tol": 1e-9}  # shares are written with so few digits


class Judge:
    """`detail` explains the last outcome. `batch` and `probing` are for the next verdict."""

    def __init__(self, solver: Solver, rows: Sequence[Constraint], fleet_size: int) -> None:
        self._solver, self._rows, self._fleet_size = solver, rows, fleet_size
        self.batch, self.probing, self.detail = noise.FIRST_BATCH, True, ""
        self._bound: float | None = None  # on the amplification, once a probe has ended
        self._slowest = 1.0  # the amplification that a probe has met, in the game without its constraints
        self._probed_from = 0  # the round at which it began
        self._restart()

    def _restart(self) -> None:
        self._search = RaySearch(price_floors(self._rows))
        self._last: Survey | None = None
        self._moves: list[tuple[float, float]] = []  # at least how far x is from a sample, and its residual
        self._seen, self._least, self._stalled = 1.0, math.inf, 0
        self._first_length = self._rising = self._blurred = 0.0
        self.to_go = math.inf  # by what factor the residual has still to fall, if that is known

    @property
    def blaming(self) -> bool:
        """The game is infeasible, and the rows at fault are being sought."""
        return bool(self._search.at_fault)

    def judge(self, tally: Tally, residual: Residual, sampled: int, effective: int, undone: bool) -> Outcome:
        """`undone`: the run is about to retreat from this sample."""
        self._follow_probe(tally.evidence, sampled, effective)
        self.to_go = math.inf
        outcome, self.detail = self._ending(tally, residual, sampled, effective, undone)
        at_fault = np.isin(np.arange(len(self._rows)), self._search.at_fault)
        self.ray: Array = at_fault.astype(float) if outcome else self._search.ray
        if outcome:
            self.probing = False
            self._restart()
        return outcome

    def _follow_probe(self, evidence: Evidence, sampled: int, effective: int) -> None:
        unfit = bool(evidence.unfit or self._solver.noise)
        if unfit or evidence.reshaped:
            self._bound, self._slowest = None, 1.0
        elif self.probing and self._probed_from:
            self._bound = probe.amplification(evidence.probe, sampled + 1 - self._probed_from)
            self._slowest = probe.slowest(evidence.probe)
        # The first probe begins with the first sample, and any other with a verdict.
        self._probed_from = self._probed_from or sampled + 1 if self.probing else effective
        self.probing = self._bound is None and not unfit

    def _ending(self, tally: Tally, residual: Residual, sampled: int, effective: int, undone: bool) -> Ending:
        solver, evidence, agreed = self._solver, tally.evidence, tally.census.ledgers.sum() == 0
        if mistake := self._mistake(tally):
            return Outcome.FAILED, mistake
        late = sampled >= solver.max_rounds
        if agreed:
            self._search.learn(evidence, residual.excess)
        if self.blaming:
            names = ", ".join(self._rows[row].name for row in self._search.at_fault)
            outcome = Outcome.INFEASIBLE if self._search.done or late else Outcome.RUNNING
            return outcome, f"no decisions within the players' sets can meet {names}"
        if late:
            limit, off = solver.max_rounds, self._seen * residual.size * evidence.allowance
            slow = f"the game is ill conditioned (errors about {self._seen:.1g} times their residual), and "
            return Outcome.MAX_ROUNDS, (
                f"the tolerance was not confirmed within {limit} rounds: {slow * (self._seen > _NOISE)}"
                f"the decisions may be {off:.1g} off, or more. Try more rounds or a looser tolerance"
            )
        if undone:
            return Outcome.RUNNING, ""
        last, self._last = self._last, (tally, residual)
        if effective > solver.max_rounds or not agreed:
            return Outcome.RUNNING, ""
        noisy = solver.noise is not None
        ending = self._follow_noise(tally, residual, last) if noisy else self._vouch(evidence, residual, last)
        return ending or self._divergence(evidence, residual, last) or (Outcome.RUNNING, "")

    def _vouch(self, evidence: Evidence, residual: Residual, last: Survey | None) -> Ending | None:
        size, clean = residual.size, residual.beyond_rounding(evidence, OPERATIONS * ROUNDING)
        if last:  # a jump stirs up the residual, so each move is set against the later samples' residuals too
            shrunk = [(move - evidence.moved, then) for move, then in self._moves if move > evidence.moved]
            self._moves = [*shrunk, (evidence.moved, last[1].size)]
            self._seen = max(self._seen, *(move / (then + size + TINY) for move, then in self._moves))
        rounding = max(evidence.rounding, (evidence.row_rounding * residual.reach).max(initial=0))
        self._stalled = self._stalled + 1 if self._least / 2 <= size <= _NOISE * rounding else 0
        self._least = self._least if self._stalled else size
        spent = self._stalled >= _STALLED
        floored = clean * _WORST <= 1 or (self._stalled >= _FLOORED and evidence.creep * _WORST <= 1)
        bounded = self._bound not in (None, math.inf)
        amplification = max(self._seen, bounded and self._bound or 1)
        worst = max(amplification, self._slowest)
        error = max(amplification * size, worst * max(evidence.creep, evidence.rounding / OPERATIONS))
        excess = max(_SAFETY * error, MARGIN * size)
        self.to_go = excess if bounded else math.inf
        met = (np.abs(residual.violation) <= evidence.row_allowance / MARGIN + evidence.row_rounding).all()
        if excess <= 1 and met and (bounded or spent or floored):
            return Outcome.CONVERGED, ""
        if spent:
            off = max(excess, 1) * evidence.allowance
            return Outcome.INEXACT, (
                f"the game is too ill conditioned for its tolerance: errors are about {worst:.1g} times "
                f"their residual, so rounding leaves the decisions about {off:.1g} off. Try an origin nearer "
                f"to the decisions, more curvature in the costs, or absolute_tolerance {_SIGMAS * off:.1g}"
            )
        return None

    def _mistake(self, tally: Tally) -> str:
        """A fault in the players' files that no single player can see."""
        if tally.figures.players != self._fleet_size:
            return f"the multiplier graph joins {tally.figures.players:.0f} players, not {self._fleet_size}"
        for row, stated in zip(self._rows, tally.census.stated_shares, strict=True):
            if row.bound is not None and not math.isclose(stated, row.bound, **_SAME_BOUND):
                total, bound = f"{stated:.10g}", f"{row.bound:g}"
                return f"the players' shares of {row.name} sum to {total}, not to its bound {bound}"
        return ""

    def _divergence(self, evidence: Evidence, residual: Residual, last: Survey | None) -> Ending | None:
        self._first_length = self._first_length or evidence.length + residual.size * evidence.allowance
        away = last and evidence.travelled > last[0].evidence.travelled
        rise = residual.distance / last[1].distance if last and away and last[1].distance > 0 else 0
        self._rising = self._rising + min(_MOST_RISE, math.log(rise)) if rise > 1 else 0.0
        if evidence.travelled > _RUNAWAY * self._first_length or self._rising > _RISING:
            return Outcome.DIVERGED, "the decisions grow without bound: " + (
                "the game is not monotone, or it has no equilibrium"
                if self._solver.method == "auto"
                else "the steps are too long, or the game does not suit this method. Try method auto"
            )
        if np.abs(residual.prices).max(initial=0) > _DEAREST:
            return Outcome.DIVERGED, "the prices grow without bound: the rows can barely be met, if at all"
        return None

    def _follow_noise(self, tally: Tally, residual: Residual, last: Survey | None) -> Ending | None:
        """Under noise the stop is a statistical claim about the residual alone."""
        blur, tolerance = tally.figures.blur * MARGIN, self._solver.accuracy  # the blur in tolerances
        if residual.size * MARGIN <= 1:
            return Outcome.CONVERGED, ""
        if blur * _BLUR > residual.size * MARGIN:
            # Four times the batch halves the noise, until Python costs have reached their limit of calls.
            stuck = last and tally.figures.blur > _STUCK_BLUR * last[0].figures.blur
            self._blurred = self._blurred + 1 if stuck and self.batch > noise.MOST_CALLS else 0
            self.batch = min(4 * self.batch, _LARGEST_BATCH)
        if self._blurred >= _STUCK_SURVEYS and _SIGMAS * blur > 1:
            advice = f"try {2 * _SIGMAS * blur * tolerance:.1g}"
            return Outcome.FAILED, f"the gradients are too noisy for the tolerance {tolerance:g}; {advice}"
        return None
