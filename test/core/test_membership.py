"""An open fleet in virtual time. Equal players that each want 60 share what is left of 100 equally."""

import json
import zlib
from dataclasses import replace
from math import inf

import numpy as np
import pytest

from benchmarks.open_schedules import run_open_schedule
from gne_ros import (
    Box,
    Constraint,
    Faults,
    Game,
    InputError,
    OpenFleet,
    Player,
    PythonCost,
    QuadraticCost,
    Solver,
    solve,
)
from gne_ros.protocol.membership import agreement, codec, peers, planner
from gne_ros.protocol.membership.member import Member, Unwritable
from gne_ros.protocol.membership.records import Hello, Memory
from gne_ros.protocol.messages import Equilibrium, Lease, Members, Presence, State
from gne_ros.simulation.open_network import OpenVirtualFleet

LEASE = 6.0


def wanting(name, absent="hold", least=0, **more):
    return Player(name, 1, QuadraticCost(1, -60), Box(least, 100), {"power": 1}, absent=absent, **more)


def impossible(name):
    return Player(name, 1, QuadraticCost(1), Box(195), {"power": 1})


def depot(players="abcd", absent="hold", bound=100, founders=None, lease=LEASE, name="depot", **more):
    players = [wanting(each, absent) if isinstance(each, str) else each for each in players]
    rows = [Constraint("power", "max", bound)]
    return Game(players, rows, name=name, fleet=OpenFleet(lease, founders), **more)


class Site(OpenVirtualFleet):
    def __init__(self, game, away=(), **faults):
        self.said = []
        super().__init__(game, Faults(**faults), self.said.append, tuple(away))

    def wait(self, seconds=3 * LEASE):
        self.run(self.now + seconds)
        return self

    def add(self, game, name):
        self.join(game.player_config(name))
        return self

    def heard(self, kind, sender=None):
        return [m for m in self.said if isinstance(m, kind) and sender in (None, m.sender)]

    def decisions(self, names):
        return np.hstack([self.machines[name].equilibrium.x for name in names])

    def shows(self, name):
        status = self.machines[name].status()
        return State(status.state), status.detail

    def has(self, names, expected):
        assert {self.shows(name)[0] for name in names} == {State.CONVERGED}
        np.testing.assert_allclose(self.decisions(names), expected, atol=1e-3)


def running(*arguments, **keywords):
    return Site(depot(*arguments, **keywords)).wait()


@pytest.mark.parametrize("dead", "abcd")  # the leader and the root of the tree among them
@pytest.mark.parametrize(("absent", "each"), [("hold", 25), ("release", 100 / 3)])
def test_the_rest_go_on_after_a_death_and_take_it_back(dead, absent, each):
    site, rest = running(absent=absent), "abcd".replace(dead, "")
    site.kill(dead)
    site.wait().has(rest, each)
    (absentee,) = site.heard(Members, rest[0])[-1].absent
    assert (absentee.name, absentee.rule) == (dead, absent)
    assert absentee.reserved == pytest.approx([100 - 3 * each], abs=1e-3)
    assert site.machines[rest[0]].equilibrium.use == pytest.approx([100], abs=1e-3)
    site.start(dead)
    site.wait(1).has("abcd", 25)


def test_a_cut_off_player_falls_back_within_its_lease_and_before_the_rest_count_on_it():
    site = running([*(wanting(name, "release") for name in "abc"), wanting("d", "release", fallback=10)])
    site.cut("d")
    site.wait(LEASE)
    fallback = site.machines["d"].equilibrium
    assert (fallback.x[0], fallback.round, fallback.residual) == (10, 0, inf)
    assert site.shows("d") == (State.STALLED, "no majority of the 4 members: a, b, c not heard")
    assert site.decisions("abc") == pytest.approx([25] * 3, abs=1e-3)
    assert all(0 < lease.seconds <= LEASE for lease in site.heard(Lease))
    site.wait().has("abc", 30)
    site.heal()
    site.wait().has("abcd", 25)


@pytest.mark.parametrize(("bound", "reserved"), [(100, 25), (1e20, 60)])
def test_a_bound_lowered_from_no_limit_holds_beside_what_is_reserved(bound, reserved):
    site = running(bound=bound)
    site.kill("d")
    for live in (1e30, 72.3):
        site.wait().change("a", {"bound.power": live})
    site.wait().has("abc", (72.3 - reserved) / 3)


def test_half_is_no_majority():
    site = running()
    site.cut("ab")
    site.change("a", {"cost.c": -10})
    before = len(site.heard(Equilibrium))
    assert len(site.wait(60).heard(Equilibrium)) == before
    site.heal()
    site.wait().has("abcd", [0, *[100 / 3] * 3])


@pytest.mark.parametrize(("absent", "last"), [("hold", 25), ("release", 60)])
def test_players_that_are_stopped_leave_at_once_down_to_the_last(absent, last):
    site = running(absent=absent)
    for name in "abc":
        site.leave(name)
        site.wait(0.5)
    site.has("d", last)


def test_only_a_silent_player_is_removed():
    site = running()
    site.kill("d")
    for name, cause in (("d", "heard within its lease"), ("x", "has no player 'x'; it has a, b, c, d")):
        with pytest.raises(InputError, match=cause):
            site.remove(name, through="b")
    site.change("a", {"bound.power": 20})  # less than is held
    assert site.wait().shows("a")[0] == State.INFEASIBLE
    site.remove("d", through="b")
    site.wait(1).has("abc", 20 / 3)


def test_newcomers_that_make_the_game_infeasible_are_refused_until_there_is_room():
    site = running("abc")
    others = depot([wanting("e", least=0), wanting("f", least=100), wanting("g", least=30)], founders=())
    site.change("a", {"bound.power": 90})
    site.add(others, "e").add(others, "f").add(others, "g").wait()
    site.has("abceg", [15, 15, 15, 15, 30])
    state, detail = site.shows("f")
    assert state == State.INFEASIBLE and "goes on without it" in detail and "power" in detail
    commits = len(site.heard(Equilibrium))
    assert len(site.wait(60).heard(Equilibrium)) == commits
    site.change("f", {"set.lower": 20})
    site.wait().has("abcefg", [10, 10, 10, 10, 20, 30])


@pytest.mark.parametrize(("names", "faults"), [("defgh", {}), ("def", {"jitter": 0.004, "loss": 0.05})])
def test_a_fleet_falls_quiet_however_many_it_refuses(names, faults):
    site = Site(depot("abc"), **faults).wait()
    others = depot(map(impossible, names), founders=())
    for name in names:
        site.add(others, name)
    site.run(site.now + 5 * LEASE, lambda: len(site.heard(Equilibrium, "a")) > 3)
    assert len(site.heard(Equilibrium, "a")) <= 3
    site.has("abc", 100 / 3)
    assert {site.shows(name)[0] for name in names} == {State.INFEASIBLE}


@pytest.mark.parametrize("order", ["def", "dfe", "fde"])
def test_an_impossible_newcomer_does_not_keep_out_two_whom_the_fleet_needs(order):
    pair = [Player(name, 1, QuadraticCost(1, -60), Box(0, 6), {"power": 1, "door": 1}) for name in "de"]
    rows = [Constraint("power", "max", 100), Constraint("door", "min", 10)]
    game = Game([*map(wanting, "abc"), *pair, impossible("f")], rows, fleet=OpenFleet(LEASE, [*"abc"]))
    site = Site(game, away=order).wait()
    for name in order:
        site.start(name)
        site.wait(LEASE)
    site.wait().has("abcde", [88 / 3] * 3 + [6, 6])
    assert site.shows("f")[0] == State.INFEASIBLE


def test_the_members_commit_between_trials_however_often_a_bound_changes():
    site = Site(depot([*"abc", *map(impossible, "def")], founders=[*"abc"]), away="def", delay=0.04).wait()
    for name in "def":
        site.start(name)
    for bound in range(90, 75, -1):
        site.change("a", {"bound.power": bound})
        site.wait(2)
    assert site.decisions("abc").sum() < 85


def test_the_members_commit_between_the_trials_of_two_that_stall():
    site = Site(depot("abcde", founders=[*"abc"]), away="de").wait()
    site.broken = {("d", "b"), ("e", "b")}
    for name in "de":
        site.start(name)
    site.wait(1).change("a", {"bound.power": 60})
    np.testing.assert_allclose(site.wait(60).decisions("abc"), 20, atol=1e-3)


def test_a_newcomer_whose_code_raises_is_refused():
    broken = Player("e", 1, PythonCost(lambda x, others: 1 / 0), uses={"power": 1})
    site = running().add(depot([broken]), "e").wait()
    site.has("abcd", 25)
    assert site.shows("e")[0] == State.FAILED and "ZeroDivisionError" in site.shows("e")[1]


@pytest.mark.parametrize("head_start", [0, LEASE])
@pytest.mark.parametrize(
    ("other", "told"),
    [
        ({"name": "yard"}, "name is 'yard' here, and 'depot' there"),
        ({"bound": 90}, "row power is max 90 here, and max 100 there"),
        ({"solver": Solver(tolerance=1e-4)}, "solver.tolerance is 0.0001 here, and 1e-06 there"),
    ],
)
def test_a_stranger_is_told_how_it_differs_and_disturbs_nobody(other, told, head_start):
    site = Site(depot()).wait(head_start).add(depot("e", **other), "e").wait()
    site.has("abcd", 25)
    assert site.shows("e")[0] == State.STALLED and told in site.shows("e")[1]
    assert len(site.heard(Equilibrium)) == 4


def test_strangers_do_not_outvote_a_running_fleet_of_one():
    site, others = running("a"), depot("ef", bound=90)
    site.add(others, "e").add(others, "f").wait().has("a", 60)
    assert len(site.heard(Equilibrium)) == 1


def test_two_that_return_apart_are_let_in_together_if_neither_fits_alone():
    site = running("abcde")
    site.kill("d")
    site.kill("e")
    site.wait().change("a", {"bound.power": 15})
    for name in "de":
        site.wait().start(name)
    site.wait().has("abcde", 3)


@pytest.mark.parametrize("founders", ["ab", "abcd"])
def test_an_old_file_does_not_displace_a_fleet_that_was_founded_anew(founders):
    site = running(absent="release")
    for name in "abcd":
        site.kill(name)
    site.disks = {"d": site.disks["d"]}
    anew = depot(absent="release", founders=[*founders])
    site.add(anew, "a").add(anew, "b").add(anew, "c").wait().start("d")
    site.wait().has("abcd", 25)


@pytest.mark.parametrize("absent", ["hold", "release"])
@pytest.mark.parametrize("links", ["ba ca da", "ad bd cd", "bd db", "ab ba", "cb", "da db"])
def test_the_rest_go_on_where_a_player_is_heard_but_does_not_hear(links, absent):
    site = running(absent=absent)
    site.broken = {tuple(link) for link in links.split()}
    site.change("c", {"bound.power": 80})
    site.wait(8 * LEASE)
    commit = max(site.heard(Equilibrium), key=lambda own: (own.residual < inf, own.epoch))
    assert commit.bounds == [80] and sum(site.decisions("abcd")) <= 80.001
    site.broken = set()
    site.wait().has("abcd", 20)


def test_a_revision_is_published_only_with_its_bound():
    site = Site(depot(), delay=0.005).wait()
    site.change("a", {"bound.power": 120})
    site.wait(0.05)
    revision = site.change("b", {"bound.power": 40})
    site.wait(2).change("b", {"bound.power": 40})
    commits = site.wait(2).heard(Equilibrium, "b")
    assert {own.bounds[0] for own in commits if own.revision >= revision} == {40}
    assert commits[-1].revision == revision + 1


def test_small_players_share_what_a_huge_holder_leaves_of_an_equality():
    huge = Player("d", 1, QuadraticCost(1, -1e6), Box(1e6, 1e6), {"power": 1})
    rows = [Constraint("power", "equal", 1e6 + 6)]
    site = Site(Game([*map(wanting, "abc"), huge], rows, fleet=OpenFleet(LEASE))).wait()
    site.kill("d")
    site.wait().has("abc", 2)


def test_the_disk_covers_a_decision_until_a_lower_one_is_out():
    site, kept = running(), []
    member = site.machines["d"]
    member._keep = lambda memory: kept.append((memory.acting[0], member.equilibrium.x[0]))
    site.change("d", {"cost.c": -10})
    site.wait(1)
    assert all(on_disk >= published for on_disk, published in kept) and kept[-1] == (0, 0)


def test_absentees_that_take_nothing_do_not_pile_up(monkeypatch):
    monkeypatch.setattr(planner, "_MOST_IDLE", 2)
    site = running("a")
    for name in "wxyz":
        site.add(depot(name, "release"), name).wait(1).leave(name)
        site.wait(1)
    assert [absentee.name for absentee in site.heard(Members, "a")[-1].absent] == ["y", "z"]


def test_a_newcomer_may_have_its_own_lease_and_order_of_rows():
    def game(names, rows, lease):
        players = [replace(wanting(name, "release"), uses=dict.fromkeys(rows, 1)) for name in names]
        return Game(players, [Constraint(row, "max", 90) for row in rows], fleet=OpenFleet(lease))

    site = Site(game("ab", "pq", 60)).wait().add(game("c", "qp", 2), "c").wait(60)
    site.has("abc", 30)
    assert len(site.heard(Equilibrium, "c")) == 1


@pytest.mark.parametrize("side", ["a", "ab"])
def test_two_sides_of_a_partition_never_both_found_a_fleet(side):
    site = Site(depot())
    site.cut(side)
    assert {own.sender for own in site.wait(60).heard(Equilibrium)} == ({*"bcd"} if side == "a" else set())
    assert "founding one takes more than half of a, b, c, d" in site.shows("a")[1]
    site.heal()
    site.wait().has("abcd", 25)


def test_robots_that_could_each_found_a_fleet_found_one():
    site = Site(depot("a")).add(depot("b"), "b").add(depot("cd"), "c").add(depot("cd"), "d").wait()
    site.has("abcd", 25)
    assert len({members.origin for members in site.heard(Members)}) == 1


def test_fleets_that_were_founded_apart_merge_under_the_tighter_bound():
    site = Site(depot("abc")).add(depot("d"), "d")
    site.cut("d")
    site.wait().change("d", {"bound.power": 80})
    site.wait().heal()
    site.wait().has("abcd", 20)


def test_a_newcomer_that_releases_does_not_hold_up_the_founding():
    Site(depot("abc", "release")).add(depot("z", "release", founders=[]), "z").wait().has("abcz", 25)


def test_a_robot_that_is_no_founder_waits():
    site = Site(depot(founders=[*"abc"]), away="abc").wait(60)
    assert "it is no founder" in site.shows("d")[1] and not site.heard(Equilibrium)


def test_a_second_node_of_one_name_is_told_and_changes_nothing():
    site = running()
    hellos = site.heard(Hello, "a")
    site.deliver(
        "b", replace(hellos[-1], standing=replace(hellos[-1].standing, life=1, session=2, leaving=True))
    )
    site.wait().has("abcd", 25)
    assert len(site.heard(Equilibrium)) == 4
    fresh = Member(site.configs["a"], 5, 0.0, Memory(7), lambda memory: None)
    fresh.receive(site.heard(Hello, "a")[-1], 0.1)
    assert fresh.status().detail == "two nodes are named a"


def test_a_majority_goes_on_after_a_power_cut_under_the_last_bound():
    site = running()
    site.change("d", {"bound.power": 60})
    site.wait(1)
    for name in "abcd":
        site.kill(name)
    for name in "abc":
        site.start(name)
    site.wait().has("abc", 15)
    site.change("a", {"bound.power": 105})
    site.wait().has("abc", 30)


@pytest.mark.parametrize(("lost", "goes_on"), [("a", True), ("ab", True), ("abc", False), ("abcd", False)])
def test_damaged_memories_never_loosen_the_bound(lost, goes_on):
    site = running()
    site.change("a", {"bound.power": 60})
    site.wait(1)
    for name in "abcd":
        if name in lost:
            site.disks[name] = Memory(ord(name), lost=True)
        site.start(name)
    site.said.clear()
    assert [own.x[0] for own in site.wait(60).heard(Equilibrium)] == pytest.approx(
        [15] * 4 * goes_on, abs=1e-3
    )
    assert site.shows("a")[0] == (State.CONVERGED if goes_on else State.STALLED)


def test_a_player_that_releases_falls_back_when_it_restarts_on_a_damaged_memory():
    site = running(absent="release")
    site.cut("d")
    site.disks["d"] = Memory(1, lost=True)
    site.start("d")
    assert site.wait(0.1).decisions("abcd") == pytest.approx([25, 25, 25, 0], abs=1e-3)


def test_players_that_have_lost_their_files_publish_less_before_they_make_way():
    site = running()
    for name in "cd":
        site.disks[name] = Memory(ord(name), lost=True)
        site.start(name)
        site.change(name, {"cost.c": -40})
    site.said.clear()
    site.wait().has("abcd", [35, 35, 15, 15])
    said = [hello.standing for name in "cd" for hello in site.heard(Hello, name)]
    assert all(own.made_way == own.acting for own in said)


@pytest.mark.parametrize(("absent", "each"), [("hold", 25), ("release", 50)])
def test_a_leave_just_after_a_death_is_no_second_death(absent, each):
    site = running(absent=absent)
    site.kill("d")
    site.wait(0.5).leave("c")
    site.wait().has("ab", each)
    assert list(site.heard(Members, "a")[-1].members) == ["a", "b"]


def test_a_fleet_of_five_outlasts_three_deaths_in_a_row_if_the_first_returns():
    site = running("abcde", "release")
    for name in "edc":
        site.kill(name)
        site.wait(4)
    site.wait().start("e")
    site.wait().has("abe", 100 / 3)


def test_what_a_player_took_in_a_fleet_of_its_own_is_held_for_it():
    site = Site(depot(), delay=0.005).wait()
    site.kill("d")
    del site.wait().disks["d"]
    site.cut("d")
    site.add(depot("d"), "d").wait().change("d", {"cost.c": -70})
    site.wait().heal()
    site.run(site.now + 60, lambda: (view := site.disks["a"].proposal) and "d" in view.members)
    site.kill("d")
    site.wait(60).has("abc", 10)


def test_a_power_cut_in_mid_agreement_that_costs_a_file_ends_in_a_commit():
    site = Site(depot(), delay=0.005).wait()
    site.change("d", {"cost.c": -80})
    site.run(site.now + 60, lambda: sum(bool(memory.accepted) for memory in site.disks.values()) > 2)
    for name in "abcd":
        site.kill(name)
    site.wait(1).disks["d"] = Memory(1, lost=True)
    for name in "abcd":
        site.start(name)
    site.wait().has("abcd", 25)


def test_a_leave_is_not_agreed_if_that_would_make_a_dead_member_indispensable():
    site = running("abc", "release")
    site.kill("c")
    site.wait(0.5).leave("b")
    site.wait().start("b")
    site.wait().has("ab", 50)


def test_a_player_that_cannot_write_refuses_bounds_and_is_absent_until_it_can():
    class Disks(dict):
        full = False

        def __setitem__(self, name, memory):
            if self.full and name == "a":
                raise Unwritable("the disk is full")
            super().__setitem__(name, memory)

    site = Site(depot(absent="release"), away="abcd")
    site.disks = disks = Disks()
    for name in "abcd":
        site.start(name)
    site.wait()
    disks.full = True
    with pytest.raises(InputError, match="the disk is full"):
        site.change("a", {"bound.power": 500})
    site.change("b", {"bound.power": 90})
    site.wait().has("bcd", 30)
    assert site.shows("a") == (State.FAILED, "the disk is full") and site.decisions("a") == [0]
    disks.full = False
    site.wait().has("abcd", 22.5)


def test_however_fast_changes_come_the_fleet_commits_and_starts_warm():
    site = Site(depot(), delay=0.005).wait()
    cold = site.machines["a"].equilibrium.round
    for k in range(101):
        site.change("abcd"[k % 4], {"bound.power": 100 - k / 10} if k % 3 else {"cost.c": -60})
        site.wait(0.02)
    later = site.heard(Equilibrium, "a")[1:]
    assert len(later) >= 3 and np.median([own.round for own in later]) < cold
    site.wait().has("abcd", 90 / 4)


@pytest.mark.parametrize("coded", [False, True])
@pytest.mark.parametrize("read", ["c", "load"])
def test_a_cost_reads_an_absent_players_held_decision_and_a_removed_ones_as_zero(read, coded):
    """b and c each decide 20, and a decides 50 less half of what it reads."""
    cost = QuadraticCost(1, -50, {read: 0.5})
    if coded:
        cost = PythonCost(lambda x, others: x - 50 + others[read] / 2, depends_on=[read])
    players = [Player("a", 1, cost), *(Player(j, 1, QuadraticCost(1, -20), adds={"load": 1}) for j in "bc")]
    site, of_b = Site(Game(players, fleet=OpenFleet(LEASE))).wait(), 10 * (read == "load")
    site.kill("c")
    site.wait().has("ab", [40 - of_b, 20])
    site.remove("c", through="a")
    site.wait().has("ab", [50 - of_b, 20])


def test_local_rows_follow_the_members():
    players = [
        replace(wanting(name, "release"), uses={"power": 1, "cable": name in "ah"}) for name in "abcdefgh"
    ]
    players = [replace(own, uses={row: 1 for row, used in own.uses.items() if used.any()}) for own in players]
    rows = [Constraint("power", "max", 200), Constraint("cable", "max", 20, ["a", "h"])]
    site = Site(Game(players, rows, fleet=OpenFleet(LEASE))).wait()
    site.has("abcdefgh", [10, *[30] * 6, 10])
    site.leave("h")
    site.wait(1).has("abcdefg", [20, *[30] * 6])
    site.leave("a")
    site.wait(1).has("bcdefg", 200 / 6)


def test_a_join_takes_the_rounds_of_a_cold_solve():
    game = depot([replace(wanting(f"r{k}"), cost=QuadraticCost(1 + k / 3, -60)) for k in range(12)])
    site = Site(game, away=["r7"]).wait(8)
    site.start("r7")
    assert site.wait(1).machines["r7"].equilibrium.round == solve(game).rounds


def test_a_quiet_player_says_one_small_hello_a_beat():
    site = running(absent="release")
    site.said.clear()
    before = site.deliveries
    hellos = site.wait(10 * LEASE).heard(Hello, "a")
    assert len(hellos) == pytest.approx(60, abs=1) and site.deliveries - before <= 4 * 3 * 61
    assert max(len(codec.pack(hello).data) for hello in hellos) < 500


def test_hellos_survive_their_packing_and_mangled_ones_are_dropped():
    site = running(absent="release")
    site.kill("d")
    hellos = site.wait().heard(Hello)
    assert all(codec.unpack(codec.pack(hello)) == hello for hello in hellos)
    rich, rng = next(hello for hello in hellos if hello.proposal), np.random.default_rng(0)

    def mangled(data):
        if not (isinstance(data, dict | list) and data) or rng.random() < 0.15:
            return [None, -1, "x y", [], {}, 1e400, [1.0] * 5, True][rng.integers(8)]
        key = (list(data) if isinstance(data, dict) else range(len(data)))[rng.integers(len(data))]
        data[key] = mangled(data[key])
        return data

    for _ in range(300):
        data = json.dumps(mangled(json.loads(json.dumps(codec.plain(rich))))).encode()
        site.deliver("b", Presence("a", codec.LAYOUT, zlib.compress(data)))
    site.deliver("b", Presence("a", codec.LAYOUT, b"\0junk"))
    site.wait().has("abc", 100 / 3)
    assert site.machines["b"].status().dropped > 200


@pytest.mark.faults
@pytest.mark.parametrize("seed", range(12))
def test_schedules(seed):
    assert not run_open_schedule(seed).flaws


@pytest.mark.faults
def test_the_schedules_fail_without_the_majority_rule(monkeypatch):
    monkeypatch.setattr(agreement, "is_majority", lambda count, voters: count > 0)
    assert any("has two fleets" in run_open_schedule(seed).flaws for seed in range(20))


@pytest.mark.faults
def test_the_schedules_fail_without_the_margin(monkeypatch):
    monkeypatch.setattr(peers, "MARGIN", 0)
    assert any("counts on capacity twice" in run_open_schedule(seed).flaws for seed in range(17, 80))
