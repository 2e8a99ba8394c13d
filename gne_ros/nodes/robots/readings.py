"""Numbers out of standard messages, as real drivers fill them. None stands for one that was not measured."""

import math
from typing import Any

import numpy as np

from gne_ros.game.arrays import Array

_FARTHEST = 1e8  # metres; more than any frame on Earth holds


def charge_of(battery: Any) -> float | None:
    """The state of charge in a sensor_msgs/BatteryState, from 0 to 1."""
    full = battery.capacity if battery.capacity > 0 else battery.design_capacity
    counted = battery.charge / full if full > 0 else math.nan
    # Some drivers count the percentage up to 100, and some leave the fields that they do not measure at 0.
    stated = battery.percentage / 100 if battery.percentage > 1.5 else battery.percentage
    for charge in (stated, counted) if stated else (counted, stated):
        if 0 <= charge <= 1.5:
            return float(min(charge, 1.0))
    return None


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


def fill_pose(pose: Any, point: Array, yaw: float) -> None:
    pose.position.x, pose.position.y = map(float, point)
    pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)


def in_frame(message: Any, frame: str) -> bool:
    """Whether a stamped message is in this frame. One that names none is taken to be."""
    return message.header.frame_id.lstrip("/") in ("", frame.lstrip("/"))
