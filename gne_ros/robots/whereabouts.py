"""Where a robot is, from the best source that is up to date."""

import math
from dataclasses import dataclass

from gne_ros.game.arrays import Array

TF, AMCL, ODOM = SOURCES = ("tf", "amcl_pose", "odom")  # the best first
_AMCL_STRIDE = 1.0  # metres; AMCL publishes only when the robot has moved, by default every 0.25 m


@dataclass(frozen=True, eq=False)
class Pose:
    point: Array
    yaw: float

    def near(self, other: "Pose", metres: float, radians: float = math.inf) -> bool:
        turn = abs(math.remainder(self.yaw - other.yaw, math.tau))
        return math.dist(self.point, other.point) <= metres and turn <= radians


class Whereabouts:
    def __init__(self, stale_after: float) -> None:
        self.odometry: Pose | None = None  # in whatever frame: it shows that the robot moves
        self._stale_after = stale_after
        self._heard: dict[str, tuple[Pose, float]] = {}  # in the fleet's frame, and when it goes stale
        self._odometry_at_amcl: Pose | None = None

    def hear(self, source: str, pose: Pose, now: float) -> None:
        """A pose in the fleet's frame."""
        self._heard[source] = pose, math.inf if source == AMCL else now + self._stale_after
        if source == AMCL:
            self._odometry_at_amcl = self.odometry

    def hear_odometry(self, pose: Pose, now: float) -> None:
        self.odometry, self._odometry_at_amcl = pose, self._odometry_at_amcl or pose
        if AMCL in self._heard and not pose.near(self._odometry_at_amcl, _AMCL_STRIDE):
            last, until = self._heard[AMCL]
            self._heard[AMCL] = last, min(until, now)

    def source(self, now: float) -> str | None:
        """The best that is up to date, else the last that was."""
        fresh = (source for source in SOURCES if source in self._heard and now <= self._heard[source][1])
        return next(fresh, None) or max(self._heard, key=lambda source: self._heard[source][1], default=None)

    def pose(self, now: float) -> Pose | None:
        return self._heard[source][0] if (source := self.source(now)) else None

    def fresh(self, now: float) -> bool:
        return any(now <= until for _, until in self._heard.values())
