"""A simulated robot: a differential drive and a battery, with noise and latency, on standard topics only."""

import math
import random
import time
from collections import deque
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.event_handler import PublisherEventCallbacks
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Float64

from gne_ros.game.arrays import Array
from gne_ros.game.errors import InputError
from gne_ros.nodes.roaming import RoamingNode
from gne_ros.nodes.robots.bridge import SENSOR, Stopwatch, declare_amount, every
from gne_ros.nodes.robots.inputs import subscribe_to_readings
from gne_ros.nodes.robots.readings import fill_pose, position_of, yaw_of
from gne_ros.nodes.spin import declare
from gne_ros.robots.open_handover import CHARGER_TIMEOUT

_PERIOD = 0.1  # seconds between readings
_SUBSTEP = 0.05  # the longest step of the drive's integration
_ARRIVED = 0.01  # metres
_TURN_RATE = 2.5  # radians a second
_VOLTAGE = 24.0
_TIMEOUT = CHARGER_TIMEOUT - 0.5  # seconds, which leaves time for its latency and its step


class SimulatedRobot(RoamingNode):
    """Drives to `goal_pose`, and draws `power_setpoint` until told otherwise, as a real charger would.

    `settings` are those of a player's file; they give the parameters' defaults.
    In an open fleet its charger `times_out`, as the manual asks of a real one.
    """

    def __init__(
        self, name: str, settings: Mapping[str, Any], times_out: bool = False, **keywords: Any
    ) -> None:
        super().__init__("gne_simulated_robot", **keywords)

        def amount(key: str, default: float, description: str) -> float:
            return declare_amount(self, key, settings.get(key, default), description)

        start = declare(
            self, "position", [float(v) for v in settings.get("position", (0, 0))], "x and y, in m."
        )
        self._frame = declare(self, "frame", settings.get("frame", "map"), "The frame of its odometry.")
        self._speed = amount("max_speed", 1.0, "In m/s.")
        self._capacity = amount("capacity", 500.0, "Of the battery, in Wh.")
        self._charge = min(amount("charge", 0.8, "The fraction of the capacity at the start."), 1.0)
        self._max_power = amount("max_power", 300.0, "The most that it can draw, in W.")
        self._drain = amount("drain", 1.0, "What it uses at rest, in W. Driving adds 30 W for each m/s.")
        self._latency = amount("latency", 0.1, "Seconds by which orders and readings are late, at the least.")
        self._noise = amount("noise", 1.0, "Scales all noise: 5 mm, 2% wheel slip, 0.1% charge, 1% current.")
        self._timeout = amount(
            "timeout",
            _TIMEOUT * times_out,
            "Seconds without a setpoint after which it draws nothing. 0: never.",
        )
        if len(start) != 2 or not np.isfinite(start).all():
            raise InputError("expected two numbers, x and y", "parameter position")
        if not self._capacity:
            raise InputError("must be above 0", "parameter capacity")
        self._random = random.Random(f"{name} {declare(self, 'seed', 0, 'Seeds the noise.')}")

        self._position, self._yaw, self._velocity = np.array(start, float), 0.0, (0.0, 0.0)
        self._goal: tuple[Array, float | None] | None = None
        self._setpoint = self._power = self._time = 0.0
        self._stops_at = math.inf
        self._late: deque[tuple[float, Callable[[], None]]] = deque()
        self._stopwatch = Stopwatch(self)
        self.at_each_join(self._join)
        subscribe_to_readings(self, PoseStamped, "goal_pose", self._hear_goal)  # latched too, for a restart

    def _join(self) -> None:
        quiet = PublisherEventCallbacks(use_default_callbacks=False)  # a bridge also listens for latched ones
        self._odometry = self.create_publisher(Odometry, "odom", SENSOR, event_callbacks=quiet)
        self._battery = self.create_publisher(BatteryState, "battery_state", SENSOR, event_callbacks=quiet)
        self.create_subscription(Float64, "power_setpoint", self._hear_setpoint, 1)
        every(self, _PERIOD, self._step)

    def _later(self, action: Callable[[], None]) -> None:
        self._late.append((self._stopwatch.read() + self._latency, action))

    def _hear_goal(self, order: Any, latched: bool) -> None:
        if (point := position_of(order.pose)) is not None:
            self._later(partial(setattr, self, "_goal", (point, yaw_of(order.pose))))

    def _hear_setpoint(self, order: Any) -> None:
        if order.data >= 0:
            self._stops_at = time.monotonic() + (self._timeout or math.inf)
            self._later(partial(setattr, self, "_setpoint", min(order.data, self._max_power)))

    def _step(self) -> None:
        before, self._time = self._time, self._stopwatch.read()
        if time.monotonic() >= self._stops_at:
            self._stops_at = math.inf
            self._later(partial(setattr, self, "_setpoint", 0.0))
        if self._time > before:
            steps = min(math.ceil((self._time - before) / _SUBSTEP), 1000)
            for _ in range(steps):
                self._move((self._time - before) / steps)
            self._measure()
        while self._late and self._late[0][0] <= self._time:
            self._late.popleft()[1]()

    def _move(self, seconds: float) -> None:
        forward, turn = self._velocity = self._steer(seconds)
        forward *= 1 + self._error(0.02)
        self._yaw += turn * (1 + self._error(0.02)) * seconds
        self._position += forward * seconds * np.array([math.cos(self._yaw), math.sin(self._yaw)])
        self._power = self._setpoint * (self._charge < 1) - self._drain - 30 * abs(forward)
        self._charge = min(max(self._charge + self._power * seconds / 3600 / self._capacity, 0.0), 1.0)

    def _steer(self, seconds: float) -> tuple[float, float]:
        """Face the goal, drive to it, then turn to its heading."""
        if self._goal is None:
            return 0.0, 0.0
        way = self._goal[0] - self._position
        distance, gain = math.hypot(*way), min(4.0, 1 / seconds)
        heading = math.atan2(way[1], way[0]) if distance > _ARRIVED else self._goal[1]
        error = 0.0 if heading is None else math.remainder(heading - self._yaw, math.tau)
        forward = min(self._speed, gain / 2 * distance) * max(math.cos(error), 0.0) ** 3
        return forward * (distance > _ARRIVED), min(max(gain * error, -_TURN_RATE), _TURN_RATE)

    def _measure(self) -> None:
        stamp = self.get_clock().now().to_msg()
        if self._odometry.get_subscription_count():
            odometry = Odometry(child_frame_id="base_link")
            odometry.header.stamp, odometry.header.frame_id = stamp, self._frame
            seen = self._position + np.array([self._error(0.005), self._error(0.005)])
            fill_pose(odometry.pose.pose, seen, self._yaw + self._error(0.005))
            odometry.twist.twist.linear.x, odometry.twist.twist.angular.z = self._velocity
            self._later(lambda: self._odometry.publish(odometry))
        if self._battery.get_subscription_count():
            charging = self._power > 0
            battery = BatteryState(
                voltage=_VOLTAGE,
                current=self._power / _VOLTAGE * (1 + self._error(0.01)),
                percentage=min(max(self._charge + self._error(0.001), 0.0), 1.0),
                power_supply_status=BatteryState.POWER_SUPPLY_STATUS_CHARGING
                if charging
                else BatteryState.POWER_SUPPLY_STATUS_DISCHARGING,
                present=True,
                **dict.fromkeys(("temperature", "charge", "capacity", "design_capacity"), math.nan),
            )
            battery.header.stamp = stamp
            self._later(lambda: self._battery.publish(battery))

    def _error(self, size: float) -> float:
        return self._random.gauss(0.0, size * self._noise)
