"""What the rounds between two surveys show of the game: how its gradient bends.

A robot's arrays are so short that a numpy call costs more than its arithmetic. So rounds are put by, and
worked through several at a time.
"""

import numpy as np

from gne_ros.game.arrays import EMPTY, Array

_BATCH = 4096  # entries of x


class Trail:
    """`rounding` is the relative error of a gradient, squared."""

    def __init__(self, rounding: float) -> None:
        self._rounding = rounding
        self._points: list[tuple[Array, Array]] = []
        self._h = EMPTY
        self._curvature = np.zeros(4)

    def add(self, x: Array, gradient: Array, h: Array, variance: Array | None) -> None:
        """A point at which the gradient was taken, with the scales then in force and any noise."""
        if h is not self._h or len(self._points) * len(x) > _BATCH:
            self._work()
            self._h = h
        if variance is not None and self._points:
            self._curvature[3] += 2 * np.sum(variance / h)
        self._points.append((x, gradient))

    def curvature(self) -> Array:
        """Sums over the rounds: h Δx², ΔF·Δx, ΔF²/h and the part of that which is noise."""
        self._work()
        return self._curvature.copy()

    def _work(self) -> None:
        if len(self._points) < 2:
            return
        points, h, dot = np.array(self._points), self._h, np.vdot
        x, gradient = points[1:, 0], points[1:, 1]
        move, change = x - points[:-1, 0], gradient - points[:-1, 1]
        size = dot(x, h * x) + dot(gradient, gradient / h)
        self._curvature += (
            dot(move, h * move),
            dot(change, move),
            dot(change, change / h),
            self._rounding * size,
        )
        del self._points[:-1]
