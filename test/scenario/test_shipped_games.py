"""The shipped scenarios against published values and independent solves; the generators; the schema."""

import json
from pathlib import Path

import daqp
import jsonschema
import networkx as nx
import numpy as np
import pytest
import yaml
from scipy.optimize import least_squares

from gne_ros import load, solve
from gne_ros.game.stack import linear_gradient
from gne_ros.models import cournot
from gne_ros.models.graphs import random_graph
from gne_ros.scenario.fingerprint import fingerprint
from gne_ros.scenario.load import shipped
from gne_ros.scenario.schema import schema_text
from gne_ros.scenario.shipped import config_dir

EXPECTED = yaml.safe_load((Path(__file__).parents[1] / "expected.yaml").read_text())
SCHEMA = json.loads((config_dir() / "scenario.schema.json").read_text())


def assert_near(found, expected):
    found, expected = (np.hstack(list(v.values())) if isinstance(v, dict) else v for v in (found, expected))
    assert np.linalg.norm(found - expected) <= 1e-5 * np.linalg.norm(expected) + 1e-9


def model_of(name):
    return yaml.safe_load(shipped()[name].read_text())["model"]


def test_every_shipped_scenario_is_checked():
    elsewhere = {"convoy"}  # in test_convoy.py
    assert set(shipped()) - elsewhere == {
        *EXPECTED,
        "rate_control",
        "demand_response",
        "charging",
        "depot",
        "formation",
    }


@pytest.mark.parametrize("name", EXPECTED)
def test_published_equilibria(gne, name):
    code, result, _ = gne("solve", name, "--json")
    assert code == 0
    for key in ("decisions", "multipliers"):
        assert list(result[key]) == list(EXPECTED[name][key])
        assert_near(result[key], EXPECTED[name][key])


def central(costs, owner, A, b):
    """The KKT point of x >= 0, A x <= b, by Fischer and Burmeister's function and complex-step gradients."""
    size = len(owner)

    def conditions(z):
        x, prices = z[:size], z[size:]
        gradient = np.array(
            [costs(x + 1e-30j * e)[i].imag / 1e-30 for i, e in zip(owner, np.eye(size), strict=True)]
        )
        other = np.concatenate([gradient + prices @ A, b - A @ x])
        return z + other - np.hypot(z, other)

    answer = least_squares(conditions, np.ones(size + len(b)), xtol=1e-15, ftol=1e-15, gtol=1e-15)
    assert np.abs(answer.fun).max() < 1e-9
    return answer.x[:size], answer.x[size:]


def test_rate_control():
    model = model_of("rate_control")
    sources, links = list(model["sources"].values()), model["links"]
    owner = np.array([i for i, source in enumerate(sources) for _ in source["routes"]])
    A = np.array(
        [[link in route for source in sources for route in source["routes"]] for link in links], float
    )
    utility, most = (
        np.hstack([np.ones(len(s["routes"])) * s[key] for s in sources]) for key in ("utility", "max_rate")
    )
    capacity, delay = (np.array([link[key] for link in links.values()]) for key in ("capacity", "delay"))

    def costs(x):
        each = (delay * (A @ x / capacity) ** 2) @ A * x - utility * np.log(1 + x)
        return [each[owner == i].sum() for i in range(len(sources))]

    x, prices = central(costs, owner, np.vstack([A, np.eye(len(owner))]), np.r_[capacity, most])
    result = solve(load("rate_control"))
    assert result.converged
    assert_near(result.decisions, x)
    assert_near(result.multipliers, prices[: len(links)])


def test_demand_response():
    model = model_of("demand_response")
    managers, periods = list(model["managers"].values()), model["periods"]
    taken = [manager.get("periods", list(periods)) for manager in managers]
    owner = np.array([i for i, mine in enumerate(taken) for _ in mine])
    A = np.array([[period == each for mine in taken for each in mine] for period in periods], float)
    target, price, slope = (
        np.array([p[key] for p in periods.values()]) for key in ("target", "price", "slope")
    )
    square, linear, most = (
        np.hstack([np.ones(len(mine)) * m[key] for m, mine in zip(managers, taken, strict=True)])
        for key in ("quadratic_cost", "linear_cost", "max_shed")
    )
    capped = {i: manager["max_total"] for i, manager in enumerate(managers) if "max_total" in manager}

    def costs(x):
        each = square * x**2 + linear * x - (price - slope * (A @ x)) @ A * x
        return [each[owner == i].sum() for i in range(len(managers))]

    rows = np.vstack([-A, np.eye(len(owner)), *(owner == i for i in capped)])
    x, prices = central(costs, owner, rows, np.r_[-target, most, list(capped.values())])
    result = solve(load("demand_response"))
    assert result.converged
    assert_near(result.decisions, x)
    assert_near(result.multipliers, prices[: len(periods)])


@pytest.mark.parametrize("name", ["charging", "depot", "formation"])
def test_the_robots_games_against_an_active_set_solver(name):
    game = load(name)
    players = list(game.players.values())
    direct, effect, adds, c = linear_gradient(game)
    J = (direct + effect @ adds).toarray()
    owner = np.repeat(range(len(players)), [player.size for player in players])
    A = [np.hstack([p.uses.get(row.name, np.zeros(p.size)) for p in players]) for row in game.constraints]
    A = np.vstack([A, *(owner == i for i in range(len(players)))])
    upper = [*(p.set.upper for p in players), [row.bound for row in game.constraints]]
    lower = [*(p.set.lower for p in players), [-np.inf] * len(game.constraints)]
    upper = np.hstack([*upper, [getattr(p.set, "max_total", np.inf) for p in players]]).clip(max=1e30)
    lower = np.hstack([*lower, [getattr(p.set, "min_total", -np.inf) for p in players]]).clip(min=-1e30)
    np.testing.assert_allclose(J, J.T)  # so the equilibrium minimises a potential
    unit = J.max()
    x, _, flag, _ = daqp.solve(
        J / unit, c / unit, A, upper, lower, np.zeros(len(upper), np.int32), primal_tol=1e-9
    )
    result = solve(game, tolerance=1e-6)  # the default, where the depot's own is far looser
    assert flag == 1 and result.converged
    assert_near(result.decisions, x)


def test_draws_have_the_papers_graphs():
    fixed, drawn = load("cournot20"), cournot.paper_draw(3)
    assert sum(player.size for player in drawn.players.values()) == 32
    assert drawn.interference_graph().to_undirected().number_of_edges() == 55
    assert nx.utils.graphs_equal(drawn.interference_graph(), fixed.interference_graph())
    assert nx.utils.graphs_equal(drawn.multiplier_graph, fixed.multiplier_graph)
    assert fingerprint(drawn) == fingerprint(cournot.paper_draw(3)) != fingerprint(cournot.paper_draw(4))


@pytest.mark.parametrize("count", [1, 2, 5, 6, 7, 8, 30, 2000])
def test_random_graphs(count):
    names = [f"p{k}" for k in range(count)]
    for seed in range(3):
        graph = nx.Graph(random_graph(names, np.random.default_rng(seed)))
        graph.add_nodes_from(names)
        assert nx.is_connected(graph)
        assert all(min(4, count - 1) <= degree <= 6 for _, degree in graph.degree)


def test_a_generated_game_from_a_file(save):
    game = load(save("{version: 1, model: {type: random_cournot, players: 120, seed: 5}}"))
    assert fingerprint(game) == fingerprint(cournot.random_game(120, seed=5))
    result = solve(game)
    assert result.converged and len(result.multipliers) == 24
    assert sum(price > 1 for price in result.multipliers.values()) >= 6


@pytest.mark.parametrize("name", shipped())
def test_shipped_scenarios_meet_the_schema_and_the_assumptions(gne, name):
    jsonschema.validate(yaml.safe_load(shipped()[name].read_text()), SCHEMA)
    code, report, _ = gne("check", name, "--json")
    assert code == 0
    assert {check["level"] for check in report["checks"].values()} == {"ok"}


@pytest.mark.parametrize(
    ("old", "new"), [("upper", "uper"), ("p1", "p-1"), ("max: 15", "max: much"), ("type: box", "type: cube")]
)
def test_the_schema_finds_mistakes(old, new):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(yaml.safe_load(shipped()["harker"].read_text().replace(old, new)), SCHEMA)


def test_the_shipped_schema_follows_from_the_keys():
    assert json.loads(schema_text()) == SCHEMA, "run `make schema`"
    jsonschema.Draft7Validator.check_schema(SCHEMA)
