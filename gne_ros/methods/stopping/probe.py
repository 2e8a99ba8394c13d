"""Looking for a slow direction of the game, which a small residual would hide.

The error of a solve is unknown, so nobody can watch it shrink. The probe is an error that is known: a random
vector v, which the players drive towards zero beside the solve, with the force J v of their own costs. If
some direction is slow, v's part along it stays. Once v has all but vanished there is none, but for a chance
of about `_VANISHED`, and the time that this took bounds how much larger than its residual an error can be.
"""

import math
from zlib import crc32

import numpy as np

from gne_ros.game.arrays import EMPTY, TINY, Array
from gne_ros.methods.metric import Metric

_STEP, _MOMENTUM = 1.7, 0.45  # stable for eigenvalues of M⁻¹J up to 1.7, and the metric keeps them below 1
_VANISHED = 1e-4  # v's length, when each of its entries began at about 1
_LOST = 1e30  # where J rotates, v may grow, and shows nothing
_FLAT = 1e11  # an amplification beyond this is taken for the rounding of a singular J
_PATIENCE = 1000  # rounds


class Probe:
    """A player's side. `v` is empty while there is no probe."""

    def __init__(self) -> None:
        self.v = self._before = self._root = self._residual = EMPTY

    def begin(self, metric: Metric) -> None:
        """Each player's draw depends on its name alone."""
        group, self._root = metric.group, np.sqrt(metric.h)
        seeds = np.repeat([crc32(player.name.encode()) for player in group.players], group.sizes)
        draws = np.sin(seeds * (1 + np.arange(len(seeds)) - group.firsts.repeat(group.sizes)))
        self.v = self._before = self._residual = metric.under(self._root * draws)

    def step(self, metric: Metric, heard: Array) -> None:
        self._residual = metric.under(metric.group.jacobian(self.v, heard))
        v = self.v - _STEP * self._residual + _MOMENTUM * (self.v - self._before)
        self.v, self._before = v if v.dot(v) < _LOST**4 else self.v, self.v

    def squares(self) -> Array:
        return np.sum((self._root * [self.v, self._residual]) ** 2, 1) if len(self.v) else np.zeros(2)


def slowest(squares: Array) -> float:
    """The amplification along what is left of v; 1 if the game is flat there, and has many equilibria."""
    ratio = math.sqrt(squares[0] / (squares[1] + TINY))
    return ratio if ratio < _FLAT else 1.0


def amplification(squares: Array, rounds: int) -> float | None:
    """A bound on error / residual; infinity if the probe finds none; None if it is too early to say."""
    length = math.sqrt(squares[0] + TINY)
    if length < _VANISHED:
        return max(1.0, rounds / -math.log(length) * _STEP / (1 - _MOMENTUM))
    return math.inf if length > _LOST or rounds > _PATIENCE else None
