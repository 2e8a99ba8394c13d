"""Projections, by the property that defines them: nothing in the set lies beyond the projected point."""

import numpy as np
import pytest
from scipy.optimize import linprog

from gne_ros import Ball, BoundedTotal, Box, InputError, Polytope, Simplex


def random_polyhedron(rng, size):
    """A set, and the same as A x <= b within bounds."""
    lower = np.where(rng.random(size) < 0.7, -rng.integers(0, 3, size), -np.inf)
    upper = np.where(rng.random(size) < 0.7, rng.integers(0, 3, size), np.inf)
    inside, ones = rng.uniform(lower.clip(min=-3), upper.clip(max=3)), np.ones(size)
    kind = rng.integers(3)
    if kind == 0:
        least, most = inside.sum() - rng.choice([0, 1, 1e6]), inside.sum() + rng.choice([0, 1, 1e6])
        return BoundedTotal(lower, upper, least, most), [ones, -ones], [most, -least], lower, upper
    if kind == 1:
        return Simplex(2), [ones, -ones], [2, -2], 0 * ones, np.inf * ones
    faces = rng.normal(size=(4, size))
    faces = np.vstack([faces, -faces[0], 3 * faces[1]])
    limits = faces @ inside + rng.choice([0, 1], 6)
    return Polytope(faces, limits, lower, upper), faces, limits, lower, upper


@pytest.mark.parametrize("seed", range(20))
def test_polyhedra(seed):
    rng = np.random.default_rng(seed)
    for _ in range(10):
        size = int(rng.integers(1, 6))
        shape, faces, limits, lower, upper = random_polyhedron(rng, size)
        point = (rng.normal(size=size) * rng.choice([1, 1e3])).round(rng.choice([0, 9]))
        near = shape.sized(size).project(point)
        assert (np.array(faces) @ near <= np.array(limits) + 1e-8).all()
        assert ((lower <= near) & (near <= upper)).all()
        box = np.column_stack([np.maximum(lower, near - 1), np.minimum(upper, near + 1)])
        furthest = linprog(near - point, A_ub=faces, b_ub=limits, bounds=box).x
        assert (point - near) @ (furthest - near) <= 1e-6 * (1 + np.linalg.norm(point))


def test_ball():
    ball = Ball(5, [1, 1]).sized(2)
    assert ball.project(np.array([7.0, 9.0])) == pytest.approx([4, 5])
    assert ball.project(np.array([2.0, 0.0])) == pytest.approx([2, 0])


@pytest.mark.parametrize(
    "shape",
    [Box(2, 1), Simplex(-1), Ball(-1), BoundedTotal(0, 1, min_total=3), Polytope([[1, 1]], [-1], lower=0)],
)
def test_an_empty_set_is_refused(shape):
    with pytest.raises(InputError, match=r"empty|at least 0"):
        shape.sized(2)
