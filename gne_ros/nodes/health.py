"""A player's status in the operator's usual places: the log and /diagnostics."""

import time
from functools import lru_cache

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.logging import LoggingSeverity
from rclpy.node import Node
from rclpy.publisher import Publisher

from gne_ros.nodes.wire import text
from gne_ros.protocol.messages import Members, PlayerStatus, State

_DROP_WARNINGS = 10.0  # seconds between warnings of dropped messages
_LEVELS = {
    State.STARTING: DiagnosticStatus.OK,
    State.SOLVING: DiagnosticStatus.OK,
    State.CONVERGED: DiagnosticStatus.OK,
    State.STALLED: DiagnosticStatus.WARN,
    State.PAUSED: DiagnosticStatus.WARN,
}
_SEVERITIES = {DiagnosticStatus.OK: LoggingSeverity.INFO, DiagnosticStatus.WARN: LoggingSeverity.WARN}


class Health:
    def __init__(self, node: Node, player: str, publisher: Publisher) -> None:
        self._node, self._publisher = node, publisher
        entry = DiagnosticStatus(name=f"gne_player: {node.get_namespace()}", hardware_id=player)
        self._message = DiagnosticArray(status=[entry])
        self._logged: tuple[object, ...] = ()
        self._dropped = 0
        self._next_drop_warning = 0.0
        self._membership: dict[str, str] = {}

    def note_members(self, members: Members) -> None:
        """Of an open fleet."""
        held = (
            f"{row} {amount:g}" for row, amount in zip(members.rows, members.reserved, strict=True) if amount
        )
        membership = {
            "members": ", ".join(members.members),
            "absent": ", ".join(f"{absentee.name} ({absentee.rule})" for absentee in members.absent),
            "reserved": ", ".join(held),
        }
        if membership != self._membership:
            self._membership = membership
            self._node.get_logger().info(text("; ".join(f"{k}: {v}" for k, v in membership.items() if v)))

    def note(self, status: PlayerStatus) -> None:
        """If this status is news, log it and publish it at once."""
        stalled = status.state == State.STALLED
        news = (status.state, status.epoch, tuple(status.waiting_for) if stalled else (), status.detail)
        if news == self._logged:
            return
        self._logged = news
        severity = _SEVERITIES.get(_LEVELS.get(State(status.state)), LoggingSeverity.ERROR)
        # rclpy's logger would search the source files for its caller, which takes as long as a round.
        name = self._node.get_logger().name
        rclpy_implementation.rclpy_logging_rcutils_log(severity, name, _sentence(status), "note", __file__, 0)
        self.publish(status)

    def publish(self, status: PlayerStatus | None) -> None:
        """`status` is None while the node is not configured."""
        if status and status.dropped > self._dropped and time.monotonic() >= self._next_drop_warning:
            self._dropped, self._next_drop_warning = status.dropped, time.monotonic() + _DROP_WARNINGS
            self._node.get_logger().warning(f"dropped {status.dropped} malformed or foreign messages so far")
        (entry,) = self._message.status
        entry.level, entry.message, entry.values = DiagnosticStatus.WARN, "not configured", []
        if status:
            state = State(status.state)
            entry.level, entry.message = _LEVELS.get(state, DiagnosticStatus.ERROR), _sentence(status)
            values = {
                "state": state.name.lower(),
                "waiting_for": ", ".join(status.waiting_for),
                "epoch": status.epoch,
                "round": status.round,
                "residual": f"{status.residual:.3g}",
                "dropped": status.dropped,
                **self._membership,
            }
            entry.values = [_pair(key, str(value)) for key, value in values.items()]
        self._message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(self._message)


@lru_cache
def _pair(key: str, value: str) -> KeyValue:
    """A ROS message is slow to make, and most values stay as they were."""
    return KeyValue(key=key, value=text(value))


def _sentence(status: PlayerStatus) -> str:
    state = State(status.state)
    words = f"{state.name.lower()} at round {status.round} of epoch {status.epoch}"
    detail = status.detail
    if state == State.STALLED and status.waiting_for and not detail.startswith("waiting for"):
        detail = "; ".join(filter(None, [f"waiting for {', '.join(status.waiting_for)}", detail]))
    elif state == State.CONVERGED:
        detail = detail or f"KKT residual {status.residual:.1e}"
    return text(f"{words}: {detail}" if detail else words)
