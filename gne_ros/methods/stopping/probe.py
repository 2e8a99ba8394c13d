"""Looking for a slow direction of the game, which a small residual would hide.

The error of a solve is unknown, so nobody can watch it shrink. The probe is an error that is known: a random
vector v, which the players drive towards zero beside the solve, with the force J v of their own costs. If
some direction is slow, v's part along it stays. Once v has all but vanished there is none, but for a chance
of about `_VANISHED`, and the time that this took bounds how much larger than its residual an error can be.

It does not see the rows. Those that have a price tally their *overlaps* A M⁻¹ A' instead, whose least
eigenvalue tells how nearly parallel they are.
"""

import math
from zlib import crc32

import numpy as np

from gne_ros.game.arrays import EMPTY, TINY, Array, Indices
from gne_ros.methods.metric import Metric
from gne_ros.methods.survey import FIRST_SAMPLE, Evidence

_STEP, _MOMENTUM = 1.7, 0.45  # stable for eigenvalues of M⁻¹J up to 1.7, and the metric keeps them below 1
_RISE, _SWING = 30, 1.5  # of momentum with totals; and the bound's margin, as v may then swing through zero
_VANISHED = 1e-4  # v's length, when each of its entries began at about 1
_LOST = 1e30  # where J rotates, v may grow, and shows nothing
_FLAT = 1e11  # an amplification beyond this is taken for the rounding of a singular J
_PATIENCE = 1000  # rounds
MOST_PRICED = 24  # rows whose overlaps are tallied; with more, nothing is bounded
_LOWER = np.tri(MOST_PRICED, dtype=bool)
_APART, _PARALLEL = 0.1, 1e-12  # eigenvalues of overlaps: what the probe's bound has room for, and none


def _momentum(rounds: float, totals: bool) -> float:
    """Damping and doubt slow a probe with totals. As momentum rises, it needs only the root of that time."""
    return max(_MOMENTUM, totals * (1 - _RISE / rounds))


class Probe:
    """A player's side. `v` is empty while there is no probe."""

    v = _before = _root = _residual = EMPTY

    def begin(self, metric: Metric) -> None:
        """Each player's draw depends on its name alone."""
        group, self._root, self._rounds = metric.group, np.sqrt(metric.h), 0
        seeds = np.repeat([crc32(player.name.encode()) for player in group.players], group.sizes)
        draws = np.sin(seeds * (1 + np.arange(len(seeds)) - group.firsts.repeat(group.sizes)))
        self.v = self._before = self._residual = metric.under(self._root * draws)

    def step(self, metric: Metric, heard: Array) -> None:
        group, self._rounds, move = metric.group, self._rounds + 1, self.v - self._before
        self._residual = metric.under(group.jacobian(self.v, heard) - group.doubt @ self.v)
        v = self.v - _STEP * self._residual + _momentum(self._rounds, bool(group.responses)) * move
        self.v, self._before = v if v.dot(v) < _LOST**4 else self.v, self.v

    def squares(self) -> Array:
        return np.sum((self._root * [self.v, self._residual]) ** 2, 1) if len(self.v) else np.zeros(2)


def priced(prices: Array) -> Indices:
    return np.flatnonzero(prices)[:MOST_PRICED]


def packed(overlaps: Array, rows: int) -> Array:
    size, lower = min(rows, MOST_PRICED), overlaps[_LOWER[: len(overlaps), : len(overlaps)]]
    return np.concatenate([lower, np.zeros(size * (size + 1) // 2 - len(lower))])


class Findings:
    """The root's side. `bound` is on the amplification of the game without its rows; infinite until known."""

    def __init__(self, totals: bool) -> None:
        self.bound, self.slowest = math.inf, 1.0  # `slowest` is the amplification along what is left of v
        self.running, self._interrupted, self._totals, self._on_tree = True, False, totals, False
        self._began, self._asked = FIRST_SAMPLE + 1, priced(EMPTY)

    def follow(self, evidence: Evidence, sampled: int, effective: int, noisy: bool) -> None:
        if evidence.unfit or noisy or evidence.reshaped or self._interrupted:
            self.bound, self.slowest, self._began = math.inf, 1.0, effective
            self.running = not (evidence.unfit or noisy)
        elif self.running and sampled >= self._began:
            (length, residual), rounds = np.sqrt(evidence.probe + TINY), sampled + 1 - self._began
            self.slowest = length / residual if length < _FLAT * residual else 1.0
            momentum = _momentum(_SWING * rounds, self._totals)
            if length < _VANISHED:
                self.bound = max(1.0, rounds / -math.log(length) * _STEP / (1 - momentum))
            self.running = bool(_VANISHED <= length <= _LOST and rounds <= _PATIENCE)

    def ask(self, prices: Array, ended: bool, on_tree: bool) -> None:
        """A verdict goes out. A probe begins again if an ending cuts it short, or damping outdates it."""
        damped, self._on_tree = self._totals and self._on_tree and not on_tree, on_tree
        self._asked, self._interrupted = priced(prices), bool(damped or (self.running and ended))
        self.running &= not self._interrupted

    def narrowness(self, evidence: Evidence, pressing: Array) -> float:
        """By what factor the angles between the `pressing` rows amplify a residual; infinite if unknown."""
        size, kept = min(len(pressing), MOST_PRICED), np.flatnonzero(pressing[self._asked])
        overlaps = np.zeros((size, size))
        overlaps[np.tril_indices(size)] = evidence.overlaps
        root = np.sqrt(overlaps.diagonal()[kept].clip(min=TINY))
        least = np.linalg.eigvalsh(overlaps[kept][:, kept] / np.outer(root, root)).min(initial=1)
        known = len(kept) == pressing.sum() and least > _PARALLEL
        return math.sqrt(max(1, _APART / least)) if known else math.inf if pressing.sum() > 1 else 1.0
