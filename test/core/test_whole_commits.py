"""An epoch has one ending for everyone."""

import numpy as np
import pytest
from core.small_games import TOTAL, distance, python, quadratic, shared_out, total
from core.test_protocol import Fleet

from gne_ros import Box, Game
from gne_ros.protocol.messages import Multiplier, Parcel, State

WISHES = [20, 25, 30, 35, 40, 45, 50]


class Flaky:
    """The gradient of (x - wish)^2 / 2, which raises at one call, and for any negative wish."""

    def __init__(self, fails_at=0):
        self.calls, self.fails_at = 0, fails_at

    def __call__(self, x, others, wish):
        self.calls += 1
        if self.calls == self.fails_at or wish < 0:
            raise RuntimeError("the map server is away")
        return x - wish


def on_a_path(gradient, place, wishes=WISHES):
    players = [quadratic(f"p{i}", 1, -wish, Box(0, 100), TOTAL) for i, wish in enumerate(wishes)]
    players[place] = python(f"p{place}", gradient, Box(0, 100), TOTAL, params={"wish": float(wishes[place])})
    return Game(players, total("max", 140), "path")


def committers(fleet, epoch):
    return {commit.sender for commit in fleet.commits() if commit.epoch == epoch}


@pytest.mark.faults
@pytest.mark.parametrize("place", [0, 2])
def test_a_cost_that_raises_in_its_last_calls_leaves_all_committed_or_none(place):
    def cut_to_70(gradient):
        fleet = Fleet(on_a_path(gradient, place))
        fleet.committed()
        fleet.change("p3", {"bound.total": 70})
        return fleet, fleet.settle()

    cut_to_70(rehearsal := Flaky())
    for before_the_end in range(12):
        fleet, states = cut_to_70(Flaky(rehearsal.calls - before_the_end))
        held = np.concatenate([machine.equilibrium.x for machine in fleet.machines.values()])
        assert states in ({State.CONVERGED}, {State.FAILED})
        bound = 70 if states == {State.CONVERGED} else 140
        # Under 70 the other five give up 26 each, which is more than the first two wish for.
        expected = shared_out(WISHES, 140) if bound == 140 else [0, 0, *shared_out(WISHES[2:], 70)]
        assert distance(held, expected) < 1e-5


class Withholding(Fleet):
    """Five on a path, whose `deaf` player misses the first epoch's last round and all that follows it."""

    def __init__(self, deaf):
        rehearsal = Fleet(on_a_path(Flaky(), 2, WISHES[:5]))
        rehearsal.committed()
        self.deaf, self.last = deaf, max(m.round for m in rehearsal.sent if isinstance(m, Multiplier))
        super().__init__(on_a_path(Flaky(), 2, WISHES[:5]))
        self.wait(5)
        assert set(self.machines) - committers(self, 1) == {deaf}

    def deliver(self, name, message):
        parts = [*message.requests, *message.pieces] if isinstance(message, Parcel) else [message]
        if name != self.deaf or all((part.epoch, part.round) < (1, self.last) for part in parts):
            super().deliver(name, message)


@pytest.mark.parametrize("failures", [1, 2])
def test_a_player_that_missed_the_stop_commits_though_the_next_epochs_have_failed(failures):
    fleet = Withholding("p4")
    for _ in range(failures):
        fleet.change("p2", {"cost.params.wish": -1})
        fleet.wait(5)
    assert fleet.machines["p3"].status().state == State.FAILED
    fleet.deaf = None
    assert fleet.settle() == {State.FAILED}
    assert committers(fleet, 1) == set(fleet.machines)
    assert fleet.machines["p4"].equilibrium.x == pytest.approx(shared_out(WISHES[:5], 140)[4], rel=1e-5)


@pytest.mark.parametrize(("deaf", "restarts"), [("p4", "p0"), ("p2", "p3")])
def test_a_player_that_missed_the_stop_commits_though_another_has_restarted(deaf, restarts):
    """The leaf is told the verdict with the next epoch. The centre, which gave it, needs no telling."""
    fleet = Withholding(deaf)
    fleet.start(restarts)
    fleet.wait(5)
    fleet.deaf = None
    assert distance(fleet.committed(), shared_out(WISHES[:5], 140)) < 1e-5
    assert committers(fleet, 1) == set(fleet.machines)
