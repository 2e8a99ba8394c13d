"""The root's verdict on a tally: whether the solve has ended and how, and when the next survey is due."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gne_ros.game.constraints import Constraint, price_floors, signs
from gne_ros.game.solver import Solver
from gne_ros.methods import noise
from gne_ros.methods.extrapolation import MEMORY
from gne_ros.methods.infeasibility import RaySearch
from gne_ros.methods.iteration import LARGEST, chooses_steps
from gne_ros.methods.kkt import Check
from gne_ros.methods.survey import Outcome
from gne_ros.methods.tuner import Tuner

_ERROR_ALLOWED = 3  # times the tolerance, for the estimated distance to the equilibrium
_RUNAWAY = 1e12  # times the length that the decisions were first thought to travel


class Judge:
    """One for a cold epoch and the warm ones that follow it. `detail` explains the last outcome."""

    def __init__(self, solver: Solver, constraints: Sequence[Constraint], fleet_size: int) -> None:
        self._solver, self._rows, self._fleet_size = solver, constraints, fleet_size
        self._floors = price_floors(constraints)
        self._tuner = Tuner(solver, len(constraints))
        self._latency = 0  # rounds from a sample until every player has its verdict
        self._batch = 4
        self._conditioning = [1.0]
        self._restart()

    def _restart(self) -> None:
        self._tuner.restart()
        self._checks: list[tuple[int, Check]] = []
        self._search = RaySearch(self._floors, self._solver.accuracy)
        self._first_length = self._rising = self._blurred = 0.0
        self._hurried = False  # the last sample was taken early, and did not pass
        self._error = math.inf
        self.detail = ""

    def decide(self, total: dict[str, Any], sampled: int) -> dict[str, Any]:
        """The verdict on the whole fleet's tally of round `sampled`."""
        first = not self._latency
        if first:
            height = int(total["height"])
            self._latency, effective = 2 * height + 1, max(sampled, height + 1) + 2 * height + 1
        else:
            effective = sampled + self._latency
        check, stride = Check(total, self._floors), self._tuner.stride
        tuning = self._tuner.tune(total, check, moving=not first and chooses_steps(self._solver))
        outcome = self._outcome(total, check, sampled, effective)
        verdict = tuning | {
            "outcome": outcome,
            "sampled": sampled,
            "residual": check.residual,
            "prices": check.prices,
            "use": signs(self._rows) * total["use"] + 0.0,  # never -0.0
            "bounds": signs(self._rows) * total["shares"] + 0.0,
            "latency": self._latency,
            "batch": self._batch,
        }
        if outcome:
            # This also sets a warm epoch's first sample, late enough for a new bound to have spread.
            at_fault = [row in self._search.at_fault for row in range(len(self._rows))]
            verdict |= {"round": effective, "ray": at_fault, "weights": 0}
            detail = self.detail
            self._restart()
            self.detail = detail
            wait = max(MEMORY * self._tuner.stride, self._latency)
            return verdict | {"stride": self._tuner.stride, "next_sample": wait}
        if tuning["weights"].any():
            effective += -self._latency % stride  # the jump starts from a kept iterate
        wait = self._wait(check, sampled, effective)
        next_sample = max(effective, min(effective + wait, self._solver.max_rounds))
        return verdict | {
            "round": effective,
            "next_sample": next_sample,
            "stride": self._tuner.stride,
            "ray": self._search.ray,
        }

    def _outcome(self, total: dict[str, Any], check: Check, sampled: int, effective: int) -> Outcome:
        solver = self._solver
        if mistake := self._mistake(total):
            self.detail = mistake
            return Outcome.FAILED
        if total["ledgers"].sum() == 0:
            self._search.learn(total, check)
        if self._search.at_fault:
            names = ", ".join(self._rows[row].name for row in self._search.at_fault)
            self.detail = f"no decisions within the players' sets can meet {names}"
            return (
                Outcome.INFEASIBLE if self._search.done or sampled >= solver.max_rounds else Outcome.RUNNING
            )
        if sampled >= solver.max_rounds:
            self.detail = (
                f"the tolerance {solver.accuracy:g} was not confirmed within {solver.max_rounds} rounds"
            )
            return Outcome.MAX_ROUNDS
        if self._tuner.retreat:
            return Outcome.RUNNING
        self._error = self._estimate_error(total, check)
        self._checks = [*self._checks[-2:], (sampled, check)]
        if effective > solver.max_rounds or total["ledgers"].sum() != 0:
            return Outcome.RUNNING
        if self._error <= solver.accuracy:
            return Outcome.CONVERGED
        if self._runs_away(total, check):
            self.detail = "the decisions grow without bound: " + (
                "the game is not monotone, or it has no equilibrium"
                if solver.method == "auto"
                else "the steps are too long, or the game does not suit this method. Try method auto"
            )
            return Outcome.DIVERGED
        if np.abs(check.prices).max(initial=0) > LARGEST / 1e10:
            self.detail = "the prices grow without bound: the rows can barely be met, or not at all"
            return Outcome.DIVERGED
        return self._follow_noise(check) if solver.noise else Outcome.RUNNING

    def _mistake(self, total: dict[str, Any]) -> str:
        """A fault in the players' files that no single player can see."""
        if total["players"] != self._fleet_size:
            return f"the multiplier graph joins {total['players']:.0f} players, not {self._fleet_size}"
        for row, stated in zip(self._rows, total["stated_shares"], strict=True):
            if row.bound is not None and not math.isclose(stated, row.bound, rel_tol=1e-7, abs_tol=1e-9):
                return (
                    f"the players' shares of {row.name} sum to {stated:.10g}, not to its bound {row.bound:g}"
                )
        return ""

    def _estimate_error(self, total: dict[str, Any], check: Check) -> float:
        """The residual, raised where the run shows that a small residual can hide a large error."""
        if self._checks and not self._solver.noise:
            moved = float(np.max(np.sqrt(total["moved"]) / check.size))
            ratio = moved / (check.residual + self._checks[-1][1].residual + 1e-300)
            self._conditioning = [*self._conditioning[-3:], ratio]
        distance = max(check.residual * max(self._conditioning), self._tuner.remaining / check.size[1])
        return check.residual if check.residual < 1e-14 else max(check.residual, distance / _ERROR_ALLOWED)

    def _runs_away(self, total: dict[str, Any], check: Check) -> bool:
        self._first_length = self._first_length or float(np.sqrt(total["length"]) + np.sqrt(total["push"][0]))
        if len(self._checks) > 1:
            before = self._checks[-2][1]
            rises = check.distance > before.distance > 0 and check.size[0] > before.size[0]
            self._rising = (
                self._rising + min(0.5, math.log(check.distance / before.distance)) if rises else 0.0
            )
        return bool(np.sqrt(total["size"][0]) > _RUNAWAY * self._first_length or self._rising > 10)

    def _follow_noise(self, check: Check) -> Outcome:
        """Grow the batch while noise is a large part of the residual."""
        tolerance = self._solver.accuracy
        if check.blur <= max(check.residual, tolerance) / 20:
            return Outcome.RUNNING
        # Four times the batch halves the noise, until Python costs have reached their limit of calls.
        stuck = len(self._checks) > 1 and check.blur > 0.8 * self._checks[-2][1].blur
        self._blurred = self._blurred + 1 if stuck and self._batch > noise.MOST_CALLS else 0
        self._batch = min(4 * self._batch, 2**52)
        if self._blurred > 2 and 3 * check.blur > tolerance:
            self.detail = (
                f"the gradients are too noisy for the tolerance {tolerance:g}; try {5 * check.blur:.1g}"
            )
            return Outcome.FAILED
        return Outcome.RUNNING

    def _wait(self, check: Check, sampled: int, effective: int) -> int:
        """Rounds until the next sample: a full window, or fewer if the tolerance will be met before that."""
        full = MEMORY * self._tuner.stride
        if self._search.at_fault:
            return 1
        if not chooses_steps(self._solver):
            return max(full, min(sampled // 16, 500))
        if (
            len(self._checks) > 1
            and not self._tuner.retreat
            and not self._hurried
            and self._error < 100 * self._solver.accuracy
        ):
            (then, before), (now, _) = self._checks[-2:]
            rate = math.log((before.residual + 1e-300) / (check.residual + 1e-300)) / (now - then)
            needed = 1.1 * math.log(self._error / self._solver.accuracy + 1) / rate if rate > 0 else math.inf
            if sampled + needed < effective + full:
                self._hurried = True
                return max(1, math.ceil(sampled + needed - effective))
        self._hurried = False
        return full
