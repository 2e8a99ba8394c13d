"""`auto` with no tuning: against closed forms and independent solvers, and its endings."""

import math
from dataclasses import replace
from statistics import median

import numpy as np
import pytest
from core.small_games import TOTAL, distance, python, quadratic, total
from scipy.optimize import fsolve

from benchmarks.random_games import flat, random_game
from gne_ros import (
    Ball,
    BoundedTotal,
    Box,
    Constraint,
    Game,
    Noise,
    Polytope,
    PythonSet,
    QuadraticCost,
    Simplex,
    Solver,
    load,
    solve,
)
from gne_ros.models.cournot import paper_draw


def three(Q, c, within, kind, bound):
    players = [quadratic(name, Q(i), c(i), within, TOTAL) for i, name in enumerate("abc")]
    return Game(players, total(kind, bound))


def weighted(bound, weights, within, **cost):
    players = [python(f"p{w}", within=within, uses=TOTAL, params={"w": w}, **cost) for w in weights]
    return Game(players, total("max", bound))


CYCLE = [[0, 1, -2], [-1, 0, 1], [2, -1, 0]]
BILINEAR = Game([quadratic("a", 0, 1, start=3, b=1), quadratic("b", 0, 2, a=-1)])
SOLVED = {
    "one player": (Game([quadratic("a", 2, -4)]), [2]),
    "one player, one row": (Game([quadratic("a", 2, -4, uses=TOTAL)], total("max", 1)), [1]),
    "equilibrium at zero": (
        Game([quadratic("a", 2, 0, start=5), quadratic("b", 1, 0, start=-3, a=1)]),
        [0, 0],
    ),
    "zero capacity": (three(lambda i: i + 1, lambda i: -9, Box(0, 10), "max", 0), [0, 0, 0]),
    "zero capacity, free": (three(lambda i: 1, lambda i: -9 - i, Box(), "max", 0), [-1, 0, 1]),
    "large price": (three(lambda i: 1, lambda i: -1e6 - i, Box(0, 10), "max", 6), [1, 2, 3]),
    "large price, barely binding": (
        three(lambda i: 1, lambda i: -1e4, Box(0, 10), "max", 29.997),
        [9.999] * 3,
    ),
    "nearly linear": (three(lambda i: 1e-9, lambda i: -1 - i, Box(0, 10), "max", 15), [0, 5, 10]),
    "a dear last resort": (
        Game(
            [quadratic("a", 1, 0, Box(0, 1), TOTAL), quadratic("b", 1e8, 0, Box(0), TOTAL)], total("min", 3)
        ),
        [1, 2],
    ),
    "far start": (
        Game(
            [quadratic("a", 1, -1, uses=TOTAL, start=1e9), quadratic("b", 1, -1, uses=TOTAL)], total("max", 1)
        ),
        [0.5, 0.5],
    ),
    "watts beside kilowatts": (
        Game(
            [
                quadratic("a", 1e-6, -3, Box(0), {"total": 1e-3}, b=2e-4),
                quadratic("b", 1, -3e3, Box(0), TOTAL, a=2e-4),
            ],
            total("max", 2e3),
        ),
        [1e6, 1e3],
    ),
    "rows that nobody uses": (
        Game(
            [quadratic("a", 1, -1), quadratic("b", 1, -1)], [*total("max", 1), Constraint("none", "equal", 0)]
        ),
        [1, 1],
    ),
    "barely strongly monotone": (
        Game([quadratic("a", 1, -1, b=0.99999), quadratic("b", 1, -1.00001, a=0.99999)]),
        np.linalg.solve([[1, 0.99999], [0.99999, 1]], [1, 1.00001]),
    ),
    "one-way chain": (
        Game([quadratic(f"p{i}", 1, -1, **({f"p{i - 1}": -1} if i else {})) for i in range(25)], [], "path"),
        np.arange(1, 26),
    ),
    "bilinear": (BILINEAR, [2, -1]),
    "bilinear, in Python": (
        Game(
            [
                python("a", lambda x, others: 50 * others["b"] + 1, start=3, depends_on=["b"]),
                python("b", lambda x, others: 2 - 50 * others["a"], depends_on=["a"]),
            ]
        ),
        [0.04, -0.02],
    ),
    "matrix game": (
        Game(
            [
                quadratic("a", 0, 0, Simplex(), size=3, b=CYCLE),
                quadratic("b", 0, 0, Simplex(), size=3, a=CYCLE),
            ]
        ),
        [0.25, 0.5, 0.25] * 2,
    ),
    "every set": (
        Game(
            [
                quadratic("ball", 1, [-6, -8], Ball(5), size=2),
                quadratic("polytope", 1, [-3, 0], Polytope([[1, 1]], [1], lower=0), size=2),
                quadratic("energy", 1, [-1, -2], BoundedTotal(0, 9, min_total=5), size=2),
                quadratic("own", 1, [-1, -3], PythonSet(lambda x: np.full(2, x.mean())), size=2),
            ]
        ),
        [3, 4, 1, 0, 2, 3, 2, 2],
    ),
    "quartic from afar": (
        Game([python(n, lambda x, _: 4 * x**3 - 32, uses=TOTAL, start=1e3) for n in "ab"], total("max", 2)),
        [1, 1],
    ),
    "flat at its minimum": (Game([python("a", lambda x, _: 4 * (x - 1) ** 3)]), [1]),
    "exponential": (Game([python("a", lambda x, _: math.exp(x[0]) - 1e6)]), [math.log(1e6)]),
    "logarithm": (weighted(10, (1, 2, 7), Box(1e-6), gradient=lambda x, _, w: -w / x), [1, 2, 7]),
    "root, by values": (
        weighted(14, (1, 2, 3), Box(0), value=lambda x, _, w: -w * math.sqrt(x[0])),
        [1, 4, 9],
    ),
    "linear, by values": (weighted(1, (1, 2), Box(0, 5), value=lambda x, _, w: -w * x[0]), [0, 1]),
    "entropy, by values": (
        Game([python("a", within=Simplex(7), size=3, value=lambda x, _: x @ np.log(x * [1, 2, 4] + 1e-300))]),
        [4, 2, 1],
    ),
}


@pytest.mark.parametrize("name", SOLVED)
def test_closed_forms(name):
    game, expected = SOLVED[name]
    result = solve(game, max_rounds=5000)
    assert result.status == "converged"
    assert distance(flat(result), expected) < 1e-5


@pytest.mark.parametrize("seed", [*range(48), 50062])  # the last has tied points in its search for a ray
def test_random_monotone_games_agree_with_independent_solvers(seed):
    dense = random_game(seed)
    result = solve(dense.game(), max_rounds=20_000)
    assert result.status == "converged"
    assert dense.error(flat(result)) < 1e-5


def test_a_nonlinear_game_is_solved_from_inside_its_sets():
    weights, seen = {"a": 9.0, "b": 14.0, "c": 20.0}, []

    def gradient(x, others, w):
        seen.extend([x[0], *(v[0] for v in others.values())])
        return -w / (1 + x) + (x + sum(others.values())) ** 2 / 50

    def conditions(v):
        return [*(-np.array([*weights.values()]) / (1 + v[:3]) + 2 + v[3]), v[:3].sum() - 10]

    players = [
        python(n, gradient, Box(0, 6), TOTAL, depends_on=[m for m in weights if m != n], params={"w": w})
        for n, w in weights.items()
    ]
    result, expected = solve(Game(players, total("max", 10))), fsolve(conditions, np.ones(4), xtol=1e-12)
    assert distance([*flat(result), result.multipliers["total"]], expected) < 1e-5
    assert min(seen) >= 0
    assert max(seen) <= 6


def test_the_papers_game_takes_few_rounds():
    results = [solve(paper_draw(seed)) for seed in range(20)]
    assert all(result.converged for result in results)
    assert median(result.rounds for result in results) <= 180
    assert max(result.rounds for result in results) <= 1000


def rescaled(game, cost=1.0, row=1.0):
    first, players = game.constraints[0], []
    for name in game.players:
        player = game.player_config(name).player
        old = player.cost
        new = QuadraticCost(
            cost * old.Q, cost * old.c, {j: cost * block for j, block in old.coupling.items()}
        )
        uses = {r: a * (row if r == first.name else 1) for r, a in player.uses.items()}
        players.append(replace(player, cost=new, uses=uses, share={}))
    return Game(
        players, [replace(first, bound=row * first.bound), *game.constraints[1:]], game.multiplier_graph
    )


@pytest.mark.parametrize("name", ["cournot20", "river_basin", "harker", "rosen"])
@pytest.mark.parametrize("units", [{"cost": 1e4}, {"cost": 1e-4}, {"row": 1e3}, {"row": 1e-3}], ids=str)
def test_units_change_neither_the_answer_nor_the_rounds(name, units):
    plain, scaled = solve(load(name)), solve(rescaled(load(name), **units))
    assert scaled.converged
    assert distance(flat(scaled), flat(plain)) < 1e-5
    assert plain.rounds / 2 < scaled.rounds < plain.rounds * 2


def test_only_methods_for_merely_monotone_games_claim_the_bilinear_one():
    result = solve(BILINEAR, method="forward_backward_forward")
    assert result.converged
    assert distance(flat(result), [2, -1]) < 1e-5
    assert solve(BILINEAR, method="forward_backward", max_rounds=5000).status == "diverged"


def opposed(kinds):
    players = [quadratic(n, 1 + i, -i, uses={"r": 1, "s": 2, "idle": i}) for i, n in enumerate("abc")]
    return Game(
        players, [Constraint("r", kinds[0], 4), Constraint("s", kinds[1], 7), Constraint("idle", "max", 1)]
    )


@pytest.mark.parametrize(
    ("game", "rows"),
    [
        (three(lambda i: 1, lambda i: 0, Box(0, 1), "min", 3.001), ("total",)),
        (three(lambda i: 0, lambda i: 1, Box(0), "max", -1), ("total",)),
        (Game([quadratic("a", 1, -1), quadratic("b", 1, -1)], total("max", -1)), ("total",)),
        (
            Game([quadratic(n, 1, [0, -9], Ball(1), {"total": [1, 1]}, 2) for n in "ab"], total("min", 2.9)),
            ("total",),
        ),
        (opposed(("min", "max")), ("r", "s")),
        (opposed(("equal", "equal")), ("r", "s")),
    ],
)
def test_an_infeasible_game_names_its_rows(game, rows):
    result = solve(game, max_rounds=2000)
    assert (result.status, result.rows_at_fault) == ("infeasible", rows)
    assert all(row in result.detail for row in rows)


def test_only_the_rows_at_fault_are_named_and_all_of_them():
    uses = {"dear": [1, 0], "crowded": [1, 0], "short": [0, 1], "spare": [1, 1]}
    rows = [("dear", "min", 4), ("crowded", "max", 0.5), ("short", "max", -1), ("spare", "max", 1)]
    players = [quadratic(name, 1, -5, Box(0, 1), uses, size=2) for name in "abc"]
    result = solve(Game(players, [Constraint(*row) for row in rows]))
    assert (result.status, result.rows_at_fault) == ("infeasible", ("dear", "short"))


@pytest.mark.parametrize("seed", range(24))
def test_a_row_against_a_sum_of_the_others_is_found_out(seed):
    dense, rng = random_game(seed), np.random.default_rng(seed)
    signs = np.array([-1 if kind == "min" else 1 for kind in dense.kinds])
    weights = signs * rng.random(len(signs)) / (np.abs(dense.A).sum(1) + 1e-9)
    dense.A, dense.b = np.vstack([dense.A, weights @ dense.A]), np.r_[dense.b, weights @ dense.b + 0.05]
    dense.kinds.append("min")
    result = solve(dense.game(), max_rounds=1000)
    assert result.status == "infeasible"
    assert f"r{len(signs)}" in result.rows_at_fault


@pytest.mark.parametrize("seed", range(16))
def test_random_games_on_wide_graphs(seed):
    dense = random_game(seed, most_players=20)
    game = dense.game()
    result = solve(Game(game.players.values(), game.constraints, "path"), max_rounds=20_000)
    assert result.status == "converged"
    assert dense.error(flat(result)) < 1e-5


def test_jumps_do_not_feed_on_the_rounding_of_the_trades():
    """Mixing multiplied the error in their sum here, which then held the residual at 1e-10 for good."""
    dense = random_game(60_085, most_players=40)
    result = solve(dense.game(), max_rounds=2000)
    assert result.status == "converged"
    assert dense.error(flat(result)) < 1e-5


@pytest.mark.parametrize(
    "players",
    [
        [quadratic("a", 0, -1, Box(0)), quadratic("b", 1, -1)],
        [quadratic("a", 1, -1, b=1), quadratic("b", 1, -2, a=1)],
        [quadratic("a", 1, -1, b=3), quadratic("b", 1, -2, a=3)],
    ],
    ids=["unbounded cost", "no equilibrium", "not monotone"],
)
def test_a_game_that_runs_away_ends_diverged(players):
    assert solve(Game(players), max_rounds=2000).status == "diverged"


@pytest.mark.parametrize(
    ("player", "cause"),
    [
        (python("bad", lambda x, _: x - 5 if x[0] < 3 else 1 / 0), "ZeroDivisionError"),
        (python("bad", lambda x, _: x - 5 if x[0] < 3 else math.nan), "NaN"),
        (python("bad", lambda x, _: None), "NaN"),
        (python("bad", lambda x, _: [1, 2]), "shape"),
        (python("bad", value=lambda x, _: [1, 2]), "2 numbers"),
        (quadratic("bad", 1, 1, PythonSet(lambda x: x.missing)), "AttributeError"),
        (python("bad", lambda x, _: 1 - x), "not convex"),
        (quadratic("bad", -1, 1), "not convex"),
    ],
)
def test_a_players_own_fault_is_named(player, cause):
    result = solve(Game([quadratic("good", 1, -1), player]))
    assert result.status == "failed"
    assert "bad" in result.detail
    assert cause in result.detail


@pytest.mark.parametrize("seed", range(5))
def test_added_noise_is_averaged_away(seed):
    result = solve(load("river_basin").with_solver(noise=Noise(0.5, seed), tolerance=1e-3))
    assert result.converged
    assert distance(flat(result), [21.145, 16.028, 2.726]) < 5e-3  # Krawczyk and Uryasev (2000)


def noisy_pair(tolerance):
    rng = np.random.default_rng(1)
    game = weighted(10, (8, 6), Box(0, 20), gradient=lambda x, _, w: x - w + rng.normal())
    return solve(
        Game(game.players.values(), game.constraints, solver=Solver(tolerance=tolerance, noise=Noise()))
    )


def test_a_costs_own_noise_is_averaged_away():
    result = noisy_pair(3e-2)
    assert result.converged
    assert distance(flat(result), [6, 4]) < 3e-2


def test_a_tolerance_below_the_noise_is_refused(monkeypatch):
    monkeypatch.setattr("gne_ros.methods.noise.MOST_CALLS", 16)
    result = noisy_pair(1e-6)
    assert result.status == "failed"
    assert "too noisy" in result.detail
