"""A player's own feasible set. Methods know it through its projection and its quadratic `program`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gne_ros.game.arrays import EMPTY, TINY, Array, matrix, number, numbers, vector
from gne_ros.game.errors import InputError
from gne_ros.game.programs import Boxed, Faces, Polyhedral, Program, Projected, Round


class ConvexSet(ABC):
    """A closed convex set that is not empty. Its fields are arrays once it is `sized`."""

    @abstractmethod
    def sized(self, size: int) -> "ConvexSet":
        """This set in `size` dimensions with every field checked, or InputError."""

    @abstractmethod
    def project(self, x: Array) -> Array:
        """The point of the set that is nearest to x."""

    def stated(self) -> "ConvexSet":
        """This set in the user's own terms: what a file holds, and what a live change alters."""
        return self

    def bounds(self, size: int) -> tuple[Array, Array]:
        """Corners of a box around the set; infinite where none is known."""
        return np.full(size, -inf), np.full(size, inf)

    def program(self, metric: Array, project: Callable[[Array], Array]) -> Program:
        """For steps in a positive definite metric. `project` is this set's, with its player's guards."""
        return Projected(project, metric)

    def stencil(self, x: Array, length: Array, part: float, project: Callable[[Array], Array]) -> Array:
        """Points of the set for differences: one at or near x, then others that span all ways out of it.

        They are about `part` of `length` apart.
        """
        steps = np.vstack([np.diag(length), -np.diag(length)])
        return x + part * np.array([0 * x, *(project(x + step) - x for step in steps)])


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

    def program(self, metric: Array, project: Callable[[Array], Array]) -> Program:
        return Boxed(self._faces, metric)

    @cached_property
    def _faces(self) -> Faces:
        return Faces.of(np.zeros((0, len(self.lower))), EMPTY, self.lower, self.upper)


@dataclass(frozen=True, eq=False)
class BoundedTotal(ConvexSet):
    """lower <= x <= upper and min_total <= sum(x) <= max_total.

    The projection is clip(x - t give) for the one shift t that meets the total, where `give` inverts a
    diagonal metric. It also takes a stack of points, one to a row, when the fields are stacked alike.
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

    def project(self, x: Array, give: Any = 1.0) -> Array:
        boxed = np.clip(x, self.lower, self.upper)
        total = boxed.sum(-1)
        target = np.clip(total, self.min_total, self.max_total)
        if (total == target).all():
            return boxed
        # The total falls piecewise linearly in t, with a kink where an entry leaves or meets a bound.
        # Bisection over the kinks finds the piece, and that needs no sum of unlike slopes.
        give, target = np.broadcast_to(give, x.shape), np.asarray(target)[..., None]
        leaves, meets = (x - self.upper) / give, (x - self.lower) / give
        kinks = np.sort(np.concatenate([leaves, meets], -1), -1)
        kinks = np.pad(kinks, [(0, 0)] * (x.ndim - 1) + [(1, 1)], constant_values=(-inf, inf))
        low, high = np.zeros(target.shape, dtype=int), np.full(target.shape, kinks.shape[-1] - 1)
        with np.errstate(invalid="ignore"):
            while (high - low > 1).any():
                middle = (low + high) // 2
                moved = x - np.take_along_axis(kinks, middle, -1) * give
                over = np.clip(moved, self.lower, self.upper).sum(-1, keepdims=True) > target
                low, high = np.where(over, middle, low), np.where(over, high, np.maximum(middle, low + 1))
        full, empty = (
            leaves >= np.take_along_axis(kinks, high, -1),
            meets <= np.take_along_axis(kinks, low, -1),
        )
        point, give = np.where(full, self.upper, np.where(empty, self.lower, x)), give * ~(full | empty)
        give /= give.sum(-1, keepdims=True) + TINY
        for _ in range(2):  # a far point lands with rounding of its own size, which the second pass removes
            point = point - give * (point.sum(-1, keepdims=True) - target)
        return np.where(total[..., None] == target, boxed, np.clip(point, self.lower, self.upper))

    def program(self, metric: Array, project: Callable[[Array], Array]) -> Program:
        sums, totals = np.outer([1, -1], np.ones(len(metric))), np.array([self.max_total, -self.min_total])
        return Polyhedral(Faces.of(sums, totals, self.lower, self.upper), metric)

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

    def as_total(self, size: int) -> BoundedTotal:
        return BoundedTotal(np.zeros(size), np.full(size, inf), self.total, self.total)

    def project(self, x: Array) -> Array:
        return self.as_total(len(x)).project(x - x.max())

    def program(self, metric: Array, project: Callable[[Array], Array]) -> Program:
        return self.as_total(len(metric)).program(metric, project)

    def bounds(self, size: int) -> tuple[Array, Array]:
        return np.zeros(size), np.full(size, self.total)


def bounded_total(region: ConvexSet, size: int) -> BoundedTotal | None:
    """The set as bounds on its entries and their sum, if it is that or a simplex."""
    if isinstance(region, Simplex):
        return region.as_total(size)
    return region if isinstance(region, BoundedTotal) else None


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

    def program(self, metric: Array, project: Callable[[Array], Array]) -> Program:
        return Round(self.center, self.radius, metric)


@dataclass(frozen=True, eq=False)
class Polytope(ConvexSet):
    """A x <= b and lower <= x <= upper. It need not be bounded."""

    A: Any = None
    b: Any = None
    lower: Any = -inf
    upper: Any = inf
    A_eq: Any = None  # A_eq x = b_eq. Once sized, A and b end in these rows and then in their opposites
    b_eq: Any = None

    def sized(self, size: int) -> "Polytope":
        from scipy.optimize import linprog

        A, b = _system(self.A, self.b, size, "A", "b")
        A_eq, b_eq = _system(self.A_eq, self.b_eq, size, "A_eq", "b_eq")
        if self.A is None and self.A_eq is None:
            raise InputError("a polytope needs A and b, or A_eq and b_eq, or all four", "A")
        corners = _corners(self.lower, self.upper, size)
        if linprog(np.zeros(size), A, b, A_eq, b_eq, np.column_stack(corners)).status == 2:
            rows = ", ".join(["A x <= b"] * bool(len(b)) + ["A_eq x = b_eq"] * bool(len(b_eq)))
            cause = f"the set is empty: no point meets every row of {rows} and the bounds"
            raise InputError(cause, "b_eq" if len(b_eq) else "b")
        if not len(b_eq):
            return Polytope(A, b, *corners)
        return _Folded(np.vstack([A, A_eq, -A_eq]), np.hstack([b, b_eq, -b_eq]), *corners, A_eq, b_eq)

    @cached_property
    def _faces(self) -> Faces:
        return Faces.of(self.A, self.b, self.lower, self.upper)

    @cached_property
    def _nearest(self) -> Program:
        return Polyhedral(self._faces, np.eye(len(self.lower)))

    def project(self, x: Array) -> Array:
        for _ in range(2):  # a far point lands with rounding of its own size, which the second pass removes
            x = copy(self._nearest).solve(x, 0 * x)  # afresh, so that no call depends on an earlier one
        return x

    def program(self, metric: Array, project: Callable[[Array], Array]) -> Program:
        return Polyhedral(self._faces, metric)

    def stencil(self, x: Array, length: Array, part: float, project: Callable[[Array], Array]) -> Array:
        """A ball just inside the faces takes one projection, where the axes take two each."""
        try:
            return self._faces.ball_near(x, part * length)
        except ValueError:
            return super().stencil(x, length, part, project)

    def bounds(self, size: int) -> tuple[Array, Array]:
        return self.lower, self.upper


class _Folded(Polytope):
    """A sized polytope with equalities. Each is two opposite rows of A, so A x <= b says all."""

    def stated(self) -> Polytope:
        own = len(self.b) - 2 * len(self.b_eq)
        A, b = (self.A[:own], self.b[:own]) if own else (None, None)
        return Polytope(A, b, self.lower, self.upper, self.A_eq, self.b_eq)


def _system(left: Any, right: Any, size: int, left_key: str, right_key: str) -> tuple[Array, Array]:
    if (left is None) != (right is None):
        cause = f"this key is required, and missing: {left_key} and {right_key} go together"
        raise InputError(cause, left_key if left is None else right_key)
    if left is None or not numbers(left, left_key).size + numbers(right, right_key).size:
        return np.zeros((0, size)), np.zeros(0)
    rows = matrix(left, None, size, left_key)
    return rows, vector(right, len(rows), right_key)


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
