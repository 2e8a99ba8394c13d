"""Proving that the rows cannot be met, by Farkas' lemma, and finding which are at fault.

If for some weights d (at least 0 on inequality rows) even the least possible d'A x exceeds d'b, no decision
is feasible. That least value is a sum over players, and each finds its part by projecting a very long step
against A'd onto its set. Every such trial, and every sample, is a use of the rows that the fleet can reach.
The root takes as its next d the least violation within the hull of those uses, as in Wolfe's method for the
nearest point. So the search needs nothing from the iteration, and ends once the hull holds a feasible use.
"""

import numpy as np

from gne_ros.game.arrays import TINY, Array, Mask
from gne_ros.game.group import Group
from gne_ros.game.programs import least_distance
from gne_ros.methods.stopping.residual import MARGIN
from gne_ros.methods.survey import Evidence

_FAR = 1e10  # an entry that is free to move would close the gap this many times over
_SURVEYS_TO_BLAME = 16  # after the first proof, for narrowing down the rows at fault
_LEAST_GAP = 1e-2  # that must remain of the ray's gap of 1, when the players have done all they can
_USES_A_ROW, _MORE_USES = 8, 20  # how many points span the hull
_NEGLIGIBLE = 1e-9  # a weight, as a part of the ray's largest


def fall(group: Group, x: Array, ray: Array) -> Array:
    """By how much the group's use of each row falls when it lowers d'A x as far as it can."""
    slope = group.pull(np.broadcast_to(ray, group.shares.shape))
    gross = group.even(group.gross_pull(np.abs(ray))) ** 2
    step = np.divide(slope, gross, where=gross > 0, out=np.zeros_like(x))
    return group.use(x - group.project(x - _FAR * step)).sum(0)


class RaySearch:
    """`ray` is the next d to try, at a length for which its gap is 1. `floors`: each row's least price."""

    def __init__(self, floors: Array, stated: Mask) -> None:
        self._floors, self._rows = floors, set(np.flatnonzero(stated).tolist())  # no other can be at fault
        self.ray = np.zeros(len(floors))
        self._excesses: list[Array] = []  # A x - b at points of the players' sets
        self._blamed: set[int] = set()  # rows of the conflicts that have been narrowed down
        self._conflict: set[int] = set()  # rows of the latest proof
        self._needed: set[int] = set()  # those of them without which the rest can be met
        self._surveys_left = _SURVEYS_TO_BLAME
        self.done = self._met = False  # met: the hull holds a use that exactly meets the rows last asked for

    @property
    def at_fault(self) -> list[int]:
        """Empty unless the game has been proven infeasible."""
        return sorted(self._blamed | self._conflict)

    def learn(self, evidence: Evidence, excess: Array) -> None:
        """Take in a tally that has tried `ray`, and choose the next."""
        if self.done:
            return
        lowest = excess - evidence.fall
        leeway = evidence.row_allowance / (2 * MARGIN) + evidence.row_rounding  # less proves nothing
        if self.ray @ lowest > np.maximum(_LEAST_GAP, np.abs(self.ray) @ leeway):
            self._conflict = set(np.flatnonzero(self.ray).tolist())
        self._excesses = [*self._excesses[-_USES_A_ROW * len(lowest) - _MORE_USES :], excess, lowest]
        self._surveys_left -= bool(self.at_fault)
        unit = np.sqrt(np.where(evidence.row_squares > 0, evidence.row_squares, 1))
        while True:
            # Try the conflict without one of its rows; once all are needed, look for one among the others.
            doubted = min(self._conflict - self._needed, default=None)
            if doubted is None:
                self._blamed, self._conflict = self._blamed | self._conflict, set()
            rows = self._conflict - {doubted} if self._conflict else self._rows - self._blamed
            self.ray = self._propose(sorted(rows), unit, leeway)
            if self.ray.any() or doubted is None:
                break
            self._needed.add(doubted)
        self.done = not (self.ray.any() and self._surveys_left) if self.at_fault else self._met

    def _propose(self, rows: list[int], unit: Array, leeway: Array) -> Array:
        """The shortest ray along which every known use exceeds `rows` by 1; zero if there is none."""
        ray, points = np.zeros(len(unit)), np.array(self._excesses)[:, rows] / unit[rows]
        lengths, signed = np.linalg.norm(points, axis=1) + TINY, np.eye(len(rows))[self._floors[rows] == 0]
        faces, room = -np.vstack([points / lengths[:, None], signed]), np.r_[-1 / lengths, 0 * signed.sum(1)]
        try:
            shortest, self._met = least_distance(ray[rows], faces, room)[0], False
        except ValueError:
            shortest, self._met = ray[rows], True
        shortest[np.abs(shortest) < _NEGLIGIBLE * np.abs(shortest).max(initial=0)] = 0
        if (np.abs(shortest) * unit[rows] > leeway[rows] * (shortest @ shortest)).any():
            ray[rows] = shortest / unit[rows]
        return ray
