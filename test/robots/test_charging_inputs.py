"""The charging bridge, site controllers and battery drivers, over DDS."""

import pytest
from bench import CHARGING, UNMEASURED, near
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Float64

from gne_ros import InputError
from gne_ros.nodes import wire

QUICK = ["-p", "settle:=0.0"]
HISTORY = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def controller(node, *limits):
    publisher = node.create_publisher(Float64, "/gne/site_limit", HISTORY)
    for watts in limits:
        publisher.publish(Float64(data=float(watts)))
    return publisher


class Depot:
    """Three robots that would draw 450 W between them, under a file that says 600."""

    def __init__(self, bench, first=lambda node: None, ros_args=(), **keys):
        robots = {name: {"capacity": 500, "charge": 0.4, "max_power": 150} for name in "abc"}
        model = CHARGING | {"site_limit": 600, "robots": robots} | keys
        self.rig = rig = bench(model, [*QUICK, *ros_args], first=first)
        self.setpoints, self.loads = dict.fromkeys(robots, 0.0), [0.0]
        for name in robots:
            rig.streams[f"/{name}/battery_state"] = BatteryState(**UNMEASURED | {"percentage": 0.4})
            rig.node.create_subscription(Float64, f"/{name}/power_setpoint", self._ear(name), HISTORY)

    def _ear(self, name):
        def hear(setpoint):
            self.setpoints[name] = setpoint.data
            self.loads.append(sum(self.setpoints.values()))

        return hear

    def settle(self, watts):
        """Wait until the fleet draws this much, by a commit under that limit."""

        def settled():
            links = [bridge.link for bridge in self.rig.bridges]
            bounds = [link.equilibrium.bounds[0] for link in links if link.up_to_date]
            return bounds == pytest.approx([watts] * 3) and self.loads[-1] == pytest.approx(watts, abs=1)

        self.rig.wait(settled)


def test_a_latched_cut_holds_from_the_start_and_when_every_player_forgets_it(bench):
    depot = Depot(bench, lambda node: controller(node, 100, 500, 200))
    depot.settle(200)
    depot.rig.restart_players()
    pairs = list(zip(depot.rig.bridges, depot.rig.players, strict=True))
    depot.rig.wait(lambda: all(b.link.session == p.machine.status().session for b, p in pairs))
    depot.settle(200)
    assert max(depot.loads) <= 200


def test_a_restarted_bridge_does_not_undo_a_later_cut_with_a_latched_limit(bench):
    depot = Depot(bench, lambda node: controller(node, 400), site_limit=380)
    depot.settle(400)  # a new fleet takes a limit above its file's
    depot.rig.streams["/gne/site_limit"] = Float64(data=200.0)  # volatile and best-effort
    depot.settle(200)
    del depot.rig.streams["/gne/site_limit"], depot.loads[:-1]
    depot.rig.restart_bridge(0)
    depot.rig.wait(lambda: "may be older" in depot.rig.report())
    depot.settle(200)
    assert max(depot.loads) <= 200
    depot.rig.first.publish(Float64(data=400.0))
    depot.settle(400)


def test_a_required_limit_is_waited_for(bench):
    depot = Depot(bench, ros_args=["-p", "limit_required:=true"])
    depot.rig.wait(lambda: "until a limit is heard" in depot.rig.report())
    assert max(depot.loads) == 0
    controller(depot.rig.node, 400)
    depot.settle(400)


def test_the_tightest_of_several_latched_limits_holds(bench):
    depot = Depot(bench, lambda node: [controller(node, watts) for watts in (430, 400, 420)])
    depot.settle(400)
    assert max(depot.loads) <= 400


def test_a_publisher_whose_latched_limit_cannot_be_delivered_is_reported(bench):
    qos = QoSProfile(
        depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL, reliability=ReliabilityPolicy.BEST_EFFORT
    )
    rig = bench(CHARGING, first=lambda node: node.create_publisher(Float64, "/gne/site_limit", qos))
    rig.wait(lambda: "latched on /gne/site_limit cannot be heard: make it reliable" in rig.report())


def kobuki(percentage):
    return BatteryState(**UNMEASURED | {"voltage": 14.0, "percentage": float(percentage)})


def turtlebot3(percentage):
    """It leaves what it does not measure at 0."""
    return BatteryState(voltage=11.5, design_capacity=1.8, percentage=float(percentage), present=True)


def test_a_battery_that_counts_to_100_is_not_full_at_1(bench):
    rig = bench(CHARGING, QUICK)
    setpoints = rig.listen(Float64, "/a/power_setpoint")
    for percentage in (2, 1):
        rig.streams["/a/battery_state"] = kobuki(percentage)
        rig.wait(
            lambda p=percentage: float(rig.bridge.figures()["charge"]) == pytest.approx(p / 100, abs=2e-3)
        )
    rig.wait(near(setpoints, 100))


def test_the_scale_can_be_stated_and_a_latched_reading_is_heard(bench):
    def driver(node):
        node.create_publisher(BatteryState, "/a/battery_state", wire.LATCHED).publish(kobuki(1))

    rig = bench(CHARGING, ["-p", "percentage_scale:=100"], first=driver)
    rig.wait(lambda: rig.bridge.figures()["charge"] == "0.01")


def test_another_scale_is_refused(bench):
    with pytest.raises(InputError, match="percentage_scale: expected 1 or 100"):
        bench(CHARGING, ["-p", "percentage_scale:=255"])


@pytest.mark.parametrize(("measured", "reserved"), [("true", 65), ("false", 0)])
def test_a_current_that_is_always_0_confirms_nothing(bench, measured, reserved):
    rig = bench(CHARGING, [*QUICK, "-p", f"measures_current:={measured}"])
    setpoints = rig.listen(Float64, "/a/power_setpoint")
    rig.streams["/a/battery_state"] = turtlebot3(50)
    rig.wait(near(setpoints, 40 + 25))
    rig.streams["/a/battery_state"] = turtlebot3(95)
    rig.wait(near(setpoints, 0))
    if reserved:
        rig.wait(lambda: "always 0" in rig.report())
        rig.wait_for_reports(1)
    rig.wait(lambda: float(rig.bridge.figures()["reserved"]) == pytest.approx(reserved, abs=0.5))
