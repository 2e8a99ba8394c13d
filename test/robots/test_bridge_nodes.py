"""One robot's real nodes in this process, against drivers as they really are."""

import math

import pytest
from bench import CHARGING, NAN, UNMEASURED, near
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Float64
from visualization_msgs.msg import Marker, MarkerArray

from gne_ros.nodes.robots.readings import charge_of


def test_charging_with_remapped_topics_unmeasured_fields_and_stale_readings(bench):
    rig = bench(CHARGING, ["-r", "battery_state:=bms", "-r", "power_setpoint:=/charger"])
    setpoints = rig.listen(Float64, "/charger")
    rig.streams["/a/bms"] = BatteryState(**UNMEASURED)
    rig.wait(lambda: "taking no power" in rig.report())
    assert {setpoint.data for setpoint in setpoints} <= {0}

    rig.streams["/a/bms"] = BatteryState(**UNMEASURED | {"charge": 2.0, "capacity": 4.0})
    rig.wait(near(setpoints, 40 + 25))  # its need in the cheap hour, and the margin
    assert not rig.bridge.set_parameters([Parameter("target", value=80)])[0].successful
    assert rig.bridge.set_parameters([Parameter("target", value=0.6)])[0].successful
    rig.wait(near(setpoints, 10 + 25))

    frozen = rig.streams["/a/bms"] = BatteryState(**UNMEASURED | {"percentage": 0.5})
    frozen.header.stamp.sec = 7
    rig.wait(lambda: "battery_state is stale" in rig.report())
    rig.streams["/a/bms"] = BatteryState(**UNMEASURED | {"percentage": 0.61})
    rig.wait(lambda: rig.report() == "charged")
    rig.wait(near(setpoints, 0))


def test_slots_follow_simulated_time_and_a_hopeless_need_is_reported(bench):
    model = CHARGING | {"robots": {"a": {"capacity": 1000, "charge": 0.85, "max_power": 100}}}
    rig = bench(model, ["-p", "use_sim_time:=true", "-p", "settle:=0.0"])
    setpoints, clock = rig.listen(Float64, "/a/power_setpoint"), Clock()
    clock.clock.sec = 1
    rig.streams = {"/clock": clock, "/a/battery_state": BatteryState(**UNMEASURED | {"percentage": 0.1})}
    rig.wait(lambda: "cannot be charged by its deadline" in rig.report())
    rig.wait(near(setpoints, 100))
    assert rig.bridge.figures()["clock"] == "0"
    for clock.clock.sec in (3701, 7301):
        rig.wait(lambda: float(rig.bridge.figures()["clock"]) == clock.clock.sec - 1)
    rig.wait(lambda: "missed its deadline" in rig.report())


def test_a_bridge_that_has_had_no_commit_does_not_say_that_one_stands(bench):
    rig = bench(CHARGING, ["-p", "autostart:=false"])
    rig.players[0].trigger_configure()
    rig.wait(lambda: "the player is paused" in rig.report())
    assert "the player is paused; no commit stands" in rig.report()


def test_formation_refuses_other_frames_and_nan_and_the_monitor_draws_it(bench):
    robots = {name: {"position": [0, 0], "goal": [x, 0], "travel": 0} for name, x in (("a", -5), ("b", 5))}
    rig = bench({"type": "formation", "range": 2, "robots": robots}, monitor=True)
    goals, drawn = rig.listen(PoseStamped, "/a/goal_pose"), rig.listen(MarkerArray, "/gne/markers")
    odometry = rig.streams["/a/odom"] = Odometry()
    odometry.header.frame_id = "odom"
    rig.wait(lambda: "in the frame 'odom', not in the fleet's 'map'" in rig.report())
    rig.wait(lambda: goals and drawn)
    half = math.cos(math.pi / 8)
    assert (goals[-1].header.frame_id, goals[-1].pose.position.x) == ("map", pytest.approx(-half, abs=1e-4))
    (link,) = (marker for marker in drawn[-1].markers if marker.ns == "links")
    assert [point.x for point in link.points] == pytest.approx([-half, half], abs=1e-4)
    assert [marker.text for marker in drawn[-1].markers if marker.ns == "names"] == ["a", "b"]

    goal = rig.streams["/a/gne/goal"] = PoseStamped()
    goal.pose.position.x = NAN
    rig.wait(lambda: "ignored a goal" in rig.report())
    goal.pose.position.x, goal.pose.orientation.z, goal.pose.orientation.w = 5.0, 1.0, 0.0
    rig.wait(lambda: goals[-1].pose.position.x == pytest.approx(5, abs=1e-3))
    assert goals[-1].pose.orientation.z == pytest.approx(1)


def test_the_monitor_erases_a_robot_that_leaves_and_notices_the_death_of_the_last(
    bench, monkeypatch, tmp_path
):
    monkeypatch.setenv("ROS_HOME", str(tmp_path))
    monkeypatch.setattr("gne_ros.protocol.membership.obstacles.FOUNDING_WAIT", 0.5)
    robots = {name: {"position": [x, 0], "goal": [x, 0]} for name, x in (("a", 0), ("b", 1))}
    rig = bench({"type": "formation", "range": 2, "robots": robots}, monitor=True, fleet={"lease": 6})
    drawn = rig.listen(MarkerArray, "/gne/markers")

    def marked(action):
        return sorted(marker.ns for marker in drawn[-1].markers if marker.action == action) if drawn else []

    rig.wait(lambda: marked(Marker.ADD) == ["goals", "goals", "links", "names", "names"])
    rig.players[1].trigger_deactivate()
    rig.wait(lambda: marked(Marker.ADD) == ["goals", "names"])
    assert marked(Marker.DELETE) == ["goals", "links", "names"]

    rig.kill(rig.players[0])
    rig.wait(lambda: rig.monitor.standing.status == "stalled")
    assert rig.monitor.standing.waiting_for == ("a",)


@pytest.mark.parametrize(
    ("fields", "charge"),
    [
        ({"percentage": 0.25}, 0.25),
        ({"percentage": 25.0}, 0.25),
        ({"percentage": 0.0}, 0.0),
        ({"percentage": 0.0, "charge": 1.0, "capacity": 4.0}, 0.25),
        ({"charge": 1.0, "design_capacity": 2.0}, 0.5),
        ({"percentage": -1.0}, None),
        ({"charge": 1.0, "capacity": 0.0}, None),
        ({}, None),
    ],
)
def test_the_charge_is_read_from_whatever_the_driver_measures(fields, charge):
    assert charge_of(BatteryState(**UNMEASURED | fields)) == charge
