"""What the bridges decide, in cases that are hard to arrange on a network."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from gne_ros.robots.battery import Battery
from gne_ros.robots.goal import ANSWER, REPEAT, GoalKeeper, Progress
from gne_ros.robots.orders import Copies
from gne_ros.robots.site_limit import SiteLimit
from gne_ros.robots.whereabouts import AMCL, ODOM, Pose, Whereabouts


def commit(bound, session=1, epoch=5):
    return SimpleNamespace(bounds=np.array([float(bound)]), session=session, epoch=epoch)


def pose(x):
    return Pose(np.array([x, 0.0]), 0.0)


def test_an_old_order_does_not_come_back_as_a_copy():
    copies = Copies()
    arrivals = [(7, True), (3, True), (7, False), (3, False), (3, False), (7, True)]
    assert [copies.admit(*arrival) for arrival in arrivals] == [True, True, False, True, False, False]


def test_the_wait_for_a_limit_begins_when_the_network_is_up():
    limit = SiteLimit([600], wait=4)
    for now, joined, waiting in ((0, False, True), (60, True, True), (63, True, True), (64, True, False)):
        limit.advance(now, joined, 0, commit(600), False)
        assert limit.waiting == waiting


@pytest.mark.parametrize(("fleet_clock", "ordered"), [(0, [800]), (9, None)])
def test_a_latched_raise_is_left_to_the_bridges_that_were_there(fleet_clock, ordered):
    limit = SiteLimit([600], wait=0)
    limit.hear(800, latched=True)
    limit.advance(0, False, fleet_clock, None, False)
    assert limit.advance(1, True, fleet_clock, commit(600), False) == ordered


@pytest.mark.parametrize(
    ("before", "after", "ordered"),
    [
        (200, commit(600, session=2, epoch=9), [200]),
        (800, commit(600, session=2, epoch=1), [800]),
        (800, commit(600, session=2, epoch=9), None),  # it may have been cut to the file's limit
        (200, commit(400, session=2, epoch=9), None),
        (200, commit(600, epoch=9), None),
    ],
)
def test_only_a_limit_that_the_players_forgot_is_ordered_again(before, after, ordered):
    limit = SiteLimit([600], wait=0)
    limit.advance(0, True, 0, commit(before), False)
    assert limit.advance(1, True, 0, after, False) == ordered


def test_the_counted_charge_tells_the_scale_and_an_absurd_percentage_does_not():
    assert Battery().charge(1.0, 0.02, 2.0) == 0.01
    battery = Battery()
    assert battery.charge(255, math.nan, math.nan) is None
    assert battery.charge(0.5, math.nan, math.nan) == 0.5


def test_a_charge_left_at_0_does_not_stand_in_for_a_percentage_off_the_scale():
    assert Battery(scale=1).charge(95, 0.0, 1.8) is None
    assert Battery().charge(math.nan, 0.0, 1.8) == 0


def test_a_meter_that_has_moved_is_believed_at_0():
    battery = Battery()
    battery.fed = True
    assert [battery.allows(power, 5) for power in (0, 80, 0)] == [False, False, True]


def test_an_earlier_goal_and_moving_for_it_do_not_count_as_taken():
    keeper = GoalKeeper(0.01)
    keeper.hear_status({b"old": Progress.UNDER_WAY}, 0)
    keeper.aim(pose(5), 0)
    for now, x in enumerate((0, 1)):
        keeper.see(pose(x), pose(x))
        assert keeper.poll(now * REPEAT, listened=False)
    keeper.hear_status({b"old": Progress.CALLED_OFF}, REPEAT)
    assert keeper.untaken and not keeper.halted
    replaced = dict.fromkeys((b"old", b"first"), Progress.CALLED_OFF)
    keeper.hear_status(replaced | {b"repeat": Progress.UNDER_WAY}, REPEAT)
    assert not keeper.untaken and not keeper.halted and not keeper.poll(99, listened=True)


def test_a_robot_that_has_arrived_is_halted_by_another_goal_and_not_by_losing_its_server():
    keeper = GoalKeeper(0.01)
    keeper.count_servers(1)
    keeper.aim(pose(5), 0)
    keeper.poll(0, listened=True)
    keeper.hear_status({b"ours": Progress.UNDER_WAY}, 0)
    keeper.hear_status({b"ours": Progress.ARRIVED}, 2 * ANSWER)
    keeper.count_servers(0)
    assert not keeper.halted
    keeper.hear_status({b"theirs": Progress.UNDER_WAY}, 2 * ANSWER)
    assert "someone else" in keeper.halted


def test_amcl_pose_lasts_until_the_robot_has_moved_on_without_one():
    where = Whereabouts(stale_after=5)
    where.hear(AMCL, pose(3), 0)
    where.hear(ODOM, pose(4), 99)
    where.hear_odometry(pose(0), 99)
    assert where.source(100) == AMCL
    where.hear_odometry(pose(2), 100)
    assert where.source(101) == ODOM
    assert not where.fresh(105)
