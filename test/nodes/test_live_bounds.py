"""The bound in force after several live changes, over real DDS."""

import pytest
from rig import distance

from gne_ros import Box, Constraint, Game, Player, QuadraticCost
from gne_ros.msg import PlayerStatus as Status

pytestmark = pytest.mark.faults

WISHES = {"a": 70, "b": 75, "c": 80, "d": 85}


def four_under_100():
    players = [Player(name, 1, QuadraticCost(1, -wish), Box(), {"p": 1}) for name, wish in WISHES.items()]
    return Game(players, [Constraint("p", "max", 100)], "ring")


def commits_under(fleet, bound, after):
    """The next commit must be the equilibrium for this bound: each gives up an equal part of the excess."""
    epoch, decisions = fleet.commit(after)
    excess = sum(WISHES.values()) - bound
    assert distance(decisions, {name: [wish - excess / 4] for name, wish in WISHES.items()}) < 1e-5
    assert [heard[-1].bounds[0] for heard in fleet.commits.values()] == pytest.approx([bound] * 4)
    return epoch


def test_an_earlier_raise_at_a_restarted_player_does_not_undo_a_later_cut(rig):
    fleet = rig.fleet(four_under_100())
    fleet.start("a")
    fleet.start("b", "c")
    fleet.start("d")
    epoch = commits_under(fleet, 100, after=-1)
    session = fleet.commits["a"][-1].session
    fleet.kill("d")
    fleet.kill("a")
    fleet.start("a")
    fleet.status("a", where=lambda status: status.session != session)
    assert fleet.change("a", {"bound.p": 200}).accepted
    fleet.status("c", Status.STALLED)
    assert fleet.change("c", {"bound.p": 40}).accepted
    fleet.start("d")
    epoch = commits_under(fleet, 40, after=epoch)

    assert fleet.change("a", {"bound.p": 200}).accepted
    commits_under(fleet, 200, after=epoch)


def test_a_bound_holds_whatever_share_was_changed_before_and_whoever_restarts(rig):
    fleet = rig.fleet(four_under_100())
    fleet.start("a")
    fleet.start("b", "c", "d")
    epoch = commits_under(fleet, 100, after=-1)
    for name, values, bound in (("a", {"share.p": 55}, 130), ("c", {"bound.p": 50}, 50)):
        assert fleet.change(name, values).accepted
        epoch = commits_under(fleet, bound, after=epoch)
    fleet.kill("a")
    fleet.start("a")
    epoch = commits_under(fleet, 50, after=epoch)
    assert fleet.change("b", {"share.p": 30}).accepted
    commits_under(fleet, 55, after=epoch)
