"""The handover's promises, one at a time."""

import math
from dataclasses import replace

import pytest
from virtual_site import SLOT_LENGTH, SLOTS, Bridge, Site

from gne_ros.robots.handover import Handover
from gne_ros.robots.handover_table import Claim, Gossip, merged, reservations
from gne_ros.simulation.faults import Faults


def plan(site, powers, limit):
    for name, power in zip(site.names, powers, strict=True):
        site.tell(name, [power] * SLOTS, [limit] * SLOTS)


def after(site, seconds):
    site.fleet.run(site.fleet.now + seconds)
    return pytest.approx(list(site.applied.values()), abs=0.1)


def running(powers, limit):
    site = Site(len(powers), Faults(delay=0.005), players=False)
    plan(site, powers, limit)
    assert after(site, 20) == powers
    return site


def test_a_silent_robots_power_stays_reserved_and_the_others_share_the_rest():
    site = running([80, 20, 0, 0], 100)
    site.kill_bridge("r0")
    plan(site, [0, 0, 75, 25], 100)
    assert after(site, 10) == [80, 0, 15, 5]
    assert site.bridges["r2"].handover.silent == ["r0"]
    site.start_bridge("r0")
    assert after(site, 5) == [0, 0, 75, 25]


def test_a_robot_that_does_not_confirm_keeps_its_power_reserved(monkeypatch):
    site = running([80, 20, 0], 100)
    order = site.order
    monkeypatch.setattr(site, "order", lambda name, *rest: name == "r0" or order(name, *rest))
    plan(site, [0, 0, 100], 100)
    assert after(site, 10) == [80, 0, 20]
    assert site.bridges["r1"].handover.stuck == ["r0"]


def test_a_cut_takes_effect_although_a_robot_misses_the_commit():
    site = running([90, 30, 30], 150)
    for name in ("r1", "r2"):
        site.tell(name, [30] * SLOTS, [75] * SLOTS)
    assert after(site, 10) == [45, 15, 15]


def test_only_the_majority_of_a_partition_takes_the_free_power():
    site = running([10, 10, 10, 10, 10], 100)
    site.fleet.cut(["r0", "r1"])
    site.fleet.run(site.fleet.now + 5)
    plan(site, [60, 0, 60, 10, 10], 100)
    site.fleet.run(site.fleet.now + 10)
    assert (site.applied["r0"], site.applied["r1"]) == (10, 0)
    assert site.applied["r2"] == pytest.approx(60)


def test_a_commit_over_the_limit_is_trimmed():
    site = running([50.001, 50.001], 100)
    assert 99.99 < sum(site.applied.values()) <= 100


def test_a_lone_robot_needs_nobody():
    assert running([70], 100).applied == {"r0": 70}


def test_a_restarted_bridge_learns_the_slot_from_the_fleet():
    site = running([10, 10, 10], 100)
    site.start_bridge("r1")
    site.fleet.run(site.fleet.now + 1)
    assert site.bridges["r1"].handover.clock == pytest.approx(21, abs=SLOT_LENGTH)
    assert site.bridges["r1"].handover.clock == pytest.approx(site.bridges["r0"].handover.clock, abs=0.1)


def test_time_that_jumps_back_does_not_turn_the_slots_back():
    handover = Handover("game", "a", 1, 100, 10, session=1)
    handover.follow([1, 2], [5, 5])
    for now, time in enumerate([100, 100, 115, 0, 1]):
        handover.advance(now, time)
        handover.poll()
    assert (handover.clock, handover.wanted) == (16, 2)


def test_two_bridges_for_one_robot_are_named_and_the_survivor_recovers():
    site = running([30, 30, 30], 100)
    first, twin = site.bridges["r0"], Bridge(site, "r0")
    for _ in range(40):  # they take turns on the air
        for bridge in (twin, first):
            site.bridges["r0"], bridge.alarm = bridge, math.inf
            bridge.handle()
            site.fleet.run(site.fleet.now + 0.1)
    assert first.handover.twinned and first.handover.setpoint == 0
    site.fleet.run(site.fleet.now + 1)
    first.handle("confirm", first.now())
    assert after(site, 15) == [30, 30, 30]


@pytest.mark.parametrize(
    "message",
    [
        Gossip("another game", "b", 0, [Claim("b", 1)]),
        Gossip("game", "b", math.nan, [Claim("b", 1)]),
        Gossip("game", "b", 1e300, [Claim("b", 1)]),
        Gossip("game", "b", 0, [Claim("b", 1, reserved=math.nan)]),
        Gossip("game", "b", 0, [Claim("b", 1, reserved=-5)]),
        Gossip("game", "b", 0, [Claim("b", 1, limit=math.nan)]),
        Gossip("game", "b", 0, [Claim("b", 1), Claim("one too many", 1)]),
        Gossip("game", "b", 0, [Claim("b", session) for session in range(1000)]),
    ],
)
def test_a_bad_message_is_dropped_and_counted(message):
    handover = Handover("game", "a", 2, 100, 10, session=7)
    handover.advance(0, 0)
    handover.receive(message)
    assert (handover.dropped, handover.unheard, handover.clock) == (1, 1, 0)


def test_a_late_claim_of_a_dead_session_cannot_hide_the_live_ones():
    live, dead = Claim("a", 1, version=3, reserved=80), Claim("a", 2, version=900, reserved=5)
    table = merged({}, [live, dead])
    assert reservations(table) == {"a": 80}
    assert list(merged(table, [replace(live, version=4, replaces=(2,)), dead])) == [live.key]
