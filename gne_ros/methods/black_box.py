"""Measuring the curvature of a cost that is known only by calling it, never outside the players' sets."""

from collections.abc import Mapping

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.game.costs import PythonCost
from gne_ros.game.errors import UserCodeError
from gne_ros.game.player import Player

_RESOLVED = 1e-7  # relative moves below this measure rounding, not curvature


class BlackBox:
    """A player whose decision is `span` of its group's, and who reads `reads` of the decisions heard.

    Curvatures are returned as |J| (1 / root), for the Jacobian J and the square roots of the scales.
    """

    def __init__(self, player: Player, span: slice, reads: Mapping[str, slice]) -> None:
        self.player, self.span, self._reads = player, span, reads
        self._read = np.array([k for at in reads.values() for k in range(at.start, at.stop)], dtype=int)
        self._tried: tuple[Array, Array, Array] | None = None  # x, others and gradient of the last trial
        self.coupling = np.zeros(player.size)

    def gradient(self, x: Array, others: Array, samples: int = 1) -> Array:
        named = {name: others[at] for name, at in self._reads.items()}
        if samples == 1:
            return self.player.gradient(x, named)
        return np.mean([self.player.gradient(x, named) for _ in range(samples)], axis=0)

    def curvature(self, x: Array, others: Array, root: Array, length: Array, noisy: bool) -> Array:
        """In the player's own decision, by differences. Under noise they are long and averaged."""
        samples = 64 if noisy else 1
        exact = isinstance(self.player.cost, PythonCost) and self.player.cost.gradient is not None
        reach = 0.3 * length if noisy else (1e-6 if exact else 1e-3) * np.maximum(np.abs(x), 1e-2 * length)
        here, total = self.gradient(x, others, samples), np.zeros(len(x))
        for step in np.diag(reach):
            ends = [self.player.project(x + step), self.player.project(x - step)]
            end = max(ends, key=lambda point: float(np.abs(point - x).sum()))
            if np.abs(end - x).sum() > 1e-3 * step.sum():
                there = self.gradient(end, others, samples)
                total += np.abs(there - here) / np.linalg.norm(root * (end - x))
                if not noisy:
                    self._check_convex(x, end - x, here, there, root**2)
        return total

    def feel(self, x: Array, others: Array, gradient: Array, their_scales: Array) -> None:
        """Learn `coupling` from what the neighbours' last move did to the gradient at an unchanged x."""
        if self._tried is not None and np.array_equal(self._tried[0], x):
            now, root = others[self._read], np.sqrt(their_scales[self._read])
            moved = np.linalg.norm(root * (now - self._tried[1]))
            if moved > _RESOLVED * np.linalg.norm(root * now):
                self.coupling = np.maximum(self.coupling, np.abs(gradient - self._tried[2]) / moved)

    def overshoots(
        self, x: Array, new: Array, others: Array, gradient: Array, tau: Array, length: Array
    ) -> bool:
        """Whether the cost bends so much between x and `new` that a step of `tau` is unstable.

        A long move is felt out in parts, so that a steep cost is not called far beyond where it would overflow.
        """
        move = new - x
        part = 4 / max(4.0, float(np.max(np.abs(move) / length)))
        while True:
            point = new if part == 1 else self.player.project(x + part * move)
            there = self.gradient(point, others)
            if np.linalg.norm(move) > _RESOLVED * np.linalg.norm(x):
                if tau @ (there - gradient) ** 2 > 3.5 * (move @ (move / tau)):
                    return True
                if np.abs(move / length).max() > 1e-4:
                    self._check_convex(x, point - x, gradient, there, 1 / tau)
            if part == 1:
                self._tried = (new, others[self._read], there)
                return False
            part = min(1.0, 4 * part)

    def _check_convex(self, x: Array, move: Array, here: Array, there: Array, h: Array) -> None:
        """A point that meets the KKT conditions of a cost that is not convex may be its maximum."""
        if move @ (there - here) < -0.02 * move @ (h * move) - 1e-5 * np.abs(move) @ np.abs(here):
            where = np.array2string(x, threshold=8, precision=6, separator=", ")
            raise UserCodeError(
                self.player.name, f"its cost is not convex in its own decision (near x = {where})"
            )
