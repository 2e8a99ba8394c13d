"""Costs that give only their values and bend sharply: solved and checked rightly, or not vouched for."""

import math

import numpy as np
import pytest

from gne_ros import (
    Ball,
    Box,
    Game,
    Player,
    Polytope,
    PythonCost,
    PythonSet,
    QuadraticCost,
    Simplex,
    Solver,
    solve,
)
from gne_ros.game.analysis import findings
from gne_ros.game.analysis.whole import Whole

GOAL, ALONG = np.array([4.0, 1.0]), np.array([1.0, -1.0])
ALLOWED = 3e-5  # by default, for a largest entry of 3


def limited(penalty, constant=0):
    """Drawn to the goal, and penalised for x₁ + x₂ − 3. At an excess s the answer is (3, 0) + s / 2."""
    return lambda x, _: constant + (x - GOAL) @ (x - GOAL) / 2 + penalty(x.sum() - 3)


def soft(weight):
    return lambda s: weight * max(0, s) ** 2 / 2, 2 / (1 + 2 * weight)


def huber(width):
    return lambda s: 3 * (s * s / (2 * width) if abs(s) < width else abs(s) - width / 2), 2 / (1 + 6 / width)


def answer(excess):
    return np.array([3, 0]) + excess / 2


def alone(value, within=None, size=2, rounds=1000):
    player = Player("a", size, PythonCost(value=value), within or Box())
    return Game([player], solver=Solver(max_rounds=rounds))


def refusals(game, x):
    found = findings.result(Whole(game), {"a": np.array(x, dtype=float)}, {})
    return " ".join(finding.text for finding in found if finding.level != "ok")


SLOPES = {  # a function of s, its derivative, and the width of its bend
    "soft limit": (soft(1e6)[0], lambda s: 1e6 * max(0, s), 1e-6),
    "huber": (huber(1e-6)[0], lambda s: 3 * np.clip(s / 1e-6, -1, 1), 1e-6),
    "softplus": (lambda s: 1e-6 * np.logaddexp(0, s / 1e-6), lambda s: (1 + math.tanh(s / 2e-6)) / 2, 1e-6),
    "exponential": (lambda s: 1e-5 * math.exp(s / 1e-5), lambda s: math.exp(s / 1e-5), 1e-7),
}


@pytest.mark.parametrize("name", SLOPES)
def test_the_gradient_beside_a_corner_is_within_its_reported_error(name):
    penalty, slope, width = SLOPES[name]
    player = alone(limited(penalty)).players["a"]
    for excess in width * np.array([-100, -7, -1, -0.3, 0, 0.01, 0.5, 1, 2, 30]):
        x = answer(excess)
        off = np.abs(player.gradient(x, {}) - (x - GOAL + slope(x.sum() - 3)))
        assert (off <= player.gradient_error(x, {})).all()
        assert off.max() < 1e-4  # right on a corner, the root of the stiffness times the rounding is left


@pytest.mark.parametrize("gap", [1e-3, 1e-6, 1e-9])
def test_a_barrier_beside_its_pole(gap):
    player = alone(lambda x, _: x[0] - gap * math.log(x[0]), Box(gap / 2), size=1).players["a"]
    for x in (gap / 2, gap, 2 * gap):
        assert player.gradient(np.array([x]), {}) == pytest.approx(1 - gap / x, abs=1e-6)


def test_a_smooth_cost_takes_four_calls_an_entry():
    calls = []
    player = alone(lambda x, _: calls.append(x) or np.exp(x).sum(), size=3).players["a"]
    x = np.array([0.5, 1, 2])
    assert player.gradient(x, {}) == pytest.approx(np.exp(x), rel=1e-9)
    assert len(calls) == 4 * 3 + 1


def test_noise_in_the_values_is_reported_and_not_magnified():
    rng = np.random.default_rng(0)
    player = alone(lambda x, _: x @ x + 1e-9 * rng.normal()).players["a"]
    assert np.abs([player.gradient(GOAL, {}) - 2 * GOAL for _ in range(200)]).max() < 2e-3
    assert np.median([player.gradient_error(GOAL, {}) for _ in range(20)]) > 1e-5


@pytest.mark.parametrize(
    ("corner", "within"),
    [
        (soft(1e4), None),
        (soft(1e6), None),
        (soft(1e8), Ball(10)),
        (soft(1e5), Polytope([[1, 0]], [9])),
        (huber(1e-5), None),
    ],
)
def test_a_stiff_limit_is_solved(corner, within):
    result = solve(alone(limited(corner[0]), within))
    assert result.converged and result.decisions["a"] == pytest.approx(answer(corner[1]), abs=ALLOWED)


def test_a_stiff_limit_on_the_edge_of_a_simplex():
    penalty, excess = soft(1e6)
    game = alone(lambda x, _: np.sum((x - [3, 1, -1]) ** 2) / 2 + penalty(x[0] - x[1] - 1), Simplex(3), 3)
    assert solve(game).decisions["a"] == pytest.approx([2 + excess / 4, 1 - excess / 4, 0], abs=1e-6)


@pytest.mark.parametrize(
    "value", [limited(lambda s: 3 * abs(s)), limited(soft(1e12)[0]), limited(soft(1e8)[0], 1e6)]
)
def test_what_values_cannot_resolve_is_neither_wrongly_converged_nor_called_concave(value):
    result = solve(alone(value, rounds=350))
    assert result.status != "failed"
    assert not result.converged or result.decisions["a"] == pytest.approx([3, 0], abs=ALLOWED)


def test_a_concave_cost_is_still_refused():
    result = solve(
        alone(lambda x, _: (x[0] - 1) ** 2 - 0.5 * (x[1] - 0.1) ** 2 + soft(1e5)[0](x.sum() - 3), Box(-5, 5))
    )
    assert result.status == "failed" and "not convex" in result.detail


@pytest.mark.parametrize("corner", [soft(1e4), soft(1e6), soft(1e8), huber(1e-6)])
def test_the_check_tells_right_from_wrong_along_a_stiff_limit(corner):
    game, exact = alone(limited(corner[0])), answer(corner[1])
    assert not refusals(game, exact) and not refusals(game, exact + ALONG * ALLOWED / 3)
    for off in (3 * ALLOWED, -0.8915):
        assert "from the nearest equilibrium" in refusals(game, exact + off * ALONG)


def test_the_check_is_not_held_by_a_limit_that_does_not_bind():
    """The cost is least at (2, 0.5), half a unit within the limit."""
    penalty = soft(1e6)[0]
    game = alone(lambda x, _: np.sum((x - [2, 0.5]) ** 2) / 2 + penalty(x.sum() - 3))
    assert "is 0.25 from the nearest equilibrium" in refusals(game, [2.25, 0.75 + 1e-6])


@pytest.mark.parametrize(
    "value", [limited(soft(1)[0], 1e12), limited(soft(1e12)[0]), limited(huber(1e-8)[0])]
)
def test_the_check_does_not_verify_with_a_rough_gradient(value):
    assert "cannot decide" in refusals(alone(value), answer(0) + 3 * ALLOWED * ALONG)


@pytest.mark.parametrize("off", [0, 1e-11, 1e-9, 1e-7])
def test_the_check_accepts_a_flat_minimum(off):
    game = Game([Player("a", 1, PythonCost(gradient=lambda x, _: 4 * (x - 1.3) ** 3), Box(0, 5))])
    assert not refusals(game, [1.3 + off])


def test_the_check_accepts_any_split_of_a_tie_between_linear_costs():
    assert not refusals(alone(lambda x, _: 2 * x.sum(), Simplex()), [0.3, 0.7])


@pytest.mark.parametrize("offset", [0, 5e5, 5e6])
@pytest.mark.parametrize("coded", [False, True])
def test_the_check_on_a_small_far_disc_with_a_stiff_cost(offset, coded):
    """At (0.3, 0.4) from the centre the gradient is −(0.6, 0.8), along the normal."""
    disc, Q, exact = Ball(0.5, offset), np.diag([1, 1e6]), offset + np.array([0.3, 0.4])
    cost = QuadraticCost(Q, -Q @ exact - [0.6, 0.8])
    game = Game([Player("a", 2, cost, PythonSet(disc.project) if coded else disc)])
    allowed = game.solver.allowed_error(exact.max())
    for way in np.array([[0, 0], [0.8, -0.6], [-0.8, 0.6], [-1, -1], [1, 1]]):
        assert not refusals(game, exact + way * allowed / 3)
        assert not way.any() or "from the nearest equilibrium" in refusals(game, exact + 4 * way * allowed)
