"""A player faces each price divided by its priority."""

import json
from dataclasses import replace

import numpy as np
import pytest
from core.test_protocol import Fleet
from worked_games import WORKED

from gne_ros import Constraint, Game, InputError, Player, PythonCost, QuadraticCost, load, simulate, solve
from gne_ros.scenario.fingerprint import fingerprint
from gne_ros.scenario.split import split

GAME = WORKED["priority"].scenario
COSTS = {  # each is x^2 - 13 x + x x_b
    "quadratic": QuadraticCost(2, -13, {"b": 1}),
    "totals": QuadraticCost(2, -13, {"sum": 1}),
    "gradient": PythonCost(lambda x, others, c: [2 * x[0] + c + others["b"][0]], None, ["b"], {"c": -13}),
    "value": PythonCost(value=lambda x, others: x @ (x - 13 + others["b"]), depends_on=["b"]),
}


@pytest.mark.parametrize("run", [solve, simulate])
@pytest.mark.parametrize("cost", COSTS.values(), ids=COSTS)
def test_every_kind_of_cost(cost, run):
    """At (5, 1) the slopes are -2 and -6: a third of the price, and all of it."""
    adds = {"sum": 1} if "sum" in cost.neighbours() else {}
    a = Player("a", 1, cost, uses={"row": 1}, priority=3, adds=adds)
    b = Player("b", 1, QuadraticCost(2, -13, {"a": 1}), uses={"row": 1}, adds=adds)
    result = run(Game([replace(a, start=1), b], [Constraint("row", "max", 6)]))
    assert [*np.hstack(list(result.decisions.values())), result.multipliers["row"]] == pytest.approx(
        [5, 1, 6], abs=1e-4
    )


def test_live_changes_of_the_cost_and_of_the_priority(save):
    """priority (want - x) = 10 - y, and x + y = 8."""
    fleet = Fleet(load(save(GAME)))
    for change, x in (
        ({"cost.c": -7}, 4),
        ({"share.dock": 4}, 4),
        ({"priority": [8]}, 6),
        ({"priority": 1}, 2.5),
    ):
        fleet.change("urgent", change)
        assert fleet.committed() == pytest.approx([x, 8 - x], abs=1e-4)
    with pytest.raises(InputError, match="priority: must be above 0"):
        fleet.change("urgent", {"priority": 0})


def test_a_refusal_quotes_the_cost_as_it_was_given(save):
    with pytest.raises(InputError, match=r"Q has the eigenvalue -1$"):
        Fleet(load(save(GAME))).change("urgent", {"cost.Q": -1})


@pytest.mark.parametrize(
    ("given", "says"), [("0", "above 0"), ("-1", "above 0"), (".inf", "finite"), ("high", "a number")]
)
def test_refusals(save, given, says):
    with pytest.raises(InputError, match=rf"game.yaml:4: players.urgent.priority: .*{says}"):
        load(save(GAME.replace("priority: 2", f"priority: {given}")))


def test_it_counts_in_the_id_unless_it_is_1_and_stays_in_its_players_file(save, tmp_path):
    games = [load(save(GAME.replace(", priority: 2", new))) for new in ("", ", priority: 1", ", priority: 2")]
    assert fingerprint(games[0]) == fingerprint(games[1]) != fingerprint(games[2])
    split(games[2], tmp_path / "fleet")
    assert [path.name for path in tmp_path.glob("fleet/*") if "priority" in path.read_text()] == [
        "urgent.yaml"
    ]


def test_check_tests_the_weighted_game(save, gne):
    """The weighted Jacobian is [[p, 0.8 p], [0.8, 1]]: its symmetric part is singular at p = 4."""
    coupled = GAME.replace("-10}", "-10, coupling: {patient: 0.8}}", 1).replace(
        "-10}", "-10, coupling: {urgent: 0.8}}"
    )
    for priority, code in ((3, 0), (5, 1)):
        found, report, _ = gne(
            "check", save(coupled.replace("priority: 2", f"priority: {priority}")), "--json"
        )
        least = (priority + 1) / 2 - np.hypot((priority - 1) / 2, 0.4 * (priority + 1))
        assert (found, report["eta"]) == (code, pytest.approx(least))
        assert "priority" in report["checks"]["monotonicity"]["text"]


def test_check_refuses_equal_prices_and_counts_a_saving_in_the_stated_cost(save, gne):
    def checked(x, y, price):
        result = {"decisions": {"urgent": [x], "patient": [y]}, "multipliers": {"dock": price}}
        return gne("check", save(GAME), "--result", save(json.dumps(result), "result.json"), "--json")[1]

    assert checked(4, 4, 6)["verified"] is False
    # Alone, the urgent one would go from 0 to 2, where x^2 / 2 - 10 x is -18.
    assert "urgent saves 18 " in checked(0, 6, 0)["checks"]["result_best_response"]["text"]
