"""Proving that the rows cannot be met, by Farkas' lemma, and finding which are at fault.

If for some weights d (at least 0 on inequality rows) even the least possible d'A x exceeds d'b, no decision
is feasible. That least value is a sum over players, and each finds its part by projecting a very long step
against A'd onto its set. Every such probe, and every sample, is a use of the rows that the fleet can reach.
The root takes as its next d the least violation within the hull of those uses, as in Wolfe's method for the
nearest point. So the search needs nothing from the iteration, and ends once the hull holds a feasible use.
"""

from typing import Any

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.methods.group import Group
from gne_ros.methods.kkt import Check

_FAR = 1e10  # an entry that is free to move would close the gap this many times over
_SURVEYS_TO_BLAME = 16  # after the first proof, for narrowing down the rows at fault


def probe(group: Group, x: Array, ray: Array) -> Array:
    """By how much the group's use of each row falls when it lowers d'A x as far as it can."""
    if not ray.any():
        return ray
    slope = group.pull(np.broadcast_to(ray, group.shares.shape))
    gross = group.even(group.gross_pull(np.abs(ray)))
    step = np.divide(slope, gross**2, where=gross > 1e-100, out=np.zeros_like(x))
    return group.use(x - group.project(x - _FAR * step)).sum(0)


class RaySearch:
    """`ray` is the next d to probe, at a length for which its gap is 1. `floors`: each row's least price."""

    def __init__(self, floors: Array, tolerance: float) -> None:
        self._floors, self._tolerance = floors, tolerance
        self.ray = np.zeros(len(floors))
        self._excesses: list[Array] = []  # A x - b at points of the players' sets
        self._blamed: set[int] = set()  # rows of the conflicts that have been narrowed down
        self._conflict: set[int] = set()  # rows of the latest proof
        self._needed: set[int] = set()  # those of them without which the rest can be met
        self._surveys_left = _SURVEYS_TO_BLAME
        self._met = False  # the hull holds a use that meets the rows last asked about, exactly
        self.done = False

    @property
    def at_fault(self) -> list[int]:
        """Empty unless the game has been proven infeasible."""
        return sorted(self._blamed | self._conflict)

    def learn(self, total: dict[str, Any], check: Check) -> None:
        """Take in a tally that has probed `ray`, and choose the next."""
        if self.done:
            return
        lowest = check.excess - total["probe"]
        if self.ray @ lowest > max(1e-2, self._tolerance / 2 * np.abs(self.ray) @ check.row_size):
            self._conflict = set(np.flatnonzero(self.ray).tolist())
        self._excesses = [*self._excesses[-8 * len(lowest) - 20 :], check.excess, lowest]
        self._surveys_left -= bool(self.at_fault)
        unit = np.where(total["row_norm"] > 0, np.sqrt(total["row_norm"]), check.row_size)
        while True:
            # Try the conflict without one of its rows; once all are needed, look for one among the others.
            doubted = min(self._conflict - self._needed, default=None)
            if doubted is None:
                self._blamed, self._conflict = self._blamed | self._conflict, set()
            rows = self._conflict - {doubted} if self._conflict else set(range(len(unit))) - self._blamed
            self.ray = self._propose(sorted(rows), unit, check)
            if self.ray.any() or doubted is None:
                break
            self._needed.add(doubted)
        self.done = not (self.ray.any() and self._surveys_left) if self.at_fault else self._met

    def _propose(self, rows: list[int], unit: Array, check: Check) -> Array:
        """The least violation of `rows` within the hull, as a ray; zero if it is within the tolerance."""
        ray, points = np.zeros(len(unit)), np.array(self._excesses).T[rows] / unit[rows, None]
        equal = self._floors[rows] < 0
        size = np.linalg.norm(np.where(equal[:, None], points, points.clip(min=0)), axis=0).min()
        least = size * _least_violation(points / size, equal) if size > 0 else np.zeros(len(rows))
        self._met = bool(np.linalg.norm(least) <= 1e-13 * size)
        if (np.abs(least) * unit[rows] > self._tolerance / 2 * check.row_size[rows]).any():
            least[np.abs(least) < 1e-9 * np.abs(least).max()] = 0
            ray[rows] = least / unit[rows] / (least @ least)
        return ray


def _least_violation(points: Array, equal: Any) -> Array:
    """The shortest violation among the mixtures of the columns of `points`; slack does not count.

    This is Lawson and Hanson's non-negative least squares, with a last equation that the mixture sums to 1.
    It is written out because importing scipy would grow a player's process by half.
    """
    columns = np.vstack([points, np.ones(points.shape[1])])
    columns = np.hstack([columns / np.linalg.norm(columns, axis=0), np.eye(len(columns))[:, :-1][:, ~equal]])
    goal, amounts = np.eye(len(columns))[-1], np.zeros(columns.shape[1])
    used = np.zeros(len(amounts), dtype=bool)
    for _ in range(3 * len(amounts)):
        gain = np.where(used, 0, columns.T @ (goal - columns @ amounts))
        if gain.max() < 1e-14:
            break
        used |= (gain == gain.max()) | ((gain > 1e-14) & (np.arange(len(gain)) >= points.shape[1]))
        while used.any():
            best = np.zeros(len(amounts))
            best[used] = np.linalg.lstsq(columns[:, used], goal, rcond=None)[0]
            falling = used & (best <= 0)
            if not falling.any():
                amounts = best
                break
            part = np.where(falling, amounts / np.maximum(amounts - best, 1e-300), np.inf)
            amounts = amounts + part.min() * (best - amounts)
            used &= part > part.min()
    mixed = columns @ amounts
    violation = mixed[:-1] / max(mixed[-1], 1e-300)
    return np.where(equal, violation, violation.clip(min=0))
