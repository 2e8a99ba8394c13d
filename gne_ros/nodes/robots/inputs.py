"""Subscriptions that hear every publisher: reliable or best-effort, latched or volatile."""

from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.type_support import check_is_valid_msg_type

from gne_ros.nodes.roaming import RoamingNode
from gne_ros.robots.orders import Copies

Callback = Callable[[Any, bool], None]  # takes a message, and whether it is latched and so of any age

_ORDERS = 10  # that may queue up
_KINDS = (True, True), (True, False), (False, False)  # reliable, latched. DDS latches only reliably


class Orders:
    """Hears a reliable publisher without loss. An order that comes as latched may come once more, as not.

    Copies are told apart by their message info, and the events executor of rclpy 9.1.2 fails on a callback
    that asks for it. So these subscriptions are not the executor's: the node polls them.
    """

    def __init__(self, node: RoamingNode, ros_type: Any, topic: str, callback: Callback) -> None:
        check_is_valid_msg_type(ros_type)  # it loads the type support
        self._node, self._ros_type, self._callback, self._copies = node, ros_type, callback, Copies()
        self._subscriptions: list[tuple[Any, bool]] = []
        node.at_each_join(partial(self._join, topic))

    def _join(self, topic: str) -> None:
        for reliable, latched in _KINDS:
            qos = _qos(_ORDERS, reliable, latched).get_c_qos_profile()
            handle = rclpy_implementation.Subscription(self._node.handle, self._ros_type, topic, qos)
            self._subscriptions.append((handle, latched))

    def poll(self) -> None:
        taken: list[Any] = []
        for handle, latched in self._subscriptions:
            while found := handle.take_message(self._ros_type, False):
                taken.append((*found, latched))
        for message, info, latched in sorted(taken, key=lambda each: each[1]["received_timestamp"]):
            if self._copies.admit(info["source_timestamp"], latched):
                self._callback(message, latched)

    @property
    def topic(self) -> str:
        return str(self._subscriptions[0][0].get_topic_name())

    def latching_publishers(self, reliable: bool = True) -> int:
        """What one that is not `reliable` has latched is never delivered."""
        wanted = _qos(_ORDERS, reliable, latched=True)
        found = (each.qos_profile for each in self._node.get_publishers_info_by_topic(self.topic))
        return sum(
            (qos.reliability, qos.durability) == (wanted.reliability, wanted.durability) for qos in found
        )

    def destroy(self) -> None:
        while self._subscriptions:
            self._subscriptions.pop()[0].destroy_when_not_in_use()


def subscribe_to_readings(node: RoamingNode, ros_type: Any, topic: str, callback: Callback) -> None:
    """Hear the newest reading, and none that a frozen driver repeats. A latched one may come twice."""
    stamps = {True: (0, 0), False: (0, 0)}  # never compared with our own clock

    def ear(latched: bool) -> Callable[[Any], None]:
        def hear(reading: Any) -> None:
            stamp = reading.header.stamp.sec, reading.header.stamp.nanosec
            if stamp == (0, 0) or stamp not in (stamps[latched], stamps[False]):
                stamps[latched] = stamp
                callback(reading, latched)

        return hear

    def join() -> None:
        for latched in (True, False):
            quiet = SubscriptionEventCallbacks(use_default_callbacks=False)  # a publisher need not match both
            qos = _qos(1, reliable=latched, latched=latched)
            node.create_subscription(ros_type, topic, ear(latched), qos, event_callbacks=quiet)

    node.at_each_join(join)


def _qos(depth: int, reliable: bool, latched: bool) -> QoSProfile:
    return QoSProfile(
        depth=depth,
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
    )
