"""Jumping ahead along the slow directions of the iteration, by Anderson's method.

Players keep some rounds' changes of the iterate, and tally their inner products. The root finds the mixture
of those rounds whose change is least. Its verdict takes some rounds to come, but none is lost: an affine
iteration commutes with mixing, so the weights are applied to what each kept round became that much later.
"""

from collections import deque
from functools import cache
from itertools import compress
from operator import sub

import numpy as np

from gne_ros.game.arrays import ROUNDING, TINY, Array, Mask
from gne_ros.game.group import LARGE_FLEET
from gne_ros.methods.rule import Iterate, Rule
from gne_ros.methods.survey import Verdict

WINDOW = 12  # rounds kept between two surveys
_MEMORY, _LARGE_FLEET_MEMORY = 48, 8  # rounds kept in all: the products grow with the square of this
# Added to products of unit length: their precision; more for the tree form, whose essence omits state.
_RIDGE, _TREE_RIDGE = 1e-13, 1e-5
_DAMPINGS, _DAMPING_STEP = (1e-16, 1e2), 10  # of the weights: the limits, and the least change after a jump
_EVEN, _UNEXPLAINED = 0.2, 0.9  # a change that varies by less, and that no mixture shrinks, is a drift
_LEAP_UP, _LEAP_DOWN, _LONGEST_LEAP = 8, 64, 1e12  # along a drift, after a success and after a failure


def memory(fleet_size: int) -> int:
    return _MEMORY if fleet_size <= LARGE_FLEET else _LARGE_FLEET_MEMORY


@cache
def _upper(size: int) -> Mask:
    return ~np.tri(size, k=-1, dtype=bool)


def _less(after: Iterate, before: Iterate, kind: type = float) -> Iterate:
    differences = map(sub, after, before)
    return (*differences,) if kind is float else tuple(part.astype(kind) for part in differences)


class Series:
    """Its newest term, and the last differences between successive terms."""

    def __init__(self, size: int) -> None:
        self.newest: Iterate = ()
        self._kind = float if size == _MEMORY else np.float32  # a large fleet's history fills the memory
        self.differences: deque[Iterate] = deque(maxlen=size - 1)

    def append(self, term: Iterate) -> None:
        if self.newest:
            self.differences.append(_less(term, self.newest, self._kind))
        self.newest = term


class History:
    """A player's side. For each kept round: its change, and the iterate `latency` rounds later."""

    def __init__(self, fleet_size: int) -> None:
        self._size, self._kept, self._latency = memory(fleet_size), range(0), 0
        self._changes, self._laters, self._drift = Series(self._size), Series(self._size), np.zeros(1)

    def plan(self, now: int, verdict: Verdict) -> None:
        """Keep every `stride`th round, counting back from the next sample."""
        self._kept = range(verdict.next_sample, now, -verdict.stride)[: self._size]
        self._latency, self._on_tree = verdict.latency, verdict.tuning.on_tree
        if verdict.jump.forget:
            self._changes, self._laters = Series(self._size), Series(self._size)

    def note(self, round_: int, rule: Rule, before: Iterate) -> None:
        if round_ in self._kept:
            self._changes.append(_less(rule.essence(rule.iterate), rule.essence(before)))
        if round_ - self._latency in self._kept:
            self._laters.append(rule.iterate)

    def products(self, rule: Rule) -> Array:
        """Of the differences between successive changes, and of the last change: the upper triangle."""
        gram, terms = np.zeros((self._size,) * 2), [*self._changes.differences, self._changes.newest]
        if self._changes.newest:
            moves, count = tuple(map(np.array, zip(*terms, strict=True))), len(terms)
            for move, force in zip(moves, rule.weighed(moves), strict=True):
                gram[-count:, -count:] += move.reshape(count, -1) @ force.reshape(count, -1).T
            now = tuple(map(np.abs, rule.essence(rule.iterate)))  # whose rounding no mixture can remove
            gram.flat[:: self._size + 1] += ROUNDING**2 * sum(map(np.vdot, now, rule.weighed(now)))
        return gram[_upper(self._size)]

    def mend(self, drift: Array) -> None:
        """Take what the last jump's rounding added to Σ y out of the history, or mixing would multiply it."""
        if 0 < len(self._kept) <= len(self._laters.differences) and not self._on_tree:
            self._laters.differences[-len(self._kept)][2][:] -= drift - self._drift
        self._drift = drift

    def mixed(self, weights: Array) -> Iterate:
        """The newest iterate plus the weighted differences between successive ones."""
        newest, differences = self._laters.newest, list(self._laters.differences)
        weights = weights[len(weights) - len(differences) :]
        if not (terms := list(compress(differences, weights.tolist()))):
            return newest
        stacks, weights = zip(newest, zip(*terms, strict=True), strict=True), weights[weights != 0]
        return tuple(part + (np.array(stack).T @ weights).T for part, stack in stacks)


class Accelerator:
    """The root's side. After a failed jump, the damping holds the next weights to half of that one's."""

    def __init__(self, fleet_size: int) -> None:
        self._size, self._damping, self._leap, self.leapt = memory(fleet_size), _DAMPINGS[0], 0.0, False

    def learn(self, failed: bool) -> None:
        more = max(self._damping * _DAMPING_STEP, 1 / float(self._tried @ self._tried + TINY))
        self._damping = float(np.clip(more if failed else self._damping / _DAMPING_STEP, *_DAMPINGS))
        self._leap /= _LEAP_DOWN if failed else 1

    def weights(self, products: Array, on_trial: bool, on_tree: bool) -> Array:
        """Towards where the iterates are heading or, while they drift evenly, ever further along."""
        gram, upper = np.zeros((self._size,) * 2), _upper(self._size)
        gram[upper] = gram.T[upper] = products
        squares, cross, last = gram[:-1, :-1], gram[-1, :-1], gram[-1, -1]
        unit = 1 / np.sqrt(squares.diagonal() + self._damping * last + TINY)
        unit[: 1 - WINDOW] *= not on_trial  # or the mixture would lead back to before the jump
        system = squares * np.outer(unit, unit)
        np.fill_diagonal(system, 1 + (_TREE_RIDGE if on_tree else _RIDGE))
        weights = -unit * np.linalg.solve(system, unit * cross)
        half, window = slice(-WINDOW // 2, None), slice(1 - WINDOW, None)
        self.leapt = squares[half, half].sum() < _EVEN * last and last + weights @ cross > _UNEXPLAINED * last
        self._leap = max(1.0, min(_LEAP_UP * self._leap, _LONGEST_LEAP)) if self.leapt else self._leap / 2
        if self.leapt:  # of the mixtures that go so far, the one that stirs up the least
            along = unit[window] * np.linalg.solve(system[window, window], unit[window] / unit.max())
            weights = np.r_[0 * weights[: window.start], along / along.sum() * self._leap * WINDOW / 2]
        self._tried: Array = self._tried if on_trial else weights
        return weights
