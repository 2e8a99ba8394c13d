"""`converged` is a promise for each entry, whatever the origin, the start, the sizes or the stiffness."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from core.small_games import TOTAL, python, quadratic, total

from benchmarks import field
from benchmarks.field_games import KINDS, field_game
from benchmarks.random_games import flat
from gne_ros import Ball, Box, Constraint, Game, Player, Polytope, PythonCost, PythonSet, simulate, solve

FAR = 5.4e6  # a UTM northing


def test_generated_games_converge_and_none_wrongly():
    runs = [field.run(seed) for seed in range(48, 48 + 3 * len(KINDS))]
    assert [run for run in runs if run.status == "converged" and run.error > 1] == []
    assert sum(run.status != "converged" for run in runs) <= 1


@pytest.mark.parametrize("seed", [0, 1, 2, 8, 9, 12])
def test_neither_origin_nor_units_change_the_answer(seed):
    plain, rng = field_game(seed), np.random.default_rng(seed)
    units = np.concatenate([np.full(len(x), 10 ** rng.uniform(-1, 3)) for x in plain.exact.values()])
    offset = 10 ** rng.uniform(0, 6) * rng.normal(size=len(units))
    other = plain.rescaled(units, money=10 ** rng.uniform(-4, 4), row_units=100).moved(offset)
    result = solve(other.game(), max_rounds=field.MOST_ROUNDS)
    assert result.converged
    assert other.error(SimpleNamespace(decisions=other.split(units * plain.solution.x + offset))) < 0.1
    assert other.error(result) <= 1


def slow_pair(gap, start=(0, 0), coded=False):
    """The equilibrium is (1, 2), and the direction (1, -1) has the curvature `gap`."""
    k, players = 1 - gap, []
    for name, other, c, begin in (("a", "b", -1 - 2 * k, start[0]), ("b", "a", -2 - k, start[1])):
        if coded:
            gradient = lambda x, others, c=c, j=other: x + k * others[j] + c  # noqa: E731
            players.append(python(name, gradient, start=begin, depends_on=[other]))
        else:
            players.append(quadratic(name, 1, c, start=begin, **{other: k}))
    return Game(players)


@pytest.mark.parametrize("coded", [False, True])
@pytest.mark.parametrize("gap", [1e-3, 1e-5, 1e-7])
def test_a_start_along_a_slow_direction_is_not_taken_for_the_equilibrium(gap, coded):
    result = solve(slow_pair(gap, (1.01, 1.99), coded))
    assert result.converged
    assert flat(result) == pytest.approx([1, 2], abs=1e-5)


@pytest.mark.parametrize("run", [solve, simulate])
def test_what_rounding_hides_ends_inexact_with_advice_that_works(run):
    game = slow_pair(1e-7).with_solver(absolute_tolerance=1e-11)
    result = run(game)
    assert result.status == "inexact"
    assert "ill conditioned" in result.detail
    advised = float(result.detail.rpartition("absolute_tolerance ")[2])
    assert flat(run(game.with_solver(absolute_tolerance=advised))) == pytest.approx([1, 2], abs=advised)
    assert run(game.with_solver(absolute_tolerance=advised)).converged


def test_a_run_that_is_cut_short_says_how_far_off_it_may_be():
    result = solve(slow_pair(1e-5), max_rounds=20)
    assert result.status == "max_rounds"
    assert "off" in result.detail and "Try" in result.detail


def test_a_small_player_is_not_drowned_by_a_huge_one():
    players = [quadratic("grid", 1e-6, -3, uses=TOTAL), quadratic("lamp", 1, -2, uses=TOTAL)]
    result = solve(Game(players, total("max", 2e6 + 1)))
    assert result.converged
    assert result.decisions["lamp"] == pytest.approx([1], abs=1e-5)


@pytest.mark.parametrize("kind", ["max", "equal"])
@pytest.mark.parametrize("angle", [1e-2, 1e-4])
def test_nearly_parallel_rows_do_not_hide_an_error(angle, kind):
    """Both rows hold at (2, 3), with the prices 180 and 20."""
    tilts = {"a": (2, 1 + angle), "b": (3, 1 - angle)}
    players = [quadratic(n, 1, -x - 180 - 20 * a, uses={"r": 1, "s": a}) for n, (x, a) in tilts.items()]
    result = solve(Game(players, [Constraint("r", kind, 5), Constraint("s", kind, 5 - angle)]))
    assert result.converged
    assert flat(result) == pytest.approx([2, 3], abs=2e-5)


def test_a_slack_row_that_nobody_can_move_has_no_price():
    def car(k):
        uses = {f"gap{j}": [a, 0] for j, a in ((k, 1), (k + 1, -1)) if 0 < j < 8}
        return quadratic(f"car{k}", 1, -1, Polytope(A_eq=[[1, 0]], b_eq=[FAR - 8 * k]), uses, size=2)

    rows = [Constraint(f"gap{k}", "max", -6) for k in range(1, 8)]
    result = solve(Game(map(car, range(8)), rows, "path"))
    assert result.converged
    assert not any(result.multipliers.values())


def test_a_python_cost_with_a_soft_direction_feels_its_coupling():
    Q, K, wish = (
        np.array([[1, 0.99999], [0.99999, 1]]),
        0.1 * np.array([[1, 0], [0, -1]]),
        np.array([1.0, -2]),
    )
    players = [
        python(name, lambda x, o, s=s, j=j: Q @ (x - wish) + s * K @ (o[j] - wish), size=2, depends_on=[j])
        for name, j, s in (("a", "b", 1), ("b", "a", -1))
    ]
    result = solve(Game(players), max_rounds=1000)
    assert result.converged
    assert flat(result) == pytest.approx([1, -2, 1, -2], abs=1e-5)


def disc(x):
    return x / max(1, np.linalg.norm(x))


@pytest.mark.parametrize(
    "within", [Polytope([[1, -1]], [2]), Ball(10), PythonSet(lambda x: 10 * disc(x / 10))]
)
def test_a_stiff_entry_does_not_freeze_a_soft_one(within):
    result = solve(Game([quadratic("a", np.diag([1, 1e8]), [-1.5, 0], within, size=2, start=[1, 0])]))
    assert result.converged
    assert flat(result) == pytest.approx([1.5, 0], abs=1e-5)
    assert result.rounds < 200


@pytest.mark.parametrize("given", ["gradient", "value"])
def test_a_curved_cost_in_map_coordinates(given):
    """The slope of hypot(1, d) - 0.6 d vanishes at d = 0.75."""
    cost = {
        "gradient": lambda x, _: (x - FAR) / np.hypot(1, x - FAR) - 0.6,
        "value": lambda x, _: math.hypot(1, x[0] - FAR) - 0.6 * (x[0] - FAR),
    }
    result = solve(Game([python("a", within=Box(FAR - 900, FAR + 900), **{given: cost[given]})]))
    assert result.converged
    assert flat(result) == pytest.approx([FAR + 0.75], abs=1e-3, rel=0)


def test_an_absolute_tolerance_is_in_the_decisions_units():
    players = [quadratic(name, 2, -FAR, **{other: -1}) for name, other in ("ab", "ba")]
    result = solve(Game(players), absolute_tolerance=1e-6)
    assert result.converged
    assert flat(result) == pytest.approx([FAR, FAR], abs=1e-6, rel=0)


@pytest.mark.parametrize(("start", "advised"), [(0, True), (-1, False)])
def test_a_cost_that_is_undefined_at_the_default_start_suggests_one(start, advised):
    result = solve(Game([python("a", lambda x, _: x * math.nan if x[0] <= 0 else x - 1, start=start)]))
    assert result.status == "failed"
    assert ("`start`" in result.detail) == advised


def test_one_wild_jump_is_no_divergence():
    """Under logarithmic utilities each player gets the part of the bound that its weight is of all."""
    weights = {"a": 1, "b": 1e3, "c": 1e6}
    players = [
        Player(name, 1, PythonCost(gradient=lambda x, others, w=w: -w / x), Box(1e-9), {"row": 1})
        for name, w in weights.items()
    ]
    result = solve(Game(players, [Constraint("row", "max", 1e6)]))
    assert result.converged
    assert flat(result) == pytest.approx(np.array([*weights.values()]) / 1.001001, abs=1e-4)
