"""The protocol's messages on ROS: topic names, quality of service, and conversion a whole array at a time."""

from array import array
from collections.abc import Callable, Mapping
from dataclasses import fields
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from gne_ros import msg, srv
from gne_ros.game.arrays import EMPTY
from gne_ros.protocol.messages import (
    Absentee,
    Decision,
    Equilibrium,
    Lease,
    Lineup,
    Members,
    Multiplier,
    Occupancy,
    Occupant,
    Parcel,
    Piece,
    PlayerStatus,
    Presence,
    Request,
)

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# A status carries samples that the next does not repeat, and a monitor may be discovered a moment late.
STATUS_WRITER = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
STATUS_READER = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# Any tool can listen to a player. Its peers do without acknowledgements: the protocol repairs loss itself.
PEER_WRITER = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
PEER_READER = QoSProfile(depth=64, reliability=ReliabilityPolicy.BEST_EFFORT)
PARCELS = QoSProfile(
    depth=256, reliability=ReliabilityPolicy.BEST_EFFORT
)  # a tally's pieces come all at once
# The next hello makes up for a lost one, unless they have so many packets that hardly any comes whole.
LARGE_HELLOS = QoSProfile(depth=16)
LEASES = QoSProfile(depth=1)  # not latched: its seconds count from now
FLEET_READER = QoSProfile(depth=256, durability=DurabilityPolicy.TRANSIENT_LOCAL)  # of a topic that all latch

ROS_TYPES: dict[type, Any] = {
    Decision: msg.Decision,
    Multiplier: msg.Multiplier,
    Parcel: msg.Parcel,
    Request: msg.Request,
    Piece: msg.Piece,
    PlayerStatus: msg.PlayerStatus,
    Equilibrium: msg.Equilibrium,
    **{kind: getattr(msg, kind.__name__) for kind in (Presence, Members, Absentee, Lineup, Lease)},
    Occupancy: msg.Occupancy,
    Occupant: msg.Occupant,
}


def topic(fleet: str, player: str, name: str) -> str:
    """The full name of one of a player's topics or services."""
    return "/" + "/".join(part for part in (fleet.strip("/"), player, "gne", name) if part)


def to_ros(message: Any, into: Any = None) -> Any:
    """The ROS form of a message. To fill an old one, `into`, is cheaper than to make one."""
    kind = type(message)
    if into is None:
        into = ROS_TYPES[kind]()
    for name, convert in _WRITERS[kind]:
        setattr(into, name, convert(getattr(message, name)))
    return into


def from_ros(message: Any) -> Any:
    """The protocol's form of a ROS message. Its arrays share the message's memory."""
    kind, read, conversions = _READERS[type(message)]
    values = list(read(message))
    for k, convert in conversions:
        values[k] = convert(values[k])
    return kind(*values)


def change_request(values: Mapping[str, ArrayLike]) -> Any:
    """A request for a player's `gne/change` service."""
    settings = [msg.Setting(key=key, values=_doubles(value)) for key, value in values.items()]
    return srv.Change.Request(settings=settings)


def text(value: str) -> str:
    """Text that a ROS string can hold, whatever a user's exception put into it."""
    return value.replace("\0", "\\0").encode(errors="backslashreplace").decode() if value else value


def _doubles(values: ArrayLike) -> "array[float]":
    return array("d", np.asarray(values, float).tobytes())


def _writer(ros_type: str) -> Callable[[Any], Any]:
    known: dict[str, Callable[[Any], Any]] = {
        "sequence<double>": _doubles,
        "sequence<uint32>": lambda values: array("I", values),
        "sequence<uint8>": lambda data: array("B", data),
        "sequence<string>": list,
        **dict.fromkeys(_PARTS, lambda parts: list(map(to_ros, parts))),
        "string": text,
        "double": float,
        "boolean": bool,
    }
    return known.get(ros_type, int)


def layout(kind: type) -> list[tuple[str, str]]:
    """The name and the ROS type of each field."""
    ros_types = ROS_TYPES[kind].get_fields_and_field_types()
    return [(field.name, ros_types[field.name]) for field in fields(kind)]


_PARTS = [f"sequence<gne_ros/{part}>" for part in ("Request", "Piece", "Absentee", "Occupant")]
_CONVERSIONS: dict[str, Callable[[Any], Any]] = {
    "sequence<double>": lambda values: np.frombuffer(values) if values else EMPTY,
    "sequence<uint8>": bytes,
    **dict.fromkeys(_PARTS, lambda parts: list(map(from_ros, parts))),
}
_WRITERS = {kind: [(name, _writer(ros)) for name, ros in layout(kind)] for kind in ROS_TYPES}
_READERS = {
    ros_type: (
        kind,
        attrgetter(*(name for name, _ in layout(kind))),
        [(k, _CONVERSIONS[ros]) for k, (_, ros) in enumerate(layout(kind)) if ros in _CONVERSIONS],
    )
    for kind, ros_type in ROS_TYPES.items()
}
