"""The formation bridge: the robot's position and its own goal in, the committed goal out."""

import math
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

from action_msgs.msg import GoalStatus, GoalStatusArray
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry

from gne_ros.game.arrays import Array
from gne_ros.game.views import PlayerConfig
from gne_ros.models.formation import Mover
from gne_ros.nodes import wire
from gne_ros.nodes.robots.bridge import WARN, Bridge, Finding, declare_amount
from gne_ros.nodes.robots.inputs import Orders, subscribe_to_readings
from gne_ros.nodes.robots.readings import fill_pose, in_frame, pose_of, position_of, yaw_of
from gne_ros.nodes.robots.transforms import Transforms
from gne_ros.nodes.spin import declare
from gne_ros.protocol.messages import Equilibrium
from gne_ros.robots.goal import GoalKeeper, Progress
from gne_ros.robots.whereabouts import AMCL, ODOM, TF, Pose, Whereabouts
from gne_ros.robots.wishes import Wishes

_PROGRESS = {
    GoalStatus.STATUS_SUCCEEDED: Progress.ARRIVED,
    GoalStatus.STATUS_CANCELING: Progress.CALLED_OFF,
    GoalStatus.STATUS_CANCELED: Progress.CALLED_OFF,
    GoalStatus.STATUS_ABORTED: Progress.CALLED_OFF,
}


class FormationBridge(Bridge):
    """Tells the player where the robot is and wants to be, and sends the robot where the fleet has agreed."""

    def __init__(self, config: PlayerConfig, mover: Mover, **keywords: Any) -> None:
        super().__init__(config, **keywords)
        deadband = declare_amount(
            self, "deadband", 0.01, "Metres that a commit must move the goal for the robot to be told again."
        )
        base_frame = declare(self, "base_frame", "base_link", "The robot's own frame in tf.")
        self._mover, self._wishes = mover, Wishes(mover, config.player.set)
        self._keeper, self._whereabouts = GoalKeeper(deadband), Whereabouts(self.stale_after)
        self._met_player_at, self._home = math.inf, config.player.released()
        self._inherited: Equilibrium | None = None  # a commit that rests on an earlier bridge's data
        self._listening = True  # for what was latched before this bridge started
        self._faults: dict[str, str] = {}  # by input

        self.at_each_join(self._join)
        self._transforms = Transforms(self, mover.frame, base_frame)
        for ros_type, topic in ((Odometry, ODOM), (PoseWithCovarianceStamped, AMCL)):
            subscribe_to_readings(self, ros_type, topic, partial(self._hear_pose, topic))
        self.orders = Orders(self, PoseStamped, "gne/goal", self._hear_goal)

    def _join(self) -> None:
        """The goal is not latched again: Nav2 might hear it, and start anew."""
        self._keeper.servers = 0  # none has gone away; they have yet to be found
        self._goals = self.create_publisher(PoseStamped, "goal_pose", wire.LATCHED)
        self._status = self.create_subscription(
            GoalStatusArray, "navigate_to_pose/_action/status", self._hear_status, wire.LATCHED
        )

    def step(self) -> None:
        now, commit = self.stopwatch.read(), self.link.equilibrium
        if (found := self._transforms.news()) and (pose := pose_of(found)):
            self._whereabouts.hear(TF, pose, now)
        if self.stopping:  # its player falls back as it leaves, but nobody would watch the way home
            return
        if self.released:
            self._go_home(self._whereabouts.pose(now))
        if commit is None:
            return
        if self._met_player_at == math.inf:
            self._meet(commit)
        listened, pose = time.monotonic() - self._met_player_at, self._whereabouts.pose(now)
        if self._listening:
            self._keeper.inherit()
        self._listening = listened < self.order_wait
        # Half of the wait, so that the others learn of a robot that stays before they set off.
        self._tell(pose, now, patient=listened < self.order_wait / 2)
        if self.link.informed and not self._listening and self._wishes.held_at is None and self._may_follow():
            self._aim(commit.x, pose)
        self._send(pose)

    def _may_follow(self) -> bool:
        return not self.link.mandate or time.monotonic() < self.link.mandate.until

    def _go_home(self, pose: Pose | None) -> None:
        """The others stay within range of the fallback. A robot that was halted or held is not sent."""
        if time.monotonic() < self._started + self.order_wait:  # it may be in a commit again by then
            self._keeper.inherit()
        elif not self._keeper.halted and self._wishes.held_at is None and self._home is not None:
            self._aim(self._home, pose)
            self._send(pose)

    def _meet(self, commit: Equilibrium) -> None:
        self._met_player_at = time.monotonic()
        if commit.revision:
            self._inherited = commit
            self._wishes.inherit()
            if not self._wishes.ordered:
                self.link.adopt()  # the file's goal must not replace the one that the player still holds

    def _tell(self, pose: Pose | None, now: float, patient: bool) -> None:
        wishes, position = self._wishes, pose.point if pose else None
        stays = bool(self._keeper.halted) or (pose is None and wishes.goal is None and not patient)
        if wishes.held_at is not None and not stays:
            self.link.renew()  # where it was held is no goal
        last_known = self._inherited.x if self._inherited else self._mover.position
        self.link.want(wishes.hold((last_known if position is None else position) if stays else None))
        if wishes.ordered or not (self._inherited and self._inherited.session == self.link.session):
            self.link.want(wishes.tell(position, self._whereabouts.fresh(now), patient))

    def _aim(self, point: Array, pose: Pose | None) -> None:
        yaw, last = self._wishes.yaw, self._keeper.goal or pose
        if math.isnan(yaw):
            yaw = last.yaw if last else 0.0
        self._keeper.aim(Pose(point, yaw), time.monotonic())

    def _send(self, pose: Pose | None) -> None:
        if self._keeper.untaken or self._keeper.under_way:  # a look at the ROS graph is dear
            self._keeper.count_servers(self.count_publishers(self._status.topic_name))
        if not self._keeper.untaken:
            return
        if not self._keeper.servers:
            self._keeper.see(self._whereabouts.odometry, pose)
        if due := self._keeper.poll(time.monotonic(), self._goals.get_subscription_count() > 0):
            goal = PoseStamped()
            goal.header.stamp, goal.header.frame_id = self.get_clock().now().to_msg(), self._mover.frame
            fill_pose(goal.pose, due.point, due.yaw)
            self._goals.publish(goal)

    def _fault(self, message: Any, pose: Any) -> str:
        if not in_frame(message, self._mover.frame):
            return f"it is in the frame {message.header.frame_id!r}, not in the fleet's {self._mover.frame!r}"
        return "its position is not a usable number" if position_of(pose) is None else ""

    def _hear_pose(self, source: str, reading: Any, latched: bool) -> None:
        now, pose = self.stopwatch.read(), pose_of(reading.pose.pose)
        self._faults[source] = self._fault(reading, reading.pose.pose)
        if pose and source == ODOM:
            self._whereabouts.hear_odometry(pose, now)
        if pose and not self._faults[source]:
            self._whereabouts.hear(source, pose, now)

    def _hear_goal(self, order: Any, latched: bool) -> None:
        self._faults["goal"] = self._fault(order, order.pose)
        goal, yaw = position_of(order.pose), yaw_of(order.pose)
        if self._faults["goal"] or goal is None:
            return
        if self._wishes.order(goal, math.nan if yaw is None else yaw):
            self._keeper.resume()

    def _hear_status(self, message: Any) -> None:
        entries = sorted(
            message.status_list, key=lambda e: (e.goal_info.stamp.sec, e.goal_info.stamp.nanosec)
        )
        goals = {
            bytes(e.goal_info.goal_id.uuid): _PROGRESS.get(e.status, Progress.UNDER_WAY) for e in entries
        }
        self._keeper.hear_status(goals, time.monotonic())

    def findings(self) -> Iterator[Finding]:
        now = self.stopwatch.read()
        if not self._whereabouts.fresh(now) and now > self.stale_after:
            source = self._whereabouts.source(now)
            yield WARN, f"{source} is stale" if source else "no position yet from tf, amcl_pose or odom"
            for ignored in filter(self._faults.get, (AMCL, ODOM)):
                yield WARN, f"ignoring {ignored}: {self._faults[ignored]}"
        if self._keeper.halted:
            yield WARN, f"{self._keeper.halted}: it is sent nowhere until it is given another gne/goal"
        elif self._wishes.held_at is not None:
            yield WARN, "with no goal and no position it is sent nowhere, and the fleet plans around it"
        if time.monotonic() > self._keeper.untaken_since + self.stale_after:
            yield WARN, "the robot has not taken its goal: repeating it. Is its navigation active?"
        if self._faults.get("goal"):
            yield WARN, f"ignored a goal: {self._faults['goal']}"

    def figures(self) -> dict[str, str]:
        pose, goal = self._whereabouts.pose(self.stopwatch.read()), self._keeper.goal
        points = {
            "goal": self._wishes.goal if self._wishes.told else None,
            "position": pose.point if pose else None,
            "committed": goal.point if goal else None,
        }
        return {key: f"{point[0]:.3f} {point[1]:.3f}" for key, point in points.items() if point is not None}
