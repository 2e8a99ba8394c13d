"""A player's own quadratic program, solved again and again for one set and one metric M:

    the point y of the set that minimises  force . (y - x) + (y - x)' M (y - x) / 2

With M = I and no force that is the projection of x. All is worked out in moves from x, so a far origin costs
no precision.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gne_ros.game.arrays import EMPTY, ROUNDING, TINY, Array, Indices, Mask

_DEPENDENT = 1e-10  # a unit row this close to the span of others lies in it
_SOFTEST = 1e-14  # an eigenvalue of a metric with a unit diagonal is rounding below this
_EASINGS = (1e-15, 1e-12, 1e-9, 1e-6)  # tried in turn: how far faces are moved out, so that no corner is tied
_SWAPS = 6  # of misplaced bounds, which nearly always find the face of a box and spare loading SciPy
_STEPS_A_ROW = 10  # of the search for a nearest point, which seldom needs two
_MET = 1e-5  # of its distance, that point may miss a row by: nearly opposite rows magnify rounding
_EVEN = 30  # up to this condition number, one step length serves every direction well enough
_MOST_CUTS = 40  # new tangent planes in one solve
_AFAR, _CLEAR_GAP = 1e-3, 1e-13  # as parts of a point's size: where a normal is taken; a gap that shows one
_ALIKE = 1e-2  # the angle within which two tangent planes count as one
_NEARLY = 1e-6  # of its length, to which a step is solved
_FARTHEST_BALL = 1e3  # radii from the point that it is to be near
_MOST_NEWTON_STEPS = 100
_NUDGE, _NUDGES = 1e-4, (1e-9, 1e-6)  # to difference a projection: of the gap, within these parts of the size
_RIGID = 1e-5  # a projection that follows less of a nudge is held in that direction


@dataclass(frozen=True, eq=False)
class Faces:
    """A polyhedron as unit rows: `level` x = `levels`, which are independent, and `rows` x <= `limits`."""

    level: Array
    levels: Array
    rows: Array
    limits: Array
    lower: Array
    upper: Array

    @classmethod
    def of(cls, A: Array, b: Array, lower: Array, upper: Array) -> "Faces":
        """From A x <= b within bounds. Two opposite rows that leave no room between them are an equality."""
        eye = np.eye(len(lower))
        rows, limits = np.vstack([eye, -eye, A]), np.concatenate([upper, -lower, b])
        lengths = np.linalg.norm(rows, axis=1)
        real = np.isfinite(limits) & (lengths > 0)
        rows, limits = rows[real] / lengths[real, None], limits[real] / lengths[real]
        equalities, rest = [], rows.copy()  # `rest` is what the equalities so far leave of each row
        for i, j in np.argwhere(np.triu(rows @ rows.T < _DEPENDENT - 1)):
            opposite = np.abs(rows[i] + rows[j]).max() <= 8 * ROUNDING
            closed = limits[i] + limits[j] <= 8 * ROUNDING * abs(limits[i])
            if opposite and closed and (length := np.linalg.norm(rest[i])) > _DEPENDENT:
                equalities.append(i)
                rest -= np.outer(rest @ rest[i], rest[i] / length**2)
        varying = np.linalg.norm(rest, axis=1) > _DEPENDENT
        return cls(rows[equalities], limits[equalities], rows[varying], limits[varying], lower, upper)

    def ball_near(self, x: Array, radii: Array) -> Array:
        """The centre of an ellipsoid within the faces, then the end of each axis. ValueError if none fits."""
        axes = _root_of_inverse(np.diag(radii**-2), self.level)[0]
        rows = self.rows @ axes
        lengths = np.linalg.norm(rows, axis=1)
        room = (self.limits - self.rows @ x) / lengths - 1
        shift = least_distance(np.zeros(axes.shape[1]), rows / lengths[:, None], room)[0]
        if not len(shift) > 0 or np.abs(shift).max() > _FARTHEST_BALL:
            raise ValueError("the polyhedron is too thin")
        return np.clip(x + axes @ shift + np.vstack([0 * x, axes.T]), self.lower, self.upper)


class Program(ABC):
    """What it remembers of the last solve is replaced, never altered, so a shallow copy is independent."""

    inverse: Array  # of M, along the directions that the set's equalities leave open
    precision = ROUNDING  # of a solution, relative to its size

    @abstractmethod
    def solve(self, x: Array, force: Array) -> Array:
        """The minimiser."""

    @abstractmethod
    def compliance(self) -> Array:
        """How far the last solution gives way to a small change of the force: on a boundary, along it."""


def _root_of_inverse(metric: Array, level: Array) -> tuple[Array, Array]:
    """W with W' M W = I and `level` W = 0; and the matrix that gives a move for a miss of the levels."""
    unit = 1 / np.sqrt(metric.diagonal())
    if not len(level):
        values, vectors = np.linalg.eigh(unit[:, None] * metric * unit)
        return unit[:, None] * vectors / np.sqrt(np.maximum(values, _SOFTEST)), level.T
    basis, triangle = np.linalg.qr((level * unit).T, mode="complete")
    tied, free = np.split(unit[:, None] * basis, [len(level)], axis=1)
    values, vectors = np.linalg.eigh(free.T @ metric @ free)
    return free @ vectors / np.sqrt(values.clip(min=_SOFTEST)), tied @ np.linalg.inv(triangle[: len(level)].T)


def least_distance(point: Array, rows: Array, room: Array) -> tuple[Array, Indices]:
    """The nearest y with unit `rows` y <= `room`, and the rows that hold it. ValueError if none is found.

    Its dual is a non-negative least-squares problem (Lawson and Hanson), whose solver counts its steps and
    so always returns. That only chooses the rows. The point is worked out from them, and checked.
    """
    misses = rows @ point - room
    if not (size := misses.max(initial=0)) > 0:
        return point, np.zeros(0, dtype=int)
    from scipy.optimize import nnls  # slow to load, and many players never need it

    columns = np.vstack([rows.T, misses / size])
    columns /= np.linalg.norm(columns, axis=0)
    try:
        weights = nnls(columns, np.r_[0 * point, 1], maxiter=_STEPS_A_ROW * len(rows))[0]
    except RuntimeError as error:
        raise ValueError("the search for the nearest point circles") from error
    held = np.flatnonzero(weights)
    move, _, rank, _ = np.linalg.lstsq(rows[held], -misses[held], rcond=None)
    if rank < len(held) or (rows @ move + misses).max() > _MET * np.linalg.norm(move):
        raise ValueError("no point meets the rows")
    return point + move, held


class Polyhedral(Program):
    """The face of the last solution is tried first. Only when that fails is another sought."""

    def __init__(self, faces: Faces, metric: Array) -> None:
        self._faces, self._metric = faces, metric
        self._root, self._mend = _root_of_inverse(metric, faces.level)
        self.inverse = self._root @ self._root.T
        rows = faces.rows @ self._root  # in the coordinates in which M is I
        self._lengths = np.linalg.norm(rows, axis=1)
        self._rows, self._magnitudes = rows / self._lengths[:, None], np.abs(faces.rows)
        self._is_box = (np.count_nonzero(np.vstack([faces.rows, faces.level]), axis=1) == 1).all()
        self._hold(np.zeros(0, dtype=int))

    def _hold(self, held: Indices) -> None:
        self._held, self._reactions = held, np.zeros(len(held))
        self._normals = self._faces.rows[held] / self._lengths[held, None]
        self._basis, triangle = np.linalg.qr(self._rows[held].T)
        self._untangle = np.linalg.inv(triangle)

    def _on_face(self, force: Array, room: Array) -> Array:
        """The last reactions are taken out of the force first, so that each solve refines the one before."""
        free = -(force + self._reactions.dot(self._normals)).dot(self._root)
        beyond = free.dot(self._basis) - room[self._held].dot(self._untangle)
        self._reactions = self._reactions + self._untangle.dot(beyond)
        return free - self._basis.dot(beyond)

    def _misplaced(self, move: Array, room: Array, rounding: Array) -> Mask:
        """The rows that the move crosses, and the held ones that pull."""
        rounding = rounding + 64 * ROUNDING * np.sqrt(move.dot(move))
        excess = self._rows.dot(move) - room - rounding
        excess[self._held] = -self._reactions - rounding[self._held]
        return ~(excess <= 0)

    def solve(self, x: Array, force: Array) -> Array:
        faces = self._faces
        if len(faces.levels):
            mended = self._mend.dot(faces.levels - faces.level.dot(x))
            x, force = x + mended, force + self._metric.dot(mended)
        room = (faces.limits - faces.rows.dot(x)) / self._lengths
        rounding = 2 * ROUNDING * self._magnitudes.dot(np.abs(x)) / self._lengths
        move = self._on_face(force, room)
        if (misplaced := self._misplaced(move, room, rounding)).any():
            swapped = self._swap(misplaced, force, room, rounding)
            move = self._search(force, room, rounding) if swapped is None else swapped
        return np.minimum(np.maximum(x + self._root.dot(move), faces.lower), faces.upper)

    def _swap(self, misplaced: Mask, force: Array, room: Array, rounding: Array) -> Array | None:
        """On a box, hold the misplaced bounds or let them go, as long as no entry is held twice."""
        for _ in range(_SWAPS if self._is_box else 0):
            held = np.setxor1d(self._held, np.flatnonzero(misplaced))
            if np.count_nonzero(self._faces.rows[held], axis=0).max() > 1:
                break
            self._hold(held)
            self._on_face(force, room)
            if not (misplaced := self._misplaced(move := self._on_face(force, room), room, rounding)).any():
                return move
        return None

    def _search(self, force: Array, room: Array, rounding: Array) -> Array:
        free, uneven = -force.dot(self._root), np.linspace(1, 2, len(room))
        reach = np.abs(free).max(initial=0) - room.min(initial=0)
        for easing in _EASINGS if np.isfinite(reach) else ():
            try:
                eased = room + uneven * easing * (reach + rounding / ROUNDING)
                self._hold(least_distance(free, self._rows, eased)[1])
            except ValueError:  # rounding has closed a thin set; numpy's LinAlgError is one too
                continue
            self._on_face(force, room)
            return self._on_face(force, room)
        self._hold(np.zeros(0, dtype=int))
        return np.full(len(free), np.nan)

    def compliance(self) -> Array:
        along = self._root - self._root @ self._basis @ self._basis.T
        return along @ along.T


class Boxed(Polyhedral):
    """A box. From a point on the last solution's face, one product gives the move and one tests it."""

    def _hold(self, held: Indices) -> None:
        super()._hold(held)
        self._on_this_face: tuple[Array, Array] | None = None

    def _maps(self) -> tuple[Array, Array]:
        """From the force: to minus the move, and to minus how far each held entry would go if let go."""
        if not self._on_this_face:
            faces = self._faces
            held = faces.rows[self._held].any(0)
            free = ~(held | faces.level.any(0))
            give = super().compliance() * np.outer(free, free)
            borne = np.eye(len(give)) - self._metric @ give
            self._on_this_face = give, (held * self.inverse.diagonal())[:, None] * borne
        return self._on_this_face

    def solve(self, x: Array, force: Array) -> Array:
        give, strain = self._on_this_face or self._maps()
        y = x - give.dot(force)
        let_go = np.minimum(np.maximum(y - strain.dot(force), self._faces.lower), self._faces.upper)
        return y if let_go.tobytes() == y.tobytes() else self._settled(super().solve(x, force))

    def _settled(self, y: Array) -> Array:
        """With the held entries on their bounds exactly, as the next solve needs them."""
        rows = self._faces.rows[self._held]
        return np.where(rows.any(0) & np.isfinite(y), self._faces.limits[self._held].dot(rows), y)

    def compliance(self) -> Array:
        return self._maps()[0]


class Round(Program):
    """A ball. Newton's method finds the reaction of its surface, as for a trust region."""

    def __init__(self, center: Array, radius: float, metric: Array) -> None:
        self._center, self._radius = center, radius
        values, self._axes = np.linalg.eigh(metric)
        self._values = values.clip(min=ROUNDING * values[-1])
        self.inverse = self._axes / self._values @ self._axes.T
        self._normal, self._reaction = EMPTY, 0.0  # of the last solution, along the axes

    def solve(self, x: Array, force: Array) -> Array:
        if not self._radius:
            return self._center
        offset, force, reaction = (x - self._center) @ self._axes, force @ self._axes, 0.0
        for _ in range(_MOST_NEWTON_STEPS):
            move = -(force + reaction * offset) / (self._values + reaction)
            point = offset + move
            length = np.linalg.norm(point)
            if not length > self._radius * (1 + 2 * ROUNDING):
                break
            reaction += (length / self._radius - 1) * length**2 / (point**2 @ (1 / (self._values + reaction)))
        self._normal, self._reaction = point, reaction
        return x + self._axes @ move

    def compliance(self) -> Array:
        if not self._reaction:
            return self.inverse * bool(self._radius)
        along = _root_of_inverse(np.diag(self._values + self._reaction), self._normal[None])[0]
        return self._axes @ along @ (self._axes @ along).T


class Projected(Program):
    """A set that is known only by its projection.

    Under a nearly even metric it takes a projected step as short as the stiffest direction needs. Under any
    other it solves a sequence of programs within the tangent planes that projecting reveals. A plane replaces
    any that is nearly the same, and their difference tells how the boundary bends, which joins the metric.
    """

    def __init__(self, project: Callable[[Array], Array], metric: Array) -> None:
        self._project, self._metric, size = project, metric, len(metric)
        softest, self._stiffest = np.linalg.eigvalsh(metric)[[0, -1]]
        self._is_even = self._stiffest <= _EVEN * softest
        self._normals, self._points = np.zeros((2, 0, size))
        self._bend, self.inverse = 0.0, np.eye(size) / self._stiffest
        if not self._is_even:
            self._last = self._hemmed_in(0.0)
            self.inverse, self.precision = self._last.inverse, ROUNDING / _AFAR

    def _hemmed_in(self, curvature: float) -> Polyhedral:
        limits, far = np.sum(self._normals * self._points, axis=1), np.full(len(self._metric), np.inf)
        faces = Faces(self._normals[:0], EMPTY, self._normals, limits, -far, far)
        return Polyhedral(faces, self._metric + curvature * np.eye(len(far)))

    def solve(self, x: Array, force: Array) -> Array:
        if self._is_even:
            self._aim = x - force / self._stiffest
            self._foot = self._project(self._aim)
            return self._foot
        inner = x
        for _ in range(_MOST_CUTS):
            before, left = inner, force + self._metric @ (inner - x)
            self._last = self._hemmed_in(self._bend * float(np.linalg.norm(left)))
            outer = self._last.solve(before, left)
            inner = self._project(outer)
            gap, size = np.linalg.norm(outer - inner), np.linalg.norm(outer) + np.linalg.norm(x)
            # A normal is only as precise as it is long, so it is taken from further out.
            out = outer - inner if gap > _CLEAR_GAP * size else -force - self._metric @ (inner - x)
            afar = _AFAR * size / max(1.0, _AFAR * size * self._bend)  # but no further than the bend's radius
            self._cut(inner + out * max(gap, afar) / (np.linalg.norm(out) + TINY), afar, size)
            if (
                np.linalg.norm(outer - before) + gap
                <= _NEARLY * np.linalg.norm(inner - x) + self.precision * size
            ):
                break
        return inner

    def _cut(self, point: Array, afar: np.floating, size: np.floating) -> None:
        foot = self._project(point)
        if not (length := np.linalg.norm(point - foot)) > afar / 2:
            return
        turns, shifts = (point - foot) / length - self._normals, foot - self._points
        alike = np.linalg.norm(turns, axis=1) < _ALIKE
        for turn, shift in zip(turns[alike], shifts[alike], strict=True):
            if np.linalg.norm(shift) > _CLEAR_GAP * size:
                self._bend = max(0.0, turn @ shift / (shift @ shift))
        self._normals = np.vstack([self._normals[~alike], (point - foot) / length])[
            -_MOST_CUTS - 4 * len(foot) :
        ]
        self._points = np.vstack([self._points[~alike], foot])[-len(self._normals) :]

    def _noise(self, step: Array) -> float:
        """Of a projection that is only iterated to a tolerance: its third difference."""
        feet = [self._foot, *(self._project(self._aim + k * step) for k in (1, 2, 3))]
        return float(np.abs(np.diff(feet, 3, axis=0)).max())

    def compliance(self) -> Array:
        if not self._is_even:
            return self._last.compliance()
        out, size = self._aim - self._foot, np.linalg.norm(self._aim) + np.linalg.norm(self._foot)
        if not (gap := np.linalg.norm(out)) > _CLEAR_GAP * size:
            return self.inverse
        nudge = np.clip(_NUDGE * gap, *np.multiply(size, _NUDGES))
        along = _root_of_inverse(np.eye(len(out)), out[None])[0].T
        aslant = nudge * (out / gap + np.linspace(1, 2, len(along)) @ along)
        if all(self._noise(step) > _CLEAR_GAP * size for step in (aslant, -aslant)):
            return self.inverse  # the stop could not wait for rounding, as the faces may ask it to
        moves = np.reshape(
            [self._project(self._aim + nudge * way) - self._foot for way in along], along.shape
        )
        parts, ways = np.linalg.eigh((moves @ along.T + along @ moves.T) / (2 * nudge))
        return along.T @ (ways * np.where(parts > _RIGID, parts, 0)) @ ways.T @ along / self._stiffest
