"""The formation bridge and robots under Nav2, over DDS."""

import math
import time

import pytest
from geometry_msgs.msg import PoseStamped, TransformStamped
from nav2 import Nav2

from gne_ros.nodes import wire
from gne_ros.robots.goal import ANSWER

REACH = 2.5 * math.cos(math.pi / 8)  # of the octagon, along x


def pair(bench, a=None, b=None, first=lambda node: None):
    """`a` wants to go to x = 5. `b` has no goal, and stands at x = 0.5 where its file says 0."""
    robots = {"a": {"position": [1, 0], "goal": [5, 0], "travel": 0}, "b": {"position": [0, 0], "travel": 0}}

    def start(node):
        return Nav2(node, "a", [1, 0], **a or {}), Nav2(node, "b", [0.5, 0], **b or {}), first(node)

    rig = bench({"type": "formation", "range": 2.5, "cohesion": 0, "robots": robots}, first=start)
    return rig, *rig.first[:2]


def at(robot, x):
    return lambda: robot.position == pytest.approx([x, 0], abs=0.01)


def goal_at(x):
    goal = PoseStamped()
    goal.pose.position.x = float(x)
    return goal


@pytest.mark.parametrize("action", [True, False])
def test_a_goal_is_repeated_until_it_is_taken_and_a_robot_without_one_comes_along(bench, action):
    rig, a, b = pair(bench, b={"active": False, "action": action})
    rig.wait(lambda: "has not taken its goal" in rig.report("b") and len(b.heard) >= 2)
    b.active = True
    rig.wait(at(b, (5.5 - REACH) / 2))  # from amcl_pose, for odom is in another frame
    rig.wait(at(a, (5.5 + REACH) / 2))
    rig.wait(lambda: rig.report("a") == rig.report("b") == "following the last commit")
    assert len(a.heard) == len(b.taken) == 1


@pytest.mark.parametrize("end", ["cancel", "abort"])
def test_a_goal_that_was_called_off_is_never_sent_again(bench, end):
    rig, a, b = pair(bench, a={"speed": 0})
    rig.wait(lambda: a.taken and b.taken)
    getattr(a, end)()
    echo = rig.listen(PoseStamped, "/a/goal_pose")
    rig.wait(lambda: echo and "cancelled or aborted" in rig.report())
    rig.wait(lambda: len(b.taken) > 1 and at(b, 0.5)())  # it no longer follows a robot that stays
    if end == "cancel":
        rig.restart_bridge(0)
        rig.wait_for_reports(4)
        assert "cancelled or aborted" in rig.report()
    assert len(a.heard) == 1

    a.speed, rig.streams["/a/gne/goal"] = 5.0, goal_at(2)
    rig.wait(at(a, 2))
    assert len(a.heard) == 2


def test_a_parked_robot_stays_when_its_player_and_bridge_both_start_anew(bench):
    rig, a, b = pair(bench, a={"speed": 0})
    a.hear(goal_at(5))
    a.cancel()
    rig.wait(lambda: b.taken and "cancelled or aborted" in rig.report())
    rig.wait_for_reports(2)
    assert len(a.heard) == 1 and b.taken[-1] == pytest.approx([0.5, 0], abs=0.01)


def test_the_fleet_plans_around_a_robot_that_someone_else_sends_away(bench):
    rig, a, b = pair(bench, a={"speed": 0})
    rig.wait(lambda: a.taken and b.taken)
    settled = time.monotonic() + ANSWER
    rig.wait(lambda: time.monotonic() > settled)
    a.speed = 5.0
    a.hear(goal_at(-1))
    rig.wait(lambda: "someone else" in rig.report() and at(a, -1)() and at(b, 0.5)())
    assert len(a.heard) == 2


def test_a_bridge_that_joins_again_leaves_the_navigation_under_way(bench):
    rig, a, b = pair(bench, a={"speed": 0})
    rig.wait(lambda: a.taken and rig.bridge._keeper.under_way)
    rig.rejoin(rig.bridge)
    rig.wait_for_reports(2)
    assert rig.report() == "following the last commit" and len(a.heard) == 1


def test_the_fleet_plans_around_a_robot_whose_navigation_dies_on_the_way(bench):
    rig, a, b = pair(bench, a={"speed": 0})
    rig.wait(at(b, (5.5 - REACH) / 2))
    rig.wait(lambda: a.taken and rig.report() == "following the last commit")
    rig.wait_for_reports(1)
    a.crash()
    rig.wait(lambda: "went away" in rig.report() and at(b, 0.5)())
    assert len(a.heard) == 1


def test_the_fleet_plans_around_a_robot_that_cannot_be_placed(bench):
    rig, a, b = pair(bench, b={"amcl": False})
    rig.wait(at(a, REACH))
    rig.wait(lambda: "the fleet plans around it" in rig.report("b"))
    assert not b.heard


def test_a_latched_goal_comes_before_the_files(bench):
    def latch(node):
        node.create_publisher(PoseStamped, "/a/gne/goal", wire.LATCHED).publish(goal_at(2))

    rig, a, _ = pair(bench, first=latch)
    rig.wait(at(a, 2))
    assert len(a.heard) == 1


def test_tf2_comes_before_amcl_pose(bench):
    pytest.importorskip("tf2_py", reason="tf2 comes with a ROS 2 install; the wheels lack it")
    from tf2_msgs.msg import TFMessage

    def link(parent, child, x):
        transform = TransformStamped(child_frame_id=child)
        transform.header.frame_id, transform.header.stamp = parent, rig.node.get_clock().now().to_msg()
        transform.transform.translation.x = x
        return transform

    rig, _, _ = pair(bench, b={"active": False})
    static = TFMessage(transforms=[link("base_footprint", "base_link", 0.125)])
    rig.node.create_publisher(TFMessage, "/b/tf_static", wire.LATCHED).publish(static)
    moving = (("map", "odom", 0.5), ("odom", "base_footprint", 0.25))
    rig.streams["/b/tf"] = lambda: TFMessage(transforms=[link(*each) for each in moving])
    rig.wait(lambda: rig.bridges[1].figures().get("position") == "0.875 0.000")
    del rig.streams["/b/tf"]
    rig.wait(lambda: rig.bridges[1].figures().get("position") == "0.500 0.000")
