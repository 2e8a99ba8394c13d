"""The record and the report of an open fleet, from the real protocol in virtual time."""

import json
import shutil

import numpy as np
import pytest
from test_report_page import Page

from gne_ros import Box, Constraint, Faults, Game, InputError, OpenFleet, Player, QuadraticCost
from gne_ros.cli import main
from gne_ros.protocol.attendance import Attendance
from gne_ros.protocol.messages import Lineup, Members, PlayerStatus
from gne_ros.protocol.open_observer import OpenObserver
from gne_ros.record.reader import read
from gne_ros.record.writer import OpenRecorder
from gne_ros.simulation.open_network import OpenVirtualFleet

ROW = "<script>$po;wer$"


def depot(names, size=1):
    cost = QuadraticCost(np.eye(size), [-60] * size)
    players = [Player(name, size, cost, Box(0), {ROW: [1] * size}) for name in names]
    return Game(players, [Constraint(ROW, "max", 100)], name="depot", fleet=OpenFleet(3))


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """Of four that share 100, d dies and holds 25. Then e joins, with two entries."""
    game = depot("abcd")
    observer = OpenObserver(game.topology())

    def watch(message):
        if isinstance(message, PlayerStatus | Members | Lineup):
            for progress in observer.receive(message):
                recorder.add(progress)

    with OpenRecorder(tmp_path_factory.mktemp("open"), game.topology()) as recorder:
        fleet = OpenVirtualFleet(game, Faults(), watch)
        for event in (
            fleet.heal,
            lambda: fleet.kill("d"),
            lambda: fleet.join(depot("e", 2).player_config("e")),
        ):
            event()
            fleet.run(fleet.now + 9)
            recorder.note(observer.attendance)
            recorder.finish(observer.result(), observer.epoch)
    return recorder.path


@pytest.fixture
def copy(recorded, tmp_path):
    return shutil.copytree(recorded, tmp_path / "run-001")


def test_the_record_holds_who_was_there_and_what_they_decided(recorded):
    assert json.loads((recorded / "run.json").read_text())["version"] == 2
    record = read(recorded)
    assert ["".join(moment.attendance.members) for moment in record.history] == ["abcd", "abc", "abce"]
    assert [m.attendance.reserved.get(ROW, 0) for m in record.history] == pytest.approx([0, 25, 25])
    ends = [np.flatnonzero(record.epochs == epoch)[-1] for epoch in record.endings]
    expected = {"a": [25, 25, 15], "d": [25, np.nan, np.nan], "e": [np.nan, np.nan, 15]}
    for name, values in expected.items():
        assert record.decisions[name][ends, -1] == pytest.approx(values, abs=1e-3, nan_ok=True)
    assert record.multipliers["e"][-1] == pytest.approx([45], abs=1e-2)
    assert record.use[ends, 0] == pytest.approx([100] * 3, abs=1e-3)
    assert record.status == "converged"


def test_the_last_epochs_are_read_without_those_who_had_gone(recorded):
    whole, last = read(recorded), read(recorded, 2)
    assert last.sizes == {"a": 1, "b": 1, "c": 1, "e": 2}
    np.testing.assert_array_equal(last.decisions["e"], whole.decisions["e"][-len(last.rounds) :])


@pytest.mark.parametrize(
    "file", ["lineups.jsonl", "members.jsonl", "lineups/003-decisions.csv", "lineups/002-multipliers.csv"]
)
def test_a_torn_line_is_left_out(recorded, copy, file):
    (copy / file).write_bytes((copy / file).read_bytes()[:-3])
    if file == "lineups.jsonl":  # which is written before its samples
        for table in ("progress.csv", "constraints.csv"):
            lines = (copy / table).read_text("utf-8").splitlines(keepends=True)
            (copy / table).write_text("".join(line for line in lines if not line.startswith("3,")), "utf-8")
    whole, torn = read(recorded), read(copy)
    assert (len(torn.rounds), len(torn.history)) < (len(whole.rounds), len(whole.history))
    np.testing.assert_array_equal(torn.decisions["a"], whole.decisions["a"][: len(torn.rounds)])


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("members.jsonl", '"absent"', '"gone"', "members.jsonl, line 1: damaged: the key 'absent'"),
        ("lineups.jsonl", '"copies": ["a"', '"copies": ["z"', "lineups.jsonl, line 1: damaged: `traced`"),
        ("lineups.jsonl", '"lineup": 2', '"lineup": 7', "007-decisions.csv: No such file"),
    ],
)
def test_damage_is_named_with_its_file(copy, file, old, new, words):
    (copy / file).write_text((copy / file).read_text().replace(old, new))
    with pytest.raises(InputError, match=words):
        read(copy)


def test_the_page_shows_the_absent_the_reserved_and_the_newcomer(copy):
    page = Page(copy)
    assert "script" not in page.tags
    assert "d (hold)" in page.text and f"{ROW} 25" in page.text
    assert f"Reserved of {ROW}" in page.figures["members"] and "absent, holds" in page.figures["members"]
    assert "e" in page.figures["decisions"].split()
    assert "d" not in page.figures["multiplier-graph"].split()
    assert "too few rounds" not in page.figures["distance"]


def test_a_record_without_a_round_is_drawn_too(tmp_path):
    with OpenRecorder(tmp_path, depot("abc").topology()) as recorder:
        assert main(["report", str(tmp_path)]) == 0
        recorder.note(Attendance(list("abc"), refused={"z": "<b>why</b>"}), ["a", "b"])
    page = Page(tmp_path)
    assert "the fleet is stalled, waiting for a, b" in page.text and "z is refused: <b>why</b>" in page.text
