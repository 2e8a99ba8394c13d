"""The formation bridge: odometry and the robot's own goal in, the committed goal out."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry

from gne_ros.game.arrays import Array
from gne_ros.game.views import PlayerConfig
from gne_ros.models.formation import Mover
from gne_ros.nodes import wire
from gne_ros.nodes.robots.bridge import SENSOR, WARN, Bridge, Finding, declare_amount
from gne_ros.nodes.robots.readings import fill_pose, in_frame, position_of, yaw_of

_LEAST_TURN = 0.01  # radians


class FormationBridge(Bridge):
    """Tells the player where the robot is and wants to be, and sends the robot where the fleet has agreed."""

    def __init__(self, config: PlayerConfig, mover: Mover, **keywords: Any) -> None:
        super().__init__(config, **keywords)
        self._mover = mover
        self._deadband = declare_amount(
            self, "deadband", 0.01, "Metres that a commit must move the goal for the robot to be told again."
        )
        self._goal, self._goal_yaw = mover.goal, math.nan
        self._goal_heard = self._met_player = False
        self._position: Array | None = None
        self._yaw, self._read_at = 0.0, -math.inf
        self._told = self._told_position = False
        self._inherited: int | None = None  # a player's session that an earlier bridge gave a goal
        self._sent: tuple[Array, float] | None = None
        self._listeners = 0
        self._bad_odometry = self._bad_goal = ""

        self._goals = self.create_publisher(PoseStamped, "goal_pose", wire.LATCHED)
        self.create_subscription(Odometry, "odom", self._hear_odometry, SENSOR)
        self.subscribe_to_orders(PoseStamped, "gne/goal", self._hear_goal)

    def step(self) -> None:
        commit = self.link.equilibrium
        if commit is None:
            return
        if not self._met_player and commit.revision and not self._goal_heard:
            self.link.adopt()  # the file's goal must not replace the one that the player still holds
            self._inherited = commit.session
        self._met_player = True
        if self._inherited != self.link.session or self._goal_heard:
            self._tell()
        if self.link.informed:
            self._send(commit.x)

    @property
    def _fresh(self) -> bool:
        return self.stopwatch.read() <= self._read_at + self.stale_after

    def _tell(self) -> None:
        """The position is taken once for each goal, so the commit stands still while the robot drives."""
        if self._told and (self._told_position or not self._fresh):
            return
        if self._position is None and (self._goal is None or self.stopwatch.read() < self.stale_after):
            return
        position = self._mover.position if self._position is None else self._position
        self.link.want({"cost.c": self._mover.linear_term(self._goal, position)})
        self._told, self._told_position = True, self._fresh

    def _send(self, point: Array) -> None:
        """A new goal interrupts the navigation, so one is sent only if it has moved or has a new listener."""
        before, self._listeners = self._listeners, self._goals.get_subscription_count()
        yaw = self._goal_yaw
        if math.isnan(yaw):
            yaw = self._sent[1] if self._sent else self._yaw
        if self._sent and self._listeners <= before:
            moved, turned = np.linalg.norm(point - self._sent[0]), abs(yaw - self._sent[1])
            if moved <= self._deadband and turned <= _LEAST_TURN:
                return
        self._sent = point, yaw
        goal = PoseStamped()
        goal.header.stamp, goal.header.frame_id = self.get_clock().now().to_msg(), self._mover.frame
        fill_pose(goal.pose, point, yaw)
        self._goals.publish(goal)

    def _fault(self, message: Any, pose: Any) -> str:
        if not in_frame(message, self._mover.frame):
            return f"it is in the frame {message.header.frame_id!r}, not in the fleet's {self._mover.frame!r}"
        return "its position is not a usable number" if position_of(pose) is None else ""

    def _hear_odometry(self, reading: Any) -> None:
        pose = reading.pose.pose
        self._bad_odometry = self._fault(reading, pose)
        if not self._bad_odometry and self.is_new(reading):
            self._position, self._yaw = position_of(pose), yaw_of(pose) or 0.0
            self._read_at = self.stopwatch.read()

    def _hear_goal(self, order: Any) -> None:
        self._bad_goal = self._fault(order, order.pose)
        goal, yaw = position_of(order.pose), yaw_of(order.pose)
        if self._bad_goal or goal is None:
            return
        self._goal_yaw = math.nan if yaw is None else yaw
        if not (self._goal_heard and self._goal is not None and np.array_equal(goal, self._goal)):
            self._goal, self._goal_heard, self._told = goal, True, False
            self._tell()

    def findings(self) -> Iterator[Finding]:
        if not self._fresh and self.stopwatch.read() > self.stale_after:
            if self._bad_odometry:
                yield WARN, f"ignoring odom: {self._bad_odometry}"
            else:
                yield WARN, "no odom yet" if self._position is None else "odom is stale"
        if self._bad_goal:
            yield WARN, f"ignored a goal: {self._bad_goal}"

    def figures(self) -> dict[str, str]:
        points = {
            "goal": self._goal if self._told else None,
            "position": self._position,
            "committed": self._sent[0] if self._sent else None,
        }
        return {key: f"{point[0]:.3f} {point[1]:.3f}" for key, point in points.items() if point is not None}
