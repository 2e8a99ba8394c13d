"""An affine variational inequality, and its solution to the last digit of a double.

DAQP guesses which rows bind. The KKT system of those rows is then refined on exact residuals, and the signs
are verified, so the answer is that of the numbers as they are rounded, however they are scaled.
"""

import math
import warnings
from dataclasses import dataclass

import daqp
import numpy as np
from scipy.linalg import LinAlgWarning, lu_factor, lu_solve

from gne_ros.game.arrays import Array

_SPLITTER = 2.0**27 + 1  # Veltkamp's: it cuts a double into halves whose products are exact
_NO_BOUND = 1e30  # DAQP's infinity
_BALANCING_PASSES = 6  # each halves the logarithm of the rows' spread
_MOST_REFINEMENTS = 12
_MOST_PIVOTS = 20  # the guess is nearly right, or the game is not worth keeping
_SETTLED = 1e-12  # of an entry, or of 1: far under any allowed error
_ROUNDING = 1e-15  # of a row's terms: an excess that the last digit of x explains


class Unsolved(ArithmeticError):
    """No solution could be verified."""


@dataclass(frozen=True, eq=False)
class Solution:
    x: Array
    prices: Array  # of each row: positive at its upper bound, negative at its lower one
    sides: Array  # of each row: 1 or -1 where it is held at its upper or lower bound, else 0


def exact_product(matrix: Array, x: Array, constant: Array) -> Array:
    """matrix @ x + constant, rounded only once."""

    def halves(values: Array) -> tuple[Array, Array]:
        high = _SPLITTER * values - (_SPLITTER * values - values)
        return high, values - high

    i, j = matrix.nonzero()
    parts = [a * b for a in halves(matrix[i, j]) for b in halves(x[j])]
    terms = np.column_stack(parts).ravel().tolist()
    ends = (len(parts) * np.searchsorted(i, np.arange(len(matrix) + 1))).tolist()
    return np.array([math.fsum([c, *terms[a:b]]) for c, a, b in zip(constant, ends, ends[1:], strict=False)])


@dataclass(frozen=True, eq=False)
class Affine:
    """F(x) = J x + c on low <= rows x <= high. The first rows are the identity: they bound the entries."""

    J: Array
    c: Array
    rows: Array
    low: Array
    high: Array

    def solve(self, sides: Array | None = None) -> Solution:
        """The solution, from a guess of its `sides` if there is one; or Unsolved."""
        equal = self.low == self.high
        sides = np.where(equal, 1.0, self._guess() if sides is None else sides)
        for _ in range(_MOST_PIVOTS):
            x, prices = self._held(sides)
            use, terms = self.rows @ x, np.abs(self.rows) @ np.abs(x)
            excess = np.maximum(use - self.high, self.low - use) * (sides == 0) - _ROUNDING * terms
            pull = prices * sides * ~equal
            if pull.min() < 0:
                sides[pull.argmin()] = 0
            elif excess[worst := excess.argmax()] > 0:
                sides[worst] = 1 if use[worst] > self.high[worst] else -1
            else:
                return Solution(x, prices, sides)
        raise Unsolved("the binding rows were not found")

    def _guess(self) -> Array:
        """By DAQP, on a copy with a unit diagonal and unit rows. A linear entry gets some curvature."""
        size, diagonal = len(self.c), self.J.diagonal()
        unit = np.where(diagonal > 0, diagonal, 1) ** -0.5
        J = self.J * np.outer(unit, unit) + np.diag(diagonal == 0)
        lengths = np.linalg.norm(self.rows * unit, axis=1)
        rows = (self.rows * unit / lengths[:, None])[size:]
        high, low = (np.clip(bound / lengths, -_NO_BOUND, _NO_BOUND) for bound in (self.high, self.low))
        sense = np.zeros(len(high), dtype=np.int32)
        _, _, flag, info = daqp.solve(J, self.c * unit, rows, high, low, sense, is_avi=True)
        if flag < 1:
            raise Unsolved(f"DAQP ended with {flag}")
        return np.sign(info["lam"])

    def _held(self, sides: Array) -> tuple[Array, Array]:
        """x and the prices, with the rows held at these sides."""
        size, held = len(self.c), sides != 0
        kkt = np.block([[self.J, self.rows[held].T], [self.rows[held], np.zeros((held.sum(),) * 2)]])
        constant = np.r_[self.c, -np.where(sides > 0, self.high, self.low)[held]]
        scale, z = np.ones(len(kkt)), np.zeros(len(kkt))
        with warnings.catch_warnings(action="ignore", category=LinAlgWarning), np.errstate(all="ignore"):
            for _ in range(_BALANCING_PASSES):
                scale /= np.sqrt((np.abs(kkt) * scale).max(1) * scale)
            factors = lu_factor(kkt * np.outer(scale, scale), check_finite=False)
            for _ in range(_MOST_REFINEMENTS):
                step = scale * lu_solve(factors, scale * exact_product(kkt, z, constant), check_finite=False)
                if not np.isfinite(z := z - step).all():
                    break
                if (np.abs(step) <= _SETTLED * np.maximum(np.abs(z), 1))[:size].all():
                    prices = np.zeros(len(sides))
                    prices[held] = z[size:]
                    return z[:size], prices
        raise Unsolved("the KKT system is singular")
