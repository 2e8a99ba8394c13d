"""`save`: what is written reads back as the same game, and the rest is refused by name."""

import importlib
import shutil
import sys
from functools import partial

import numpy as np
import pytest

import gne_ros
from gne_ros import (
    Ball,
    BoundedTotal,
    Box,
    Constraint,
    Game,
    InputError,
    Noise,
    Player,
    Polytope,
    PythonCost,
    PythonSet,
    QuadraticCost,
    Simplex,
    Solver,
    Steps,
    load,
    solve,
)
from gne_ros.game.stack import linear_gradient, row_matrix
from gne_ros.scenario.fingerprint import fingerprint
from gne_ros.scenario.parts import load_player
from gne_ros.scenario.split import split

ROWS = ["7", "no", "a: b", "größe", "shares", "file", "diag", "1e3"]
CODE = """\
import numpy as np
SHIFT = 0

def gradient(x, others, want):
    return x - np.asarray(want) + SHIFT

def negated(x, others, want):
    return -want + x

def cap(x, at):
    return np.minimum(x, at)
"""


def drawn_game(rng):
    def some(items):
        return [item for item in items if rng.random() < 0.6]

    def one(*items):
        return items[rng.integers(len(items))]

    def numbers(*shape):
        return rng.normal(size=shape) * 10.0 ** rng.integers(-12, 12)

    sizes = {name: int(rng.integers(1, 5)) for name in ["a", *some(["null", "on", "file", "diag"])]}
    lengths, rows = {row: int(rng.integers(1, 4)) for row in some(ROWS)}, []
    for row, length in lengths.items():
        low, kinds = numbers(length), one(["max"], ["min"], ["equal"], ["min", "max"])
        rows += [Constraint(row, kind, low + k) for k, kind in enumerate(kinds)]
    players = []
    for name, size in sizes.items():
        faces, inside = rng.normal(size=(2, size)), rng.normal(size=size)
        region = one(
            Box(-np.abs(numbers(size)), np.inf),
            Ball(rng.random(), numbers(size)),
            Simplex(rng.random()),
            BoundedTotal(0, max_total=rng.random()),
            Polytope(faces, faces @ inside + 1, upper=9),
            Polytope(A_eq=faces[0], b_eq=faces[0] @ inside),
            Polytope(faces[1], faces[1] @ inside, A_eq=faces[0], b_eq=faces[0] @ inside),
        )
        coupling = {other: numbers(size, sizes[other]) for other in some(sizes) if other != name}
        cost = QuadraticCost(one(numbers(size, size), 2), numbers(size), coupling)
        uses = {row: numbers(lengths[row], size) for row in some(lengths)}
        share = {row.name: 0.1 for row in some(rows) if row.kind == "equal" and name != "a"}
        players.append(
            Player(name, size, cost, region, uses, share, rng.normal(size=size), one(1, rng.random()))
        )
    edges = [(name, "a", rng.random()) for name in sizes if name != "a"]
    solver = one(
        Solver(),
        Solver("inertial", 1e-4, 77, 2.5, Steps(*rng.random(3)), 0.3, Noise(0.1, 4), 1e-3),
        Solver("forward_backward", steps="theorem"),
    )
    return Game(players, rows, one("ring", "star", edges), name=one(*ROWS), solver=solver)


@pytest.mark.parametrize("seed", range(25))
def test_a_drawn_game_comes_back_to_the_last_bit(tmp_path, seed):
    game = drawn_game(np.random.default_rng(seed))
    gne_ros.save(game, tmp_path / "game.yaml")
    copy = load(tmp_path / "game.yaml")
    assert (copy.name, copy.constraints, copy.solver) == (game.name, game.constraints, game.solver)
    assert fingerprint(copy) == fingerprint(game)
    assert (row_matrix(copy) != row_matrix(game)).nnz == 0
    assert (linear_gradient(copy)[0] != linear_gradient(game)[0]).nnz == 0
    assert [path.name for path in tmp_path.iterdir()] == ["game.yaml"]


@pytest.mark.parametrize("name", ["river_basin", "rate_control"])
def test_a_model_is_written_out(tmp_path, name):
    gne_ros.save(game := load(name), tmp_path / "game.yaml")
    at = {key: np.arange(1.0, player.size + 1) for key, player in game.players.items()}
    for key, player in load(tmp_path / "game.yaml").players.items():
        assert player.gradient(at[key], at) == pytest.approx(game.as_played(key).gradient(at[key], at))


def test_leaving_out_the_bridges_is_said(tmp_path):
    with pytest.warns(UserWarning, match="bridges"):
        gne_ros.save(load("formation"), tmp_path / "game.yaml")


@pytest.fixture
def own(save, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(save(CODE, "project/own_costs.py").parent)
    yield importlib.import_module("own_costs")
    del sys.modules["own_costs"]


def test_a_users_module_goes_with_the_file_and_on_to_the_robot(own, tmp_path):
    cost = PythonCost(own.gradient, params={"want": np.array([3.0, 9.0])})
    (tmp_path / "project/out").mkdir()
    gne_ros.save(
        Game([Player("a", 2, cost, PythonSet(own.cap, {"at": 5}), priority=2)]),
        tmp_path / "project/out/g.yaml",
    )
    game = load(shutil.move(tmp_path / "project", tmp_path / "moved") / "out/g.yaml")
    assert solve(game).decisions["a"] == pytest.approx([3, 5], abs=1e-4)
    path = split(game, tmp_path / "fleet").players["a"]
    shutil.rmtree(tmp_path / "moved")
    assert load_player(path).player.gradient(np.zeros(2), {}).tolist() == [-6, -18]


def test_what_cannot_be_written_is_named_and_the_old_file_stays(own, save, monkeypatch):
    def nested(x, others):
        return x

    path = save("mine", "out/game.yaml")
    monkeypatch.setattr(own, "SHIFT", 1)
    monkeypatch.setattr(own.cap, "__module__", "__main__")
    for cost, says in (
        (PythonCost(lambda x, others: x), "cost.gradient: a file cannot name .*<lambda>"),
        (PythonCost(value=nested), "cost.value: a file cannot name .*nested"),
        (PythonCost(partial(own.gradient, want=1)), "cost.gradient: .*a partial object"),
        (PythonCost(own.cap), "cost.gradient: .*cap of the running script"),
        (PythonCost(own.gradient, params={"want": [{1}]}), "cost.params.want.0: .*not a set"),
        (PythonCost(own.gradient, params={"want": {1: 2}}), "cost.params.want: .*keys are text"),
        (PythonCost(own.negated, params={"want": np.ones(1)}), "cost: read back, the function fails.*list"),
        (PythonCost(own.gradient, params={"want": 1}), "cost: read back, the function gives other numbers"),
        (QuadraticCost(1, 1e200), "cost.c.0: a number may be at most"),
    ):
        with pytest.raises(InputError, match=rf"game.yaml: cannot be written: players.a.{says}"):
            gne_ros.save(Game([Player("a", 1, cost)]), path)
    assert path.read_text() == "mine" and list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("name", "says"), [("gone/g.yaml", "No such"), ("", "directory"), ("g.json", "YAML")]
)
def test_a_bad_path_is_named(tmp_path, name, says):
    with pytest.raises(InputError, match=f"cannot be written: .*{says}"):
        gne_ros.save(load("harker"), tmp_path / name)
