import math
import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.optimize import Bounds, LinearConstraint, minimize

from gne_ros.cli import main
from gne_ros.game.errors import InputError
from gne_ros.models.charging import Charger, random_game
from gne_ros.scenario.load import load
from gne_ros.scenario.robot import load_robot
from gne_ros.scenario.shipped import config_dir
from gne_ros.scenario.split import split
from gne_ros.simulation.perfect import solve


def write(tmp_path, model):
    path = tmp_path / "game.yaml"
    path.write_text(yaml.safe_dump({"version": 1, "model": model}))
    return path


def charging(**robot):
    robots = {"a": {"capacity": 100, "charge": 0.4, "max_power": 50} | robot}
    return {"type": "charging", "slots": 2, "slot_length": 3600, "site_limit": 100, "robots": robots}


def formation(**keys):
    robots = {name: {"position": [0, 0], "goal": [x, 0], "travel": 0} for name, x in (("a", -5), ("b", 5))}
    return {"type": "formation", "range": 2, "robots": robots} | keys


def test_shipped_charging_is_the_minimum_of_its_potential():
    spec = yaml.safe_load((config_dir() / "scenarios/charging.yaml").read_text())["model"]
    robots, slots, length = list(spec["robots"].values()), spec["slots"], spec["slot_length"]
    limit, rise = spec["site_limit"], spec["price_rise"]
    power = np.array([[robot["max_power"]] for robot in robots]) / limit  # in site limits, for the solver
    totals = [(r.get("target", 0.9) - r["charge"]) * r["capacity"] * 3600 / length / limit for r in robots]
    upper = power * np.array([(np.arange(slots) + 1) * length <= robot["deadline"] for robot in robots])

    def potential(flat):
        x = flat.reshape(-1, slots)
        own = (rise + spec["wear"] / power) * x
        value = x.sum(0) @ spec["price"] + rise * (x.sum(0) ** 2).sum() / 2 + (own * x).sum() / 2
        return value, (spec["price"] + rise * x.sum(0) + own).ravel()

    rows = [
        LinearConstraint(np.kron(np.eye(len(robots)), np.ones(slots)), totals, totals),
        LinearConstraint(np.kron(np.ones(len(robots)), np.eye(slots)), ub=1),
    ]
    box = Bounds(0, upper.ravel())
    best = minimize(
        potential, upper.ravel() / 4, jac=True, method="SLSQP", bounds=box, constraints=rows, tol=1e-15
    )
    result = solve(load("charging"))
    found = np.concatenate(list(result.decisions.values()))
    assert result.converged and max(result.multipliers.values()) > 0
    assert np.linalg.norm(found - limit * best.x) < 1e-5 * np.linalg.norm(found)


def test_two_robots_that_want_to_part_stop_at_the_octagons_side(tmp_path):
    result = solve(load(write(tmp_path, formation())))
    half = math.cos(math.pi / 8)
    assert result.decisions["b"] == pytest.approx([half, 0], abs=1e-5)
    assert result.multipliers["a-b/e"] == pytest.approx(5 - half - 0.1 * 2 * half, rel=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_linked_robots_stay_in_range_in_every_direction(tmp_path, seed):
    rng = np.random.default_rng(seed)
    robots = {name: {"position": [0, 0], "goal": rng.normal(0, 9, 2).tolist()} for name in "abcd"}
    links = [["a", "b"], ["b", "c", 1.0], ["b", "d"]]
    x = solve(load(write(tmp_path, formation(robots=robots, links=links)))).decisions
    assert all(math.dist(x[a], x[b]) <= (*own, 2)[0] + 1e-4 for a, b, *own in links)


def test_a_formation_of_one_has_no_links(tmp_path):
    robots = {"a": {"position": [3, 4]}}
    assert solve(load(write(tmp_path, formation(robots=robots)))).decisions["a"] == pytest.approx([3, 4])


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (charging(charge=40), "robots.a.charge: expected a fraction"),
        (charging(deadline=9000), "robots.a.deadline: expected seconds within the slots"),
        (charging(deadline=10), "robots.a.deadline: expected seconds within the slots"),
        (charging(max_power=10), "needs 50 Wh, but at max_power it gets only 20 Wh"),
        (charging(power=10), "Did you mean 'max_power'"),
        (formation(links=[["a", "c"]]), "no robot named 'c'"),
        (formation(links=[["a", "b"], ["b", "a"]]), "b is linked to a twice"),
        (formation(links=[["a", "b", 0]]), "range must be above 0"),
        (formation(links=[]), "links: no chain of links joins"),
    ],
)
def test_a_mistake_is_named(tmp_path, model, words):
    with pytest.raises(InputError, match=r"game\.yaml:\d+: .*" + re.escape(words)):
        load(write(tmp_path, model))


def test_the_slots_left_run_to_the_next_deadline():
    charger = Charger(capacity=1, charge=0, target=1, deadline=35, max_power=1, slot_length=10)
    assert [charger.upper(5, slot).tolist() for slot in (0, 2, 3, 6)] == [
        [1, 1, 1, 0, 0],
        [0, 0, 1, 0, 0],
        [1, 1, 1, 1, 1],
        [0, 1, 1, 0, 0],
    ]


def test_random_games_are_seeded_feasible_and_congested():
    game = random_game(60, seed=3)
    totals = [
        [p.set.min_total for p in g.players.values()]
        for g in (game, random_game(60, seed=3), random_game(60))
    ]
    assert totals[0] == totals[1] != totals[2]
    assert len(game.constraints) == 24
    assert {degree for _, degree in game.multiplier_graph.degree} <= {4, 5, 6}
    result = solve(game)
    assert result.converged and max(result.multipliers.values()) > 0


@pytest.mark.parametrize("scenario", ["charging", "formation"])
def test_a_split_file_gives_the_bridge_its_own_robots_settings(tmp_path, scenario):
    game = load(scenario)
    settings = load_robot(split(game, tmp_path).players["robot_2"]).settings
    given = {key: value for key, value in game.settings["robot_2"].items() if key != "model"}
    assert {key: np.array(value).tolist() for key, value in vars(settings).items()} == given


def test_a_game_without_robots_is_refused(tmp_path, capsys):
    file = next(iter(split(load("river_basin"), tmp_path).players.values()))
    assert main(["robot", str(file)]) == 2
    assert "only the charging and formation models have bridges" in capsys.readouterr().err


def test_the_scenarios_in_the_docs_converge(tmp_path):
    page = (Path(__file__).parents[2] / "docs/robots.md").read_text()
    scenarios = re.findall(r"```yaml\n(version: .*?)```", page, re.DOTALL)
    assert len(scenarios) == 3
    for text in scenarios:
        (tmp_path / "game.yaml").write_text(text)
        assert solve(load(tmp_path / "game.yaml")).converged
