"""`gne check --result` holds each entry against the nearest equilibrium, however small the residual is."""

import json

import numpy as np
import pytest

from benchmarks.field_games import KINDS, field_game
from gne_ros import (
    Ball,
    Box,
    Constraint,
    Game,
    Player,
    Polytope,
    PythonCost,
    PythonSet,
    QuadraticCost,
    Simplex,
)
from gne_ros.game.analysis.verification import verify
from gne_ros.game.analysis.whole import Whole

ALLOWED = 1e-5  # by default, for a player with no entry above 1


def checked(game, x, **prices):
    whole = Whole(game)
    return verify(whole, whole.split(np.array(x, dtype=float)), prices)


def accepted(found):
    return found.largest() <= found.allowed


@pytest.mark.parametrize("seed", range(3 * len(KINDS)))
def test_field_games_are_accepted_within_the_allowed_error_and_refused_beyond(seed):
    field, rng = field_game(seed), np.random.default_rng(seed)
    game, exact, allowed = field.game(), field.solution.x, field.allowed()
    assert accepted(checked(game, exact + allowed * rng.choice([-1, 1], len(exact)) / 3, **field.prices))
    way = (field.slow if seed % 2 and field.slow.any() else rng.normal(size=len(exact))) / allowed
    off = field.split(3 * np.abs(way) / np.abs(way).max())
    found = checked(game, exact + 3 * allowed * way / np.abs(way).max(), **field.prices)
    assert not accepted(found)
    assert found.miss.distance / found.miss.allowed_error == pytest.approx(3, rel=0.05)
    assert off[found.distance.worst][found.miss.entry - 1] == pytest.approx(3, rel=0.05)


def test_the_command_says_which_entry_is_how_far_off(gne, save):
    cost = "{type: quadratic, Q: [[1e8, 0], [0, 1]], c: [0, -5000004]}"
    game = save(f"version: 1\nplayers: {{rover: {{size: 2, cost: {cost}}}}}")
    result = save(json.dumps({"decisions": {"rover": [0, 5000001.75]}}), "result.json")
    code, out, _ = gne("check", game, "--result", result)
    assert code == 1 and "entry 2 of rover is 2.25 from the nearest equilibrium (0.0005 is allowed)" in out
    figures = gne("check", game, "--result", result, "--json")[1]["checks"]["result_distance"]
    assert (figures["worst"], figures["entry"], figures["equilibrium"]) == (
        "rover",
        2,
        pytest.approx(5000004),
    )
    assert gne("check", game, "--result", result, "--absolute-tolerance", 2.3)[0] == 0
    assert gne("check", game, "--result", result, "--absolute-tolerance", 2.2)[0] == 1


@pytest.mark.parametrize("offset", [0, 1e7])
def test_of_many_equilibria_the_nearest_counts(offset):
    """Any three equal positions are an equilibrium, but for the rounding of 0.1 + 0.2."""
    pulls = {"a": {"b": 0.1, "c": 0.2}, "b": {"a": 0.1, "c": 0.7}, "c": {"a": 0.2, "b": 0.7}}
    game = Game(
        Player(name, 1, QuadraticCost(sum(pull.values()), 0, {other: -w for other, w in pull.items()}))
        for name, pull in pulls.items()
    )
    allowed = max(ALLOWED, 1e-10 * offset)
    assert accepted(checked(game, offset + 0.3 + allowed * np.array([1, -1, 1]) / 3))
    found = checked(game, offset + 0.3 + allowed * np.array([0, 6, 0]))
    assert not accepted(found) and 3 <= found.miss.distance / allowed <= 6


def test_a_tie_in_a_linear_game_may_be_split_any_way():
    """Both gain 1 from the first task, of which there is one; the rows are redundant."""
    uses = {"first": [1, 0], "second": [0, 1]}
    players = [
        Player(name, 2, QuadraticCost(0, [c, c + 1]), Simplex(), uses) for name, c in (("a", 1), ("b", 3))
    ]
    game = Game(players, [Constraint(row, "equal", 1) for row in uses])
    for part in (0, 0.3, 1):
        x = np.array([part, 1 - part, 1 - part, part])
        assert accepted(checked(game, x + ALLOWED / 3, first=1, second=0))
        assert not accepted(checked(game, x + [3 * ALLOWED, 0, 0, 0], first=1, second=0))
        assert not accepted(checked(game, x, first=0.99, second=0))


SETS = {  # a set, a cost's Q and c, and where that cost is least
    "ball": (Ball(1), 1, [-3, -4, 0], [0.6, 0.8, 0]),
    "linear_on_a_ball": (Ball(1), 0, [-3, -4, 0], [0.6, 0.8, 0]),
    "inside_a_ball": (Ball(1), np.diag([1, 1e6, 1e-6]), [-0.5, 0, 0], [0.5, 0, 0]),
    "python_ball": (PythonSet(lambda x: x / max(1, np.linalg.norm(x))), 0, [-3, -4, 0], [0.6, 0.8, 0]),
    "python_box": (PythonSet(lambda x: x.clip(0, 1)), np.diag([1e-4, 0, 1e4]), [-5e-5, -1, 1], [0.5, 1, 0]),
    "python_simplex": (PythonSet(Simplex().project), 1, [-1, -0.5, 1], [0.75, 0.25, 0]),
}


@pytest.mark.parametrize("name", SETS)
def test_sets_that_are_known_only_by_their_projection(name):
    region, Q, c, exact = SETS[name]
    game = Game([Player("a", 3, QuadraticCost(Q, c), region)])
    for way in ([1, -1, 1], [-1, -1, -1], [0.8, -0.6, 1]):
        assert accepted(checked(game, exact + ALLOWED * np.array(way) / 3))
        for off in (3 * ALLOWED, 0.3):
            assert checked(game, exact + off * np.array(way)).miss.distance == pytest.approx(off, rel=0.05)


@pytest.mark.parametrize("values", [False, True])
def test_a_cost_that_bends_and_is_undefined_outside_its_set(values):
    """Each maximises weight * log(x), so the row is split by the weights at the price of their sum."""

    def cost(weight):
        if values:
            return PythonCost(value=lambda x, others: -weight * np.log(x[0]))
        return PythonCost(lambda x, others: -weight / x)

    players = [
        Player(name, 1, cost(w), Polytope([[-1]], [-1e-3]), {"r": 1}) for name, w in (("a", 1), ("b", 3))
    ]
    game, exact, way = Game(players, [Constraint("r", "max", 1)]), np.array([0.25, 0.75]), np.array([1, -1])
    assert accepted(checked(game, exact + way * ALLOWED / 3, r=4))
    for off in (3 * ALLOWED, 0.5, -0.249):
        assert checked(game, exact + way * off, r=4).miss.distance == pytest.approx(abs(off), rel=0.05)


def test_an_equilibrium_of_a_game_that_is_not_monotone():
    costs = {"a": QuadraticCost(1, -2, {"b": 3}), "b": QuadraticCost(1, -2, {"a": 3})}
    game = Game(Player(name, 1, cost, Box(0, 1.5)) for name, cost in costs.items())
    assert accepted(checked(game, [0.5 + ALLOWED / 3, 0.5])) and accepted(checked(game, [1.5, ALLOWED / 3]))
    assert not accepted(checked(game, [0.5 + 3 * ALLOWED, 0.5]))


@pytest.mark.parametrize(
    ("cost", "bound", "x"),
    [
        ("{type: quadratic, Q: 1}", -1, 0),
        ("{type: quadratic, c: -1}", None, 5),
        ("{type: quadratic, Q: 1}", 1, 1e100),
    ],
)
def test_no_equilibrium_and_overflow_are_refused_in_strict_json(gne, save, cost, bound, x):
    uses = "" if bound is None else ", uses: {r: 1}"
    player = f"{{size: 1, set: {{type: box, lower: 0}}, cost: {cost}{uses}}}"
    game = save(f"version: 1\nconstraints: {{r: {{max: {bound or 0}}}}}\nplayers: {{a: {player}}}")
    result = save(json.dumps({"decisions": {"a": [x]}, "multipliers": {"r": 0}}), "result.json")
    code, report, _ = gne("check", game, "--result", result, "--json")
    assert (code, report["checks"]["result_distance"]["level"]) == (1, "fail")
    json.dumps(report, allow_nan=False)
