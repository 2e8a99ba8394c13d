"""A node that records what robots are told and what they do, and gives the orders that an operator would."""

import math
import threading
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from numpy.typing import ArrayLike
from rclpy.context import Context
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Float64

from gne_ros import msg, srv
from gne_ros.game.arrays import Array
from gne_ros.nodes import wire
from gne_ros.nodes.robots.bridge import SENSOR
from gne_ros.nodes.robots.readings import charge_of, fill_pose, position_of, power_of
from gne_ros.protocol.messages import Equilibrium, Members, PlayerStatus
from gne_ros.robots.battery import Battery
from gne_ros.robots.open_handover import CHARGER_TIMEOUT
from gne_ros.scenario.topics import MEMBERS, REMOVE

_EVERY = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Series(list[tuple[float, Any]]):
    """(time, value) pairs as they arrived. Times are those of time.monotonic()."""

    @property
    def last(self) -> Any:
        """The newest value, or None."""
        return self[-1][1] if self else None

    def between(self, start: float = -math.inf, end: float = math.inf) -> list[Any]:
        return [value for when, value in self if start <= when <= end]

    def note(self, value: Any) -> None:
        if value is not None:
            self.append((time.monotonic(), value))


@dataclass
class Robot:
    """All that has been heard of one robot."""

    position: Series = field(default_factory=Series)  # from odom: arrays of x and y
    goal: Series = field(default_factory=Series)  # from goal_pose
    charge: Series = field(default_factory=Series)  # from battery_state: 0 to 1
    power: Series = field(default_factory=Series)  # from battery_state: W
    setpoint: Series = field(default_factory=Series)  # from power_setpoint: W
    report: Series = field(default_factory=Series)  # its bridge's diagnostics, in words
    figures: dict[str, str] = field(default_factory=dict)  # their latest values
    status: PlayerStatus | None = None
    equilibrium: Equilibrium | None = None
    battery: Battery = field(default_factory=Battery, repr=False)


class Probe:
    """Runs on a thread and a ROS context of its own, so it leaves the caller's use of rclpy alone."""

    def __init__(self, namespace: str, names: Iterable[str], model: str, is_open: bool = False) -> None:
        self.robots: dict[str, Robot] = {}
        self.members: Members | None = None  # of an open fleet
        self.load = Series()  # the sum of the setpoints
        self.first_slot: float | None = None  # when it began
        self._context = Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self._node = node = Node("gne_probe", namespace=namespace, context=self._context)
        self._namespace, self._is_open = namespace, is_open
        self._bridges: dict[str, str] = {}
        self._removers: dict[str, Any] = {}
        self._clients: dict[str, Any] = {}
        self._goals: dict[str, Any] = {}
        self._inputs = {
            "charging": [
                (BatteryState, "battery_state", self._battery, SENSOR),
                (Float64, "power_setpoint", self._setpoint, _EVERY),
            ],
            "formation": [
                (Odometry, "odom", lambda robot, m: robot.position.note(position_of(m.pose.pose)), SENSOR),
                (PoseStamped, "goal_pose", lambda robot, m: robot.goal.note(position_of(m.pose)), _EVERY),
            ],
        }[model]
        self._inputs += [
            (msg.PlayerStatus, "gne/status", partial(self._keep, "status"), wire.LATCHED),
            (msg.Equilibrium, "gne/equilibrium", partial(self._keep, "equilibrium"), wire.LATCHED),
        ]
        for name in names:
            self._add(name)
        if is_open:
            node.create_subscription(msg.Members, f"gne/{MEMBERS}", self._members, wire.FLEET_READER)
        self._limit = node.create_publisher(Float64, "gne/site_limit", 1)
        node.create_subscription(DiagnosticArray, "/diagnostics", self._diagnostics, 100)
        self._executor = getattr(_experimental(), "EventsExecutor", SingleThreadedExecutor)(
            context=self._context
        )
        self._executor.add_node(node)
        self._closing = False
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing = True
        self._thread.join()
        self._executor.shutdown()
        self._node.destroy_node()
        self._context.try_shutdown()

    def add(self, name: str) -> Any:
        """Listen to a newcomer too. Returns a future."""
        return self._executor.create_task(self._add, name)

    def _add(self, name: str) -> None:
        node, robot = self._node, Robot()
        self.robots[name] = robot
        self._bridges[f"gne_bridge: {self._namespace.rstrip('/')}/{name}"] = name
        for ros_type, topic, callback, qos in self._inputs:
            node.create_subscription(ros_type, f"{name}/{topic}", partial(callback, robot), qos)
        self._clients[name] = node.create_client(srv.Change, f"{name}/gne/change")
        self._goals[name] = node.create_publisher(PoseStamped, f"{name}/gne/goal", 1)
        if self._is_open:
            self._removers[name] = node.create_client(srv.Remove, f"{name}/gne/{REMOVE}")

    def send_removal(self, name: str) -> None:
        for client in self._removers.values():
            if client.service_is_ready():
                client.call_async(srv.Remove.Request(name=name))

    def send_goal(self, name: str, point: Array, yaw: float, frame: str) -> None:
        goal = PoseStamped()
        goal.header.frame_id = frame
        fill_pose(goal.pose, np.asarray(point, float), yaw)
        self._goals[name].publish(goal)

    def send_limit(self, watts: float) -> None:
        self._limit.publish(Float64(data=float(watts)))

    def request_change(self, name: str, values: Mapping[str, ArrayLike]) -> Any:
        """The future of the player's answer, or None while it cannot be reached."""
        client = self._clients[name]
        return client.call_async(wire.change_request(values)) if client.service_is_ready() else None

    def _spin(self) -> None:
        while not self._closing:
            self._executor.spin_once(timeout_sec=0.1)

    @staticmethod
    def _keep(attribute: str, robot: Robot, message: Any) -> None:
        setattr(robot, attribute, wire.from_ros(message))

    @staticmethod
    def _battery(robot: Robot, reading: Any) -> None:
        robot.charge.note(charge_of(reading, robot.battery))
        robot.power.note(power_of(reading))

    def _setpoint(self, robot: Robot, order: Any) -> None:
        robot.setpoint.note(order.data)
        since = time.monotonic() - CHARGER_TIMEOUT if self._is_open else -math.inf
        newest = (other.setpoint[-1] for other in self.robots.values() if other.setpoint)
        self.load.note(sum(watts for when, watts in newest if when >= since))

    def _members(self, message: Any) -> None:
        if (heard := wire.from_ros(message)).prevails_over(self.members):
            self.members = heard

    def _diagnostics(self, message: Any) -> None:
        for entry in message.status:
            if entry.name not in self._bridges:
                continue
            robot = self.robots[self._bridges[entry.name]]
            robot.figures = {pair.key: pair.value for pair in entry.values}
            if entry.message != robot.report.last:
                robot.report.note(entry.message)
            if clock := float(robot.figures.get("clock", 0)):
                self.first_slot = min(time.monotonic() - clock, self.first_slot or math.inf)


def _experimental() -> Any:
    try:
        import rclpy.experimental
    except ImportError:
        return None
    return rclpy.experimental
