"""Bridges through restarts and shortages. These tests kill nodes, so they never use a real robot."""

import math
import time
from functools import partial

import pytest
import yaml

from gne_ros.game.errors import InputError


@pytest.fixture
def start_fleet(start_fleet):
    return partial(start_fleet, real=(), onboard=())


def scenario(tmp_path, model):
    path = tmp_path / "game.yaml"
    solver = {"tolerance": 1e-4, "max_rounds": 3000}
    path.write_text(yaml.safe_dump({"version": 1, "model": model, "solver": solver}))
    return path


def depot(tmp_path):
    """Three robots with two slots of an hour: nothing but the test's own events changes their power."""
    robot = {"capacity": 200, "charge": 0.4, "max_power": 100}
    model = {"type": "charging", "slots": 2, "slot_length": 3600, "site_limit": 200, "price": [0.1, 0.5]}
    return scenario(tmp_path, model | {"robots": {name: dict(robot) for name in "abc"}})


def wait_for_power(fleet, *watts):
    def reached():
        drawn = [robot.setpoint.last or 0.0 for robot in fleet.robots.values()]
        return drawn == pytest.approx(watts, abs=2)

    fleet.wait_until(reached, f"setpoints of {watts}")


def wait_for_report(fleet, name, words):
    fleet.wait_until(lambda: words in (fleet.robots[name].report.last or ""), f"{name} to report {words!r}")


def test_charging_through_a_dead_bridge_a_shortage_and_a_restarted_player(start_fleet, tmp_path):
    fleet = start_fleet(depot(tmp_path), apart=["a"], processes=1)
    wait_for_power(fleet, 200 / 3, 200 / 3, 200 / 3)
    with pytest.raises(InputError, match="set.upper"):
        fleet.change("a", {"set.upper": [1, 2, 3]})

    fleet.kill("a", "bridge")
    wait_for_report(fleet, "b", "power stays reserved for silent robots: a")
    held = fleet.robots["a"].setpoint.last
    fleet.set_site_limit(120)  # 240 Wh for needs of 300
    wait_for_power(fleet, held, (120 - held) / 2, (120 - held) / 2)
    assert fleet.robots["a"].power.last == pytest.approx(held, rel=0.1)

    fleet.restart("a", "bridge")
    ended = fleet.wait_for_handover()
    wait_for_power(fleet, 40, 40, 40)
    wait_for_report(fleet, "a", "cannot be charged by its deadline")
    assert "infeasible" in fleet.logs()
    assert "incompatible QoS" not in fleet.logs()
    before = fleet.wait_for_commit()

    # The file's needs, to which the new player returns, are infeasible under this limit.
    fleet.restart("a", "player")
    after = fleet.wait_for_commit(after=before)
    assert after["a"].session != before["a"].session
    assert after["a"].x == pytest.approx([40, 40], abs=1)
    assert max(fleet.load.between()) <= 200
    assert max(fleet.load.between(start=ended)) <= 120


def test_a_goal_survives_the_restart_of_either_node(start_fleet, tmp_path):
    robots = {"a": {"position": [0, 0], "goal": [0, 0]}, "b": {"position": [1, 0]}}
    for robot in robots.values():
        robot["travel"] = 0
    model = {"type": "formation", "range": 9, "cohesion": 0, "robots": robots}
    fleet = start_fleet(scenario(tmp_path, model), apart=["a"])
    fleet.wait_for_commit()
    fleet.set_goal("a", [0, 1])
    commit = fleet.wait_for_commit()
    fleet.wait_until(fleet.arrived)
    assert math.dist(commit["b"].x, [1, 0]) < 0.05  # with no goal it stays where it was seen

    moved = time.monotonic()
    fleet.restart("a", "player")
    assert fleet.wait_for_commit(after=commit)["a"].x == pytest.approx([0, 1], abs=1e-3)
    fleet.kill("a", "bridge")
    told = len(fleet.robots["a"].goal)
    fleet.restart("a", "bridge")
    fleet.wait_until(lambda: len(fleet.robots["a"].goal) > told, "the new bridge to send the goal")
    assert all(math.dist(goal, [0, 1]) < 0.01 for goal in fleet.robots["a"].goal.between(start=moved))
    assert fleet.wait_for_commit()["a"].x == pytest.approx([0, 1], abs=1e-3)


def test_a_restarted_simulator_returns_to_its_place(start_fleet):
    fleet = start_fleet("formation", apart=["robot_1"])
    place = fleet.wait_for_commit()["robot_1"].x
    fleet.wait_until(fleet.arrived)
    fleet.kill("robot_1", "simulator")
    fleet.restart("robot_1", "simulator")
    fleet.wait_until(lambda: not fleet.arrived())  # it starts where its file says
    fleet.wait_until(fleet.arrived)
    assert fleet.robots["robot_1"].position.last == pytest.approx(place, abs=0.1)
