"""What the two tolerances promise, and how the absolute one passes through files and flags."""

import json

import numpy as np
import pytest

from gne_ros import InputError, Noise, Solver
from gne_ros.cli import main
from gne_ros.scenario.fingerprint import fingerprint
from gne_ros.scenario.load import load
from gne_ros.scenario.parts import game_id, load_player

GAME = "version: 1\nplayers: {a: {size: 1, cost: {type: quadratic, Q: 1, c: -2}}}\n"
LARGEST = np.array([0, 3, 1e3, 1e7])


@pytest.mark.parametrize(
    ("solver", "expected"),
    [
        (Solver(), [1e-5, 3e-5, 1e-4, 1e-3]),
        (Solver(tolerance=1e-4), [1e-3, 3e-3, 1e-2, 1e-2]),
        (Solver(absolute_tolerance=5e-5), [5e-5] * 4),
        (Solver(tolerance=1e-6, absolute_tolerance=5e-5), [1e-5, 3e-5, 5e-5, 5e-5]),
        (Solver(noise=Noise(1)), [0.1, 0.3, 100, 1e6]),
    ],
)
def test_the_allowed_error(solver, expected):
    assert solver.allowed_error(LARGEST) == pytest.approx(expected)
    assert [float(solver.allowed_error(float(one))) for one in LARGEST] == pytest.approx(expected)


def test_a_smaller_least_size_allows_less():
    assert Solver().allowed_error(np.array([0, 0.1]), np.array([1e-3, 1e-3])) == pytest.approx([1e-8, 1e-6])


def test_each_promise_has_its_own_game_id():
    solvers = [Solver(), *(Solver(tolerance=t, absolute_tolerance=a) for t in (None, 1e-6) for a in (1, 2))]
    assert len({game_id("game", 1, (), solver) for solver in solvers}) == len(solvers)


@pytest.mark.parametrize("given", [None, 1e-3])
def test_written_files_hold_the_key_only_if_it_is_given(tmp_path, given):
    path = tmp_path / "game.yaml"
    path.write_text(GAME + (f"solver: {{absolute_tolerance: {given}}}" if given else ""))
    assert main(["split", str(path), str(tmp_path / "fleet")]) == 0
    assert main(["solve", str(path), "--output", str(tmp_path / "run")]) == 0
    assert load_player(tmp_path / "fleet/a.yaml").solver == Solver(absolute_tolerance=given)
    for file in ("fleet/a.yaml", "run/run-001/run.json"):
        assert ("absolute_tolerance" in (tmp_path / file).read_text()) == bool(given)
    assert fingerprint(load(path)) != fingerprint(load(path).with_solver(absolute_tolerance=0.5))


def test_the_flag_replaces_the_scenarios_setting(tmp_path):
    assert main(["solve", "harker", "--absolute-tolerance", "1e-3", "--output", str(tmp_path)]) == 0
    assert json.loads((tmp_path / "run-001/run.json").read_text())["solver"]["absolute_tolerance"] == 1e-3


def test_it_must_be_above_zero(tmp_path, capsys):
    (path := tmp_path / "game.yaml").write_text(GAME + "solver: {absolute_tolerance: 0}")
    with pytest.raises(InputError, match=r"game\.yaml.*solver\.absolute_tolerance.*above 0"):
        load(path)
    for command in ("solve", "simulate", "check"):
        assert main([command, "harker", "--absolute-tolerance", "-1"]) == 2
        assert "--absolute-tolerance: must be above 0" in capsys.readouterr().err
