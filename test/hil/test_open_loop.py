"""Open fleets whose robots come, go and die. These tests kill nodes, so they never use a real robot."""

import math
import time
from functools import partial

import pytest
import yaml

from gne_ros.scenario.load import shipped

LIMIT, CUT = 500.0, 450.0


@pytest.fixture
def start_fleet(start_fleet):
    return partial(start_fleet, real=(), onboard=(), processes=1)


def save(path, scenario):
    path.write_text(yaml.safe_dump(scenario))
    return path


def test_chargers_arrive_and_drive_off_one_dies_and_the_rest_meet_their_deadlines(start_fleet, tmp_path):
    depot = yaml.safe_load(shipped()["depot"].read_text())
    needs = depot["model"]["robots"]
    visitor = {"visitor": {"capacity": 0.6, "charge": 0.4, "deadline": 25, "max_power": 200}}
    elsewhere = save(tmp_path / "visitor.yaml", depot | {"model": depot["model"] | {"robots": visitor}})
    fleet = start_fleet("depot", away=["scout"], apart=["tug"])
    robots = fleet.robots

    def charged(name, by=math.inf):
        return max(robots[name].charge.between(end=by), default=0) >= 0.89

    fleet.wait_until(lambda: robots["tug"].setpoint.last, "the tug to draw power")
    came = dict.fromkeys(fleet.members, fleet.wait_until(lambda: fleet.first_slot))
    fleet.join("scout")
    fleet.set_site_limit(CUT)
    ended = fleet.wait_for_handover()
    fleet.wait_until(lambda: robots["tug"].power.last > 0, "the tug to be charging")
    fleet.kill("tug", "bridge")
    fleet.wait_until(lambda: robots["tug"].power.last <= 0, "its charger to time out")
    fleet.kill("tug")
    fleet.wait_until(lambda: "tug" in fleet.absent, "the others to go on without the tug")
    assert not fleet.absent["tug"].reserved.any()

    fleet.join("visitor", elsewhere)  # its file has the first limit, and it has heard of no cut
    fleet.wait_until(lambda: robots["visitor"].setpoint.last, "the visitor to draw power")
    assert float(robots["visitor"].figures["limit"]) <= CUT
    for name in ("scout", "visitor"):
        came[name] = robots[name].charge[0][0]  # its first reading
    due = {name: came[name] + need["deadline"] for name, need in (needs | visitor).items() if name != "tug"}
    assert due["visitor"] > fleet.first_slot + visitor["visitor"]["deadline"] + 5  # so it counts from arrival

    fleet.wait_until(lambda: charged("scout") or time.monotonic() > due["scout"], "the scout to be charged")
    fleet.leave("scout")
    fleet.wait_until(
        lambda: all(charged(name) or time.monotonic() > due[name] for name in due), "the deadlines"
    )
    for name, deadline in due.items():
        assert charged(name, deadline), f"{name} was late\n{fleet.describe()}"
    assert not charged("tug")

    fleet.remove("tug")
    assert sorted(fleet.wait_for_commit()) == ["cart", "mule", "visitor"]
    assert list(fleet.absent) == ["scout"]
    assert 0.8 * CUT < max(fleet.load.between()) <= LIMIT
    assert max(fleet.load.between(start=ended)) <= CUT


def test_a_formation_goes_on_without_a_robot_which_drives_home(start_fleet, tmp_path):
    """In a row along x with links of 1 m, whose ends want to be 6 m apart. Each weighs its goal alike."""
    goals = {"a": -3, "b": 0, "c": 3}
    robots = {name: {"position": [x / 6, 0], "goal": [x, 0], "travel": 0} for name, x in goals.items()}
    model = {"type": "formation", "range": 1 / math.cos(math.pi / 8), "cohesion": 0, "robots": robots}
    scenario = {"version": 1, "fleet": {"lease": 3, "absent": "release"}}
    scenario["model"] = model | {"links": [["a", "b"], ["b", "c"]]}
    fleet = start_fleet(save(tmp_path / "row.yaml", scenario), apart=["c"], ros_args=["-p", "order_wait:=1"])

    def stand_at(**places):
        def there():
            seen = {name: fleet.robots[name].position.last for name in places}
            return all(at is not None and math.dist(at, [places[name], 0]) < 0.1 for name, at in seen.items())

        fleet.wait_until(there, f"the robots to stand at {places}")

    stand_at(a=-1, b=0, c=1)
    fleet.kill("c", "player")
    stand_at(a=-1.5, b=-0.5, c=0.5)  # b stays within range of c's first position
    assert "its lease has ended" in fleet.robots["c"].report.last
    fleet.remove("c")
    commit = fleet.wait_for_commit()
    assert {name: own.x[0] for name, own in commit.items()} == pytest.approx({"a": -2, "b": -1}, abs=0.01)
    fleet.restart("c", "player")
    assert list(fleet.wait_for_commit()) == ["a", "b", "c"]
    stand_at(a=-1, b=0, c=1)
