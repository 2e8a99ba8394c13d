"""A robot's pose from tf2. The ROS 2 wheels lack tf2, and then there is none."""

from functools import partial
from typing import Any

from geometry_msgs.msg import Pose
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.time import Time

from gne_ros.nodes.roaming import RoamingNode

try:
    import tf2_py
    from tf2_msgs.msg import TFMessage
except ImportError:
    tf2_py = None

_DEPTH = 100  # as in tf2's own listener
_MOVING = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
_STATIC = QoSProfile(depth=_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Transforms:
    """Listens in the robot's namespace, where Nav2 puts tf. On the global /tf, base_link may be anyone's."""

    def __init__(self, node: RoamingNode, frame: str, base_frame: str) -> None:
        self._frames = frame.lstrip("/"), base_frame.lstrip("/")
        self._stamp = (0, 0)
        self._buffer: Any = tf2_py and tf2_py.BufferCore()
        if self._buffer:
            node.at_each_join(partial(self._join, node))

    def _join(self, node: RoamingNode) -> None:
        node.create_subscription(TFMessage, "tf", self._hear_moving, _MOVING)
        node.create_subscription(TFMessage, "tf_static", self._hear_static, _STATIC)

    def news(self) -> Any:
        """The geometry_msgs/Pose of the base, unless there is none or it has been returned before."""
        if not self._buffer:
            return None
        try:
            found = self._buffer.lookup_transform_core(*self._frames, Time())
        except tf2_py.TransformException:
            return None
        before, self._stamp = self._stamp, (found.header.stamp.sec, found.header.stamp.nanosec)
        if before == self._stamp != (0, 0):
            return None
        pose = Pose(orientation=found.transform.rotation)
        pose.position.x, pose.position.y = found.transform.translation.x, found.transform.translation.y
        return pose

    def _hear_moving(self, message: Any) -> None:
        for transform in message.transforms:
            self._buffer.set_transform(transform, "tf")

    def _hear_static(self, message: Any) -> None:
        for transform in message.transforms:
            self._buffer.set_transform_static(transform, "tf_static")
