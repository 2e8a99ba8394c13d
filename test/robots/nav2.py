"""A stand-in for a robot under Nav2, with the habits that Nav2's sources show.

The navigator subscribes to `goal_pose` once it is configured, and rejects goals until it is active. A
rejected goal leaves no trace in the action's status, and a new one aborts the one before. `odom` is in the
frame `odom`, which begins where the robot was switched on. AMCL latches `amcl_pose`, every 0.25 m.
"""

import math
import uuid

import numpy as np
from action_msgs.msg import GoalStatus, GoalStatusArray
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry

from gne_ros.nodes import wire

PERIOD, AMCL_STEP = 0.05, 0.25


class Nav2:
    """Without `action` it is some other navigation, which shows nothing but its moving."""

    def __init__(self, node, name, position, active=True, speed=5.0, amcl=True, action=True):
        self.position, self.active, self.speed = np.array(position, float), active, speed
        self.heard, self.taken, self.goal = [], [], None
        self._node, self._origin, self._localised = node, self.position.copy(), None
        self._entries = []
        topic = f"/{name}/navigate_to_pose/_action/status"
        self._status = action and node.create_publisher(GoalStatusArray, topic, wire.LATCHED)
        self._odom = node.create_publisher(Odometry, f"/{name}/odom", 10)
        self._amcl = amcl and node.create_publisher(
            PoseWithCovarianceStamped, f"/{name}/amcl_pose", wire.LATCHED
        )
        node.create_subscription(PoseStamped, f"/{name}/goal_pose", self.hear, 10)
        node.create_timer(PERIOD, self._step)
        self._step()

    def cancel(self):
        self._end(GoalStatus.STATUS_CANCELED)

    def abort(self):
        self._end(GoalStatus.STATUS_ABORTED)

    def crash(self):
        self._node.destroy_publisher(self._status)
        self._status, self.goal, self.active = None, None, False

    def _end(self, status):
        self._entries[-1].status, self.goal = status, None
        self._publish()

    def _publish(self):
        if self._status:
            self._status.publish(GoalStatusArray(status_list=self._entries))

    def hear(self, message):
        point = np.array([message.pose.position.x, message.pose.position.y])
        self.heard.append(point)
        if not self.active:
            return
        if self.goal is not None:
            self._entries[-1].status = GoalStatus.STATUS_ABORTED
        entry = GoalStatus(status=GoalStatus.STATUS_EXECUTING)
        entry.goal_info.goal_id.uuid = list(uuid.uuid4().bytes)
        entry.goal_info.stamp = self._node.get_clock().now().to_msg()
        self._entries.append(entry)
        self.taken.append(point)
        self.goal = point
        self._publish()

    def _step(self):
        if self.goal is not None:
            distance, step = math.dist(self.goal, self.position), self.speed * PERIOD
            self.position += (self.goal - self.position) * min(step / (distance or 1), 1)
            if distance <= step:
                self._end(GoalStatus.STATUS_SUCCEEDED)
        self._odom.publish(self._stamped(Odometry(), "odom", self.position - self._origin))
        if self._amcl and (self._localised is None or math.dist(self._localised, self.position) > AMCL_STEP):
            self._localised = self.position.copy()
            self._amcl.publish(self._stamped(PoseWithCovarianceStamped(), "map", self.position))

    def _stamped(self, message, frame, point):
        message.header.stamp, message.header.frame_id = self._node.get_clock().now().to_msg(), frame
        message.pose.pose.position.x, message.pose.pose.position.y = map(float, point)
        return message
