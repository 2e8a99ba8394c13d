"""Which bound holds after the operator has given several, through restarts, silence and partitions."""

from dataclasses import replace

import numpy as np
import pytest
from core.small_games import TOTAL, quadratic, total
from core.test_protocol import Fleet

from gne_ros import Box, Constraint, Game
from gne_ros.protocol.messages import Multiplier

WISHES = {"a": 70, "b": 75, "c": 80, "d": 85}


def settled(kind="max", graph="ring", bound=100, **faults):
    """Four players who have committed. Their wishes lie on the far side of every bound given here."""
    side = -1 if kind == "min" else 1
    players = [quadratic(name, 1, -side * wish, Box(), TOTAL) for name, wish in WISHES.items()]
    fleet = Fleet(Game(players, total(kind, bound), graph), **faults)
    fleet.committed()
    return fleet


def in_force(fleet):
    """The bound that all commit in the end. It binds, so the decisions must sum to it."""
    use = fleet.committed().sum()
    for machine in fleet.machines.values():
        assert machine.equilibrium.bounds[0] == pytest.approx(use, rel=1e-5)
    return round(fleet.machines["a"].equilibrium.bounds[0], 9)


def give(fleet, name, bound, then=0.0):
    fleet.change(name, {"bound.total": bound})
    fleet.wait(then)


@pytest.mark.parametrize("loss", [0, 0.3])
@pytest.mark.parametrize(("first", "last"), [(200, 40), (40, 200)])
def test_the_last_bound_holds_with_one_player_dead_and_another_restarted(first, last, loss):
    fleet = settled(loss=loss)
    fleet.kill("d")
    fleet.start("a")
    give(fleet, "a", first, then=5)
    give(fleet, "c", last, then=5)
    before = len(fleet.commits())
    fleet.start("d")
    assert in_force(fleet) == last
    assert {round(commit.bounds[0]) for commit in fleet.commits()[before:]} == {last}


@pytest.mark.parametrize("restarts", ["c", "ac", "cb"])
def test_a_cut_that_waits_for_a_dead_player_outlives_the_one_that_took_it(restarts):
    fleet = settled()
    fleet.kill("d")
    give(fleet, "a", 200, then=5)
    give(fleet, "c", 40, then=1)
    for name in restarts:
        fleet.start(name)
        fleet.wait(2)
    fleet.start("d")
    assert in_force(fleet) == 40


@pytest.mark.parametrize("kind", ["max", "min", "equal"])
@pytest.mark.parametrize(("first", "last"), [(200, 40), (40, 200)])
def test_the_last_bound_holds_across_a_partition(kind, first, last):
    fleet = settled(kind)
    fleet.cut("ab")
    for earlier in (150, 160, first):
        give(fleet, "a", earlier, then=1)
    give(fleet, "c", last, then=20)
    fleet.heal()
    assert in_force(fleet) == last


@pytest.mark.parametrize(("kind", "holds"), [("max", 40), ("min", 200), ("equal", 40)])
@pytest.mark.parametrize("bounds", [(200, 40), (40, 200)])
def test_of_two_bounds_given_at_one_instant_the_tighter_holds(kind, bounds, holds):
    fleet = settled(kind)
    for name, bound in zip("ac", bounds, strict=True):
        give(fleet, name, bound)
    assert in_force(fleet) == holds
    give(fleet, "b", 120)
    assert in_force(fleet) == 120


@pytest.mark.parametrize(("first", "last"), [(200, 40), (40, 200)])
def test_the_tighter_holds_once_nobody_can_tell_the_order(first, last):
    fleet = settled()
    fleet.cut("ab")
    give(fleet, "a", first, then=5)
    give(fleet, "c", last, then=5)
    for name in "ac":
        fleet.start(name)
    fleet.wait(5)
    fleet.heal()
    assert in_force(fleet) == 40


def test_an_old_raise_cannot_pass_for_new_on_a_slow_clock():
    class Drifting(Fleet):
        def clock(self, name):
            return super().clock(name) - (5e-4 * self.now if name == "a" else 0)

        def wake(self, name):
            due = self.now + (self.machines[name].deadline - self.clock(name)) * 1.001 + 1e-9
            if due < self._alarms[name]:
                self._alarms[name] = due
                self.at(due, lambda: self._ring(name, due))

    fleet = Drifting(Game([quadratic(name, 1, -200, Box(), TOTAL) for name in "ab"], total("max", 100)))
    fleet.committed()
    fleet.cut("a")
    give(fleet, "a", 200, then=0.05)
    give(fleet, "b", 40, then=300)  # by which time a's clock has lost 0.15 s
    fleet.heal()
    assert in_force(fleet) == 40


@pytest.mark.parametrize("graph", ["ring", "path"])
@pytest.mark.parametrize("restarts", ["", "a", "c", "abc"])
def test_a_raise_just_after_a_cut_has_settled_takes_effect_also_at_a_new_player(restarts, graph):
    fleet = settled(graph=graph, delay=0.02, jitter=0.02, loss=0.1)
    give(fleet, "c", 40)
    fleet.run(stop=lambda: all(m.equilibrium.epoch == 2 for m in fleet.machines.values()))
    for name in restarts:
        fleet.start(name)
    give(fleet, "a", 200)
    assert in_force(fleet) == 200


def test_a_bound_outlives_every_player_in_turn():
    fleet = settled(graph="path")
    give(fleet, "a", 40)
    for name in WISHES:
        assert in_force(fleet) == 40
        fleet.start(name)
    assert in_force(fleet) == 40


@pytest.mark.parametrize("pause", [0, 0.01, 5])
@pytest.mark.parametrize("share", [55, 5])
@pytest.mark.parametrize("taker", "ac")
def test_a_bound_is_the_whole_row_whatever_shares_changed_before(taker, share, pause):
    fleet = settled()
    fleet.change("a", {"share.total": share})
    fleet.wait(pause)
    give(fleet, taker, 50)
    assert in_force(fleet) == 50
    fleet.start("a")
    assert in_force(fleet) == 50


def test_the_files_own_bound_given_again_voids_a_share_each_time():
    fleet = settled()
    for share, moved in ((55, 130), (45, 90)):
        fleet.change("a", {"share.total": share})
        assert in_force(fleet) == moved
        give(fleet, "c", 100)
        assert in_force(fleet) == 100


def test_a_bound_and_a_share_in_one_request_give_that_bound():
    fleet = settled()
    fleet.change("a", {"bound.total": 50, "share.total": 55})
    assert in_force(fleet) == 50


def test_a_share_changed_after_a_bound_moves_it_until_that_player_restarts():
    fleet = settled()
    fleet.change("a", {"share.total": 55})
    give(fleet, "c", 50, then=5)
    fleet.change("a", {"share.total": 60})
    assert in_force(fleet) == 55
    fleet.start("b")
    fleet.change("b", {"share.total": 15})  # before it has heard of the bound
    assert in_force(fleet) == 45
    fleet.start("a")
    assert in_force(fleet) == 40


def test_a_bound_from_beyond_a_partition_voids_only_the_shares_before_it():
    fleet = settled()
    fleet.cut("ab")
    fleet.change("a", {"share.total": 55})
    fleet.wait(1)
    give(fleet, "c", 50, then=1)
    fleet.change("a", {"share.total": 48})
    fleet.wait(1)
    fleet.heal()
    assert in_force(fleet) == 43


@pytest.mark.parametrize("bounds", [[50], [70, 50]])
def test_a_share_counts_after_a_bound_that_comes_into_force_by_way_of_a_neighbour(bounds):
    fleet = settled(delay=0.05)
    fleet.cut("a")
    fleet.change("a", {"cost.c": -70})
    fleet.wait(1)  # a has opened an epoch, so the rest waits there
    fleet.heal()
    for bound in bounds:
        give(fleet, "a", bound)
    fleet.change("a", {"share.total": 30})
    assert in_force(fleet) == 55


def test_a_long_run_of_share_changes_adds_up():
    fleet = settled()
    give(fleet, "c", 50, then=5)
    fleet.change("a", {"share.total": 30})
    assert in_force(fleet) == 55
    for share in np.linspace(0, 35, 600):
        fleet.change("a", {"share.total": share})
    assert in_force(fleet) == 60


def with_shares(bound, shares, **faults):
    players = [quadratic(name, 1, -wish, Box(0, 100), TOTAL) for name, wish in WISHES.items()]
    players[: len(shares)] = [replace(p, share={"total": s}) for p, s in zip(players, shares, strict=False)]
    fleet = Fleet(Game(players, total("max", bound), "ring"), **faults)
    fleet.committed()
    return fleet


def holds_exactly(fleet, bound):
    assert fleet.committed().sum() == pytest.approx(bound, abs=1e-3)
    for machine in fleet.machines.values():
        assert machine.equilibrium.bounds[0] == pytest.approx(bound, rel=1e-14, abs=0)


@pytest.mark.parametrize("huge", [1e9, 1e13, 1e30])
@pytest.mark.parametrize("shares", [[], [5]])
def test_a_bound_lowered_from_no_limit_is_exact(huge, shares):
    fleet = with_shares(huge, shares)
    give(fleet, "a", 12.3)
    holds_exactly(fleet, 12.3)


@pytest.mark.parametrize(("kind", "huge", "bound"), [("min", -1e20, 12.3), ("max", 1e20, 0)])
def test_so_is_a_floor_and_a_bound_of_zero(kind, huge, bound):
    fleet = settled(kind, bound=huge)
    give(fleet, "a", bound)
    holds_exactly(fleet, bound)


@pytest.mark.parametrize("huge", [1e13, 1e30])
def test_a_share_lowered_from_no_limit_is_exact(huge):
    fleet = with_shares(None, [3, huge, 3, 3])
    fleet.change("b", {"share.total": 3.3})
    holds_exactly(fleet, 12.3)


@pytest.mark.parametrize("pause", [0, 5])
@pytest.mark.parametrize(("key", "last", "bound"), [("bound", 12.3, 12.3), ("share", 12.3, 37.3)])
def test_a_limit_lifted_and_put_back_is_exact(key, last, bound, pause):
    fleet = settled()
    give(fleet, "c", 50, then=5)
    for value in (1e20, last):
        fleet.change("a", {f"{key}.total": value})
        fleet.wait(pause)
    holds_exactly(fleet, bound)


@pytest.mark.parametrize("seed", range(4))
def test_everyone_commits_a_fall_from_no_limit_that_meets_another_change(seed):
    fleet = with_shares(1e30, [5], loss=0.2, delay=0.02, jitter=0.02, seed=seed)
    fleet.change("c", {"cost.c": -81})
    give(fleet, "a", 12.3)
    holds_exactly(fleet, 12.3)
    assert len({frozenset(c.epoch for c in fleet.commits() if c.sender == name) for name in WISHES}) == 1


def test_an_ordinary_cut_keeps_the_warm_start():
    fleet = with_shares(100, [70])
    give(fleet, "a", 0)
    holds_exactly(fleet, 0)
    assert {(m.epoch, m.warm) for m in fleet.sent if isinstance(m, Multiplier)} == {(1, False), (2, True)}


def test_each_of_many_rows_keeps_its_own_last_bound():
    names = [f"r{k}" for k in range(60)]
    uses = dict(zip(names, np.eye(60), strict=True))
    players = [quadratic(name, 1, -200, Box(), uses, size=60) for name in "ab"]
    fleet = Fleet(Game(players, [Constraint(name, "max", 100) for name in names]))
    fleet.cut("a")
    fleet.change("a", {f"bound.{name}": 40 for name in names[10:]})
    fleet.wait(1)
    fleet.change("b", {"bound.r0": 30, "bound.r20": 150, "bound.r59": 160})
    fleet.heal()
    expected = np.repeat([30, 100, 40, 150, 40, 160], [1, 9, 10, 1, 38, 1])
    assert fleet.committed() == pytest.approx(np.tile(expected / 2, 2), rel=1e-4)


def test_bounds_faster_than_a_solve_let_commits_come_and_the_last_holds():
    fleet, rng = settled(), np.random.default_rng(0)
    for _ in range(100):
        give(fleet, rng.choice(list(WISHES)), last := float(rng.integers(40, 200)), then=0.01)
    assert len({commit.epoch for commit in fleet.commits()}) >= 5
    assert in_force(fleet) == last


def test_messages_do_not_grow_with_the_bounds_and_restarts_of_the_past():
    fleet, longest = settled(), []
    fleet.kill("d")
    for _ in range(2):
        for bound in range(100, 140):
            fleet.start("a")
            give(fleet, "a", bound, then=0.5)
        longest.append(max(len(m.bounds) for m in fleet.sent if isinstance(m, Multiplier)))
    assert longest[0] == longest[1]
    fleet.start("d")
    assert in_force(fleet) == 139


@pytest.mark.parametrize("spoil", [lambda b: b[:-1], lambda b: -b, lambda b: b * np.nan, lambda b: b * 1e30])
def test_a_malformed_ledger_is_dropped_and_counted(spoil):
    fleet = settled()
    give(fleet, "b", 40, then=5)
    real = [m for m in fleet.sent if isinstance(m, Multiplier) and m.sender == "b" and len(m.bounds)][-1]
    fleet.deliver("a", replace(real, bounds=spoil(real.bounds)))
    assert (fleet.machines["a"].status().dropped, in_force(fleet)) == (1, 40)
