"""The root's verdict on a tally: whether the solve has ended and how, and when the next survey is due.

A full survey may also retune and jump, and needs a whole window of undisturbed rounds before it. A *glance*
only asks whether the solve may stop. It changes nothing else, so glances fit between the full surveys.
"""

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
_NEAR = 1e3  # times the tolerance: the error from which glances are worth their messages
_RUNAWAY = 1e12  # times the length that the decisions were first thought to travel


class Judge:
    """One for a cold epoch and the warm ones that follow it. `detail` explains the last outcome."""

    def __init__(self, solver: Solver, constraints: Sequence[Constraint], fleet_size: int) -> None:
        self._solver, self._rows, self._fleet_size = solver, constraints, fleet_size
        self._floors = price_floors(constraints)
        self._tuner = Tuner(solver, len(constraints))
        self._latency = 0  # rounds from a sample until every player has its verdict
        self._batch = 4
        self._tuning: dict[str, Any] = {}  # the tuner's part of the last verdict
        self._conditioning = [1.0]
        self._restart()

    def _restart(self) -> None:
        self._tuner.restart()
        self._checks: list[tuple[int, Check]] = []
        self._search = RaySearch(self._floors, self._solver.accuracy)
        self._first_length = self._rising = self._blurred = 0.0
        self._glancing = False  # the survey under way is a glance
        self._full_sample = 0  # the round of the next full one
        self._error = math.inf
        self.detail = ""

    def decide(self, total: dict[str, Any], sampled: int) -> dict[str, Any]:
        """The verdict on the whole fleet's tally of round `sampled`."""
        first = not self._latency
        if first:
            height = int(total["height"])
            self._latency = 2 * height + 1
            effective = max(sampled, int(total["claimed"]) + height + 1) + self._latency
        else:
            effective = sampled + self._latency
        check, stride = Check(total, self._floors), self._tuner.stride
        if self._glancing:
            self._tuning |= {"weights": np.zeros(MEMORY - 1), "drift": 0, "shift": 0}
        else:
            self._tuning = self._tuner.tune(total, check, moving=not first and chooses_steps(self._solver))
        outcome = self._outcome(total, check, sampled, effective)
        verdict = self._tuning | {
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
        if self._tuning["weights"].any():
            effective += -self._latency % stride  # the jump starts from a kept iterate
        if not self._glancing:
            self._full_sample = effective + self._wait(sampled)
        next_sample = self._next_sample(effective)
        self._glancing = next_sample < self._full_sample
        return verdict | {
            "round": effective,
            "next_sample": max(effective, min(next_sample, self._solver.max_rounds)),
            "glance": self._glancing,
            "stride": self._tuner.stride,
            "ray": self._search.ray,
        }

    def _outcome(self, total: dict[str, Any], check: Check, sampled: int, effective: int) -> Outcome:
        solver = self._solver
        if mistake := self._mistake(total):
            self.detail = mistake
            return Outcome.FAILED
        if total["ledgers"].sum() == 0 and not self._glancing:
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
        may_stop = effective <= solver.max_rounds and total["ledgers"].sum() == 0
        if self._glancing:
            # Between full samples, the error is taken to fall as the residual does.
            last = self._checks[-1][1]
            fall = max(check.residual / last.residual, check.distance / (last.distance + 1e-300))
            passes = max(check.residual, self._error * fall) <= solver.accuracy
            return Outcome.CONVERGED if may_stop and passes else Outcome.RUNNING
        self._error = self._estimate_error(total, check)
        self._checks = [*self._checks[-2:], (sampled, check)]
        if not may_stop:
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
        if check.residual < 1e-14:
            return check.residual
        # Where the iterates spiral, the estimate tends to fall short.
        return max(check.residual, distance / (1 if self._tuning["reflect"] else _ERROR_ALLOWED))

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

    def _wait(self, sampled: int) -> int:
        """Rounds from a verdict to the next full sample."""
        full = MEMORY * self._tuner.stride
        if self._search.at_fault:
            return 1
        return full if chooses_steps(self._solver) else max(full, min(sampled // 16, 500))

    def _next_sample(self, effective: int) -> int:
        """Near the end, glances come first. One delays the full sample only if it is expected to pass."""
        solver, full = self._solver, self._full_sample
        near = len(self._checks) > 1 and 0 < self._error < _NEAR * solver.accuracy
        troubled = self._tuner.retreat or self._search.at_fault or solver.noise
        if troubled or not (near and chooses_steps(solver)):
            return full
        if effective + self._latency <= full:
            return effective + (full - effective) % self._latency
        (then, before), (now, last) = self._checks[-2:]
        rate = math.log((before.residual + 1e-300) / last.residual) / (now - then)
        if self._glancing or rate <= 0:
            return full
        needed = 1.1 * math.log(self._error / solver.accuracy + 1) / rate
        return min(full, max(effective, now + math.ceil(needed)))
