"""The keys of an open fleet, and the file in which its players keep the membership."""

import json
import os
import shutil
from pathlib import Path

import pytest

from gne_ros import Faults, InputError, load, save
from gne_ros.protocol.membership.member import Member, Unwritable
from gne_ros.protocol.membership.records import Memory
from gne_ros.record.memory import MemoryFile, memory_path, recalled
from gne_ros.scenario.parts import load_monitor, load_player
from gne_ros.scenario.split import split
from gne_ros.simulation.open_network import OpenVirtualFleet

DEPOT = """version: 1
name: depot
fleet: {lease: 6}
constraints:
  power: {max: 100}
players:
  a: {size: 1, cost: {type: quadratic, Q: 1, c: -60}, uses: {power: 1}}
  b:
    size: 1
    cost: {type: quadratic, Q: 1, c: -60}
    set: {type: box, lower: 5}
    uses: {power: 1}
    absent: release
"""


@pytest.fixture
def loaded(tmp_path):
    def read(old="", new="", text=DEPOT):
        (tmp_path / "depot.yaml").write_text(text.replace(old, new, 1))
        return load(tmp_path / "depot.yaml")

    return read


def test_files_of_different_scenarios_are_of_one_fleet(loaded, tmp_path):
    games = [loaded(), loaded("  a:", "  newcomer:"), loaded("{lease: 6}", "{lease: 9, founders: []}")]
    save(games[0], tmp_path / "saved.yaml")
    games.append(load(tmp_path / "saved.yaml"))
    files = [split(game, tmp_path / str(k)) for k, game in enumerate(games)]
    configs = [load_player(own.players["b"]) for own in files]
    ids = {config.game_id for config in configs} | {load_monitor(own.monitor).game_id for own in files}
    assert ids == {games[0].player_config("a").game_id}
    assert [config.fleet.founders for config in configs] == [("a", "b"), ("b", "newcomer"), (), ("a", "b")]
    assert {config.player.released()[0] for config in configs} == {5}  # zero, projected


def test_the_fleets_rule_is_for_the_players_that_state_none(loaded):
    game = loaded("{lease: 6}", "{lease: 6, absent: zero}")
    assert [player.absent for player in game.players.values()] == ["zero", "release"]


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("{lease: 6}", "{}", ":3: fleet.lease: this key is required"),
        ("{lease: 6}", "", ":3: fleet.lease: this key is required"),
        ("lease: 6", "lease: 0", ":3: fleet.lease: expected seconds from 1 to 86400, found 0"),
        ("lease: 6", "lease: 6, founders: [a-1]", ":3: fleet.founders.*ROS cannot use the name"),
        ("release", "relaese", ":13: players.b.absent: .*release"),
        ("absent: release", "fallback: 7", ":13: players.b.fallback: only a player with `absent: release`"),
        ("absent: release", "absent: release\n    fallback: [1, 2]", ":14: players.b.fallback: expected 1"),
        ("max: 100", "max: shares", ":5: constraints.power: in an open fleet a row needs a bound"),
    ],
)
def test_refusals(loaded, old, new, told):
    with pytest.raises(InputError, match=f"depot.yaml{told}"):
        loaded(old, new)


def test_a_formation_lets_go_of_a_robot_that_is_removed(loaded):
    """Without c, a and b stand at 100 -+ d: the pull of the goal, 4 - d, meets that of the link, 2 d / 2."""
    robots = "".join(
        f"    {j}: {{position: [{x}, 50], travel: 0}}\n" for j, x in zip("abc", (96, 104, 109), strict=True)
    )
    model = "model:\n  type: formation\n  range: 20\n  cohesion: 0.5\n  links: [[a, b], [b, c]]\n  robots:\n"
    fleet = OpenVirtualFleet(loaded(text=f"version: 1\nfleet: {{lease: 2}}\n{model}{robots}"), Faults())
    fleet.run(8)
    fleet.kill("c")
    fleet.run(12)
    fleet.remove("c", through="a")
    fleet.run(14)
    assert [*fleet.machines["a"].equilibrium.x, *fleet.machines["b"].equilibrium.x] == pytest.approx(
        [98, 50, 102, 50]
    )


@pytest.fixture
def kept(loaded, tmp_path, monkeypatch):
    """A player's file, where its memory goes, and what that holds after a cut to 60."""
    monkeypatch.setenv("ROS_HOME", str(tmp_path / "home"))
    fleet = OpenVirtualFleet(loaded(), Faults())
    fleet.change("b", {"bound.power": 60})
    fleet.run(8)
    return fleet.configs["a"], memory_path(fleet.configs["a"], "/site"), fleet.disks["a"]


def reopened(path, config):
    file = MemoryFile(path, config)
    try:
        return file.load(), file.notes
    finally:
        file.close()


def written(path, config, memory):
    file = MemoryFile(path, config)
    file.keep(memory)
    file.close()


def test_a_memory_comes_back_whole(kept, tmp_path):
    config, path, memory = kept
    assert path.parent == tmp_path / "home/gne_ros/site/a"
    written(path, config, memory)
    assert reopened(path, config) == (memory, [])


def test_a_memory_of_version_1_opens(kept):
    config, path, _ = kept
    path.parent.mkdir(parents=True)
    shutil.copy(stored := next((Path(__file__).parent / "version_1").glob("depot-*.json")), path)
    memory, notes = reopened(path, config)
    assert (path.name, notes, [*memory.view.members], memory.view.bounds) == (
        stored.name,
        [],
        ["a", "b"],
        (60,),
    )
    member = Member(config, 1, 0.0, memory, lambda memory: None)
    assert member.view == memory.view
    assert recalled(memory, config) == "the members a, b; the live bounds power 60"
    assert recalled(Memory(1), config) == ""


@pytest.mark.parametrize(("call", "passes"), [("fsync", 0), ("replace", 0), ("fsync", 1)])
def test_a_write_that_is_cut_short_leaves_the_old_or_the_new(kept, monkeypatch, call, passes):
    config, path, new = kept
    written(path, config, old := Memory(1))
    real, calls = getattr(os, call), iter(range(passes))

    def failing(*arguments):
        if next(calls, None) is None:
            raise OSError(28, "No space left on device")
        return real(*arguments)

    with (
        monkeypatch.context() as patch,
        pytest.raises(Unwritable, match=f"{path.name}: cannot be written: No space"),
    ):
        patch.setattr(os, call, failing)
        file = MemoryFile(path, config)
        try:
            file.keep(new)
        finally:
            file.close()
    path.with_suffix(".part").write_text('{"vers')
    assert reopened(path, config) == (new if passes else old, [])


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: b"\xff" * len(data),
        lambda data: data.replace(b"60.0", b"90.0"),
        lambda data: b"[1]",
    ],
)
def test_a_damaged_memory_is_kept_aside_and_founds_nothing(kept, damage):
    config, path, memory = kept
    written(path, config, memory)
    path.write_bytes(damaged := damage(path.read_bytes()))
    found, (note,) = reopened(path, config)
    assert found.lost and not found.view and f"{path} is damaged" in note
    assert path.with_suffix(".damaged").read_bytes() == damaged
    assert reopened(path, config)[0].lost


def test_a_later_version_a_second_process_and_a_bad_folder_are_refused(kept):
    config, path, _ = kept
    file = MemoryFile(path, config)
    with pytest.raises(InputError, match="another process runs the player a"):
        MemoryFile(path, config)
    file.close()
    path.write_text(text := json.dumps({"version": 2}))
    with pytest.raises(InputError, match="version 2 needs a later release"):
        reopened(path, config)
    assert path.read_text() == text
    with pytest.raises(InputError, match="cannot be written: .* set ROS_HOME"):
        MemoryFile(path / "below" / path.name, config)
