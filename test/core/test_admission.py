"""Newcomers that never hold still keep neither the members from committing nor other newcomers out."""

from dataclasses import replace
from functools import partial

import pytest
from core.test_membership import LEASE, Site, depot, impossible, wanting

from gne_ros import Constraint, Game, OpenFleet
from gne_ros.protocol.messages import State

DELAY = 0.04  # so that a cold solve outlasts the pauses below


def slow(*newcomers):
    """a, b and c have committed, and the others have yet to start."""
    game = depot([*"abc", *newcomers], founders=[*"abc"])
    return Site(game, away=[*game.players][3:], delay=DELAY).wait()


def keep(site, action, period):
    """Call `action` with 0, 1, 2, ... for the rest of the test."""

    def again(count):
        action(count)
        site.at(site.now + period, partial(again, count + 1))

    again(0)


def comes_to(site, names, each, within):
    def is_there():
        commits = [site.machines[name].equilibrium for name in names]
        return all(own and abs(own.x[0] - each) < 1e-3 for own in commits)

    site.run(site.now + within, is_there)
    return is_there()


def restarts(site, count):
    site.start("x")


def take_turns_to_restart(site, count):
    site.start("xyz"[count % 3])


def leaves_and_returns(site, count):
    site.start("x")
    site.at(site.now + 0.3, partial(site.leave, "x"))


def dies_and_returns(site, count):
    site.start("x")
    site.at(site.now + 0.3, partial(site.kill, "x"))


def dies_under_ever_new_names(site, count):
    site.add(depot([f"n{count}"], founders=()), f"n{count}")
    site.at(site.now + 0.3, partial(site.kill, f"n{count}"))


def stalls_under_ever_new_names(site, count):
    site.broken |= {(f"n{count}", name) for name in "bc"}
    site.add(depot([f"n{count}"], founders=()), f"n{count}")


RESTLESS = [
    (restarts, 0.5),
    (take_turns_to_restart, 0.2),
    (leaves_and_returns, 0.5),
    (dies_and_returns, LEASE + 0.5),
    (dies_under_ever_new_names, 2),
]


@pytest.mark.parametrize(("habit", "period"), [*RESTLESS, (stalls_under_ever_new_names, 12)])
def test_the_members_commit_a_cut_beside_a_newcomer_that(habit, period):
    site = slow(*"xyz")
    keep(site, partial(habit, site), period)
    site.wait(1).change("a", {"bound.power": 60})
    assert comes_to(site, "abc", 20, within=4 * LEASE)


@pytest.mark.parametrize(("habit", "period"), RESTLESS)
def test_a_steady_newcomer_is_admitted_beside_one_that(habit, period):
    site = slow(*"dxyz")
    keep(site, partial(habit, site), period)
    site.wait(2).start("d")
    assert comes_to(site, "abcd", 25, within=5 * LEASE)


@pytest.mark.parametrize("who", ["x", "b", "abcx"])
def test_the_members_commit_a_cut_although_data_change_all_through_a_hopeless_trial(who):
    site = slow(impossible("x"))
    site.start("x")
    keep(site, lambda count: [site.change(name, {"cost.c": -60}) for name in who], 0.1)
    site.wait(1).change("a", {"bound.power": 60})
    assert comes_to(site, "abc", 20, within=4 * LEASE)


@pytest.mark.parametrize("changes", [2, 4, 6, 10])
def test_a_newcomer_whose_last_change_makes_it_fit_is_admitted(changes):
    site = slow(wanting("d", least=100))
    site.change("a", {"bound.power": 80})
    site.wait().start("d")
    for _ in range(changes):
        site.wait(0.5).change("d", {"cost.c": -60})
    site.change("d", {"set.lower": 0})
    assert comes_to(site, "abcd", 20, within=3 * LEASE)


def test_members_that_fail_alone_take_up_a_raise_although_their_data_keep_changing():
    site = slow()
    keep(site, lambda count: site.change("b", {"cost.c": -60}), 0.1)
    site.change("a", {"bound.power": -1})
    site.wait(LEASE).change("a", {"bound.power": 60})
    assert comes_to(site, "abc", 20, within=2 * LEASE)


def test_a_newcomer_that_fits_is_admitted_however_often_its_data_change():
    site = slow("d")
    site.start("d")
    keep(site, lambda count: site.change("d", {"cost.c": -60}), 0.1)
    assert comes_to(site, "abcd", 25, within=LEASE)


@pytest.mark.parametrize("after", [0.3, 1.2])
def test_a_newcomer_that_restarts_once_is_soon_admitted(after):
    site = slow("d")
    site.start("d")
    site.wait(after).start("d")
    assert comes_to(site, "abcd", 25, within=LEASE)


def test_newcomers_that_start_together_share_a_commit():
    site = slow(*"de")
    site.start("d")
    site.wait(0.5).start("e")
    assert not comes_to(site, "a", 25, within=2 * LEASE)
    site.has("abcde", 20)


def test_members_that_had_failed_alone_try_again_beside_a_newcomer_that_restarts():
    site = slow("x")
    site.change("a", {"bound.power": -1})
    assert site.wait().shows("a")[0] == State.INFEASIBLE
    keep(site, partial(restarts, site), 0.5)
    site.wait(1).change("a", {"bound.power": 60})
    assert comes_to(site, "abc", 20, within=2 * LEASE)


def test_members_whose_data_keep_changing_get_the_newcomer_that_they_need():
    rows = [Constraint("power", "max", 100), Constraint("door", "min", 10)]
    players = [*map(wanting, "abcx"), replace(wanting("d"), uses={"power": 1, "door": 1})]
    site = Site(Game(players, rows, fleet=OpenFleet(LEASE, [*"abc"])), away="dx", delay=DELAY).wait()
    keep(site, lambda count: site.change("b", {"cost.c": -60}), 0.1)
    site.start("x")
    site.wait(0.3).leave("x")
    site.wait(2).start("d")
    assert comes_to(site, "abcd", 25, within=4 * LEASE)


def test_a_refused_robot_is_tried_again_beside_one_that_restarts():
    site = Site(depot([*"abc", wanting("d", least=100), impossible("x")], bound=80, founders=[*"abc"])).wait()
    assert site.shows("d")[0] == State.INFEASIBLE
    keep(site, partial(restarts, site), 2)
    site.wait(1).change("d", {"set.lower": 0})
    assert comes_to(site, "abcd", 20, within=2 * LEASE)


def test_one_that_stalled_is_tried_again_beside_a_refused_one_whose_data_change():
    site = Site(depot([*"abcd", impossible("x")], founders=[*"abc"]), away="dx").wait()
    site.broken = {("d", "b"), ("d", "c")}
    site.start("d")
    assert "goes on without it" in site.wait(4 * LEASE).shows("d")[1]
    site.broken = set()
    site.start("x")
    keep(site, lambda count: site.change("x", {"cost.c": count}), 2)
    assert comes_to(site, "abcd", 25, within=4 * LEASE)
