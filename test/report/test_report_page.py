import base64
import json
import shutil
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from gne_ros import Steps, load
from gne_ros.cli import main
from gne_ros.record.reader import read
from gne_ros.record.writer import Recorder
from gne_ros.report import curves, paper
from gne_ros.report.canvas import drawing, panels
from gne_ros.report.runs import as_runs

FROZEN = Path(__file__).parent / "record_v1"
MEASURES = {"residual", "distance", "step-length", "disagreement", "complementarity", "violation"}
OF_A_GAME = {"capacity", "decisions", "multipliers", "use", "interference-graph", "multiplier-graph"}


class Page(HTMLParser):
    """The report on `folders`, with its figures' files parsed as XML."""

    def __init__(self, *folders):
        super().__init__()
        assert main(["report", *map(str, folders)]) == 0
        self.tags, self.images, self.text = [], [], ""
        self.source = (folders[0] / "report.html").read_text("utf-8")
        self.feed(self.source)
        files = {path.stem: path.read_bytes() for path in (folders[0] / "figures").iterdir()}
        assert sorted(self.images) == sorted(files.values())
        self.figures = {name: " ".join(ElementTree.fromstring(svg).itertext()) for name, svg in files.items()}

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        for key, value in attributes:
            assert not key.startswith("on")
            if key in ("src", "href"):
                self.images.append(
                    base64.b64decode(value.removeprefix("data:image/svg+xml;base64,"), validate=True)
                )

    def handle_data(self, data):
        self.text += data + " "


def recorded(folder, run, rounds=20, **how):
    with Recorder(folder, run.topology) as recorder:
        run.play(recorder, rounds, **how)
    return recorder.path


def test_a_solve_gives_one_page_with_every_figure_inside(tmp_path, capsys):
    assert main(["solve", "river_basin", "--json", "--output", str(tmp_path)]) == 0
    result = json.loads(capsys.readouterr().out)
    page = Page(tmp_path)
    assert capsys.readouterr().out == f"{tmp_path / 'report.html'}\n"
    assert {name.removesuffix("-log") for name in page.figures} == MEASURES | OF_A_GAME
    assert not {"script", "link", "iframe"} & set(page.tags)
    assert "converged" in page.text
    assert f" {result['rounds']:,} " in page.text
    assert "21.14" in page.text  # the published equilibrium's first decision
    assert all(row in page.figures["capacity"] for row in result["multipliers"])


def test_runs_are_compared_and_hostile_names_stay_text(script, tmp_path):
    rows = ("<script>alert(1)</script>", "$\\bad{$ \x00\ud800 北")
    name = '"><img src=x onerror=alert(1)>'
    first = recorded(
        tmp_path / "a", script(rows=rows, name=name), status="infeasible", detail="<b>x", rows_at_fault=rows
    )
    second = recorded(tmp_path / "b", script(rows=rows, name=name, method="inertial"), status=None)
    page = Page(first, second.parent)
    assert set(page.figures) == MEASURES | OF_A_GAME
    assert "script" not in page.tags
    assert all(text in page.text for text in (name, rows[0], "<b>x", "$\\bad{$ \\x00\\ud800 北"))
    assert rows[0] in page.figures["capacity"]
    assert all(method in page.figures["residual"] for method in ("auto", "inertial"))
    assert "The record stops at round 20" in page.text
    assert "Distance to the equilibrium" not in page.figures["distance"]


def test_one_player_with_no_rows_beside_a_run_that_never_began(script, tmp_path):
    recorded(tmp_path, script(players=1, size=1, rows=()), rounds=1)
    recorded(tmp_path, script(name="other"), rounds=0, status=None)
    page = Page(tmp_path)
    assert "2 runs of 2 games" in page.text
    assert "stops before the first round" in page.text
    assert {name for name in page.figures if name.endswith("-1")} == {
        "decisions-1",
        "interference-graph-1",
        "multiplier-graph-1",
    }


def test_a_large_game_that_diverges_gives_a_small_page(script, tmp_path):
    run = script(players=3000, size=2, rows=[f"slot_{k}" for k in range(10)])
    with Recorder(tmp_path, replace(run.topology, interference_edges=None)) as recorder:
        for k, size in enumerate([1, 1e50, 1e200, 1e303, np.inf, np.nan], start=1):
            wild = {
                "decisions": run.goal * size,
                "multipliers": (run.prices + 1) * size,
                "use": np.full(10, size),
            }
            recorder.add(run.progress(k, residual=size, step_length=size, **wild))
    page = Page(tmp_path)
    assert len(page.source) < 2_000_000
    assert "8 of the 3,000 players are shown" in page.text
    assert "too many links" in page.figures["interference-graph"]
    assert "2,999 links; neighbours of a player: 1 to 2" in page.text


def test_epochs_are_laid_end_to_end_and_listed(tmp_path):
    (run,) = as_runs([read(FROZEN)])
    rounds, residual = run.curve(run.record.figures["residual"])
    np.testing.assert_array_equal(rounds, [1, 2, np.nan, 3, 4, 5])
    np.testing.assert_array_equal(residual, [0.5, 0.25, np.nan, 0.5, 0.25, 0.125])
    page = Page(shutil.copytree(FROZEN, tmp_path / "copy"))
    assert "2 epochs are drawn end to end" in page.text
    assert "infeasible" in page.text


def test_the_drawn_distance_is_the_closed_form(script, tmp_path):
    runs = as_runs([read(recorded(tmp_path, script(), rounds=20))])
    with drawing():
        _, (axes,) = panels(1, 4, 3)
        curves.measure(axes, runs, "distance", log_rounds=False)
    rounds, distance = axes.get_lines()[0].get_data()
    assert rounds.tolist() == list(range(1, 21))
    np.testing.assert_allclose(distance[:-1], (2.0 ** -rounds[:-1] - 2.0**-20) / (1 - 2.0**-20), rtol=1e-8)


def test_runs_get_the_least_label_that_tells_them_apart(script, tmp_path):
    same = [read(recorded(tmp_path, script(), rounds=1)) for _ in range(2)]
    other = read(recorded(tmp_path, script(name="yard"), rounds=1))
    assert [run.label for run in as_runs(same)] == ["auto, run-001", "auto, run-002"]
    assert [run.label for run in as_runs([same[0], other])] == ["depot", "yard"]


def test_the_papers_experiment_runs_both_algorithms_and_auto(tmp_path, monkeypatch):
    plain, inertial, _ = paper.SETTINGS
    assert plain.steps == inertial.steps == Steps(tau=0.03, nu=0.2, sigma=0.02)
    assert inertial.alpha == 0.12
    monkeypatch.setattr(paper, "SETTINGS", [replace(solver, max_rounds=3000) for solver in paper.SETTINGS])
    records = [read(path) for path, _ in paper.experiment(load("cournot20"), tmp_path)]
    assert [(record.solver["method"], record.status) for record in records] == [
        ("forward_backward", "max_rounds"),
        ("inertial", "max_rounds"),
        ("auto", "converged"),
    ]
    assert records[1].result.residual < records[0].result.residual  # the paper's finding: inertia helps
    assert "inertial: 3,000 rounds" in "".join(ElementTree.fromstring(paper.headline(records)).itertext())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["absent"], "absent: No such file or directory"),
        (["."], "no run is recorded here"),
        (["--paper", "a", "b"], "--paper records into one folder"),
        (["--paper", "file"], "file: cannot write a record there"),
        ([str(FROZEN), "--output", "file"], "file: cannot write the report there"),
    ],
)
def test_bad_input_gets_exit_code_2_and_a_reason(tmp_path, monkeypatch, capsys, words, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    assert main(["report", *words]) == 2
    assert message in capsys.readouterr().err
