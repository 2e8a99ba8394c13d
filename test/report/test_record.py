import csv
import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from gne_ros.game.errors import InputError
from gne_ros.record.reader import find, read
from gne_ros.record.writer import Recorder, check_writable

FROZEN = Path(__file__).parent / "record_v1"
TABLES = ("progress.csv", "decisions.csv", "multipliers.csv", "constraints.csv")


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(FROZEN, tmp_path / "run-001")


def test_the_frozen_version_1_record_still_reads():
    record = read(FROZEN)
    assert (record.name, record.sizes, record.kinds) == (
        "depot",
        {"rover_0": 2, "rover_1": 2},
        {"power": "max"},
    )
    assert record.epochs.tolist() == [1, 1, 2, 2, 2]
    assert record.rounds.tolist() == [1, 2, 1, 2, 3]
    assert record.figures["residual"].tolist() == [0.5, 0.25, 0.5, 0.25, 0.125]
    assert record.decisions["rover_1"][-1].tolist() == [2.625, 3.5]
    assert record.multipliers["rover_1"].tolist() == [[1.0]] * 5
    assert (record.use[0, 0], record.bounds[0, 0], record.prices[0, 0]) == (7.5, 10, 0.5)
    assert {epoch: ending.status for epoch, ending in record.endings.items()} == {
        1: "infeasible",
        2: "converged",
    }
    assert (record.status, record.result.rounds, record.result.multipliers) == (
        "converged",
        3,
        {"power": 0.5},
    )
    assert record.multiplier_edges == record.interference_edges == [("rover_0", "rover_1")]


def test_the_writer_still_writes_version_1(script, tmp_path):
    run = script()
    with Recorder(tmp_path, run.topology) as recorder:
        run.play(recorder, 2, epoch=1, status="infeasible")
        run.play(recorder, 3, epoch=2)

    def timeless(path):
        if path.suffix == ".json":
            return json.loads(path.read_text()) | {"started": None}
        return [line | {"seconds": None} for line in csv.DictReader(path.read_text().splitlines())]

    assert {path.name for path in recorder.path.iterdir()} == {path.name for path in FROZEN.iterdir()}
    for frozen in FROZEN.iterdir():
        ours, theirs = timeless(recorder.path / frozen.name), timeless(frozen)
        assert theirs.items() <= ours.items() if frozen.suffix == ".json" else ours == theirs


def test_numbers_come_back_to_the_last_bit(script, tmp_path):
    run, random = script(), np.random.default_rng(0)
    x = random.normal(size=(20, 4)) * 10.0 ** random.integers(-300, 300, (20, 4))
    with Recorder(tmp_path, run.topology) as recorder:
        for k in range(20):
            recorder.add(run.progress(k, epoch=2**64 - 1, decisions=x[k], residual=np.inf))
    record = read(recorder.path)
    assert np.array_equal(np.hstack(list(record.decisions.values())), x)
    assert record.epochs.tolist() == [2**64 - 1] * 20
    assert np.isnan(record.figures["residual"]).all()


def test_a_killed_run_keeps_every_sample(tmp_path):
    program = (
        "import os, runpy, sys; from gne_ros.record.writer import Recorder\n"
        "run = runpy.run_path(sys.argv[1])['Script']()\n"
        "recorder = Recorder(sys.argv[2], run.topology)\n"
        "run.play(recorder, 5, status=None); os.kill(os.getpid(), 9)"
    )
    here = Path(__file__).with_name("conftest.py")
    assert subprocess.run([sys.executable, "-c", program, here, tmp_path], cwd=tmp_path).returncode == -9
    record = read(*find(tmp_path))
    assert (record.status, record.rounds.tolist()) == ("interrupted", [1, 2, 3, 4, 5])


@pytest.mark.parametrize("table", TABLES)
def test_a_table_cut_at_any_byte_gives_its_whole_lines(copy, table):
    whole, expected = (copy / table).read_bytes(), read(FROZEN)
    for cut in range(len(whole)):
        (copy / table).write_bytes(whole[:cut] + b"\0" * (cut % 3))  # a power cut can leave zeros
        record, lines = read(copy), max(whole[:cut].count(b"\n") - 1, 0)
        assert record.rounds.tolist() == expected.rounds[:lines].tolist()
        assert np.array_equal(record.decisions["rover_1"], expected.decisions["rover_1"][:lines])
        assert np.array_equal(record.prices, expected.prices[:lines])


def test_an_earlier_epochs_result_is_not_taken_for_the_runs(script, tmp_path):
    run = script()
    with Recorder(tmp_path, run.topology) as recorder:
        run.play(recorder, 3, epoch=1)
        assert read(recorder.path).status == "converged"
        run.play(recorder, 2, epoch=2, status=None)
        record = read(recorder.path)
    assert (record.status, list(record.endings)) == ("interrupted", [1])


def test_only_the_last_epochs_are_loaded_on_request():
    record = read(FROZEN, last_epochs=1)
    assert (record.epochs.tolist(), record.decisions["rover_0"][:, 0].tolist()) == (
        [2] * 3,
        [0.5, 0.75, 0.875],
    )
    assert len(read(FROZEN, last_epochs=9).rounds) == 5


def test_no_record_is_overwritten_even_by_runs_that_start_together(script, copy):
    before = {path.name: path.read_bytes() for path in copy.iterdir()}
    (copy.parent / "run-998").write_text("somebody's file")

    def record(_):
        with Recorder(copy.parent, script().topology) as recorder:
            return recorder.path.name

    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(record, range(8)))) == 8
    assert [path.name for path in find(copy.parent)] == ["run-001", *(f"run-{k}" for k in range(999, 1007))]
    assert {path.name: path.read_bytes() for path in copy.iterdir()} == before


def test_names_stay_text(script, tmp_path):
    pandas = pytest.importorskip("pandas")
    rows = ("=1+1", "+a", "-b", "@c", 'x,"=y"', "a;=b", "a\n=b", "a\t=b", "Süd 北", "\ud800")
    run = script(rows=rows, name="=cmd()")
    with Recorder(tmp_path, run.topology) as recorder:
        run.play(recorder, 2)
    for table in recorder.path.glob("*.csv"):
        headings = table.read_text("utf-8-sig").splitlines()[0]
        for delimiter in ",;\t":
            assert all(cell[0].isalpha() for cell in next(csv.reader([headings], delimiter=delimiter)))
    frame = pandas.read_csv(recorder.path / "constraints.csv")
    assert frame.shape == (2, 2 + 3 * len(rows))
    assert (frame["epoch"].tolist(), frame["use[Süd 北]"].tolist()) == ([1, 1], [7.5, 7.5])
    assert read(recorder.path).rows == list(rows)


def test_ten_thousand_players_are_traced_by_a_sample_and_end_in_full(script, tmp_path):
    run = script(players=10_000, size=24, rows=[f"slot_{k}" for k in range(24)])
    with Recorder(tmp_path, run.topology) as recorder:
        run.play(recorder, 20)
    assert sum((recorder.path / table).stat().st_size for table in TABLES) < 20 * 25_000
    assert (recorder.path / "run.json").stat().st_size < 1_000_000
    record = read(recorder.path)
    assert record.decisions["rover_9999"][0].tolist() == (run.goal[-24:] / 2).tolist()
    assert record.multipliers["rover_9999"][0, 3] == 9999 + 3
    assert record.prices[0, 3] == 9999 / 2 + 3  # the mean of all copies, not of the traced ones
    assert len(record.result.decisions) == 10_000


def test_one_wide_player_and_many_rows_fit_a_spreadsheet(script, tmp_path):
    run = script(players=1, size=20_000, rows=[f"r{k}" for k in range(6000)])
    with Recorder(tmp_path, run.topology) as recorder:
        run.play(recorder, 1)
    assert all((recorder.path / table).read_text().splitlines()[1].count(",") < 1024 for table in TABLES)
    assert len(read(recorder.path).result.multipliers) == 6000


@pytest.mark.parametrize(("place", "cause"), [("file", "it is a file"), ("file/out", "Not a directory")])
def test_a_folder_that_cannot_be_written_is_refused_at_once(script, tmp_path, place, cause):
    (tmp_path / "file").write_text("kept")
    for attempt in (check_writable, lambda folder: Recorder(folder, script().topology)):
        with pytest.raises(InputError, match=f"{place}: cannot write a record there: {cause}"):
            attempt(tmp_path / place)
    assert (tmp_path / "file").read_text() == "kept"


def test_a_disk_that_fails_mid_run_warns_once_and_the_run_goes_on(script, tmp_path, caplog):
    run = script()
    with Recorder(tmp_path, run.topology) as recorder:
        (recorder.path / "result.part").mkdir()
        run.play(recorder, 3)
        run.play(recorder, 3, epoch=2)
    assert caplog.messages == [recorder.error]
    assert "recording has stopped" in recorder.error
    assert read(recorder.path).rounds.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("run.json", '"version": 1', '"version": 3', "run.json: the record has version 3"),
        ("run.json", "gne_ros record", "other", "run.json: this is not part of a gne_ros record"),
        ("run.json", '"players"', '"robots"', "run.json: damaged: the key 'players' is missing"),
        ("run.json", '"rows": ["power"]', '"rows": ["other"]', "run.json: damaged: `traced`"),
        ("result.json", "}", "", "result.json: damaged"),
        ("decisions.csv", "1,2,0.75", "1,2,abc", r"decisions.csv, line 3: damaged: .*'abc'"),
        ("decisions.csv", "1,2,0.75,", "1,2,", "decisions.csv, line 3: damaged: expected 6 values, found 5"),
        ("decisions.csv", "1,2,0.75", "1,9,0.75", "decisions.csv: damaged: round 9 stands where"),
    ],
)
def test_damage_is_named_with_its_file(copy, file, old, new, message):
    (copy / file).write_text((copy / file).read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        read(copy)


def test_a_folder_with_no_record_says_how_to_make_one(tmp_path):
    with pytest.raises(InputError, match=r"no run is recorded here.*--output"):
        find(tmp_path)
    with pytest.raises(InputError, match="absent: No such file"):
        find(tmp_path / "absent")
