"""Players' files and the monitor's: split from a game, or written by hand."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gne_ros
from gne_ros import Ball, Constraint, Game, InputError, Player, PythonCost, QuadraticCost, load
from gne_ros.game.solver import TheoremSteps
from gne_ros.protocol.machine import PlayerMachine
from gne_ros.protocol.messages import Incoming
from gne_ros.scenario import write
from gne_ros.scenario.fingerprint import fingerprint
from gne_ros.scenario.load import shipped
from gne_ros.scenario.parts import load_monitor, load_player, load_settings
from gne_ros.scenario.results import load_result
from gne_ros.scenario.split import split

FROZEN = Path(__file__).parent / "version_1"  # never edit these: users have files like them
CODED = """\
version: 1
constraints: {power: {max: 10}}
players:
  a:
    size: 1
    cost: {type: python, gradient: lib/costs.py:first, depends_on: [monitor], params: {weight: 1111}}
    set: {type: python, projection: ../sets.py:cap}
    uses: {power: 2222}
  monitor:
    size: 1
    cost: {type: python, value: lib/costs.py:second, params: {weight: 3333}}
    set: {type: box, upper: 4444}
    uses: {power: 5555}
"""
COSTS = '''\
"""The second player pays 6666."""
import numpy as np
import helpers

FIRST = 7777
SECOND = np.array([8888])  # 9999
draws = np.random.default_rng(0)
skipped = draws.random()
drawn = draws.random()

def first(x, others, weight):
    return helpers.double(x) * weight + FIRST + drawn + others["monitor"]

def second(x, others, weight):
    return helpers.secret(x) * weight + SECOND

if __name__ == "__main__":
    print(second(1, {}, 3333))
'''


@pytest.fixture
def coded(save):
    save(COSTS, "home/game/lib/costs.py")
    save(
        "def double(x):\n    return 2 * x\n\ndef secret(x):\n    return 1212 * x**2\n",
        "home/game/lib/helpers.py",
    )
    save("def cap(x):\n    return x.clip(max=1313)\n", "home/sets.py")
    return save(CODED, "home/game/game.yaml")


@pytest.mark.parametrize("name", shipped())
def test_split_files_hold_each_players_view(tmp_path, name):
    game = load(name)
    files = split(game, tmp_path)
    topology = load_monitor(files.monitor)
    assert vars(topology) == vars(game.topology(topology.game_id))
    assert load_settings(files.monitor) == game.monitor_settings
    for player, path in files.players.items():
        found, wanted = load_player(path), game.player_config(player, topology.game_id)
        arrays = dict.fromkeys(["player", "totals", *["fleet_size", "neighbours"] * bool(game.fleet)])
        assert vars(found) | arrays == vars(wanted) | arrays
        assert write.plain(write.totals(found.totals)) == write.plain(write.totals(wanted.totals))
        unshared = {"share": {}} if game.fleet else {}  # an open fleet's shares follow its members
        assert write.player(found.player) == write.player(wanted.player) | unshared
        assert load_settings(path) == game.settings.get(player, {})


def test_every_bit_and_every_name_survives(tmp_path):
    rng = np.random.default_rng(0)
    c = np.r_[rng.normal(size=40) * 10.0 ** rng.integers(-300, 99, 40), 5e-324, 1e22, 1e-5, 0.1 + 0.2]
    rows = ["7", "1e3", "no", "~", "a: b", "#", " x", "größe", "<<", "$(x)", "two\nlines", "0o7", "=1+1"]
    player = Player("null", len(c), QuadraticCost(1, c), Ball(1 / 3), dict.fromkeys(rows, c))
    game = Game([player], [Constraint(row, "min", 1 / 7) for row in rows], name="../é \n")
    config = load_player(split(game, tmp_path).players["null"])
    assert config.player.cost.c.tobytes() == c.tobytes()
    assert config.constraints == game.constraints and list(config.player.uses) == rows
    gne_ros.save(game, tmp_path / "whole.yaml")
    assert fingerprint(load(tmp_path / "whole.yaml")) == fingerprint(game)


def test_a_file_works_alone_and_holds_nothing_of_the_others(coded, tmp_path):
    game = load(coded)
    files = split(game, tmp_path / "fleet")
    shutil.rmtree(tmp_path / "home")
    secrets = {"a": {1111, 2222, 7777, 1313}, "monitor": {3333, 4444, 5555, 8888, 1212}, None: set()}
    for name, path in (*files.players.items(), (None, files.monitor)):
        text = path.read_text().split("\n", 3)[3]
        assert {n for n in (6666, 9999, *secrets["a"], *secrets["monitor"]) if str(n) in text} == secrets[
            name
        ]
        assert str(tmp_path) not in text
    x, others = np.array([2000.0]), {"monitor": np.array([3.0])}
    for name, path in files.players.items():
        player = load_player(path).player
        assert player.gradient(x, others) == game.players[name].gradient(x, others)
        assert player.project(x) == game.players[name].project(x)
    assert any("lib/costs.py" in note for note in files.notes)


def test_files_for_this_machine_still_find_their_data(save, tmp_path):
    save("5", "price.txt")
    save("def f(x, others):\n    return x - float(open(__file__[:-8] + 'price.txt').read())", "costs.py")
    game = load(save("version: 1\nplayers: {a: {size: 1, cost: {type: python, gradient: costs.py:f}}}"))
    player = load_player(split(game, tmp_path / "here", portable=False).players["a"]).player
    assert player.gradient(np.zeros(1), {}) == -5
    assert "not carried" in split(game, tmp_path / "away").notes[0]


def test_the_id_follows_the_game_and_not_its_folder(coded, tmp_path):
    def identity(path, **settings):
        return load_monitor(split(load(path).with_solver(**settings), tmp_path / "out").monitor).game_id

    first = identity(coded)
    assert identity(shutil.copytree(tmp_path / "home", tmp_path / "copy") / "game/game.yaml") == first
    seen = [first, identity(coded, tolerance=1e-7)]
    for file, old in (
        ("game.yaml", "4444"),
        ("game.yaml", "1111"),
        ("lib/helpers.py", "1212"),
        ("../sets.py", "1313"),
    ):
        path = coded.parent / file
        path.write_text(path.read_text().replace(old, "5"))
        seen.append(identity(coded))
    assert len(set(seen)) == len(seen)


def test_the_theorems_steps_are_settled_before_the_split(tmp_path):
    game = load("rosen").with_solver(steps="theorem")
    assert load_player(split(game, tmp_path).players["p1"]).solver.steps is None
    files = split(game.with_solver(method="forward_backward"), tmp_path)
    assert isinstance(load_player(files.players["p1"]).solver.steps, TheoremSteps)


def test_nothing_of_the_users_is_overwritten(gne, save, tmp_path):
    def contents():
        return {path.name: path.read_text() for path in tmp_path.iterdir()}

    save("mine", "notes.yaml")
    assert gne("split", "harker", tmp_path)[0] == gne("split", "rosen", tmp_path)[0] == 0
    assert "p1.yaml, p2.yaml" in gne("split", "river_basin", tmp_path)[1]
    for text in ((tmp_path / "p2.yaml").read_text() + "# my edit\n", "mine too"):
        save(text, "p2.yaml")
        before = contents()
        code, _, err = gne("split", "harker", tmp_path)
        assert code == 2 and "p2.yaml" in err
        assert contents() == before and before["notes.yaml"] == "mine"
    assert "not a folder" in gne("split", "harker", tmp_path / "notes.yaml")[2]


def test_a_function_that_no_file_can_name_is_refused(tmp_path):
    with pytest.raises(InputError, match="importable module"):
        split(Game([Player("a", 1, PythonCost(lambda x, others: x))]), tmp_path)
    assert not list(tmp_path.iterdir())


BY_HAND = (FROZEN / "by_hand.yaml").read_text()


def test_players_written_by_hand_agree_on_the_sum_of_their_shares(save):
    other = BY_HAND.replace("rover_b", "rover_c").replace("rover_a", "rover_b").replace("rover_c", "rover_a")
    other = other.replace("-190", "-160").replace("power: 70", "power: 30")
    a, b = (PlayerMachine(load_player(save(text)), k + 1, 0.0) for k, text in enumerate((BY_HAND, other)))
    for now in np.arange(0, 60, 0.01):
        queue = [(b, message) for message in a.tick(now)] + [(a, message) for message in b.tick(now)]
        for receiver, message in queue:
            if isinstance(message, Incoming):
                queue += [(b if receiver is a else a, reply) for reply in receiver.receive(message, now)]
        if a.equilibrium and b.equilibrium:
            break
    # 2a + b/2 - 190 = 2b + a/2 - 160, and a + b = 100.
    np.testing.assert_allclose([a.equilibrium.x, b.equilibrium.x], [[60], [40]], rtol=1e-5)


def test_by_hand_the_id_shows_a_public_difference_only(save):
    def identity(old="", new=""):
        return load_player(save(BY_HAND.replace(old, new))).game_id

    assert identity("power: 70", "power: 30") == identity("Q: 2", "Q: 3") == identity()
    assert identity("version: 1", "version: 1\nsolver: {tolerance: 1e-6}") == identity()
    public = [("depot", "yard"), ("fleet_size: 2", "fleet_size: 3"), ("max: shares", "min: shares")]
    public += [("max: shares", "max: 100"), ("version: 1", "version: 1\nsolver: {method: inertial}")]
    assert len({identity(), *(identity(*change) for change in public)}) == 6


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [
        ("name: rover_a", "name: 7", r":8: player.name: .*'player_7'"),
        ("  share: {power: 70}\n", "", r":7: player.share: .*no bound"),
        ("uses: {power", "uses: {powr", r":12: player.uses.powr: .*'power'"),
        ("[rover_b]", "[rover_a]", r":6: neighbours.rover_a: .*own neighbour"),
        ("[rover_b]", "[]", r":6: neighbours: list"),
        ("[rover_b]", "{rover_b: 0}", r":6: neighbours.rover_b: .*above 0"),
        ("[rover_b]", "[rover_c]", r":3: fleet_size: .*3 players"),
        ("neighbours", "neighbors", r":6: neighbors: .*'neighbours'"),
        ("game: depot", "game: depot\nreads: {rover_b: 2}", r":3: reads.rover_b: .*1 column"),
        (
            "game: depot",
            "game: depot\nsolver: {method: inertial, steps: theorem}",
            r":3: solver.steps: .*delta",
        ),
    ],
)
def test_mistakes_in_a_players_file(save, old, new, says):
    with pytest.raises(InputError, match=says):
        load_player(save(BY_HAND.replace(old, new)))


def test_a_file_of_another_kind_is_named():
    readers = {"scenario.yaml": load, "rover_a.yaml": load_player, "fleet-monitor.yaml": load_monitor}
    for file in readers:
        for reader in (reader for other, reader in readers.items() if other != file):
            with pytest.raises(InputError, match="Give it to gne"):
                reader(FROZEN / file)


def test_a_player_imports_nothing_heavy(tmp_path):
    path = split(load("rate_control"), tmp_path).players["scout"]
    script = (
        "import sys; from gne_ros.scenario.parts import load_player; load_player(sys.argv[1]);"
        "print({'scipy', 'networkx', 'jsonschema', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, path], text=True) == "set()\n"


def test_files_of_version_1_still_open():
    game, topology = load(FROZEN / "scenario.yaml"), load_monitor(FROZEN / "fleet-monitor.yaml")
    config = load_player(FROZEN / "rover_a.yaml")
    assert config.game_id == topology.game_id
    assert topology.game_id.startswith(f"frozen-{fingerprint(game)}-")  # the same on every machine
    assert config.player.gradient(np.array([1.0, 2.0]), {"rover_b": np.array([4.0])}).tolist() == [-2, 1]
    assert topology.sizes == {"rover_a": 2, "rover_b": 1}
    assert load_player(FROZEN / "by_hand.yaml").player.share == {"power": 70}
    assert load_result(FROZEN / "result.json", game)[1].keys() == {"power", "floor"}
