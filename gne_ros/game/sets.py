"""A player's own feasible set. Methods know a set only through its Euclidean projection."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gne_ros.game.arrays import Array, matrix, number, vector
from gne_ros.game.errors import InputError


class ConvexSet(ABC):
    """A closed convex set that is not empty. Its fields are arrays once it is `sized`."""

    @abstractmethod
    def sized(self, size: int) -> "ConvexSet":
        """This set in `size` dimensions with every field checked, or InputError."""

    @abstractmethod
    def project(self, x: Array) -> Array:
        """The point of the set that is nearest to x."""

    def bounds(self, size: int) -> tuple[Array, Array]:
        """Corners of a box around the set; infinite where none is known."""
        return np.full(size, -inf), np.full(size, inf)


def _corners(lower: ArrayLike, upper: ArrayLike, size: int) -> tuple[Array, Array]:
    low = vector(lower, size, "lower", infinite=True, spread=True)
    high = vector(upper, size, "upper", infinite=True, spread=True)
    empty = (low > high) | (low == inf) | (high == -inf)
    if empty.any():
        k = int(empty.argmax())
        raise InputError(f"the set is empty: entry {k + 1} has lower {low[k]:g}, upper {high[k]:g}", "lower")
    return low, high


@dataclass(frozen=True, eq=False)
class Box(ConvexSet):
    """lower <= x <= upper."""

    lower: Any = -inf
    upper: Any = inf

    def sized(self, size: int) -> "Box":
        return Box(*_corners(self.lower, self.upper, size))

    def project(self, x: Array) -> Array:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def bounds(self, size: int) -> tuple[Array, Array]:
        return self.lower, self.upper


@dataclass(frozen=True, eq=False)
class BoundedTotal(ConvexSet):
    """lower <= x <= upper and min_total <= sum(x) <= max_total.

    The projection is clip(x - t) for the one shift t that meets the total. It also takes a stack of points,
    one to a row, when the fields are stacked alike.
    """

    lower: Any = -inf
    upper: Any = inf
    min_total: Any = -inf
    max_total: Any = inf

    def sized(self, size: int) -> "BoundedTotal":
        low, high = _corners(self.lower, self.upper, size)
        least = number(self.min_total, "min_total", infinite=True)
        most = number(self.max_total, "max_total", infinite=True)
        if least > most or least == inf or most == -inf:
            raise InputError(f"the set is empty: min_total is {least:g}, max_total {most:g}", "min_total")
        if least > high.sum() + 1e-12 * abs(least):
            raise InputError(f"the set is empty: the upper bounds sum to only {high.sum():g}", "min_total")
        if most < low.sum() - 1e-12 * abs(most):
            raise InputError(f"the set is empty: the lower bounds already sum to {low.sum():g}", "max_total")
        return BoundedTotal(low, high, least, most)

    def project(self, x: Array) -> Array:
        boxed = np.clip(x, self.lower, self.upper)
        total = boxed.sum(-1)
        target = np.clip(total, self.min_total, self.max_total)
        if (total == target).all():
            return boxed
        # The total falls piecewise linearly in t, with a kink where an entry leaves or meets a bound.
        reach = (np.abs(x - boxed).max(-1) + np.abs(total - target))[..., None]
        kinks = np.clip(np.concatenate([x - self.upper, x - self.lower], -1), -reach, reach)
        order = kinks.argsort(-1, kind="stable")
        kinks = np.take_along_axis(kinks, order, -1)
        free = np.where(order < x.shape[-1], 1.0, -1.0).cumsum(-1)[..., :-1]
        falls = free * np.diff(kinks, axis=-1)
        excess = (np.clip(x - kinks[..., :1], self.lower, self.upper).sum(-1) - target)[..., None]
        walked = np.clip(excess - (falls.cumsum(-1) - falls), 0, falls) / np.maximum(free, 1)
        piece = np.maximum((walked > 0) * np.arange(walked.shape[-1]), 0).argmax(-1)[..., None]
        shift = np.take_along_axis(kinks[..., :-1] + walked, piece, -1)
        return np.clip(x - np.where((total == target)[..., None], 0, shift), self.lower, self.upper)

    def bounds(self, size: int) -> tuple[Array, Array]:
        low, high = self.lower, self.upper
        if np.isfinite(self.upper).all():
            low = np.clip(self.min_total - (self.upper.sum() - self.upper), self.lower, self.upper)
        if np.isfinite(self.lower).all():
            high = np.clip(self.max_total - (self.lower.sum() - self.lower), low, self.upper)
        return low, high


@dataclass(frozen=True, eq=False)
class Simplex(ConvexSet):
    """x >= 0 and sum(x) = total."""

    total: Any = 1.0

    def sized(self, size: int) -> "Simplex":
        total = number(self.total, "total")
        if total < 0:
            raise InputError(f"must be at least 0, found {total:g}", "total")
        return Simplex(total)

    def project(self, x: Array) -> Array:
        return BoundedTotal(0.0, inf, self.total, self.total).project(x - x.max())

    def bounds(self, size: int) -> tuple[Array, Array]:
        return np.zeros(size), np.full(size, self.total)


@dataclass(frozen=True, eq=False)
class Ball(ConvexSet):
    """|x - center| <= radius, in the 2-norm."""

    radius: Any
    center: Any = 0.0

    def sized(self, size: int) -> "Ball":
        radius = number(self.radius, "radius")
        if radius < 0:
            raise InputError(f"must be at least 0, found {radius:g}", "radius")
        return Ball(radius, vector(self.center, size, "center", spread=True))

    def project(self, x: Array) -> Array:
        distance = np.linalg.norm(x - self.center)
        return x if distance <= self.radius else self.center + (x - self.center) * (self.radius / distance)

    def bounds(self, size: int) -> tuple[Array, Array]:
        return self.center - self.radius, self.center + self.radius


@dataclass(frozen=True, eq=False)
class Polytope(ConvexSet):
    """A x <= b and lower <= x <= upper. It need not be bounded.

    The projection is a least-distance problem, which non-negative least squares solves exactly.
    """

    A: Any
    b: Any
    lower: Any = -inf
    upper: Any = inf

    def sized(self, size: int) -> "Polytope":
        from scipy.optimize import linprog

        faces = matrix(self.A, None, size, "A")
        made = Polytope(faces, vector(self.b, len(faces), "b"), *_corners(self.lower, self.upper, size))
        box = np.column_stack([made.lower, made.upper])
        if linprog(np.zeros(size), A_ub=made.A, b_ub=made.b, bounds=box).status == 2:
            raise InputError("the set is empty: no point meets every row of A x <= b and the bounds", "b")
        return made

    def project(self, x: Array) -> Array:
        from scipy.optimize import nnls

        eye = np.eye(len(x))
        faces = np.vstack([self.A, eye, -eye])
        limits = np.concatenate([self.b, self.upper, -self.lower])
        lengths = np.linalg.norm(faces, axis=1)
        real = np.isfinite(limits) & (lengths > 0)
        faces, limits = faces[real] / lengths[real, None], limits[real] / lengths[real]
        for _ in range(3):  # a far point lands with rounding of its own size, which the next pass removes
            rounding = 1e-15 * (np.abs(faces) @ np.abs(x) + np.abs(limits))
            excess = faces @ x - limits - rounding
            worst = excess.max(initial=0)
            if worst <= 0:
                break
            near = excess > -1e9 * worst
            system = np.vstack([-faces[near].T, excess[near] / worst])
            goal = np.append(np.zeros(len(x)), 1)
            miss = system @ nnls(system, goal, maxiter=100 * len(faces))[0] - goal
            if miss[-1] > -1e-14:
                break
            x = x - worst * miss[:-1] / miss[-1]
        return np.clip(x, self.lower, self.upper)

    def bounds(self, size: int) -> tuple[Array, Array]:
        return self.lower, self.upper


@dataclass(frozen=True, eq=False)
class PythonSet(ConvexSet):
    """The set onto which `projection(x, **params)` projects."""

    projection: Callable[..., ArrayLike]
    params: Mapping[str, Any] = field(default_factory=dict)

    def sized(self, size: int) -> "PythonSet":
        if not callable(self.projection):
            raise InputError("expected a function", "projection")
        return self

    def project(self, x: Array) -> Array:
        return np.array(self.projection(x.copy(), **self.params), dtype=float, ndmin=1)
