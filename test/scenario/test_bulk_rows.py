"""Lists of bounds, and ranges."""

import numpy as np
import pytest
from core.test_protocol import Fleet
from worked_games import WORKED

from gne_ros import Constraint, Game, InputError, Player, QuadraticCost, load, solve
from gne_ros.scenario.fingerprint import fingerprint
from gne_ros.scenario.parts import load_monitor, load_player

RANGES = WORKED["ranges"].scenario


def alone(uses, rows, size=2, **share):
    return Game([Player("a", size, QuadraticCost(1, -9), uses=uses, share=share)], rows)


def test_a_list_is_its_rows_spelled_out():
    rows = [Constraint("s.0", "equal", 3), Constraint("s.1", "equal", 4)]
    spelled = alone({"s.0": [-2, 0], "s.1": [0, -2]}, rows)
    for uses in ({"s": -2}, {"s": [[-2, 0], [0, -2]]}, {"s.0": [-2, 0], "s.1": [[0, -2]]}):
        assert fingerprint(alone(uses, [Constraint("s", "equal", np.array([3, 4]))])) == fingerprint(spelled)


def test_a_player_uses_only_the_rows_in_which_it_has_a_coefficient():
    game = alone({"s": [[0, 0], [1, 2], [0, 0]]}, [Constraint("s", "max", [1, 2, 3])])
    assert list(game.players["a"].uses) == ["s.1"]


def test_a_range_in_python():
    result = solve(alone({"s": 1}, [Constraint("s", "max", [5, 20]), Constraint("s", "min", [0, 12])]))
    assert result.decisions["a"] == pytest.approx([5, 12], abs=1e-4)
    assert result.multipliers == pytest.approx(
        {"s.min.0": 0, "s.min.1": 3, "s.max.0": 4, "s.max.1": 0}, abs=1e-3
    )
    with pytest.raises(InputError, match=r"constraints.s: this name is used twice"):
        alone({}, [Constraint("s", "max", 1), Constraint("s", "max", 2)])


def test_one_side_of_a_range_may_be_shares():
    rows = [Constraint("s", "min", 0), Constraint("s", "max")]
    assert solve(alone({"s": 1}, rows, 1, **{"s.max": 4})).decisions["a"] == pytest.approx([4], abs=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("min: 2}", "min: 6}", "3: constraints.gap.min.0: the range is empty: min is 6, max 5"),
        ("min: 2,", "min: 7,", "4: constraints.band.min: the range is empty"),
        ("min: 2}", "min: [1, 1, 1]}", "3: constraints.gap.min: expected 2 numbers, found 3"),
        ("min: 2}", "min: shares}", "3: constraints.gap: .*cannot be a list"),
        ("[5, 8]", "[]", "3: constraints.gap.max: expected a number or a list"),
        ("[5, 8]", "[[5, 8], [5, 8]]", "3: constraints.gap.max: expected a number or a list"),
        ("[5, 8]", "[5, .inf]", "3: constraints.gap.max: expected finite"),
        ("[5, 8]", str([5] * 5001), "3: constraints.gap: this makes 10,002 rows"),
        ("band: {min: 2,", "gap.max.1: {", "4: constraints.gap.max.1: .*used twice"),
        ("[5, 8]", "[5, 8, 9]", "6: players.h.uses.gap: .*has 3 rows and the player's size is 2"),
        ("{gap: 1}", "{gap: [1, 1]}", "6: players.h.uses.gap: a flat list is ambiguous"),
        ("{gap: 1}", "{gap: [[1, 1], [1, 1], [1, 1]]}", "6: players.h.uses.gap: expected a 2 x 2 matrix"),
        ("{gap: 1}", "{band: [[1, 1], [1, 1]]}", "6: players.h.uses.band: expected 2 numbers"),
        ("{gap: 1}", "{gap: 1, gap.min.0: [1, 1]}", "6: players.h.uses.gap.min.0: .*given twice"),
        ("{gap: 1}", "{gap.max.2: [1, 1]}", "6: players.h.uses.gap.max.2: there is no constraint"),
        ("{gap: 1}", "{}, share: {gap: 1}", "6: players.h.share.gap: .*gap.min or gap.max"),
        ("{gap: 1}", "{}, share: {gap.max: [1, 2, 3]}", "6: players.h.share.gap.max: expected 2 numbers"),
        ("{gap: 1}", "{}, share: {band.max: [1, 2]}", "6: players.h.share.band.max: expected one number"),
    ],
    ids=lambda text: text[:40],
)
def test_refusals(save, old, new, says):
    with pytest.raises(InputError, match=rf"game.yaml:{says}"):
        load(save(RANGES.replace(old, new, 1)))


def test_the_matrices_that_lists_imply_count_towards_the_limit(save):
    player = "{size: 5001, cost: {type: quadratic}, uses: {s: 1}}"
    with pytest.raises(InputError, match=r"players.a.size: .*50,000,000"):
        load(save(f"version: 1\nconstraints: {{s: {{max: {[1] * 5001}}}}}\nplayers: {{a: {player}}}"))


def test_files_written_by_hand_take_lists(save):
    head = "version: 1\ngame: g\nconstraints: {s: {max: [3, 4]}}\n"
    player = "fleet_size: 1\nplayer: {name: a, size: 2, cost: {type: quadratic}, uses: {s: 2}}"
    config = load_player(save(head + player))
    assert {row: a.tolist() for row, a in config.player.uses.items()} == {"s.0": [2, 0], "s.1": [0, 2]}
    spelled = head.replace("s: {max: [3, 4]}", "s.0: {max: 3}, s.1: {max: 4}")
    for text in (head, spelled):
        assert load_monitor(save(text + "monitor: {sizes: {a: 2}}")).game_id == config.game_id


def test_live_changes_by_row_by_list_and_by_side(save):
    fleet = Fleet(load(save(RANGES)))
    for change, decisions in (
        ({"bound.gap.max": [5, 6], "bound.band.max": [3]}, [1, 2, 1, 4, 3]),
        ({"bound.gap.min": [4]}, [2, 2, 2, 4, 3]),
        ({"bound.gap.max.1": 4}, [2, 1, 2, 3, 3]),
        ({"share.gap.max": [5 / 3, 8 / 3 + 2]}, [2, 2, 2, 4, 3]),  # 2 more than its stated share of 8
    ):
        fleet.change("h", change)
        assert fleet.committed() == pytest.approx(decisions, abs=1e-4)
    commit = fleet.machines["j"].equilibrium
    assert list(commit.rows) == list(WORKED["ranges"].prices)
    assert commit.prices == pytest.approx([2, 0, 0, 2, 0, 6], abs=1e-3)
    for change, says in (
        ({"bound.gap": 1}, "the rows are gap.min.0"),
        ({"bound.gap.max": [1, 2, 3]}, "expected 2"),
    ):
        with pytest.raises(InputError, match=says):
            fleet.change("h", change)


def test_the_report_names_each_row(gne, save, tmp_path):
    gne("solve", save(RANGES), "--output", tmp_path / "runs")
    assert gne("report", tmp_path / "runs", "--output", tmp_path / "report")[0] == 0
    page = next((tmp_path / "report").glob("*.html")).read_text("utf-8")
    assert all(row in page for row in WORKED["ranges"].prices)
