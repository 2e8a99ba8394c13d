"""What both bridges share: their clock, their line to the player, and how they tell the operator."""

import math
import time
from collections.abc import Callable, Iterator
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from gne_ros.game.errors import InputError
from gne_ros.game.views import PlayerConfig
from gne_ros.nodes import wire
from gne_ros.nodes.roaming import RoamingNode
from gne_ros.nodes.robots.inputs import Orders
from gne_ros.nodes.robots.link import PlayerLink
from gne_ros.protocol.messages import State

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
Finding = tuple[bytes, str]  # a level and a sentence

SENSOR = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)  # hears any publisher
TRIAL = 0.75  # seconds. In an open fleet, a failure that passes sooner was a newcomer's trial
_STEP = 0.1  # seconds between steps
_HEARTBEAT = 1.0  # seconds between diagnostics
_ORDER_WAIT = 4.0  # seconds; a Fast DDS participant announces itself every 3


def declare_amount(node: Node, name: str, default: float, description: str) -> float:
    """Declare a parameter that is a number of at least 0."""
    descriptor = ParameterDescriptor(description=description, read_only=True, dynamic_typing=True)
    value: Any = node.declare_parameter(name, float(default), descriptor).value
    if type(value) not in (int, float) or not 0 <= value < math.inf:
        raise InputError(f"expected a number of at least 0, found {value!r}", f"parameter {name}")
    return float(value)


def every(node: Node, seconds: float, callback: Callable[[], None]) -> None:
    """Call back on the steady clock, whatever use_sim_time says."""
    node.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


class Stopwatch:
    """Seconds of a node's time since its start: simulated time with use_sim_time, else steady time.

    It never runs backwards, and ignores a wall clock that is set, as a robot's often is after booting.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._elapsed = self._last = 0.0
        self._simulated = False

    def read(self) -> float:
        clock: Any = self._node.get_clock()
        simulated = clock.ros_time_is_active
        now = clock.now().nanoseconds / 1e9 if simulated else time.monotonic()
        if self._last and simulated == self._simulated:  # simulated time is 0 until /clock is heard
            self._elapsed += max(now - self._last, 0.0)
        self._last, self._simulated = now, simulated
        return self._elapsed


class Bridge(RoamingNode):
    """A node beside a player. A subclass supplies `orders`, `step`, `findings` and `figures`."""

    orders: Orders | None = None  # rclpy also destroys a node that a bad parameter has left half built

    def __init__(self, config: PlayerConfig, **keywords: Any) -> None:
        super().__init__("gne_bridge", **keywords)
        self.config = config
        self.link = PlayerLink(self, config)
        self.stopwatch = Stopwatch(self)
        self.stopping = False
        self._started = time.monotonic()
        self.stale_after = declare_amount(
            self, "stale_after", 5.0, "Seconds after which the robot's last reading counts as stale."
        )
        self.order_wait = declare_amount(
            self, "order_wait", _ORDER_WAIT, "Seconds to listen for a latched limit or goal before acting."
        )
        self._logged: list[Finding] = []
        self._published: object = None
        self._next_heartbeat = 0.0
        self._order_findings: list[Finding] = []
        self.at_each_join(self._join_as_bridge)

    def _join_as_bridge(self) -> None:
        every(self, _STEP, self._wake)
        every(self, _HEARTBEAT, self._check_publishers)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)

    def leave(self) -> None:
        if self.orders:
            self.orders.destroy()
        super().leave()

    def depart(self) -> bool:
        """The process is being stopped, but may spin on for a moment. Returns whether it should."""
        self.stopping = True
        return False

    @property
    def released(self) -> bool:
        """Whether an open fleet has gone on without this robot, or may have, and counts on its fallback."""
        mandate, fleet = self.link.mandate, self.config.fleet
        return bool(mandate and fleet and mandate.has_ended(time.monotonic(), self._started + fleet.lease))

    def step(self) -> None:
        raise NotImplementedError

    def findings(self) -> Iterator[Finding]:
        """What the operator should know. A sentence is logged when it appears: keep figures out of it."""
        raise NotImplementedError

    def figures(self) -> dict[str, str]:
        raise NotImplementedError

    def _wake(self) -> None:
        if self.orders:
            self.orders.poll()
        self.step()
        self.link.poll()
        self._report()

    def _check_publishers(self) -> None:
        self._order_findings = []
        if self.orders and self.orders.latching_publishers(reliable=False):
            cause = f"what a best-effort publisher has latched on {self.orders.topic} cannot be heard"
            self._order_findings = [(WARN, f"{cause}: make it reliable")]

    def _player_findings(self) -> Iterator[Finding]:
        status = self.link.status
        if self.link.refusal:
            yield ERROR, f"the player refuses our data: {self.link.refusal}"
        has_commit = self.link.equilibrium and not self.released
        stands = "the last commit stands" if has_commit else "no commit stands"
        if self.released:
            yield WARN, "its lease has ended: keeping to the fallback until it is in a commit again"
        if not self.link.connected:
            if self.stopwatch.read() > self.stale_after:
                yield WARN, f"the player cannot be reached; {stands}"
        elif status and State.CONVERGED < status.state <= max(State):
            ending = State(status.state).name.lower()
            if not self.config.fleet or time.monotonic() > self.link.failing_since + TRIAL:
                yield ERROR, f"the last solve ended {ending}, so {stands}: {status.detail}"
        elif status and status.state in (State.STALLED, State.PAUSED):
            yield WARN, f"the player is {State(status.state).name.lower()}; {stands}"

    def _report(self) -> None:
        found = [*self.findings(), *self._order_findings, *self._player_findings()]
        found.sort(key=lambda finding: finding[0], reverse=True)
        for level, sentence in found:
            if (level, sentence) in self._logged:
                continue
            if level == OK:  # rclpy ties a severity to each line of code that logs
                self.get_logger().info(sentence)
            elif level == WARN:
                self.get_logger().warning(sentence)
            else:
                self.get_logger().error(sentence)
        self._logged, news = found, (found, self.link.revision)
        if news == self._published and time.monotonic() < self._next_heartbeat:
            return
        self._published, self._next_heartbeat = news, time.monotonic() + _HEARTBEAT
        values = self.figures() | {"revision": f"{self.link.revision:.0f}"}
        entry = DiagnosticStatus(
            name=f"gne_bridge: {self.get_namespace()}",
            hardware_id=self.config.player.name,
            level=found[0][0] if found else OK,
            message=wire.text("; ".join(sentence for _, sentence in found)) or "following the last commit",
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )
        message = DiagnosticArray(status=[entry])
        message.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(message)
