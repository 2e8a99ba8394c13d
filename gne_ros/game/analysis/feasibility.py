"""Whether the players' sets leave any point that meets the shared rows, and one that meets them strictly.

A linear program minimises t, the largest relative violation. Polyhedral sets enter it as they are. All other
sets enter together, as the convex hull of points of theirs, which grows until the answer is plain.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from gne_ros.game.analysis import tangents
from gne_ros.game.analysis.whole import Whole
from gne_ros.game.arrays import Array
from gne_ros.game.stack import assemble

_ZERO = 1e-8
_MOST_POINTS = 400


@dataclass(frozen=True)
class Feasibility:
    """`tight`: feasible, but `rows` cannot all be slack. `infeasible`: `rows` cannot all be met."""

    verdict: Literal["strict", "tight", "infeasible", "unknown"]
    rows: tuple[str, ...] = ()
    polyhedral: bool = True


def feasibility(whole: Whole) -> Feasibility:
    if not whole.rows:
        return Feasibility("strict")
    excess, gross = whole.A @ whole.start - whole.b, abs(whole.A) @ np.abs(whole.start) + np.abs(whole.b)
    if np.where(whole.equal, excess == 0, excess < -_ZERO * gross).all():
        return Feasibility("strict")
    program = _Program(whole)
    polyhedral = not program.curved
    t, rows = program.least_violation(relaxed=True)
    if t > _ZERO:
        return Feasibility("infeasible", rows, polyhedral)
    if whole.equal.any() and not np.isnan(t):
        t, rows = (-1.0, ()) if whole.equal.all() else program.least_violation(False, allowed=max(t, 0.0))
    if np.isnan(t):
        return Feasibility("unknown", (), polyhedral)
    return Feasibility("strict", (), polyhedral) if t < -_ZERO else Feasibility("tight", rows, polyhedral)


class _Program:
    """The variables: polyhedral players' decisions in units of `lengths`, the points' weights, and t."""

    def __init__(self, whole: Whole) -> None:
        self.whole, self.curved = whole, []
        self.flat = np.ones(whole.size, dtype=bool)
        faces, limits, count = [], [np.zeros(0)], 0
        for player, span in whole.players:
            if (own := tangents.faces(player.set, player.size)) is None:
                self.curved.append((player, span))
                self.flat[span] = False
                continue
            block = own[0] * whole.lengths[span]
            norms = np.abs(block).max(1, initial=0)
            real = np.isfinite(own[1]) & (norms > 0)
            faces.append((count, span.start, block[real] / norms[real, None]))
            limits.append(own[1][real] / norms[real])
            count += int(real.sum())
        self.faces, self.limits = assemble(faces, (count, whole.size))[:, self.flat], np.concatenate(limits)
        scaled = whole.A @ sparse.diags(whole.lengths)
        unit = np.maximum(abs(scaled).max(1).toarray().ravel(), 1e-3 * np.abs(whole.b))
        self.unit = np.where(unit > 0, unit, 1.0)
        self.rows = sparse.csr_matrix(sparse.diags(1 / self.unit) @ scaled)[:, self.flat]
        self.points = [self._use(whole.start)]

    def _use(self, x: Array) -> Array:
        return self.whole.A @ np.where(self.flat, 0, x) / self.unit

    def least_violation(self, relaxed: bool, allowed: float = 0.0) -> tuple[float, tuple[str, ...]]:
        """t, or NaN if undecided, and the rows that hold it up. It counts equalities only if `relaxed`."""
        whole, equal = self.whole, np.flatnonzero(self.whole.equal)
        both = sparse.identity(len(whole.rows), format="csr")
        both = sparse.vstack([both, -both[equal]], "csr")  # an equality is two inequalities
        elastic = np.concatenate([~whole.equal | relaxed, np.full(len(equal), relaxed)]).astype(float)
        limits = np.concatenate([both @ (whole.b / self.unit) + allowed * (1 - elastic), self.limits])
        box = (whole.box / whole.lengths).T[self.flat]
        floor = 0.0 if relaxed and len(equal) else -1.0
        for _ in range(_MOST_POINTS):
            count, points = len(self.points), np.array(self.points).T
            shared = sparse.hstack([both @ self.rows, sparse.csr_matrix(both @ points), -elastic[:, None]])
            own = sparse.hstack([self.faces, sparse.csr_matrix((self.faces.shape[0], count + 1))])
            answer = linprog(
                np.append(np.zeros(len(box) + count), 1),
                A_ub=sparse.vstack([shared, own]),
                b_ub=limits,
                A_eq=np.concatenate([np.zeros(len(box)), np.ones(count), [0]])[None],
                b_eq=[1],
                bounds=np.vstack([box, [[0, np.inf]] * count, [[floor, np.inf]]]),
                method="highs-ipm" if len(box) > 5000 else "highs",
                options={"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9},
            )
            if answer.status != 0:
                break
            t, prices = float(answer.fun), -both.T @ answer.ineqlin.marginals[: both.shape[0]]
            named = (np.abs(prices) > 1e-7) & (relaxed | ~whole.equal)
            rows = tuple(name for name, blamed in zip(whole.rows, named, strict=True) if blamed)
            if not self.curved or t < -_ZERO or t <= floor:
                return t, rows
            self.points.append(self._use(self._cheapest(whole.A.T @ (prices / self.unit))))
            gain = (prices @ points).min() - prices @ self.points[-1]
            if gain < _ZERO / 10 or t - gain > max(_ZERO, 0.99 * t):
                return t, rows
        return np.nan, ()

    def _cheapest(self, cost: Array) -> Array:
        """The point of each curved set that minimises cost . x: the projection of one far away against it."""
        x = self.whole.start.copy()
        for player, span in self.curved:
            if (norm := np.linalg.norm(cost[span])) > 0:
                for _ in range(2):
                    x[span] = player.project(
                        x[span] - 1e6 * self.whole.lengths[span].max() / norm * cost[span]
                    )
        return x
