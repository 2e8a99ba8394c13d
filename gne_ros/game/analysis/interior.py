"""Solves a sparse monotone affine variational inequality by Mehrotra's interior-point method.

Residuals are kept in extended precision, so each Newton step also refines the rounding of the one before.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from gne_ros.game.analysis.spectrum import Jacobian

Array = NDArray[Any]  # of doubles, of extended precision, or of truth values
EXTENDED: Any = np.longdouble

_MOST_STEPS = 100  # a solve takes 10 to 40
_STUCK = (8, 0.1)  # if this many steps in a row together make less of a whole one, the start was too small
_SETTLED = 3e-3  # of a unit: what is left of the error at the end
_SETTLED_FAR = 1e-6  # of the move: a far point needs only its first digits
_TO_THE_EDGE = 0.995  # of the longest step that keeps slacks and prices positive
_GIVE = 1e-13  # of a row's compliance, on the diagonal: redundant rows then leave the matrix regular
_HUB = 200  # unknowns that meet more others than this would slow the search for an order
_PIVOTING = 0.01  # a diagonal this small beside its column is still taken, which keeps the factors sparse


@dataclass(frozen=True, eq=False)
class Problem:
    """The force is force + J d + damping d, on rows d <= room, or = room where `equal`."""

    J: Jacobian
    force: Array
    damping: Array  # above 0, so there is one solution
    rows: Any
    room: Array
    equal: Array
    unit: Array  # the move of each entry that matters
    stiffness: Array  # the force for each unit of length that is usual for each entry; above 0


@dataclass(frozen=True, eq=False)
class Iterate:
    move: Array
    prices: Array  # of the rows
    slack: Array  # of the rows


def centred(p: Problem, reach: Array) -> Iterate:
    """A start that suits a solution which is about as large as `reach`."""
    slack = np.where(p.equal, 0, np.maximum(p.room, abs(p.rows) @ reach))
    gap = ((np.abs(p.force) + p.stiffness * reach) * reach).max()
    return Iterate(0 * reach, ~p.equal * gap / (slack + p.equal), slack)


def solve(problem: Problem, start: Iterate) -> Iterate | None:
    """None if no solution is reached from this start."""
    p, sizes, loose = problem, abs(problem.rows), ~problem.equal
    system, row_unit = _System(p), sizes @ p.unit
    # How many units an entry would move if only its damping held it against a price of 1.
    felt = (sizes @ sparse.diags(1 / (p.damping * p.unit))).max(1).toarray().ravel()
    d, prices, slack = (np.asarray(part, EXTENDED) for part in (start.move, start.prices, start.slack))
    lengths: list[float] = []
    for _ in range(_MOST_STEPS):
        force = p.force + p.J.times(d) + p.damping * d + p.rows.T @ prices
        excess, divisor = p.rows @ d + slack - p.room, np.where(loose, prices, 1)
        try:
            newton = system.factored((slack / divisor).astype(float))
        except RuntimeError:  # SuperLU's word for a singular matrix
            return None
        move, change = newton(-force, slack - excess)
        if not np.isfinite(move).all():
            return None
        settled = max(_SETTLED, _SETTLED_FAR * np.abs(d / p.unit).max())
        undecided = loose * np.minimum(slack / row_unit, prices * felt)
        if np.abs(np.r_[move / p.unit, excess / row_unit, undecided]).max() <= settled:
            return Iterate((d + move).astype(float), prices, slack)
        easing, length = -slack - slack * change / divisor, 1.0
        if loose.any():
            length = min(1, _longest(slack, easing, prices, change, loose))
            shrinking = (slack + length * easing) @ (prices + length * change) / (slack @ prices)
            target = loose * (shrinking**3 * (slack @ prices) / loose.sum() - length * easing * change)
            move, change = newton(-force, slack - excess - target / divisor)
            easing = (target - slack * change) / divisor - slack
            length = min(1, _TO_THE_EDGE * _longest(slack, easing, prices, change, loose))
        lengths.append(length)
        if len(lengths) >= _STUCK[0] and sum(lengths[-_STUCK[0] :]) < _STUCK[1]:
            return None
        d, slack, prices = d + length * move, slack + length * easing, prices + length * change
    return None


def _longest(slack: Array, easing: Array, prices: Array, change: Array, loose: Array) -> float:
    fastest = max((-easing[loose] / slack[loose]).max(), (-change[loose] / prices[loose]).max())
    return float(1 / fastest) if fastest > 0 else np.inf


def _order(matrix: Any) -> Array:
    """An order of elimination that keeps the factors sparse: by least degree, with the hubs last."""
    links = sparse.csr_matrix((matrix != 0) + (matrix != 0).T, dtype=float)
    degrees = links.getnnz(1)
    plain = np.flatnonzero(degrees <= _HUB)
    regular = sparse.csc_matrix((links + sparse.diags(degrees + 1.0))[plain][:, plain])
    # COLAMD allows for any pivoting, which linear costs need; a large game cannot afford that allowance.
    rule = "COLAMD" if len(plain) == len(degrees) else "MMD_AT_PLUS_A"
    first = splu(regular, rule, options={"SymmetricMode": True}).perm_c if len(plain) else plain
    return np.r_[plain[first.argsort()], np.flatnonzero(degrees > _HUB)]


class _System:
    """Newton's equations in the move, the totals and the prices. Bounds on one entry go into the diagonal."""

    def __init__(self, p: Problem) -> None:
        self.p, self.single = p, (p.rows.getnnz(1) == 1) & ~p.equal
        self.bounds, self.wide = p.rows[self.single], p.rows[~self.single]
        self.give = _GIVE * (p.rows.power(2) @ (1 / p.stiffness))
        self.totals = p.J.adds.shape[0]
        self.fixed = sparse.bmat(
            [
                [p.J.direct + sparse.diags(p.damping), self.wide.T, p.J.effect],
                [self.wide, None, None],
                [p.J.adds, None, -sparse.identity(self.totals)],
            ],
            "csr",
        )
        self.order = _order(self.fixed)
        self.fixed, self.back = sparse.csc_matrix(self.fixed[self.order][:, self.order]), self.order.argsort()

    def factored(self, softness: Array) -> Callable[[Array, Array], tuple[Array, Array]]:
        """It solves (J + damping) move + rows' change = force, and rows move - softness change = excess."""
        p, single, softness = self.p, self.single, softness + self.give
        walls = self.bounds.power(2).T @ (1 / softness[single])
        compliance = 1 / (walls + p.stiffness)
        rows = self.wide.power(2) @ compliance + softness[~single]
        totals = p.J.adds.power(2) @ compliance
        totals[totals == 0] = 1
        left, right = (np.sqrt(np.r_[compliance, 1 / rows, totals**power])[self.order] for power in (-1, 1))
        matrix = self.fixed + sparse.diags(np.r_[walls, -softness[~single], 0 * totals][self.order])
        balanced = sparse.csc_matrix(sparse.diags(left) @ matrix @ sparse.diags(right))
        factors = splu(balanced, "NATURAL", diag_pivot_thresh=_PIVOTING, options={"SymmetricMode": True})

        def newton(force: Array, excess: Array) -> tuple[Array, Array]:
            pushed = force + self.bounds.T @ (excess / softness)[single]
            given = np.r_[pushed, excess[~single], np.zeros(self.totals)]
            found = (right * factors.solve(left * given.astype(float)[self.order]))[self.back]
            move, change = found[: len(force)], np.zeros_like(excess)
            change[~single] = found[len(force) : len(found) - self.totals]
            change[single] = (self.bounds @ move - excess[single]) / softness[single]
            return move, change

        return newton
