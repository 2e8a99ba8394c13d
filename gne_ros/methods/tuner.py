"""The root's choice of the fleet-wide numbers behind the players' steps, from one tally to the next."""

from typing import Any

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.game.solver import Solver
from gne_ros.methods import dead_zone
from gne_ros.methods.extrapolation import MEMORY, best_weights, drifts, gram_matrix
from gne_ros.methods.kkt import Check

# The edge form's three constants, fitted on draws of the paper's game.
_GAIN, _CONDUCTANCE, _RELAX = 0.5, 0.4, 1.4
_LEAST_STIFFNESS = {"auto": 0.55, "forward_backward_forward": 1.1}  # the plain steps are stable down to 1/2
_LEAST_DAMPING = 1e-12
_LONGEST_STRIDE = 64
_LEAST_HEIGHT = 4  # on a shallower tree, averaging over the graph is as fast as relaying along it


class Tuner:
    def __init__(self, solver: Solver, rows: int) -> None:
        self._method, self._noisy = solver.method, solver.noise is not None
        self._stiffness, self._reflect, self._relax = _LEAST_STIFFNESS.get(solver.method, 1.0), False, _RELAX
        self._on_tree = solver.method == "auto" and not self._noisy
        self._boost = np.ones(rows)  # of each row's gain
        self._connectivity = np.inf  # the second eigenvalue of the multiplier graph's Laplacian, from above
        self.restart()

    def restart(self) -> None:
        """Keep what was learnt about the game, and forget the course of the last solve."""
        self.stride = 2  # rounds between the iterates that extrapolation looks at
        self.remaining = 0.0  # how far extrapolation puts the equilibrium from the sample
        self.retreat = self._jumped = False
        self.monotone = True  # as far as the run shows
        self._damping, self._leap = _LEAST_DAMPING, 0.0
        self._rest = 0  # surveys for which the plain iteration is left alone
        self._last: Check | None = None
        self._best, self._since_best, self._easings = np.inf, 0, 8

    def tune(self, total: dict[str, Any], check: Check, moving: bool) -> dict[str, Any]:
        """The verdict's fields for steps and extrapolation. `moving`: the tally saw our steps being taken."""
        weights, shift = np.zeros(MEMORY - 1), np.zeros(len(self._boost))
        if moving:
            stiffened = self._follow_curvature(*total["curvature"])
            worse = self._last is not None and check.distance > 3 * self._last.distance
            self._follow_progress(check, worse)
            leaves_tree = self._on_tree and (
                self._reflect or self._since_best >= 2 or (worse and not self._jumped)
            )
            self.retreat = worse and (stiffened or self._jumped or leaves_tree)
            self._on_tree &= not leaves_tree
            if leaves_tree:  # the tree form does not answer to a boost, which may so have grown unchecked
                self._boost = np.minimum(self._boost, 1)
            if not self.retreat:
                if self._last and self._method == "auto" and not (self._noisy or self._rest):
                    shift = dead_zone.shifts(total, check, self._last)
                self._balance(total, check)
                weights = self._extrapolate(total)
            if self._rest:
                self._rest, self._leap, weights = self._rest - 1, 0.0, 0 * weights
        self._on_tree &= total["height"] >= _LEAST_HEIGHT and not total["flat"]
        self._jumped = bool(weights.any())
        if not self.retreat:
            self._last, self._by_row = check, self._steps(total)
        return self._by_row | {
            "on_tree": self._on_tree,
            "stiffness": self._stiffness,
            "reflect": self._reflect,
            "relax": self._relax,
            "retreat": self.retreat,
            "weights": weights,
            "shift": shift,
            "drift": 0 if self.retreat else total["traded"] / total["players"],
        }

    def _follow_curvature(self, moved: float, aligned: float, changed: float, rounding: float) -> bool:
        """Fit the stiffness to how the gradient changed along the run. Returns whether steps got shorter."""
        if not moved > 0 or changed <= 20 * rounding:
            return False
        before, lipschitz = (self._reflect, self._stiffness), (changed / moved) ** 0.5
        self.monotone &= aligned > -0.01 * lipschitz * moved
        needed = 0.55 * changed / aligned if aligned > 0 else np.inf  # by a plain gradient step
        if self._method == "auto" and needed > max(self._stiffness, 2 * lipschitz, 1):
            self._reflect, self._relax = True, 1.0
        if self._reflect or self._method == "forward_backward_forward":
            needed = (2.2 if self._reflect else 1.1) * lipschitz
        elif needed > 100 * lipschitz:
            return False  # the game rotates, and no step is short enough for this method
        if needed > self._stiffness:
            self._stiffness = 1.1 * needed
        elif needed < self._stiffness / 8 and self._stiffness > 4 and self._easings:
            self._stiffness, self._easings = self._stiffness / 3, self._easings - 1
        return (self._reflect, self._stiffness) > before

    def _follow_progress(self, check: Check, worse: bool) -> None:
        """Jump less far after a jump that failed, and look further back the longer progress stays poor."""
        if self._jumped and worse:
            self._damping, self._leap = min(self._damping * 1e3, 1e2), self._leap / 64
        elif self._jumped:
            self._damping = max(self._damping / 10, _LEAST_DAMPING)
        if check.distance < self._best / 2:
            self._best, self._since_best = check.distance, 0
        elif self._leap < 1 or worse:
            self._since_best += 1
            if self._since_best % 3 == 0:
                self.stride = min(2 * self.stride, _LONGEST_STRIDE)
            if self._since_best >= 6:
                self._relax = 1.0
            if self._since_best % 12 == 0:  # adapting may itself be the trouble
                self._boost, self._rest = np.ones(len(self._boost)), self._since_best // 3

    def _extrapolate(self, total: dict[str, Any]) -> Array:
        """Jump to where the iterates are heading, or, while they drift evenly, ever further along."""
        gram, still = gram_matrix(total["products"]), np.zeros(MEMORY - 1)
        if not gram[-1, -1] > 0 or self._noisy or not self.monotone:
            self.remaining *= bool(total["moved"][1] > 0)
            return still
        weights, self.remaining = best_weights(gram, self._damping)
        if not drifts(gram, weights):
            self._leap = 0.0
            return weights
        self._leap = max(1.0, min(8 * self._leap, 1e12))
        self.remaining = np.inf if total["moved"][1] > 0.01 * gram[-1, -1] else 0.0
        still[MEMORY // 2 - 1 :] = self._leap
        return still

    def _balance(self, total: dict[str, Any], check: Check) -> None:
        """Move each row's gain towards the ratio of how far its price and its users have travelled."""
        if self._last is None or self._rest:
            return
        price_move = np.abs(check.prices - self._last.prices)
        active = (price_move > 1e-12 * np.abs(check.prices)) & (total["load"] > 0)
        expected = _ratio(total["response"], total["load"]) * price_move * np.sqrt(total["load"])
        wanted = np.divide(expected, np.sqrt(total["stirred"]) + 1e-150, where=active, out=self._boost.copy())
        self._boost = np.clip(self._boost * np.clip((wanted / self._boost) ** 0.4, 1 / 3, 10), 0.1, 1e12)

    def _steps(self, total: dict[str, Any]) -> dict[str, Any]:
        players, (depth, squares, gaps) = total["players"], total["depths"]
        # Any vector's Rayleigh quotient bounds the Laplacian's second eigenvalue from above. Depth in the
        # tree gives a loose one, and the prices' disagreement, which decays slowest along it, better ones.
        if squares > 0:
            self._connectivity = min(self._connectivity, 0.5 * gaps / (squares - depth**2 / players))
        variance = total["offset_squares"] - total["offset"] ** 2 / players
        trusted = (variance > 1e-8 * total["offset_squares"]) & (total["gap_squares"] > 0)
        trusted &= variance > (1e-10 * total["highest_price"]) ** 2
        quotients = total["gap_squares"][trusted] / variance[trusted]
        self._connectivity = max(quotients.min(initial=self._connectivity), 4 / players**2)
        mixing = np.sqrt(self._connectivity * total["edge_ends"] / players) if players > 1 else 1.0
        gain = _GAIN * self._boost * _ratio(total["load"], total["response"])
        return {
            "gain": gain,
            "conductance": _CONDUCTANCE
            * np.where(total["load"] > 0, total["load"], 1)
            / (players * gain * mixing),
            "response": np.where(total["response"] > 0, total["response"], 1),
            "energy": total["energy"] / max(total["known"], 1),
        }


def _ratio(a: Array, b: Array) -> Array:
    """a / b, and 1 for a row that nobody uses."""
    return np.divide(a, b, where=b > 0, out=np.ones_like(a))
