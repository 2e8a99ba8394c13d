"""Keeping a goal: it is repeated until the robot takes it, and never sent after that.

Nav2 listens on `goal_pose` before it is active, and drops what it hears until then, so a listener proves
nothing. Where there is a navigation action, a goal is taken when a new entry shows in the action's status.
Where there is none, it is taken when the robot moves, or stands at it already.

A taken goal may be lost: called off, replaced by someone else's, or gone with the action's server. The keeper
then halts, so that the fleet stops counting on the robot.
"""

import math
from collections.abc import Mapping
from enum import Enum, auto

from gne_ros.robots.whereabouts import Pose

REPEAT = 1.0  # seconds between sendings of a goal that is not taken
THERE = 0.25  # metres; Nav2's default tolerance, within which a robot need not move
_MOVED = 0.1, 0.2  # metres and radians that are more than noise
_LEAST_TURN = 0.01  # radians
ANSWER = 3.0  # seconds after the last sending within which a new entry in the status may be ours
_CALLED_OFF = "its navigation was cancelled or aborted"


class Progress(Enum):
    UNDER_WAY = auto()
    ARRIVED = auto()
    CALLED_OFF = auto()


class GoalKeeper:
    def __init__(self, deadband: float) -> None:
        self.goal: Pose | None = None
        self.untaken_since = math.inf
        self.halted = ""  # why the goal was lost. It stays so until `resume`
        self._deadband = deadband
        self._due, self._sent = math.inf, -math.inf
        self.servers = 0
        self._listened = self._by_odometry = False
        self._seen_at: Pose | None = None
        self._entries: Mapping[bytes, Progress] = {}
        self._earlier: set[bytes] = set()

    def aim(self, goal: Pose, now: float) -> None:
        """A new goal interrupts the navigation, so one that has hardly moved is not new."""
        if not (self.goal and goal.near(self.goal, self._deadband, _LEAST_TURN)):
            self.goal, self._due, self.untaken_since = goal, now, min(self.untaken_since, now)
            self._earlier, self._listened = set(self._entries), False

    def inherit(self) -> None:
        """An earlier bridge may have sent the last goal. If it was called off, it must not be sent again."""
        self.halted = _CALLED_OFF if self._last is Progress.CALLED_OFF else ""

    def resume(self) -> None:
        """The operator has given the robot another goal."""
        if self.halted:
            self.halted, self.goal = "", None

    def hear_status(self, entries: Mapping[bytes, Progress], now: float) -> None:
        """The action's goals, oldest first."""
        new, self._entries = entries.keys() - self._entries.keys(), entries
        since = {progress for key, progress in entries.items() if key not in self._earlier}
        if self.halted or not (self.goal and since):
            return
        if since == {Progress.CALLED_OFF}:
            self.halted = _CALLED_OFF
        elif new and now > self._sent + ANSWER:
            self.halted = "someone else gave its navigation a goal"
        self.untaken_since = math.inf

    def count_servers(self, servers: int) -> None:
        """A server that dies says nothing, and the one that replaces it may show before it is gone."""
        if servers < self.servers and self.under_way:
            self.halted = "its navigation went away before it arrived"
        self.servers = servers

    @property
    def under_way(self) -> bool:
        return bool(self.goal) and not (self.untaken or self.halted) and self._last is Progress.UNDER_WAY

    @property
    def _last(self) -> Progress | None:
        return next(reversed(list(self._entries.values())), None)

    def see(self, odometry: Pose | None, position: Pose | None) -> None:
        """For a robot with no action. `odometry` may be in any frame; `position` is in the fleet's."""
        motion, by_odometry = odometry or position, bool(odometry)
        if not (self._listened and self._seen_at and by_odometry == self._by_odometry):
            self._seen_at, self._by_odometry = motion, by_odometry
        moved = motion and self._seen_at and not motion.near(self._seen_at, *_MOVED)
        if self._listened and (moved or (position and self.goal and position.near(self.goal, THERE))):
            self.untaken_since = math.inf

    @property
    def untaken(self) -> bool:
        return self.untaken_since < math.inf

    def poll(self, now: float, listened: bool) -> Pose | None:
        """The goal, if it is to be sent now. `listened`: somebody subscribes to it."""
        first_listener = listened and not self._listened
        if not self.untaken or (now < self._due and not first_listener):
            return None
        self._sent, self._due, self._listened = now, now + REPEAT, listened
        return self.goal
