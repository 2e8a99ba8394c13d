"""How far the decisions may be from the equilibrium, in allowances.

A residual is not an error: along a slow direction of the game it is many times smaller, by the
*amplification*. The run shows a lower bound on that, by how far the decisions went on a given residual. Only
a probe gives an upper bound. Without one, the error is known only once no residual is left but rounding.
"""

import math

import numpy as np

from gne_ros.game.arrays import TINY
from gne_ros.methods.stopping.probe import Findings
from gne_ros.methods.stopping.residual import MARGIN, Residual
from gne_ros.methods.survey import Evidence

_SAFETY = 2  # the estimated error must be this many times below the allowance
_WORST = 1e10  # the amplification that is assumed without a probe
_COARSE = 1e-5  # rounding that could hide a harmful drift, as at a far origin, so no short cut is taken
_NEAR = 1e3  # a move on a larger residual tells nothing of the game near its equilibrium
_TYPICAL, _QUIET, _STIRRED = 1 / 32, 4, 1e3  # times the bound on rounding: as a rule, at rest, after jumps
_DRIFT = 5  # a steady push that has moved x so many times as far in one survey is no rounding
# Surveys without progress or drift, after which a quiet residual is rounding; jumps are left out, so that a
# drift can show; and any residual that small is rounding. Last, surveys without progress until it gives up.
_QUIETLY_STILL, _RESTING, _STILL, _STALLED = 2, 4, 9, 40


class Accuracy:
    """Follows one epoch. The estimate `error` may be `known` to hold, and `spent`: it gets no better."""

    def __init__(self) -> None:
        self.amplification = self._seen = 1.0
        self.error = self.to_go = self._least = self._size = math.inf
        self.known = self.spent = self.resting = False
        self._moves: list[tuple[float, float]] = []  # at least how far x is from a sample, and its residual
        self._stalled = self._still = 0

    def follow(self, evidence: Evidence, residual: Residual, probe: Findings) -> None:
        size, rounding = residual.size, np.max([evidence.rounding, *evidence.row_rounding * residual.reach])
        # A jump stirs up the residual, so each move is set against the later samples' residuals too.
        shrunk = [(move - evidence.moved, then) for move, then in self._moves if move > evidence.moved]
        self._moves, self._size = [*shrunk, (evidence.moved, self._size)] if self._size < _NEAR else [], size
        self._seen = max([self._seen, *(move / (then + size + TINY) for move, then in self._moves)])

        stalled = self._stalled = self._stalled + 1 if self._least / 2 <= size <= _STIRRED * rounding else 0
        self._least = self._least if stalled else size
        drifts = 1 / _WORST < evidence.creep < evidence.moved / _DRIFT - evidence.rounding
        still = self._still = self._still + 1 if stalled and not drifts and size * MARGIN <= 1 else 0
        fine = evidence.rounding < _COARSE
        only_rounding = still >= (_QUIETLY_STILL if fine and size <= _QUIET * rounding else _STILL)
        only_rounding |= (residual.beyond_rounding(evidence) if fine else size) * _WORST <= 1
        self.resting, self.spent = still >= _RESTING, still >= _STILL or stalled >= _STALLED

        bounds = np.array([probe.bound, probe.narrowness(evidence, residual.pressing)])
        bounded, amplification = np.isfinite(bounds).all(), max(self._seen, bounds[bounds < math.inf].prod())
        self.known = bool(bounded or only_rounding)
        self.amplification = max(amplification, probe.slowest)  # the sets may close the slowest direction
        unseen = self.amplification * max(evidence.creep, _TYPICAL * evidence.rounding)
        self.error = max(_SAFETY * amplification * size, _SAFETY * unseen, MARGIN * size)
        self.to_go = self.error if bounded else math.inf  # by what factor the residual has still to fall
