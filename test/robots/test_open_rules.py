"""The promises of an open site, one at a time: real players and bridges' rules, in virtual time."""

import math
from dataclasses import replace

import numpy as np
import pytest
import yaml

from benchmarks.open_schedules import LEASE
from benchmarks.site_schedules import Site
from gne_ros import Faults, InputError, load
from gne_ros.protocol.membership.wishes import Wishes
from gne_ros.protocol.messages import Equilibrium, Lease, Occupancy
from gne_ros.robots.handover_table import Pledge, Reservation
from gne_ros.robots.mandate import Mandate
from gne_ros.robots.open_handover import CHARGER_TIMEOUT
from gne_ros.robots.open_site_limit import OpenSiteLimit
from gne_ros.scenario.robot import load_robot
from gne_ros.scenario.shipped import config_dir
from gne_ros.scenario.split import split


class Equal(Site):
    """Robots that each want all they can draw share 150 W. a, b and c found the fleet, and d is away."""

    def __init__(self, rule):
        self._rule = rule
        super().__init__(0)
        assert self.after(10) == [50, 50, 50, 0]

    def _setting(self):
        return list("abcd"), list("abc"), dict.fromkeys("abcd", self._rule), 1

    def _faults(self, seed):
        return Faults(delay=0.002, duration=0)

    def _need(self):
        return [-200.0]

    def after(self, seconds):
        self.fleet.run(self.fleet.now + seconds)
        assert not self.outcome.flaws
        return pytest.approx([charger.watts for charger in self.chargers.values()], abs=1)


def test_a_held_robot_blocks_no_restart_and_keeps_its_power_until_it_is_removed():
    site = Equal("hold")
    site.give(120)
    assert site.after(3) == [40, 40, 40, 0]
    site.kill("c")
    site.kill("b", player=False)
    site.start("b")
    assert site.after(3 * LEASE) == [40, 40, 40, 0]  # by c's pledge, which a has passed on
    assert site.bridges["b"].handover.silent == ["c"]

    for name in "ab":
        site.kill(name)
    for name in "ab":
        site.start(name)
    assert site.after(3 * LEASE) == [35, 35, 40, 0]  # by c's peak of 50, since nobody has its pledge

    site.chargers["c"].switch_off()
    site.fleet.remove("c", "a")
    assert site.after(3) == [60, 60, 0, 0]


def test_a_dead_robots_power_comes_free_and_a_clean_leave_frees_it_at_once():
    site = Equal("zero")
    site.kill("c")
    assert site.after(LEASE + CHARGER_TIMEOUT) == [50, 50, 0, 0]
    assert site.after(LEASE) == [75, 75, 0, 0]
    site.fleet.leave("b")
    site.bridges["b"].stopping = True
    assert site.after(1) == [100, 0, 0, 0]


def test_a_bridge_whose_player_has_died_draws_until_its_lease_ends():
    site = Equal("zero")
    site.kill("c", bridge=False)
    site.fleet.cut("c")
    assert site.after(LEASE / 3) == [50, 50, 50, 0]
    assert site.after(2 * LEASE / 3 + 0.1) == [50, 50, 0, 0]


def test_a_removed_robot_that_still_draws_is_told_and_stops():
    site = Equal("hold")
    site.kill("c", bridge=False)
    assert site.after(2 * LEASE) == [50, 50, 50, 0]
    site.fleet.remove("c", "a")
    assert site.after(3) == [75, 75, 0, 0]
    assert site.bridges["c"].handover.removed


def test_a_newcomer_takes_up_the_clock_and_the_limit_and_its_arrival_outlasts_its_bridge():
    site = Equal("zero")
    site.give(120)
    site.after(5)
    came = site.bridges["a"].handover.clock
    site.start("d")
    assert site.after(5) == [30] * 4
    site.kill("d", player=False)
    site.start("d")
    assert site.after(5) == [30] * 4
    first, newcomer = (site.bridges[name].handover for name in "ad")
    assert (first.arrived, newcomer.slot) == (0, first.slot)
    assert newcomer.arrived == pytest.approx(came, abs=1)


def test_a_slow_clock_does_not_take_its_players_raise_for_later_than_a_cut():
    game = load("depot")
    slow = Wishes(game.player_config("mule"), 1).changed({"bound.slot_0": 600}, 0.0)
    fast = Wishes(game.player_config("cart"), 2).changed({"bound.slot_0": 300}, 1.08 * 0.1)
    assert slow.learn(fast.orders(1.08 * 5), 0.92 * 5)
    assert slow.bounds()[0] == 300


def test_a_second_bridge_of_one_robot_stops_it_and_a_malformed_message_does_nothing():
    site = Equal("hold")
    twin, bridge = Reservation("site", "a", 1, pledges=(Pledge("a"),)), site.bridges["a"]
    for wrong in ({"pledges": ()}, {"reserved": math.nan}, {"clock": math.inf}, {"game": "another"}):
        bridge.hear_peer(replace(twin, **wrong))
    assert site.after(1) == [50, 50, 50, 0]
    assert bridge.handover.dropped == 3
    bridge.hear_peer(twin)
    assert site.after(1) == [0, 50, 50, 0]


def commit(bound, session=1, revision=0, residual=0.0):
    one = np.ones(1)
    return Equilibrium("g", "a", session, 1, 1, revision, residual, one, ["slot_0"], one, one, bound * one)


def test_a_lease_counts_only_for_the_commit_of_its_own_session():
    mandate = Mandate(releases=True)
    mandate.hear(commit(100), 0)
    assert mandate.until == -math.inf
    assert not mandate.has_ended(1, first_lease_by=3) and mandate.has_ended(3, first_lease_by=3)
    mandate.hear(Lease("g", "a", 1, 5.0, np.zeros(1)), 10)
    assert mandate.until == 15
    mandate.hear(Lease("g", "a", 2, 5.0, np.zeros(1)), 11)
    assert mandate.until == -math.inf
    mandate.hear(commit(100, session=2), 11)
    assert mandate.until == 16
    mandate.hear(commit(100, session=2, residual=math.inf), 12)
    assert mandate.until == -math.inf and mandate.has_ended(12, 0)


def orders(held, ordered, heard, latched, is_taken=True, session=1):
    """The bounds that a player is given, in a fleet that holds `held` whatever it is told."""
    mandate, given = Mandate(releases=False), []
    mandate.hear(Occupancy("g", "a", 1, 1, 1, np.array([held]), ordered, []), 0)
    mandate.hear(commit(350), 0)  # its last, which may be long out of date
    limit = OpenSiteLimit(mandate, 1, wait=0)
    limit.hear(heard, latched)
    for step in range(3):
        errand = limit.advance(2 * step, True, session if step else 1)
        if errand and (is_taken or step):
            given += [] if errand.bounds is None else errand.bounds.tolist()
            errand.receipt = session if step else 1, step + 1
            mandate.hear(commit(held, session, step + 1), 0)
    return given, limit.overruled


def test_an_old_limit_only_tightens_unless_the_fleet_has_never_had_an_order():
    assert orders(200, True, 300, latched=True) == ([], True)
    assert orders(400, True, 300, latched=True) == ([300], False)
    assert orders(350, False, 500, latched=True) == ([500], False)


def test_an_order_is_never_given_late_or_twice_over_a_later_cut():
    assert orders(200, True, 500, latched=False) == ([500], False)
    assert orders(200, True, 500, latched=False, is_taken=False) == ([], False)
    assert orders(200, True, 500, latched=False, session=2) == ([500], False)


def test_a_charger_cannot_fall_back_to_drawing_power(tmp_path):
    file = split(load(config_dir() / "scenarios/depot.yaml"), tmp_path).players["mule"]
    data = yaml.safe_load(file.read_text())
    assert data["player"]["absent"] == "zero"
    data["player"]["absent"] = "release"
    file.write_text(yaml.safe_dump(data))
    with pytest.raises(InputError, match="mule.yaml.*absent: a charger can only fall back to no power"):
        load_robot(file)
