"""The root's choice of the fleet-wide numbers behind the players' steps, from one tally to the next."""

from typing import Any

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.game.solver import Solver
from gne_ros.methods.extrapolation import MEMORY, best_weights, gram_matrix
from gne_ros.methods.kkt import Check

P = dict(
    gain=0.4,
    cond=0.5,
    relax=1.4,
    kappa=0.55,
    smooth=0.5,
    damp=1e-10,
    stride=2,
    back=3.0,
    up=10.0,
    down=3.0,
    cal=1.0,
    lo=0.1,
)
P.update(mar=1.0, tk=0.55, pace=0.6, tb=1.0, top=3.0, strikes=2, gain=0.5, cond=0.4, smooth=0.4)


class Tuner:
    def __init__(self, solver: Solver, rows: int) -> None:
        self._auto = solver.method == "auto"
        self._tseng = solver.method == "forward_backward_forward"
        self._noisy = solver.noise is not None
        self._least_stiffness = 1.1 if self._tseng else P["kappa"] if self._auto else 1.0
        self._stiffness, self._reflect, self._relax = self._least_stiffness, False, P["relax"]
        self._boost = np.ones(rows)
        self._on_tree = self._auto and not self._noisy
        self._connectivity = np.inf
        self.restart()

    def restart(self) -> None:
        """Keep what was learnt about the game, and forget the course of the last solve."""
        self.stride, self._damping = P["stride"], P["damp"]
        self.jump = 0.0  # how far the extrapolation puts the equilibrium from the sample
        self.retreat = self._jumped = False
        self._last: Check | None = None
        self._best, self._since_best, self._easings = np.inf, 0, 8

    def tune(self, total: dict[str, Any], check: Check, moving: bool) -> dict[str, Any]:
        """The verdict's fields for steps and extrapolation. `moving`: the tally saw steps being taken."""
        weights = np.zeros(MEMORY - 1)
        if moving:
            stiffened = self._follow_curvature(*total["curvature"])
            worse = self._last is not None and check.distance > P["back"] * self._last.distance
            self.retreat = worse and (stiffened or self._jumped)
            self._follow_progress(check)
            if self._reflect or self._since_best >= P["strikes"] or (worse and not self._jumped):
                self.retreat |= worse and self._on_tree
                self._on_tree = False
            if not self.retreat:
                self._balance(total, check)
                gram = gram_matrix(total["products"])
                self.jump = 0.0
                if gram[-1, -1] > 0 and not self._noisy:
                    weights, self.jump = best_weights(gram, self._damping)
        self._on_tree &= not total["flat"]
        self._jumped = bool(weights.any())
        if not self.retreat:
            self._last = check
            self._fields = self._steps(total)
        return self._fields | {
            "on_tree": self._on_tree,
            "stiffness": self._stiffness,
            "reflect": self._reflect,
            "relax": self._relax,
            "retreat": self.retreat,
            "weights": weights,
            "drift": 0 if self.retreat else total["traded"] / total["players"],
        }

    def _follow_curvature(self, moved: float, aligned: float, changed: float, noise: float) -> bool:
        """Fit the stiffness to how the gradient changed along the run. Returns whether steps got shorter."""
        if not moved > 0 or changed <= 20 * noise:
            return False
        before = (self._reflect, self._stiffness)
        lipschitz = (changed / moved) ** 0.5
        forward = 0.55 * changed / aligned if aligned > 0 else np.inf  # what a plain gradient step needs
        if self._auto and forward > max(self._stiffness, 2 * lipschitz, 1):
            self._reflect, self._relax = True, 1.0
        needed = 2.2 * lipschitz if self._reflect else 1.1 * lipschitz if self._tseng else forward
        needed = min(needed, 100 * lipschitz)
        if needed > self._stiffness:
            self._stiffness = 1.1 * needed
        elif needed < self._stiffness / 8 and self._stiffness > 4 and self._easings:
            self._stiffness, self._easings = self._stiffness / 3, self._easings - 1
        return (self._reflect, self._stiffness) > before

    def _follow_progress(self, check: Check) -> None:
        """Look further back, and step more carefully, the longer progress stays poor."""
        if self._jumped:
            self._damping = (
                min(self._damping * 1e3, 1e2) if self.retreat else max(self._damping / 10, P["damp"])
            )
        if check.distance < self._best / 2:
            self._best, self._since_best = check.distance, 0
            return
        self._since_best += 1
        if self._since_best % 3 == 0:
            self.stride = min(2 * self.stride, 64)
        if self._since_best >= 6:
            self._relax = 1.0

    def _balance(self, total: dict[str, Any], check: Check) -> None:
        """Move each row's gain towards the ratio of how far its price and its users have travelled."""
        if self._last is None:
            return
        price_move = np.abs(check.prices - self._last.prices)
        active = (price_move > 1e-12 * np.abs(check.prices)) & (total["load"] > 0)
        expected = _ratio(total["response"], total["load"]) * price_move * np.sqrt(total["load"])
        wanted = np.divide(expected, np.sqrt(total["stirred"]) + 1e-150, where=active, out=self._boost.copy())
        wanted = np.where(active, wanted * P["cal"], wanted)
        change = np.clip((wanted / self._boost) ** P["smooth"], 1 / P["down"], P["up"])
        self._boost = np.clip(self._boost * change, P["lo"], 1e12)

    def _steps(self, total: dict[str, Any]) -> dict[str, Any]:
        players, (depth, squares, gaps) = total["players"], total["depths"]
        # Any vector's Rayleigh quotient bounds the Laplacian's second eigenvalue from above. Depth in the
        # tree gives a first one, and the prices' disagreement, which decays slowest along it, better ones.
        if squares > 0:
            self._connectivity = min(self._connectivity, 0.5 * gaps / (squares - depth**2 / players))
        variance = total["offset_squares"] - total["offset"] ** 2 / players
        trusted = (variance > 1e-8 * total["offset_squares"]) & (total["gap_squares"] > 0)
        trusted &= variance > (1e-10 * total["highest_price"]) ** 2
        quotients = total["gap_squares"][trusted] / variance[trusted]
        self._connectivity = max(quotients.min(initial=self._connectivity), 4 / players**2)
        gain = P["gain"] * self._boost * _ratio(total["load"], total["response"])
        mixing = np.sqrt(self._connectivity * total["edge_ends"] / players) if players > 1 else 1.0
        load = np.where(total["load"] > 0, total["load"], 1.0)
        return {
            "response": np.where(total["response"] > 0, total["response"], 1.0),
            "gain": gain,
            "conductance": P["cond"] * load / (players * gain * mixing),
            "energy": total["energy"] / max(total["known"], 1),
        }


def _ratio(a: Array, b: Array) -> Array:
    """a / b, and 1 for a row that nobody uses."""
    return np.divide(a, b, where=b > 0, out=np.ones_like(a))
