"""Keeping a goal: it is repeated until the robot takes it, and never sent after that.

Nav2 listens on `goal_pose` before it is active, and drops what it hears until then, so a listener proves
nothing. Where there is a navigation action, a goal is taken when a new entry shows in the action's status.
Where there is none, it is taken when the robot moves, or stands at it already.
"""

import math
from collections.abc import Mapping

from gne_ros.robots.whereabouts import Pose

REPEAT = 1.0  # seconds between sendings of a goal that is not taken
THERE = 0.25  # metres; Nav2's default tolerance, within which a robot need not move
_MOVED = 0.1, 0.2  # metres and radians that are more than noise
_LEAST_TURN = 0.01  # radians


class GoalKeeper:
    def __init__(self, deadband: float) -> None:
        self.goal: Pose | None = None
        self.untaken_since = math.inf
        self.halted = False  # the navigation was cancelled, or gave up. It stays so until `resume`
        self._deadband = deadband
        self._due = math.inf
        self._listened = self._by_odometry = False
        self._seen_at: Pose | None = None
        self._entries: Mapping[bytes, bool] = {}
        self._earlier: set[bytes] = set()

    def aim(self, goal: Pose, now: float) -> None:
        """A new goal interrupts the navigation, so one that has hardly moved is not new."""
        if not (self.goal and goal.near(self.goal, self._deadband, _LEAST_TURN)):
            self.goal, self._due, self.untaken_since = goal, now, min(self.untaken_since, now)
            self._earlier, self._listened = set(self._entries), False

    def inherit(self) -> None:
        """An earlier bridge has sent a goal. If that was called off, it must not be sent again."""
        self.halted = next(reversed(list(self._entries.values())), False)

    def resume(self) -> None:
        """The operator has given the robot another goal."""
        if self.halted:
            self.halted, self.goal = False, None

    def hear_status(self, entries: Mapping[bytes, bool]) -> None:
        """The action's goals, oldest first, and for each whether it was cancelled or aborted."""
        self._entries = entries
        if self.goal and (ours := [off for key, off in entries.items() if key not in self._earlier]):
            self.untaken_since, self.halted = math.inf, self.halted or all(ours)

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
        self._due, self._listened = now + REPEAT, listened
        return self.goal
