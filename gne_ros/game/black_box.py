"""Measuring the curvature of a cost that is known only by calling it, never outside the players' sets."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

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
_CORNER = 0.01  # of the largest change of the gradient: a Hessian that misses more has met a corner
_CLOSER, _CLOSER_LOOKS = 30, 4  # chords that cross a corner are shortened so much, so often


class _Look(NamedTuple):
    """The Hessian on one stencil."""

    hessian: Array
    beyond: Array | None  # if the stencil crosses a corner, a point on its stiffer side


def _shortest(x: Array, length: Array) -> float:
    """The least part of the lengths that a chord from x can resolve."""
    return _RESOLVED * float(np.max(np.abs(x) / length))


class BlackBox:
    """A player whose decision is `span` of its group's, and who finds those that it `reads` at `heard`."""

    def __init__(self, player: Player, span: slice, heard: Mapping[str, slice], reads: Iterable[str]) -> None:
        self.player, self.span = player, span
        self._reads = {name: heard[name] for name in reads}
        self._read = np.array([k for at in self._reads.values() for k in range(at.start, at.stop)], dtype=int)
        self._tried: tuple[Array, Array, Array] | None = None  # x, others and gradient of the last trial
        self._by_values = not getattr(player.cost, "gradient", None)
        self._felt = self.has_felt = False  # since it was last measured, and ever
        self._noise = np.zeros(player.size)  # of the gradient, if it comes from differences
        self.error = self._noise  # the same for the stop, which turns it into a move by `hessian`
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

    def _unseen(self, gradient: Array) -> Array:
        """A change of this gradient that may be only its rounding."""
        return 4 * self._noise + 64 * ROUNDING * np.abs(gradient)

    def _change(self, here: Array, there: Array) -> Array:
        """Between two gradients, where it is more than their rounding."""
        change = there - here
        return np.where(np.abs(change) > self._unseen(here), change, 0)

    def measure(self, x: Array, others: Array, length: Array, noisy: bool) -> None:
        """Find `hessian` by differences along chords of the set, and let the coupling fade a little."""
        self.error = self._noise = self._rounding(x, others)
        self.coupling, self._felt = self.coupling * (_FADE if self._felt else 1), False
        part = _NOISY_CHORD if noisy else _CHORD_BY_VALUES if self._by_values else _CHORD
        part = min(1.0, max(part, _shortest(x, length)))
        first = look = self._look(x, others, length, part, noisy)
        # Across a corner, such as the onset of a penalty, differences mix two Hessians into one that is stiff
        # in every direction. Shorter chords may stay clear of it; else its stiffer side has the safe one.
        for k in range(1, _CLOSER_LOOKS + 1):
            if look.beyond is not None and (closer := part / _CLOSER**k) >= _shortest(x, length):
                shorter = self._look(x, others, length, closer, noisy)
                if closer * np.abs(shorter.hessian * length).max() > _CLOSER * self._noise.max():
                    look = shorter
            if look.beyond is not None and first.beyond is not None and 2 * k == _CLOSER_LOOKS:
                aside = self._look(first.beyond, others, length, part / _CLOSER, noisy)
                if aside.beyond is None and (aside.hessian - look.hessian / 2).diagonal() @ length**2 > 0:
                    look = aside
        self.hessian = look.hessian
        if look.beyond is not None:  # the cost may be as soft as if the corner were spread over a length
            sharper = np.abs(look.hessian).max() / (np.abs(first.hessian).max() + TINY)
            self.error = self._noise * max(1.0, sharper) / part

    def _look(self, x: Array, others: Array, length: Array, part: float, noisy: bool) -> _Look:
        player, calls = self.player, _NOISY_CALLS if noisy else 1
        points = player.set.stencil(x, length, part, player.project)
        if self._by_values and len(points) <= len(x) + 1:  # a corner shows only between opposite chords
            points = np.vstack([points, *(player.project(2 * points[0] - end) for end in points[1:])])
        x, ends, here = points[0], points[1:], self.gradient(points[0], others, calls)
        changes = np.array([self._change(here, self.gradient(end, others, calls)) for end in ends])
        chords = (ends - x) / length
        solved = np.linalg.pinv(chords, rcond=_BLOCKED)
        rises = changes * length @ solved @ chords
        slopes = solved @ rises
        hessian = slopes / np.outer(length, length)
        for end, change in () if noisy else zip(ends, changes, strict=True):
            self._check_convex(x, end, others, here, change, np.abs(end - x) @ abs(hessian) @ np.abs(end - x))
        misfit = rises - chords @ slopes
        stiffer = (misfit * chords).sum(1) > 0
        spans = np.abs(chords).max(1, keepdims=True).clip(_shortest(x, length) + TINY)  # short beside a bound
        blur = _CORNER * np.abs(rises / spans).max() * spans + np.max(self._unseen(here) * length)
        crossed = not noisy and stiffer.any() and (np.abs(misfit) > blur).any()
        return _Look((hessian + hessian.T) / 2, ends[stiffer].mean(0) if crossed else None)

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
                self._check_convex(x, point, others, gradient, change, part**2 * most)
            if move @ change > most or part == 1:
                return bool(move @ change > most)
            part = min(1.0, _LEAP * part)

    def _check_convex(
        self, x: Array, end: Array, others: Array, gradient: Array, change: Array, energy: float
    ) -> None:
        """A point that meets the KKT conditions of a cost that is not convex may be its maximum."""
        move = end - x
        fall = -move @ change - _CONCAVE * energy - _CONCAVE_SLOPE * np.abs(move) @ np.abs(gradient)
        if fall > 0 and fall > np.abs(move) @ (self._rounding(x, others) + self._rounding(end, others)):
            where = np.array2string(x, threshold=8, precision=6, separator=", ")
            raise UserCodeError(
                self.player.name, f"its cost is not convex in its own decision (near x = {where})"
            )
