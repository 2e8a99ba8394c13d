"""A row that is nearly parallel to the face on which a player rests: a tiny violation is a large error."""

import numpy as np
import pytest
from scipy.optimize import bisect

from gne_ros import (
    Ball,
    BoundedTotal,
    Box,
    Constraint,
    Game,
    Player,
    Polytope,
    PythonSet,
    QuadraticCost,
    Simplex,
    simulate,
    solve,
)
from gne_ros.game.compliance import Compliance
from gne_ros.methods.metric import Metric
from gne_ros.simulation.stacked import Stacked

SETS = ["simplex", "total", "box", "polytope", "ball", "python box", "python ball", "python simplex"]


def resting(kind, x):
    """A set with x on its boundary, and the outward normal there."""
    even, first = np.ones(len(x)), np.eye(len(x))[0]
    if kind.startswith("python"):
        within, normal = resting(kind.split()[1], x)
        return PythonSet(within.sized(len(x)).project), normal
    return {
        "simplex": (Simplex(x.sum()), even),
        "total": (BoundedTotal(0, 2, max_total=x.sum()), even),
        "box": (Box(-5, np.where(first, x, 5)), first),
        "polytope": (Polytope([even], [x.sum()], -5, 5), even),
        "ball": (Ball(np.linalg.norm(x)), x),
    }[kind]


def planted(kind, angle, price, seed):
    """Costs are chosen so that drawn points meet the KKT conditions."""
    rng, players, points, bound = np.random.default_rng(seed), [], [], 0
    for name in "abc":
        x = rng.uniform(0.3, 1, rng.integers(2, 5))
        (within, normal), Q = resting(kind, x), np.diag(rng.uniform(1, 10, len(x)))
        a = normal + angle * rng.normal(size=len(x))
        players.append(
            Player(name, len(x), QuadraticCost(Q, -Q @ x - price * a - normal), within, {"row": a})
        )
        points.append(x)
        bound += a @ x
    return Game(players, [Constraint("row", "max", bound)]), np.concatenate(points)


@pytest.mark.parametrize("kind", SETS)
def test_every_entry_is_right_on_every_kind_of_set(kind):
    game, expected = planted(kind, angle=1e-4, price=20, seed=SETS.index(kind))
    result = solve(game, max_rounds=3000)
    assert result.converged
    assert np.concatenate(list(result.decisions.values())) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("run", [solve, simulate])
def test_a_held_sum_counts_in_closed_form_steps_too(run):
    """The third entry rests at zero, so the row is nearly even on the free ones alone. Its price is 6."""
    cost, uses = QuadraticCost(1, [-0.7, -0.3, 20]), {"row": [1.001, 1, 0]}
    players = [Player(name, 3, cost, Simplex(), uses) for name in "ab"]
    result = run(Game(players, [Constraint("row", "max", 2.001394)]))
    assert result.converged
    assert result.decisions["a"] == pytest.approx([0.697, 0.303, 0], abs=1e-5)


def test_a_projection_that_is_only_iterated_converges_under_dependent_rows():
    """Three players spread a unit each over three full slots, which centres their wishes both ways."""

    def project(x):
        return np.maximum(
            x - bisect(lambda t: np.maximum(x - t, 0).sum() - 1, x.min() - 1, x.max(), xtol=1e-8), 0
        )

    wishes = np.array([[0.5, 0.1, 0.25], [0.15, 0.45, 0.2], [0.4, 0.35, 0.05]])
    players = [
        Player(f"p{i}", 3, QuadraticCost(1, -c), PythonSet(project), {"slot": 1})
        for i, c in enumerate(wishes)
    ]
    result = solve(Game(players, [Constraint("slot", "equal", [1, 1, 1])]), max_rounds=500)
    expected = wishes - wishes.mean(0) - wishes.mean(1, keepdims=True) + wishes.mean() + 1 / 3
    assert result.converged
    assert np.array(list(result.decisions.values())) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("kind", SETS)
def test_compliance_is_how_the_step_follows_the_prices(kind):
    rng, x, names = np.random.default_rng(0), np.array([0.4, 0.7, 0.5]), ["r", "s"]
    within, normal = resting(kind, x)
    A = rng.normal(size=(2, 3)) * [[1, 1, 0], [1, 0, 1]]
    player = Player("a", 3, QuadraticCost(1, 0 * x), within, dict(zip(names, A, strict=True)))
    group = Stacked(Game([player], [Constraint(name, "max", 1) for name in names]), ["a"])
    metric = Metric(group, h := np.array([1.0, 2, 3]), [np.diag(h)] * len(group.members))
    moves = np.array([metric.step(x, -normal - 1e-6 * a) - x for a in A]) / 1e-6
    compliance = Compliance.at(metric.step(x, -normal), metric)
    response, leverage = compliance.response(np.ones(3))
    assert compliance.overlaps(np.arange(2)) == pytest.approx(A @ moves.T, abs=1e-4)
    assert response == pytest.approx(np.diag(A @ moves.T), abs=1e-4)
    assert leverage == pytest.approx(np.abs(moves).max(1), abs=1e-4)
