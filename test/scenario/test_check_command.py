"""`gne check`: the assumptions, and the verification of results."""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml

from gne_ros import (
    Ball,
    BoundedTotal,
    Box,
    Constraint,
    Game,
    Player,
    Polytope,
    PythonCost,
    PythonSet,
    QuadraticCost,
    Simplex,
    load,
)
from gne_ros.game.analysis import findings, monotonicity, spectrum
from gne_ros.game.analysis.feasibility import feasibility
from gne_ros.game.analysis.verification import verify
from gne_ros.game.analysis.whole import Whole
from gne_ros.models import charging, cournot
from gne_ros.scenario.load import shipped

EXPECTED = yaml.safe_load((Path(__file__).parents[1] / "expected.yaml").read_text())


def linear_game(J, c=0.0, region=None):
    names, c = [f"p{k}" for k in range(len(J))], np.ones(len(J)) * c
    coupling = [{j: row[k] for k, j in enumerate(names) if k != i and row[k]} for i, row in enumerate(J)]
    return Game(
        Player(n, 1, QuadraticCost(J[i][i], c[i], coupling[i]), region or Box()) for i, n in enumerate(names)
    )


def as_code(player, values=False):
    cost = player.cost
    functions = (None, cost.level) if values else (cost.slope, None)
    return Player(**vars(player) | {"cost": PythonCost(*functions, tuple(cost.neighbours()))})


def levels(game):
    whole = Whole(game)
    return {f.check: f for stage in (findings.sets, findings.rows, findings.costs) for f in stage(whole)}


def test_the_constants_in_closed_form():
    found = monotonicity(linear_game([[2, 3], [-3, 2]]))
    assert (found.eta, found.theta, found.exact) == (pytest.approx(2), pytest.approx(13**0.5), True)


@pytest.mark.parametrize(
    ("J", "sign"),
    [
        ([[0, 1], [-1, 0]], 0),
        ([[1, 1], [1, 1]], 0),
        ([[0, 0], [0, 0]], 0),
        ([[1, 3], [3, 1]], -1),
        ([[1e9, 0], [0, 1e-9]], 1),
        ([[1e9, 0], [0, -1e-9]], -1),
    ],
)
@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_the_kind_of_monotonicity_in_any_units(J, sign, unit):
    assert monotonicity(linear_game(np.array(J) * unit)).sign == sign


def test_only_directions_within_the_sets_count():
    def eta(region):  # the coupling acts through the totals alone, which a simplex fixes
        costs = {
            "a": QuadraticCost(1, 0, {"b": np.ones((2, 2))}),
            "b": QuadraticCost(1, 0, {"a": np.ones((2, 2))}),
        }
        return monotonicity(Game(Player(name, 2, cost, region) for name, cost in costs.items())).eta

    assert (eta(Simplex()), eta(Box(0, 1))) == pytest.approx((1, -1))


def test_the_players_at_fault_are_named():
    found = levels(linear_game([[1, 0, 0], [0, -2, 0], [0, 0, 1]]))
    assert found["convexity"].figures == {"players": ["p1"]} and "-2" in found["convexity"].text
    found = levels(linear_game([[1, 0, 3], [0, 1, 0], [3, 0, 1]]))
    assert sorted(found["monotonicity"].figures["players"]) == ["p0", "p2"]


def ring(count):
    eye = np.eye(count)
    return linear_game(3 * eye + np.roll(eye, 1, 0) - 0.3 * np.roll(eye, 2, 1))


@pytest.mark.parametrize("make", [cournot.random_game, lambda n: charging.random_game(n, 4), ring])
def test_the_methods_for_large_games_agree_with_dense_ones(monkeypatch, make):
    game = make(60)
    whole = Whole(game)
    J = np.array([whole.gradient(e) - whole.c for e in np.eye(whole.size)])
    monkeypatch.setattr(spectrum, "MOST_DENSE", 10)
    found = monotonicity(game)
    assert found.exact
    assert found.eta == pytest.approx(np.linalg.eigvalsh(J + J.T)[0] / 2, rel=1e-6)
    assert found.theta == pytest.approx(np.linalg.norm(J, 2), rel=1e-6)


@pytest.mark.parametrize("values", [False, True])
@pytest.mark.parametrize("least", [0.5, 0.0, -0.05])
def test_sampling_finds_one_weak_direction_among_many(least, values):
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0]
    exact = linear_game(turn @ np.diag([least, 5, 6, 7, 8, 10]) @ turn.T, region=Box(-1, 1))
    found = monotonicity(Game(as_code(player, values) for player in exact.players.values()))
    assert not found.exact and found.sign == np.sign(least)
    assert (found.eta, found.theta) == pytest.approx((least, 10), abs=0.01)


@pytest.mark.parametrize(
    ("cost", "region", "check"),
    [
        (PythonCost(lambda x, others: np.cos(x)), Box(0, 6), "convexity"),
        (PythonCost(value=lambda x, others: x[0] ** 2 - 0.01 * x[1] ** 2), Box(-1, 1), "convexity"),
        (PythonCost(lambda x, others: x, lambda x, others: x @ x), Box(0, 1), "gradient"),
        (PythonCost(lambda x, others: np.log(x)), Box(0, 1), "code"),
        (PythonCost(lambda x, others: x + np.random.random()), Box(0, 1), "code"),
        (QuadraticCost(1), PythonSet(lambda x: x / max(1, np.abs(x).max())), "sets"),
        (QuadraticCost(1), PythonSet(np.round), "sets"),
    ],
)
def test_faults_in_code(gne, monkeypatch, cost, region, check):
    monkeypatch.setattr(
        "gne_ros.cli.check.load_game", lambda args: Game([Player("culprit", 2, cost, region)])
    )
    code, report, _ = gne("check", "any", "--json")
    assert code == 1
    assert report["checks"][check]["level"] == "fail" and "culprit" in report["checks"][check]["text"]


def test_rounding_and_overflow_in_code_are_no_faults():
    linear = Game([Player("a", 2, PythonCost(value=lambda x, others: 3 - x.sum()), Box(0, 5))])
    assert monotonicity(linear).sign == 0
    steep = Player("a", 1, PythonCost(lambda x, others: np.exp(x)), uses={"r": 1})
    found = levels(Game([steep], [Constraint("r", "max", 1000)]))
    assert (found["code"].level, found["monotonicity"].level) == ("warning", "ok")


REACH = {  # a set, and the greatest 3 x1 + 4 x2 in it
    "box": (Box(0, [1, 2]), 11),
    "total": (BoundedTotal(0, 2, max_total=3), 11),
    "simplex": (Simplex(2), 8),
    "polytope": (Polytope([[1, 2]], 4, 0), 12),
    "ball": (Ball(1, [1, 0]), 8),
    "python": (PythonSet(lambda x: x / max(1, np.linalg.norm(x))), 5),
}


@pytest.mark.parametrize("name", REACH)
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("kind", ["min", "equal"])
def test_feasibility_at_the_edge_of_every_set(name, unit, kind):
    region, reach = REACH[name]
    uses = {"need": [3 * unit, 4 * unit], "loose": [1, 1]}
    players = [Player(each, 2, QuadraticCost(1), region, uses) for each in "ab"]

    def verdict(factor):
        rows = [Constraint("loose", "max", 1e3), Constraint("need", kind, 2 * reach * unit * factor)]
        found = feasibility(Whole(Game(players, rows)))
        return found.verdict, found.rows

    assert verdict(0.9999) == ("strict", ())
    assert verdict(1.0001) == ("infeasible", ("need",))
    if kind == "min":
        assert verdict(1) == ("tight", ("need",))


def test_rows_that_contradict_each_other_are_named():
    player = Player("a", 2, QuadraticCost(1), uses={"low": [1, 1], "other": [1, -1], "high": [2, 2]})
    rows = [Constraint("low", "max", 1), Constraint("other", "equal", 5), Constraint("high", "min", 3)]
    found = levels(Game([player], [*rows, Constraint("idle", "max", 1)]))
    assert found["feasibility"].figures == {"rows": ["low", "high"]}
    assert found["unused_rows"].figures == {"rows": ["idle"]}


@pytest.mark.parametrize(
    ("solver", "level", "code"),
    [
        ("{method: forward_backward, steps: {tau: 0.01, nu: 0.01, sigma: 0.01}}", "ok", 0),
        ("{method: forward_backward, steps: {tau: 0.5, nu: 0.01, sigma: 0.01}}", "warning", 0),
        ("{method: inertial, alpha: 0.5, steps: theorem}", "fail", 1),
        ("{steps: theorem}", "warning", 0),
    ],
)
def test_steps_against_the_theorem(gne, save, solver, level, code):
    found, report, _ = gne("check", save(f"{shipped()['rosen'].read_text()}solver: {solver}"), "--json")
    assert (found, report["checks"]["steps"]["level"]) == (code, level)


def test_a_merely_monotone_game_suits_some_methods_only(gne, monkeypatch):
    monkeypatch.setattr("gne_ros.scenario.load.load", lambda name: linear_game([[0, 1], [-1, 0]]))
    assert gne("check", "any")[0] == gne("check", "any", "--method", "forward_backward_forward")[0] == 0
    code, out, _ = gne("check", "any", "--method", "forward_backward")
    assert code == 1 and "merely monotone" in out


def rescaled(game, money, unit):
    players = []
    for name in game.players:
        player = game.player_config(name).player
        Q, c, coupling = player.cost.Q, player.cost.c, player.cost.coupling
        cost = QuadraticCost(money * Q, money * c, {j: money * block for j, block in coupling.items()})
        uses = {row: unit[row] * a for row, a in player.uses.items()}
        players.append(Player(name, player.size, cost, player.set, uses))
    return players, [Constraint(row.name, row.kind, unit[row.name] * row.bound) for row in game.constraints]


@pytest.mark.parametrize("name", EXPECTED)
@pytest.mark.parametrize(
    ("money", "row_unit", "coded"), [(1, 1, True), (1e-9, 1e6, False), (1e9, 1e-6, False)]
)
def test_published_results_pass_and_spoilt_ones_fail_in_any_units(name, money, row_unit, coded):
    game, expected = load(name), EXPECTED[name]
    unit = {row: row_unit if k % 2 == 0 else 1 for k, row in enumerate(expected["multipliers"])}
    players, rows = rescaled(game, money, unit)
    whole = Whole(Game(map(as_code, players) if coded else players, rows))
    x = {player: np.array(values) for player, values in expected["decisions"].items()}
    prices = {row: money / unit[row] * price for row, price in expected["multipliers"].items()}
    assert verify(whole, x, prices).largest() < 1e-7
    player, row = next(iter(x)), next(iter(prices))
    for factor in (0.999, 1.001):
        assert verify(whole, x | {player: factor * x[player]}, prices).largest() > 1e-5
    assert verify(whole, x, prices | {row: 1.01 * prices[row] + 0.01 * money / unit[row]}).largest() > 1e-5


def test_an_equilibrium_that_is_not_the_variational_one():
    found = verify(Whole(load("harker")), {"p1": np.array([9.5]), "p2": np.array([5.5])}, {"total": 0.5})
    assert found.best_response.value < 1e-6 and found.stationarity.value > 1e-3


def test_the_gain_of_a_best_response_in_closed_form():
    # Against p2 = 10, p1 pays (x - 11/3)^2 and a constant.
    found = verify(Whole(load("harker")), {"p1": np.array([2.0]), "p2": np.array([10.0])}, {"total": 0.0})
    assert (found.best_response.worst, found.gain) == ("p1", pytest.approx(25 / 9))


@pytest.mark.parametrize("coded", [False, True])
def test_a_stationary_point_that_is_a_maximum(gne, save, monkeypatch, coded):
    player = linear_game([[-1]], 0.5, Box(0, 1)).players["p0"]
    monkeypatch.setattr(
        "gne_ros.cli.check.load_game", lambda args: Game([as_code(player) if coded else player])
    )
    code, report, _ = gne("check", "any", "--result", save('{"decisions": {"p0": [0.5]}}'), "--json")
    assert report["checks"]["result_stationarity"]["residual"] == 0
    assert (code, report["verified"], report["checks"]["convexity"]["level"]) == (1, False, "fail")


def test_a_large_price_hides_no_error():
    players = [Player(name, 1, QuadraticCost(1, -1e7), Box(0), {"r": 1}) for name in "ab"]
    whole = Whole(Game(players, [Constraint("r", "max", 1)]))
    for a, right in ((0.5, True), (0.51, False)):
        found = verify(whole, {"a": np.array([a]), "b": np.array([1 - a])}, {"r": 1e7 - 0.5})
        assert (found.largest() < 1e-5) == right


def test_an_equilibrium_at_zero():
    whole = Whole(linear_game([[0, 1], [-1, 0]], region=Box(-1, 1)))
    for value, right in ((0, True), (1e-14, True), (1e-3, False)):
        assert (verify(whole, dict.fromkeys(whole.spans, np.array([value])), {}).largest() < 1e-5) == right


def test_results_from_json_and_from_a_run(gne, save, tmp_path):
    _, result, _ = gne("solve", "river_basin", "--json", "--output", tmp_path / "runs")
    for given in (tmp_path / "runs", save(json.dumps(result).encode("utf-16"), "result.json")):
        code, report, _ = gne("check", "river_basin", "--result", given, "--json")
        assert (code, report["verified"]) == (0, True)
    code, _, err = gne("check", "harker", "--result", given)
    assert code == 2 and "another game's result" in err
    result["decisions"]["mill_b"] = [15]
    code, out, _ = gne("check", "river_basin", "--result", save(json.dumps(result), "result.json"))
    assert code == 1 and "mill_b saves" in out and "NOT verified" in out
