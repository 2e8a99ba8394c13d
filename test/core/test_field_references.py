"""The generated field games are what they claim, and their references are exact."""

from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.affine import Affine, exact_product
from benchmarks.field_games import KINDS, field_game

SEEDS = range(6 * len(KINDS))
fractions = np.vectorize(Fraction, otypes=[object])


def test_a_product_is_rounded_only_once():
    rng = np.random.default_rng(0)
    matrix, x = rng.normal(size=(5, 5)) * 1e8, rng.normal(size=5) * 1e7
    exact = fractions(matrix) @ fractions(x) - fractions(matrix @ x)
    assert exact_product(matrix, x, -(matrix @ x)).tolist() == [float(value) for value in exact]


def test_a_nearly_singular_pair_far_from_the_origin_matches_cramers_rule():
    J = np.array([[1, 1 - 1e-8], [1 - 1e-8, 1]])
    c, free = -J @ [1e7 + 0.3, 4e6], np.full(2, np.inf)
    k, (a, b) = Fraction(J[0, 1]), fractions(c)
    exact = [float((k * b - a) / (1 - k * k)), float((k * a - b) / (1 - k * k))]
    assert Affine(J, c, np.eye(2), -free, free).solve().x == pytest.approx(exact, rel=1e-14)


def test_a_stiff_slack_matches_its_closed_form():
    """The least of (x - 5)²/2 + ρs²/2 with x - s <= 2 is at s = 3 / (1 + ρ)."""
    rows, high = np.array([[1.0, 0], [0, 1], [1, -1]]), np.array([np.inf, np.inf, 2])
    found = Affine(np.diag([1, 1e8]), np.array([-5.0, 0]), rows, np.full(3, -np.inf), high).solve()
    slack = 3 / (1 + 1e8)
    assert [*found.x, found.prices[2]] == pytest.approx([2 + slack, slack, 1e8 * slack], rel=1e-14)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_reference_meets_the_kkt_conditions_of_the_game_as_built(seed):
    field = field_game(seed)
    game, problem, x, prices = field.game(), field.problem, field.solution.x, field.solution.prices
    assert field.kind == KINDS[seed % len(KINDS)]
    unit = np.where(problem.J.diagonal() > 0, problem.J.diagonal(), 1) ** -0.5
    assert np.linalg.eigvalsh((problem.J + problem.J.T) * np.outer(unit, unit))[0] > -1e-14

    gradient = np.concatenate(
        [p.gradient(field.exact[name], field.exact) for name, p in game.players.items()]
    )
    forces = np.abs(problem.J) @ np.abs(x) + np.abs(problem.c) + np.abs(prices) @ np.abs(problem.rows)
    assert (np.abs(gradient + prices @ problem.rows) <= 1e-14 * forces + 1e-20).all()
    use, rounding = problem.rows @ x, 1e-14 * (np.abs(problem.rows) @ np.abs(x) + 1)
    assert (np.where(prices > 0, problem.high, problem.low) - rounding <= use).all()
    assert (use <= np.where(prices < 0, problem.low, problem.high) + rounding).all()

    for name, player in game.players.items():
        own = field.exact[name]
        assert player.project(own) == pytest.approx(own, abs=1e-2 * field.allowed()[field.spans[name]][0])
    for row in game.constraints:
        total = sum(p.uses[row.name] @ field.exact[n] for n, p in game.players.items() if row.name in p.uses)
        assert field.prices[row.name] == 0 or total == pytest.approx(row.bound, abs=rounding.max())
        assert field.prices[row.name] >= 0 or row.kind == "equal"


@pytest.mark.parametrize("seed", range(3))
def test_other_units_and_another_origin_give_the_same_equilibrium(seed):
    field, rng = field_game(seed), np.random.default_rng(seed)
    units, offset = 10 ** rng.uniform(-2, 2, len(field.start)), 100 * rng.normal(size=len(field.start))
    other = field.rescaled(units, money=1e3, row_units=0.01).moved(offset)
    assert field.error(SimpleNamespace(decisions=field.split((other.solution.x - offset) / units))) < 1e-3
    assert field.error(SimpleNamespace(decisions=field.split(field.solution.x + 3 * field.allowed()))) == (
        pytest.approx(3)
    )
