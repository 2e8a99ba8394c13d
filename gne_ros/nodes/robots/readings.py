"""Numbers out of standard messages, as real drivers fill them. None stands for one that was not measured."""

import math
from typing import Any

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.robots.battery import Battery
from gne_ros.robots.whereabouts import Pose

_FARTHEST = 1e8  # metres; more than any frame on Earth holds


def charge_of(reading: Any, battery: Battery | None = None) -> float | None:
    """The state of charge in a sensor_msgs/BatteryState, from 0 to 1. `battery` has read the earlier ones."""
    full = reading.capacity if reading.capacity > 0 else reading.design_capacity
    return (battery or Battery()).charge(reading.percentage, reading.charge, full)


def power_of(battery: Any) -> float | None:
    """The watts that flow into the battery."""
    power = battery.voltage * battery.current
    return float(power) if math.isfinite(power) else None


def position_of(pose: Any) -> Array | None:
    """x and y of a geometry_msgs/Pose."""
    point = np.array([pose.position.x, pose.position.y])
    return point if (np.abs(point) < _FARTHEST).all() else None


def yaw_of(pose: Any) -> float | None:
    q = pose.orientation
    sine, cosine = 2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z
    return math.atan2(sine, cosine) if 0 < math.hypot(sine, cosine) < math.inf else None


def pose_of(pose: Any) -> Pose | None:
    return None if (point := position_of(pose)) is None else Pose(point, yaw_of(pose) or 0.0)


def fill_pose(pose: Any, point: Array, yaw: float) -> None:
    pose.position.x, pose.position.y = map(float, point)
    pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)


def in_frame(message: Any, frame: str) -> bool:
    """Whether a stamped message is in this frame. One that names none is taken to be."""
    return message.header.frame_id.lstrip("/") in ("", frame.lstrip("/"))
