"""Measuring the curvature of a cost that is known only by calling it, never outside the players' sets."""

from collections.abc import Mapping

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.game.errors import UserCodeError
from gne_ros.game.player import Player

_RESOLVED = 1e-7  # relative moves below this measure rounding, not curvature


class BlackBox:
    """A player whose decision is `span` of its group's, and who reads `reads` of the decisions heard.

    Curvatures are given as |J| (1 / root), for the Jacobian J and the square roots of the scales.
    """

    def __init__(self, player: Player, span: slice, reads: Mapping[str, slice]) -> None:
        self.player, self.span, self._reads = player, span, reads
        self._read = np.array([k for at in reads.values() for k in range(at.start, at.stop)], dtype=int)
        self._tried: tuple[Array, Array, Array] | None = None  # x, others and gradient of the last trial
        self._error = np.zeros(player.size)  # of the gradient, by rounding
        self.coupling = np.zeros(player.size)  # curvature in the neighbours' decisions
        self._felt = False

    def _named(self, others: Array) -> dict[str, Array]:
        return {name: others[at] for name, at in self._reads.items()}

    def gradient(self, x: Array, others: Array, samples: int = 1) -> Array:
        named = self._named(others)
        if samples == 1:
            return self.player.gradient(x, named)
        return np.mean([self.player.gradient(x, named) for _ in range(samples)], axis=0)

    def _change(self, here: Array, there: Array) -> Array:
        """Between two gradients, where it is more than their rounding."""
        change = there - here
        return np.where(np.abs(change) > 4 * self._error + 1e-14 * np.abs(here), change, 0)

    def curvature(self, x: Array, others: Array, root: Array, length: Array, noisy: bool) -> Array:
        """In the player's own decision, by differences. Under noise they are long and averaged."""
        samples = 64 if noisy else 1
        self._error = self.player.gradient_error(x, self._named(others))
        here, total = self.gradient(x, others, samples), np.zeros(len(x))
        part = 1e-6 if getattr(self.player.cost, "gradient", None) else 1e-3
        for step in np.diag(0.3 * length if noisy else part * np.maximum(np.abs(x), 1e-2 * length)):
            ends = [self.player.project(x + step), self.player.project(x - step)]
            end = max(ends, key=lambda point: float(np.abs(point - x).sum()))
            if np.abs(end - x).sum() > 1e-3 * step.sum():
                change = self._change(here, self.gradient(end, others, samples))
                total += np.abs(change) / np.linalg.norm(root * (end - x))
                if not noisy:
                    self._check_convex(x, end - x, here, change, root**2)
        return total

    def feel(self, x: Array, others: Array, gradient: Array, their_scales: Array) -> None:
        """Learn `coupling` from what the neighbours' last move did to the gradient at an unchanged x."""
        if self._tried is not None and np.array_equal(self._tried[0], x):
            now, root = others[self._read], np.sqrt(their_scales[self._read])
            moved = np.linalg.norm(root * (now - self._tried[1]))
            if moved > _RESOLVED * np.linalg.norm(root * now):
                felt = np.abs(self._change(self._tried[2], gradient)) / moved
                self.coupling, self._felt = np.maximum(self.coupling, felt), True

    def fade(self) -> None:
        """Let go of some of the strongest coupling met so far, as long as new measurements keep coming."""
        self.coupling, self._felt = self.coupling * (0.8 if self._felt else 1), False

    def bend(self, x: Array, new: Array, others: Array, gradient: Array, tau: Array, length: Array) -> float:
        """The step `tau` times the cost's curvature between x and `new`.

        A long move is felt out in parts, so that a steep cost is not called where it would overflow.
        """
        move = new - x
        part, bend = 4 / max(4.0, float(np.max(np.abs(move) / length))), 0.0
        while True:
            point = new if part == 1 else self.player.project(x + part * move)
            there = self.gradient(point, others)
            if np.linalg.norm(move) > _RESOLVED * np.linalg.norm(x):
                change = self._change(gradient, there)
                bend = float(np.sqrt(tau @ change**2 / (move @ (move / tau))))
                if np.abs(move / length).max() > 1e-4:
                    self._check_convex(x, point - x, gradient, change, 1 / tau)
            if part == 1 or bend > 2:
                self._tried = (point, others[self._read], there)
                return bend
            part = min(1.0, 4 * part)

    def _check_convex(self, x: Array, move: Array, gradient: Array, change: Array, h: Array) -> None:
        """A point that meets the KKT conditions of a cost that is not convex may be its maximum."""
        if move @ change < -0.02 * move @ (h * move) - 1e-5 * np.abs(move) @ np.abs(gradient):
            where = np.array2string(x, threshold=8, precision=6, separator=", ")
            raise UserCodeError(
                self.player.name, f"its cost is not convex in its own decision (near x = {where})"
            )
