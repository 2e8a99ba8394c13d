"""Measuring the curvature of a cost that is known only by calling it, never outside the players' sets."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from gne_ros.game.arrays import ROUNDING, TINY, Array
from gne_ros.game.errors import UserCodeError
from gne_ros.game.player import Player

_RESOLVED = 1e6 * ROUNDING  # relative moves below this measure rounding, not curvature
_CHORD, _CHORD_BY_VALUES, _NOISY_CHORD = 1e-7, 1e-3, 0.3  # for differences, as parts of an entry's length
_NOISY_CALLS = 64  # averaged for each difference under noise
_BLOCKED = 1e-6  # a direction that the chords span less than this is closed by the set
_FADE = 0.8  # of the strongest coupling met, at each survey
_LEAP = 4.0  # lengths: a longer move is felt out in parts, lest a steep cost be called where it overflows
_CONCAVE, _CONCAVE_SLOPE = 0.02, 1e-5  # a falling slope is believed beyond such parts of the metric and force


class BlackBox:
    """A player whose decision is `span` of its group's, and who finds those that it `reads` at `heard`."""

    def __init__(self, player: Player, span: slice, heard: Mapping[str, slice], reads: Iterable[str]) -> None:
        self.player, self.span = player, span
        self._reads = {name: heard[name] for name in reads}
        self._read = np.array([k for at in self._reads.values() for k in range(at.start, at.stop)], dtype=int)
        self._tried: tuple[Array, Array, Array] | None = None  # x, others and gradient of the last trial
        self._felt = self.has_felt = False  # since it was last measured, and ever
        self.error = np.zeros(player.size)  # of the gradient, by rounding
        self.hessian: Any = None  # in its own decision
        self.coupling = np.zeros(player.size)  # |J| (1 / sqrt(h)), over the neighbours' decisions

    def coupling_or(self, guess: Array) -> Array:
        """Until the neighbours have moved, a cost that reads them must guess."""
        return guess if self._reads and not self.has_felt else self.coupling

    def _named(self, others: Array) -> dict[str, Array]:
        return {name: others[at] for name, at in self._reads.items()}

    def gradient(self, x: Array, others: Array, calls: int = 1) -> Array:
        named = self._named(others)
        if calls == 1:
            return self.player.gradient(x, named)
        return np.mean([self.player.gradient(x, named) for _ in range(calls)], axis=0)

    def _rounding(self, x: Array, others: Array) -> Array:
        return self.player.gradient_error(x, self._named(others))

    def _change(self, here: Array, there: Array) -> Array:
        """Between two gradients, where it is more than their rounding."""
        change = there - here
        return np.where(np.abs(change) > 4 * self.error + 64 * ROUNDING * np.abs(here), change, 0)

    def measure(self, x: Array, others: Array, length: Array, noisy: bool) -> None:
        """Find `hessian` by differences along chords of the set, and let the coupling fade a little."""
        player, calls = self.player, _NOISY_CALLS if noisy else 1
        self.error = self._rounding(x, others)
        self.coupling, self._felt = self.coupling * (_FADE if self._felt else 1), False
        part = _NOISY_CHORD if noisy else _CHORD if getattr(player.cost, "gradient", 0) else _CHORD_BY_VALUES
        part = min(1.0, max(part, _RESOLVED * float(np.max(np.abs(x) / length))))
        points = player.set.stencil(x, length, part, player.project)
        x, ends, here = points[0], points[1:], self.gradient(points[0], others, calls)
        changes = np.array([self._change(here, self.gradient(end, others, calls)) for end in ends])
        solved = np.linalg.pinv((ends - x) / length, rcond=_BLOCKED)
        hessian = solved @ (changes * length) @ solved @ ((ends - x) / length) / np.outer(length, length)
        self.hessian = (hessian + hessian.T) / 2
        for end, change in () if noisy else zip(ends, changes, strict=True):
            self._check_convex(x, end - x, here, change, np.abs(end - x) @ abs(hessian) @ np.abs(end - x))

    def feel(self, x: Array, others: Array, gradient: Array, their_scales: Array) -> None:
        """Learn `coupling` from what the neighbours' last move did to the gradient at an unchanged x."""
        if self._tried is not None and np.array_equal(self._tried[0], x):
            now, root = others[self._read], np.sqrt(their_scales[self._read])
            moved = np.linalg.norm(root * (now - self._tried[1]))
            if moved > _RESOLVED * np.linalg.norm(root * now):
                felt = np.abs(self._change(self._tried[2], gradient)) / moved
                self.coupling, self._felt, self.has_felt = np.maximum(self.coupling, felt), True, True

    def bends(self, x: Array, new: Array, others: Array, gradient: Array, most: float, length: Array) -> bool:
        """Whether the slope along the move from x to `new`, times that move, rises by more than `most`."""
        move = new - x
        part = _LEAP / max(_LEAP, float(np.max(np.abs(move) / length)))
        while True:
            point = new if part == 1 else x + part * move
            self._tried = point, others[self._read], self.gradient(point, others)
            change = self._change(gradient, self._tried[2])
            if np.linalg.norm(move) <= _RESOLVED * np.linalg.norm(x) + TINY:
                return False
            if np.abs(move / length).max() > _CHORD_BY_VALUES:
                self._check_convex(x, point - x, gradient, change, part**2 * most)
            if move @ change > most or part == 1:
                return bool(move @ change > most)
            part = min(1.0, _LEAP * part)

    def _check_convex(self, x: Array, move: Array, gradient: Array, change: Array, energy: float) -> None:
        """A point that meets the KKT conditions of a cost that is not convex may be its maximum."""
        if move @ change < -_CONCAVE * energy - _CONCAVE_SLOPE * np.abs(move) @ np.abs(gradient):
            where = np.array2string(x, threshold=8, precision=6, separator=", ")
            raise UserCodeError(
                self.player.name, f"its cost is not convex in its own decision (near x = {where})"
            )
