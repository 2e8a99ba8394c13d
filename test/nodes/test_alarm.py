"""The alarm rings once and never early, however its deadline is set and moved."""

import math
import time

import pytest

from gne_ros.nodes.alarm import Alarm

SOON, LATER, NEVER = 0.05, 0.3, 1e6  # seconds


@pytest.fixture
def rings():
    return []


@pytest.fixture
def alarm(rig, rings):
    return Alarm(rig.node, lambda: rings.append(time.monotonic()))


@pytest.mark.parametrize(
    "first, call, second",
    [(SOON, "set", NEVER), (NEVER, "set", SOON), (NEVER, "move", SOON), (SOON, "move", math.inf)],
)
def test_the_earlier_deadline_counts(rig, alarm, rings, first, call, second):
    start = time.monotonic()
    alarm.set(start + first)
    getattr(alarm, call)(start + second)
    assert rig.wait(lambda: rings, "the alarm")[0] >= start + SOON


def test_a_deadline_that_is_put_off_rings_then_and_not_before(rig, alarm, rings):
    start = time.monotonic()
    alarm.set(start + LATER)
    alarm.move(start + 2 * LATER)
    in_time = time.monotonic() < start + LATER
    assert rig.wait(lambda: rings, "the alarm")[0] >= start + (2 if in_time else 1) * LATER


def test_a_deadline_that_has_come_is_not_put_off(rig, alarm, rings):
    alarm.set(0.0)
    alarm.move(time.monotonic() + NEVER)
    assert len(rig.wait(lambda: rings, "the alarm")) == 1
