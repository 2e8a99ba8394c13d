"""A player's own quadratic program, held against DAQP and closed forms, cold and warm."""

import subprocess
import sys

import daqp
import numpy as np
import pytest
from core.test_sets import random_polyhedron
from scipy.optimize import brentq

from gne_ros import Ball, Box, Polytope, PythonSet
from gne_ros.game.programs import least_distance


def random_metric(rng, size, decades):
    axes = np.linalg.qr(rng.normal(size=(size, size)))[0]
    return axes * 10 ** rng.uniform(0, decades, size) @ axes.T


@pytest.mark.parametrize("seed", range(20))
def test_steps_on_polyhedra_agree_with_daqp(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 7))
    shape, faces, limits, lower, upper = random_polyhedron(rng, size)
    shape, metric = shape.sized(size), random_metric(rng, size, 3)
    program, x = shape.program(metric, shape.project), shape.project(np.zeros(size))
    high, low = np.r_[upper, limits].clip(max=1e30), np.r_[lower, np.full(len(limits), -1e30)].clip(min=-1e30)
    for _ in range(10):
        force = rng.normal(size=size) * rng.choice([1, 1e3])
        expected, _, flag, _ = daqp.solve(
            metric, force - metric @ x, np.array(faces, float), high, low, primal_tol=1e-9
        )
        assert flag == 1
        x = program.solve(x, force)
        assert x == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("width", [1, 1e-4])
def test_the_nearest_point_is_found_where_many_faces_meet(seed, width):
    """Repeated faces pass through one corner, which is nearest to any point in the cone of their normals."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 9))
    rows = np.c_[np.full(4 * size, width), rng.integers(-1, 2, (4 * size, size - 1))]
    rows = np.vstack([rows, rows * np.r_[1, -np.ones(size - 1)]])
    rows /= np.linalg.norm(rows, axis=1)[:, None]
    corner, outwards = rng.normal(size=size), rng.random(len(rows)) @ rows
    nearest, held = least_distance(corner + outwards, rows, rows @ corner)
    assert nearest == pytest.approx(corner, abs=1e-9)
    assert np.linalg.matrix_rank(rows[held]) == len(held)


@pytest.mark.parametrize("seed", range(20))
def test_steps_on_a_box_agree_with_daqp(seed):
    """Mostly the force drifts and the face stays. Now and then the force turns, or the point jumps."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 7))
    lower, upper = rng.choice([-np.inf, -1, 0], size), rng.choice([0, 2, np.inf], size)
    box, metric = Box(lower, upper).sized(size), random_metric(rng, size, 3)
    program, x, pull = box.program(metric, box.project), np.zeros(size), np.zeros(size)
    limits = np.zeros((0, size)), upper.clip(max=1e30), lower.clip(min=-1e30)
    for step in range(30):
        pull = 0.9 * pull + rng.normal(size=size) * (0.01 if step % 7 else 3)
        x = x if step % 5 else box.project(x + rng.normal(size=size))
        expected, _, flag, _ = daqp.solve(metric, -metric @ pull, *limits, primal_tol=1e-9)
        assert flag == 1
        x = program.solve(x, metric @ (x - pull))
        assert x == pytest.approx(expected, abs=1e-7)
        assert (box.project(x) == x).all()


def test_a_step_on_a_box_loads_no_scipy():
    """That would add half to a player's memory. The first entry stops at 1, and the second then at 1/2."""
    code = (
        "import sys, numpy as np; from gne_ros.game.sets import Box; box = Box(0, 1).sized(2);"
        "step = box.program(np.array([[2.0, 1], [1, 2]]), box.project).solve(np.zeros(2), -np.r_[9.0, 2]);"
        "print(*step.round(9), 'scipy' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["1.0", "0.5", "False"]


def test_faces_that_leave_no_room_have_no_nearest_point():
    with pytest.raises(ValueError, match="no point"):
        least_distance(np.zeros(2), np.array([[1.0, 0], [0, 1], [-0.6, -0.8]]), np.array([1, 1, -1.41]))


@pytest.mark.parametrize("seed", range(6))
def test_steps_on_a_ball_agree_with_its_secular_equation(seed):
    rng = np.random.default_rng(seed)
    metric, force, ball = random_metric(rng, 3, 4), 1e5 * rng.normal(size=3), Ball(1).sized(3)

    def point(reaction):
        return np.linalg.solve(metric + reaction * np.eye(3), -force)

    expected = point(brentq(lambda reaction: np.linalg.norm(point(reaction)) - 1, 0, 1e7))
    for shape in (ball, PythonSet(ball.project)):
        program = shape.program(metric, shape.project)
        found = [program.solve(np.zeros(3), force) for _ in range(2)][-1]
        assert found == pytest.approx(expected, abs=1e-5)


def test_a_stencil_lies_in_the_set_and_spans_it():
    """A triangle in space, from one of its corners."""
    shape = Polytope([[1, 1, 1], [-1, -1, -1]], [1, -1], lower=0).sized(3)
    points = shape.stencil(np.array([1.0, 0, 0]), np.ones(3), 1e-3, shape.project)
    assert points.min() >= 0
    assert points.sum(1) == pytest.approx(1)
    assert np.linalg.matrix_rank(points[1:] - points[0], tol=1e-5) == 2
