"""Totals in scenarios and in players' files."""

import json

import pytest
import yaml
from core.test_protocol import Fleet
from worked_games import WORKED

import gne_ros
from gne_ros import Game, InputError, Player, QuadraticCost, Total, load
from gne_ros.record.reader import read
from gne_ros.report.graphs import graphs
from gne_ros.scenario.fingerprint import fingerprint
from gne_ros.scenario.parts import load_monitor, load_player
from gne_ros.scenario.split import split

GAME = WORKED["totals"].scenario
COSTS = "def gradient(x, others):\n    return 2 * x - 6 + others['load'] ** 0.5\n"
CODED = """\
version: 1
totals: {load: {size: 1}}
players:
  a: &alike
    size: 1
    cost: {type: python, gradient: costs.py:gradient, depends_on: [load]}
    set: {type: box, lower: 0.5, upper: 3}
    adds: {load: 1}
  b: *alike
  c: *alike
"""


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("adds: {load", "adds: {laod", r"4: players.k.adds.laod: there is no total named 'laod'. Did you"),
        ("totals: {load: {size: 1}}", "", r"4: players.k.adds.load: .* The game has no totals"),
        ("coupling: {load", "coupling: {laod", r"4: .*coupling.laod: there is no player or total .* 'load'"),
        ("{size: 1}}", "{size: 2}}", r"4: players.k.adds.load: expected a 2 x 1 matrix, .* found 1 x 1"),
        ("{load: 1}},", "{load: [1, 2]}},", r"4: players.k.cost.coupling.load: expected a 1 x 1 .* 1 x 2"),
        ("adds: {load: 1}", "adds: {load: .inf}", r"4: players.k.adds.load: expected finite"),
        ("{size: 1}}", "{size: 0}}", r"2: totals.load.size: expected a whole number from 1"),
        ("{size: 1}}", "{}}", r"2: totals.load.size: .*required"),
        ("{size: 1}}", "{size: 1, slope: -1}}", r"2: totals.load.slope: must be above 0"),
        ("{size: 1}}", "{size: 1}, m: {size: 1}}", r"2: totals.m: a player has this name too"),
        ("{size: 1}}", "{size: 1}, '': {size: 1}}", r"2: totals.*a total needs a name"),
        ("{size: 1}}", "{size: 1}, big: {size: 10000}}", r"2: totals: .* the limit is 10,000"),
        ("{size: 1}}", "{size: 1}, big: {size: 9000}}", r"\d: players.k.size: .* past the limit"),
    ],
)
def test_refusals(save, old, new, says):
    with pytest.raises(InputError, match=f"game.yaml:{says}"):
        load(save(GAME.replace(old, new)))


def test_python_costs_are_split_run_saved_and_checked(save, gne, tmp_path):
    """2 x - 6 + sqrt(2 x) is zero at 2. The gradient is defined only where the sum is positive."""
    save(COSTS, "costs.py")
    game = load(path := save(CODED))
    fleet, files = Fleet(game), split(game, tmp_path / "fleet")
    for name, file in files.players.items():
        fleet.configs[name] = config = load_player(file)
        assert (config.game_id, config.reads) == (load_monitor(files.monitor).game_id, {})
        fleet.start(name)
    assert fleet.committed() == pytest.approx([2, 2, 2], abs=1e-5)
    assert yaml.safe_load(files.players["a"].read_text())["totals"]["load"]["others"] == {
        "lower": [1],
        "upper": [6],
    }
    gne_ros.save(game, tmp_path / "saved.yaml")
    assert fingerprint(load(tmp_path / "saved.yaml")) == fingerprint(game)
    for x, verified in ((2, True), (2.01, False)):
        result = save(
            json.dumps({"decisions": {name: [x] for name in "abc"}, "multipliers": {}}), "result.json"
        )
        assert gne("check", path, "--result", result, "--json")[1]["verified"] is verified


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        (
            "upper: [3.0]\n  uses",
            "upper: [4.0]\n  uses",
            r"player.set: this lets the player add more or less",
        ),
        ("method: auto", "method: inertial", r"solver.method: only auto relays totals"),
        ("slope:", "# slope:", r"totals.load.slope: .*required"),
    ],
)
def test_refusals_in_a_players_file(save, tmp_path, old, new, says):
    save(COSTS, "costs.py")
    text = split(load(save(CODED)), tmp_path / "fleet").players["a"].read_text()
    with pytest.raises(InputError, match=rf"a.yaml:\d+: {says}"):
        load_player(save(text.replace(old, new), "a.yaml"))


def test_a_slope_that_would_hide_the_steps_is_refused():
    players = [Player(name, 1, QuadraticCost(2, -12, {"load": 1}), adds={"load": 1}) for name in "ab"]
    with pytest.raises(InputError, match="times the slope of load"):
        Game(players, totals={"load": Total(1, 1e-15)})


def test_players_with_different_slopes_play_different_games(save, tmp_path):
    file = split(load(save(GAME)), tmp_path / "fleet").players["k"]
    edited = save(file.read_text().replace("slope: 1.0", "slope: 1.0001"), "k.yaml")
    assert load_player(edited).game_id != load_player(file).game_id


CAPPED = """\
version: 1
totals: {load: {size: 1}}
constraints: {cap: {max: 6}, lift: {max: 9, among: [a, b]}}
players:
  a: &alike
    size: 1
    cost: {type: quadratic, Q: 2, c: -12, coupling: {load: 1}}
    uses: {cap: 1}
    adds: {load: 1}
  b: *alike
  c: *alike
"""


def test_what_a_total_carries_is_split_and_counts_in_the_game_id(save, tmp_path):
    """The decisions give way by 3 in all and the estimates by 1, so these carry 3/4 of the row."""
    files = split(game := load(save(CAPPED)), tmp_path / "fleet")
    fleet, ids = Fleet(game), {load_monitor(files.monitor).game_id}
    for name, file in files.players.items():
        fleet.configs[name] = load_player(file)
        ids.add(fleet.configs[name].game_id)
        fleet.start(name)
    assert len(ids) == 1 and fleet.committed() == pytest.approx([2, 2, 2], abs=1e-5)
    data = yaml.safe_load(files.players["a"].read_text())
    assert data["totals"]["load"]["carries"] == {"cap": [[0, 0.75]]}

    def edited(carries):
        data["totals"]["load"]["carries"] = carries
        return load_player(save(yaml.safe_dump(data), "a.yaml"))

    assert edited({"cap": [[0, 0.5]]}).game_id not in ids
    for carries, says in (
        ({"cpa": [[0, 1]]}, "cpa: there is no row named 'cpa'"),
        ({"lift": [[0, 1]]}, "lift: a total cannot carry a local row"),
        ({"cap": [[1, 1]]}, "cap: expected pairs .* from 0 to 0"),
        ({"cap": [[0, 1, 2]]}, "cap: expected a matrix with 2 columns, found 1 x 3"),
    ):
        with pytest.raises(InputError, match=rf"a.yaml:\d+: totals.load.carries.{says}"):
            edited(carries)


@pytest.mark.parametrize(
    ("slope", "says"), [(2, None), (40, "40 times too large"), (0.02, "50 times too small")]
)
def test_check_warns_of_a_slope_that_is_far_from_the_couplings(save, gne, slope, says):
    code, report, _ = gne(
        "check", save(GAME.replace("{size: 1}}", f"{{size: 1, slope: {slope}}}}}")), "--json"
    )
    assert code == 0
    assert says in report["checks"]["slope"]["text"] if says else "slope" not in report["checks"]


def test_a_missing_share_is_asked_of_the_rows_keepers(save):
    with pytest.raises(InputError, match=r"constraints.lift: .* or give each of a, b a share of it"):
        load(save(CAPPED.replace("{max: 9, among", "{max: shares, among")))


def test_a_method_that_cannot_relay_is_refused_by_its_flag(save, gne):
    save(COSTS, "costs.py")
    code, _, err = gne("solve", save(CODED), "--method", "inertial")
    assert code == 2 and err.startswith("gne: --method: the Python cost of a reads the total load")


def test_check_has_the_constants_and_names_idle_totals(save, gne):
    """The Jacobian is I + 11', with the eigenvalues 1 and 6."""
    idle = GAME.replace("{size: 1}}", "{size: 1}, heat: {size: 1}, spare: {size: 2}}")
    code, report, _ = gne("check", save(idle.replace("adds: {", "adds: {heat: 1, ")), "--json")
    assert (code, report["eta"], report["theta"]) == (0, pytest.approx(1), pytest.approx(6))
    assert report["checks"]["unused_totals"]["text"] == "no cost reads heat; no player adds to spare"


def test_the_record_and_the_report_name_the_total(save, gne, tmp_path):
    assert gne("solve", save(GAME), "--output", tmp_path / "runs")[0] == 0
    (header,) = tmp_path.glob("runs/**/run.json")
    assert json.loads(header.read_text())["totals"] == {"load": 1}
    assert "travel with the prices: load (size 1)" in graphs(read(header.parent))[0].caption


def test_a_robot_may_have_the_name_of_its_models_total(save):
    text = (gne_ros.scenario.shipped.config_dir() / "scenarios/charging.yaml").read_text()
    assert "load" in load(save(text.replace("robot_1", "load"))).players
