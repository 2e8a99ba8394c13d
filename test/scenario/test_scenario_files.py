"""Scenario files as people save them, and as they get them wrong."""

import json
import random

import numpy as np
import pytest
import yaml

from gne_ros import InputError, Noise, Steps, load, solve
from gne_ros.scenario.fingerprint import fingerprint

GAME = """\
version: 1
name: café
constraints:
  power: {max: 100}
players:
  a:
    size: 2
    set: {type: box, lower: 0, upper: [40, 60]}
    cost:
      type: quadratic
      Q: [[2, 0], [0, 2]]
      c: [-90, -80]
      coupling: {b: [[0.5], [0.5]]}
    uses: {power: [1, 1]}
  b:
    size: 1
    cost: {type: quadratic, Q: [[3]], c: [-120]}
    uses: {power: [1]}
multiplier_graph:
  edges:
    - [a, b]
solver: {tolerance: 0.000001}
"""

SAME = {
    "utf-8 with a mark": GAME.encode("utf-8-sig"),
    **{name: GAME.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "a code page in a comment": "# 20 °C\n".encode("cp1252") + GAME.encode(),
    "crlf": GAME.replace("\n", "\r\n"),
    "cr": GAME.replace("\n", "\r"),
    "decomposed accents": GAME.replace("é", "e\u0301"),
    "a line of tabs": GAME.replace("players:\n", "players:\n\t\n"),
    "document markers": f"---\n{GAME}---\n",
    "exponents": GAME.replace("0.000001", "1e-6").replace("100", "1E2"),
    "quoted numbers": GAME.replace("100", "'100'").replace("-90", '"\u221290"'),
    "scalars": GAME.replace("[[3]]", "3").replace("[-120]", "-120").replace("[1]}", "1}"),
    "q times the identity": GAME.replace("[[2, 0], [0, 2]]", "2"),
    "a flat column": GAME.replace("[[0.5], [0.5]]", "[0.5, 0.5]"),
    "a merge": "x-base: &base {type: quadratic, Q: 9}\n" + GAME.replace("{type: quadratic,", "{<<: *base,"),
    "json with tabs": json.dumps(yaml.safe_load(GAME), indent="\t"),
    "compact json": json.dumps(yaml.safe_load(GAME) | {"x-note": "🔋"}, separators=(",", ":")),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_another_spelling_is_the_same_game(save, content):
    game = load(save(content))
    assert game.name == "café"
    assert fingerprint(game) == fingerprint(load(save(GAME)))


@pytest.mark.parametrize("player", ["no", "on", "null", "True", "y"])
@pytest.mark.parametrize("row", ["7", "007", "1.50", "off", "2024-01-02"])
def test_names_stay_as_typed(save, player, row):
    text = GAME.replace("power", row).replace("b:", f"{player}:").replace("b]", f"{player}]")
    game = load(save(text))
    assert list(game.players) == ["a", player]
    assert list(game.players[player].uses) == [row] == [game.constraints[0].name]


WRONG = [  # old, new, line, key, part of the message
    ("upper", "uper", 8, "players.a.set.uper", "Did you mean 'upper'"),
    ("upper", "max", 8, "players.a.set.max", "Did you mean 'upper'"),
    ("lower: 0", "max_total: 9", 8, "players.a.set.max_total", "type: bounded_total"),
    ("type: box, ", "", 8, "players.a.set.type", "box, bounded_total"),
    ("type: box", "type: Box", 8, "players.a.set.type", "Did you mean 'box'"),
    ("lower: 0", "lower: 50", 8, "players.a.set.lower", "empty"),
    ("lower: 0", "lower: ", 8, "players.a.set.lower", "found nothing"),
    ("  b:\n", "  a:\n", 15, "players.a", "first is on line 6"),
    ("  b:\n", "  7:\n", 15, "players.7", "Try 'player_7'"),
    ("  b:\n", "  rover-b:\n", 15, "players.rover-b", "Try 'rover_b'"),
    ("size: 2", "size: 2.5", 7, "players.a.size", "whole number"),
    ("size: 2", "size: true", 7, "players.a.size", "expected a number"),
    ("size: 2", "size: 1000000000", 7, "players.a.size", "10,000"),
    ("size: 2", "size: 9000", 7, "players.a.size", "limit"),
    ("    size: 1\n", "", 15, "players.b.size", "required"),
    ("[[2, 0], [0, 2]]", "[2, 2]", 11, "players.a.cost.Q", "ambiguous"),
    ("[[2, 0], [0, 2]]", "[[2, 0], [0]]", 11, "players.a.cost.Q", "equal length"),
    ("[-90, -80]", "[-90]", 12, "players.a.cost.c", "expected 2 numbers"),
    ("-90", ".nan", 12, "players.a.cost.c", "NaN"),
    ("-90", "NaN", 12, "players.a.cost.c", "NaN"),
    ("-90", "1e999", 12, "players.a.cost.c", "finite"),
    ("-90", "1e200", 12, "players.a.cost.c.0", "at most"),
    ("-90", "90 W", 12, "players.a.cost.c.0", "no unit"),
    ("[-90, -80]", "[1,000]", 12, "players.a.cost.c.1", "thousands"),
    ("[-90, -80]", "-90,5", 12, "players.a.cost.c", "decimal point"),
    ("[-90, -80]", "[-90 -80]", 12, "players.a.cost.c.0", "commas"),
    ("{b: [", "{bb: [", 13, "players.a.cost.coupling.bb", "Did you mean 'b'"),
    ("[[0.5], [0.5]]", "[[1, 1], [1, 1]]", 13, "players.a.cost.coupling.b", "2 x 1"),
    ("{power: [1, 1]}", "{power: 1}", 14, "players.a.uses.power", "expected 2"),
    ("{power: [1]}", "{powr: [1]}", 18, "players.b.uses.powr", "Did you mean 'power'"),
    ("max: 100", "max: 100,5", 4, "constraints.power.5", "decimal point"),
    ("max: 100", "max:100", 4, "constraints.power.max:100", "space after the colon"),
    ("max: 100", "max: 100, equal: 0", 4, "constraints.power", "equal alone"),
    ("max: 100", "max: shares", 4, "constraints.power", "every player a share"),
    ("edges:\n    - [a, b]", "edges: []", 20, "multiplier_graph.edges", "not connected"),
    ("[a, b]", "[a, c]", 21, "multiplier_graph.edges.0", "no player named 'c'"),
    ("[a, b]", "[a, b, -1]", 21, "multiplier_graph.edges.0", "above 0"),
    ("tolerance: 0.000001", "tol: 1", 22, "solver.tol", "Did you mean 'tolerance'"),
    ("0.000001", "0", 22, "solver.tolerance", "above 0"),
    ("tolerance: 0.000001", "steps: {tau: 1}", 22, "solver.steps.nu", "required"),
    ("tolerance: 0.000001", "noise: 0.1", 22, "solver.noise", "std"),
    ("version: 1", "version: 2\nnovelty: 1", 1, "version", "not 2"),
    ("version: 1\n", "", 1, "version", "Add the line"),
    ("café", "!!python/object/apply:os.getcwd []", 2, "name", "not supported"),
    ("café", "&a [*a]", 2, "name.0", "alias"),
    ("    size: 2", "\tsize: 2", 7, "", "not tabs"),
    ("    size: 2", "\xa0\xa0\xa0\xa0size: 2", 7, "", "no-break"),
    ("[-90, -80]", "[-90, -80", 13, "", "from line 12"),
    ("solver:", "---\nsolver:", 22, "", "second document"),
    ("version: 1", "```yaml\nversion: 1", 1, "", "Remove the ```"),
    ("café", "\x07", 2, "", "control character"),
]


@pytest.mark.parametrize(("old", "new", "line", "key", "says"), WRONG, ids=[f"{w[3]} {w[4]}" for w in WRONG])
def test_a_mistake_is_named_with_its_place(save, gne, old, new, line, key, says):
    assert old in GAME
    path = save(GAME.replace(old, new, 1))
    code, out, err = gne("solve", path, "--json")
    assert (code, out) == (2, "")
    assert err.startswith(f"gne: {path}:{line}: {key}")
    assert says in err


BOMB = "x-0: &a0 [1, 1]\n" + "".join(f"x-{k}: &a{k} [{f'*a{k - 1}, ' * 9}1]\n" for k in range(1, 20))
TOWER = "x-0: &a0 [1]\n" + "".join(f"x-{k}: &a{k} [*a{k - 1}]\n" for k in range(1, 2000))
UNUSABLE = {
    "is empty": "# nothing yet\n",
    "expected keys and values": "[1, 2]",
    "10,000,000 values": BOMB,
    "deeper than": TOWER,
    "32 levels": "[" * 100_000,
    "Save the file as UTF-8": GAME.encode("cp1252"),
    "text file": bytes(range(2, 256)),
    "100,000": "version: 1\nmodel: {type: random_cournot, players: 1e9}",
}


@pytest.mark.parametrize("says", UNUSABLE)
def test_an_unusable_file_is_refused(save, says):
    with pytest.raises(InputError, match=says):
        load(save(UNUSABLE[says]))


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.yaml").open("wb") as file:
        file.truncate(2**30)
    with pytest.raises(InputError, match="limit of 64 MB"):
        load(tmp_path / "huge.yaml")


def test_a_wrong_path_gets_the_likely_one(save, tmp_path):
    save(GAME)
    for given, says in (("cournot", "'cournot20'"), (tmp_path / "game", "game.yaml'"), (tmp_path, "folder")):
        with pytest.raises(InputError, match=says):
            load(given)


def test_any_value_in_any_place_loads_or_is_refused(save):
    from gne_ros.scenario.load import shipped

    def places(node):
        for key in list(node) if isinstance(node, dict) else range(len(node)):
            yield node, key
            if isinstance(node[key], dict | list):
                yield from places(node[key])

    rng, refused = random.Random(0), 0
    texts = [GAME] * 4 + [
        path.read_text() for name, path in shipped().items() if name not in ("cournot20", "convoy")
    ]
    sources = [json.dumps(yaml.safe_load(text)) for text in texts]
    junk = [None, "", "x", True, -1, 0, 1e30, 10**200, [], {}, [[]], [None], [[1], 2], {"a": 1}, [{"a": []}]]
    for _ in range(300):
        data = json.loads(rng.choice(sources))
        node, key = rng.choice(list(places(data)))
        node[key] = rng.choice(junk)
        path = save(json.dumps(data))
        try:
            load(path)
        except InputError as error:
            refused += 1
            assert str(error).startswith(f"{path}:1: ")
    assert refused > 150


SETS = {  # the nearest point to (3, 4)
    "{type: box, upper: [1, null]}": [1, 4],
    "{type: box, lower: [-.inf, 5], upper: 1e308}": [3, 5],
    "{type: ball, radius: 1}": [0.6, 0.8],
    "{type: ball, radius: 1, center: [3, 0]}": [3, 1],
    "{type: simplex, total: 3}": [1, 2],
    "{type: bounded_total, lower: 0, upper: 2.5, max_total: 4.5}": [2, 2.5],
    "{type: polytope, A: [[1, 1]], b: 5}": [2, 3],
    "{type: python, projection: 'own.py:cap', params: {at: 3.5}}": [3, 3.5],
}
ALONE = "version: 1\nplayers:\n  a:\n    size: 2\n    cost: {}\n    set: {}\n"
CODE = """\
import numpy as np
from helpers import TARGET

def cap(x, at):
    return np.minimum(x, at)

def value(x, others):
    return np.cosh(x - TARGET).sum()

def gradient(x, others):
    print("chatter")
    return np.sinh(x - TARGET)
"""


@pytest.fixture
def code(save):
    save(CODE, "own.py")
    save("TARGET = [3, 4]".encode("utf-16"), "helpers.py")


@pytest.mark.parametrize("region", SETS)
def test_every_set(save, code, region):
    game = load(save(ALONE.format("{type: quadratic, Q: 1, c: [-3, -4]}", region)))
    np.testing.assert_allclose(solve(game).decisions["a"], SETS[region], rtol=1e-5)


@pytest.mark.parametrize(
    "given", ["value: own.py:value", "gradient: ./own.py:gradient", "gradient: own:gradient"]
)
def test_python_costs(save, code, given):
    game = load(save(ALONE.format(f"{{type: python, {given}}}", "{type: box, lower: 0, upper: 3.5}")))
    np.testing.assert_allclose(solve(game).decisions["a"], [3, 3.5], rtol=1e-5)


@pytest.mark.parametrize(
    ("given", "says"),
    [
        ("gradient: own.py", "expected file.py:function"),
        ("gradient: gone.py:f", "there is no file"),
        ("gradient: gone.module:f", "No module named 'gone'"),
        ("gradient: own.py:gradiant", "Did you mean 'gradient'"),
        ("gradient: own.py:TARGET", "not a function"),
        ("gradient: own.py:gradient, params: {w: 1}", "unexpected keyword argument 'w'"),
        ("gradient: own.py:gradient, params: {w: no}", "ambiguous"),
        ("gradient: raises.py:f", "ZeroDivisionError at line 2"),
        ("gradient: exits.py:f", "SystemExit"),
        ("gradient: syntax.py:f", "SyntaxError"),
        ("gradient: own.py:gradient, depends_on: [b]", "no player named 'b'"),
        ("params: {}", "give a gradient"),
    ],
)
def test_unusable_code(save, code, given, says):
    for name, text in {"raises.py": "\n1 / 0", "exits.py": "raise SystemExit", "syntax.py": "def"}.items():
        save(text, name)
    with pytest.raises(InputError, match=rf"game.yaml:5: players.a.cost.*{says}"):
        load(save(ALONE.format(f"{{type: python, {given}}}", "")))


def test_two_scenarios_keep_their_own_modules(save):
    for folder, target in (("one", 1), ("two", 2)):
        save(CODE, f"{folder}/own.py")
        save(f"TARGET = {target}", f"{folder}/helpers.py")
        path = save(ALONE.format("{type: python, gradient: own.py:gradient}", ""), f"{folder}/game.yaml")
        assert not load(path).players["a"].gradient(np.full(2, float(target)), {}).any()


def test_solver_settings(save):
    settings = (
        "method: inertial, steps: {tau: 1e-2, nu: 1, sigma: 2}, max_rounds: 1e3, noise: {std: 0.5, seed: 3}"
    )
    solver = load(save(GAME.replace("tolerance: 0.000001", settings))).solver
    assert (solver.method, solver.max_rounds) == ("inertial", 1000)
    assert (solver.steps, solver.noise) == (Steps(0.01, 1, 2), Noise(0.5, 3))
