"""What `gne run` prints: the right equilibrium, or an honest ending."""

import numpy as np
import pytest
import yaml
from rig import EXPECTED, distance, gne, gne_json, shared, sharing
from scipy.optimize import fsolve

from gne_ros import Steps, load, save, simulate, solve
from gne_ros.record import reader


def saved(game, folder):
    save(game, folder / "game.yaml")
    return folder / "game.yaml"


def python_game(folder, code):
    """Two players under x + y <= 3, whose gradient is in `code`."""
    (folder / "costs.py").write_text(code)
    players = {
        name: {
            "size": 1,
            "set": {"type": "box", "lower": 0, "upper": 10},
            "cost": {
                "type": "python",
                "gradient": "costs.py:gradient",
                "depends_on": [other],
                "params": {"weight": weight},
            },
            "uses": {"link": [1]},
        }
        for name, other, weight in (("left", "right", 6), ("right", "left", 9))
    }
    scenario = {"version": 1, "constraints": {"link": {"max": 3}}, "players": players}
    (folder / "game.yaml").write_text(yaml.safe_dump(scenario))
    return folder / "game.yaml"


@pytest.mark.parametrize("name", ["harker", "rosen", "river_basin", "cournot20"])
def test_run_gives_the_published_equilibrium_in_the_rounds_of_solve_and_simulate(name):
    found = gne_json("run", name)
    assert (found["status"], found["method"]) == ("converged", "auto")
    assert distance(found["decisions"], EXPECTED[name]["decisions"]) < 1e-5
    assert distance(found["multipliers"], EXPECTED[name]["multipliers"]) < 1e-5
    assert found["rounds"] == solve(load(name)).rounds == simulate(load(name)).rounds


def test_a_python_cost_that_prints_spoils_neither_the_result_nor_the_json(tmp_path):
    code = """
import os
print("imported")
os.write(1, b"imported, below Python\\n")

def gradient(x, others, weight):
    print("called")
    return -weight / (1 + x) + 0.3 * x + 0.1 * sum(others.values())
"""

    def kkt(unknowns):
        x, y, price = unknowns
        return [-6 / (1 + x) + 0.3 * x + 0.1 * y + price, -9 / (1 + y) + 0.3 * y + 0.1 * x + price, x + y - 3]

    x, y, price = fsolve(kkt, [1, 1, 1], xtol=1e-12)
    done = gne("run", python_game(tmp_path, code), "--json")
    found = yaml.safe_load(done.stdout)
    assert price > 0
    assert distance(found["decisions"], {"left": [x], "right": [y]}) < 1e-5
    assert "called" in done.stderr


@pytest.mark.parametrize("method", ["forward_backward", "inertial"])
def test_the_papers_iterates_over_dds_are_those_of_one_process(method, tmp_path):
    game = load("cournot20").with_solver(method=method, steps=Steps(0.03, 0.2, 0.02), max_rounds=60)
    rounds = {}
    alone = solve(game, watch=lambda progress: rounds.update({progress.round: progress}))
    found = gne_json("run", saved(game, tmp_path), "--processes", 3, "--output", tmp_path / "out", code=1)
    assert (found["status"], found["rounds"]) == ("max_rounds", 60)
    assert distance(found["decisions"], alone.decisions) < 1e-9
    assert distance(found["multipliers"], alone.multipliers) < 1e-9

    record = reader.read(*reader.find(tmp_path / "out"))
    assert record.status == "max_rounds"
    assert set(record.rounds) >= set(range(1, 33)) | {60}
    for k, round_ in enumerate(record.rounds):
        x = np.hstack([record.decisions[name][k] for name in game.players])
        lam = np.array([record.multipliers[name][k] for name in game.players])
        np.testing.assert_allclose(x, rounds[round_].decisions, rtol=1e-9, atol=1e-9)
        np.testing.assert_allclose(lam, rounds[round_].multipliers, rtol=1e-9, atol=1e-9)


def test_the_table_of_a_lone_player(tmp_path):
    done = gne("run", saved(sharing([5], limit=3), tmp_path))
    assert (done.returncode, done.stderr) == (0, "")
    lines = [line.split() for line in done.stdout.splitlines()]
    assert lines[1][0] == "a"
    assert float(lines[1][1]) == pytest.approx(shared([5], limit=3)["a"][0], rel=1e-4)
    assert lines[-1][0] == "converged"


def test_an_infeasible_game_names_its_row(tmp_path):
    found = gne_json("run", saved(sharing(limit=-1), tmp_path), "--processes", 1, code=1)
    assert (found["status"], found["rows_at_fault"]) == ("infeasible", ["limit"])
    assert found["rounds"] < 5000


def test_steps_that_are_too_long_end_diverged(tmp_path):
    cost = {"type": "quadratic", "Q": [[1]], "c": [1]}
    scenario = {
        "version": 1,
        "players": {name: {"size": 1, "cost": cost} for name in "abc"},
        "solver": {"method": "forward_backward", "steps": {"tau": 5, "nu": 1, "sigma": 1}},
    }
    (tmp_path / "game.yaml").write_text(yaml.safe_dump(scenario))
    found = gne_json("run", tmp_path / "game.yaml", "--processes", 2, code=1)
    assert found["status"] == "diverged"
    assert found["rounds"] < 1000


@pytest.mark.parametrize(
    ("fault", "status", "words"),
    [
        ("raise ValueError('flat battery \\udc80')", "failed", ["right", "flat battery"]),
        ("os._exit(7)", "failed", ["right", "exited with code 7"]),
        ("os.kill(os.getpid(), 9)", "failed", ["right", "signal 9"]),
        ("time.sleep(1000)", "stalled", ["waiting for right", "--patience"]),
    ],
)
@pytest.mark.faults
def test_a_player_that_breaks_down_is_named(tmp_path, fault, status, words):
    code = f"""
import os, time

def gradient(x, others, weight):
    if weight == 9 and x[0] > 1:
        {fault}
    return x - weight
"""
    patience = ["--patience", 5] if status == "stalled" else []
    found = gne_json("run", python_game(tmp_path, code), *patience, "--output", tmp_path / "out", code=1)
    assert found["status"] == status
    assert all(word in found["detail"] for word in words), found["detail"]
    assert reader.read(*reader.find(tmp_path / "out")).status == status
