"""Watching and simulating an open fleet, in virtual time. Equal players that each want 60 share 100."""

import json
import random
from dataclasses import replace

import numpy as np
import pytest

from gne_ros import (
    Box,
    Constraint,
    Faults,
    Game,
    OpenFleet,
    Player,
    QuadraticCost,
    load,
    save,
    simulate,
    solve,
)
from gne_ros.bringup.fleet import is_turned_away
from gne_ros.cli import main
from gne_ros.nodes.standing import open_standing
from gne_ros.protocol.attendance import Away, Listener
from gne_ros.protocol.messages import Lineup, Members, PlayerStatus, State
from gne_ros.protocol.open_observer import OpenObserver
from gne_ros.simulation.open_network import OpenVirtualFleet

LEASE = 3


def depot(names="abcd", absent="hold", least=(), lease=LEASE, founders=None):
    lower = dict(least)
    players = [
        Player(name, 1, QuadraticCost([[1]], [-60]), Box(lower.get(name, 0)), {"power": [1]}, absent=absent)
        for name in names
    ]
    fleet = lease and OpenFleet(lease, founders)
    return Game(players, [Constraint("power", "max", 100)], name="depot", fleet=fleet)


class Watched(OpenVirtualFleet):
    def __init__(self, game, away=()):
        self.observer, self.said, self.rounds = OpenObserver(game.topology()), [], []
        super().__init__(game, Faults(), self._hear, away)

    def _hear(self, message):
        if isinstance(message, PlayerStatus | Members | Lineup):
            self.said.append(message)
            self.rounds += self.observer.receive(message)

    def wait(self, seconds=3 * LEASE):
        self.run(self.now + seconds)
        return self.observer.result()

    @property
    def standing(self):
        return open_standing(self.observer.players, self.observer.statuses, (), self.observer.newcomers)


def shares(result):
    assert result.converged, result.detail
    return {name: pytest.approx(x[0], abs=1e-3) for name, x in result.decisions.items()}


@pytest.fixture(scope="module")
def eventful():
    """d dies and holds 25, e joins from a file of its own, and f, which needs 90, is refused."""
    fleet = Watched(depot())
    fleet.wait()
    fleet.kill("d")
    fleet.wait()
    fleet.join(depot("e").player_config("e"))
    fleet.wait()
    fleet.join(depot("f", least={"f": 90}).player_config("f"))
    fleet.wait()
    return fleet


def assert_final(observer):
    result = observer.result()
    assert shares(result) == dict.fromkeys("abce", 75 / 4)
    assert (result.use["power"], result.bounds["power"]) == pytest.approx((100, 100), abs=1e-3)
    attendance = observer.attendance
    assert attendance.members == list("abce")
    assert attendance.absent == {"d": Away("hold", [pytest.approx(25)], {"power": pytest.approx(25)})}
    assert list(attendance.refused) == ["f"] and "power" in attendance.refused["f"]


def test_the_observer_follows_a_death_a_newcomer_and_a_refusal(eventful):
    assert_final(eventful.observer)
    assert eventful.standing.status == "converged"
    lineups = ["".join(progress.lineup.sizes) for progress in eventful.rounds]
    assert list(dict.fromkeys(lineups)) == ["abcd", "abc", "abce", "abcef"]
    for progress in eventful.rounds:
        reserved = 0 if "d" in progress.lineup.sizes else 25
        assert progress.use[0] == pytest.approx(progress.decisions.sum() + reserved, abs=1e-3)
        assert progress.bounds[0] == pytest.approx(100)


@pytest.mark.parametrize("seed", range(10))
def test_a_late_observer_needs_only_what_is_latched_in_any_order(eventful, seed):
    topics = {}
    for message in eventful.said:
        kept = topics.setdefault((type(message), message.sender), [])
        kept[:] = [*kept, message][-10 if isinstance(message, PlayerStatus) else -1 :]
    late, turns = OpenObserver(depot().topology()), [key for key, kept in topics.items() for _ in kept]
    random.Random(seed).shuffle(turns)
    for key in turns:
        late.receive(topics[key].pop(0))
    assert_final(late)


def test_the_kit_waits_for_a_robot_that_returns_and_not_for_one_that_is_turned_away():
    fleet = Watched(depot())
    fleet.wait()
    fleet.kill("d")
    fleet.wait()
    fleet.said.clear()
    fleet.start("d")
    fleet.wait()
    fleet.join(depot("f", least={"f": 120}).player_config("f"))
    fleet.join(depot("g").with_solver(tolerance=1e-3).player_config("g"))
    fleet.wait()
    game = fleet.observer.listener.members.game
    statuses = [said for said in fleet.said if isinstance(said, PlayerStatus)]
    assert State.STALLED in {status.state for status in statuses if status.sender == "d"}
    assert {status.sender for status in statuses if is_turned_away(status, game)} == {"f", "g"}


def test_a_lost_majority_stalls_the_fleet_and_names_the_silent():
    fleet = Watched(depot())
    fleet.wait()
    fleet.kill("a"), fleet.kill("b")
    result = fleet.wait()
    assert (result.status, result.detail) == ("stalled", "no majority of the 4 members: a, b not heard")
    assert (fleet.standing.status, fleet.standing.waiting_for) == ("stalled", ("a", "b"))


@pytest.mark.parametrize("before", ["abcd", "cd"])
def test_a_fleet_that_is_founded_anew_is_followed(before):
    fleet = Watched(depot(before))
    fleet.wait()
    fleet.kill("a")
    fleet.wait()
    fleet.rounds.clear()
    fleet.machines.clear(), fleet.disks.clear()
    for name in "cd":
        fleet.join(depot("cd").player_config(name))
    assert shares(fleet.wait()) == {"c": 50, "d": 50}
    assert fleet.rounds[-1].decisions == pytest.approx([50, 50])


@pytest.mark.parametrize(("least", "status"), [({}, "converged"), ({"a": 50, "d": 60}, "infeasible")])
def test_the_scenario_ends_only_once_its_last_player_has_come(least, status):
    game = depot(least=least)
    fleet = Watched(game, away=("d",))
    assert fleet.wait().converged and fleet.observer.scenario_result() is None
    fleet.start("d")
    fleet.run(60, fleet.observer.scenario_result)
    for _ in range(2):  # at once, and for one that looks later
        result = fleet.observer.scenario_result()
        assert result.status == status == solve(game).status
        assert (
            shares(result) == dict.fromkeys("abcd", 25) if result.converged else "refuses d" in result.detail
        )
        fleet.wait()


def test_a_lapsed_row_keeps_its_bound():
    players = [
        replace(p, uses={"power": [1], **({"pair": [1]} if p.name in "cd" else {})})
        for p in depot().players.values()
    ]
    rows = [Constraint("power", "max", 100), Constraint("pair", "max", 10, among=["c", "d"])]
    fleet = Watched(Game(players, rows, fleet=OpenFleet(LEASE, missing="unlinked")), away=("d",))
    assert fleet.wait().bounds == pytest.approx({"pair": 10, "power": 100})
    fleet.start("d")
    assert shares(fleet.wait()) == {"a": 45, "b": 45, "c": 5, "d": 5}


@pytest.mark.parametrize("among", [None, "users", ["d", "e"]])
@pytest.mark.parametrize(
    ("absent", "kind", "tight", "loose", "share"),
    [("hold", "max", 3, 10, 30), ("hold", "equal", 3, 10, 30), ("release", "min", 10, 0, 100 / 3)],
)
def test_a_row_that_only_absentees_use_still_binds(among, absent, kind, tight, loose, share):
    players = [
        replace(p, uses={"power": [1], **({"door": [1]} if p.name in "de" else {})})
        for p in depot("abcde", absent).players.values()
    ]
    rows = [Constraint("power", "max", 100), Constraint("door", kind, 10, among=among)]
    fleet = Watched(Game(players, rows, fleet=OpenFleet(LEASE)))
    for name in "de":
        assert fleet.wait().converged
        fleet.kill(name)
    fleet.wait()
    fleet.change("a", {"bound.door": tight})
    result = fleet.wait(10 * LEASE)
    assert result.status == "infeasible" and "door" in result.detail
    fleet.change("a", {"bound.door": loose})
    assert shares(fleet.wait()) == dict.fromkeys("abc", share)


@pytest.mark.parametrize(
    "flaw",
    [
        {"players": ["a/b"]},
        {"players": ["a", "a"], "sizes": [1, 1]},
        {"sizes": []},
        {"reserved": np.array([np.nan])},
    ],
)
def test_a_malformed_lineup_is_passed_over(flaw):
    listener, sound = Listener(), Lineup("g", "a", 1, ["a"], [1], [], np.zeros(1))
    listener.hear(sound)
    listener.hear(replace(sound, first_epoch=2, **flaw))
    assert listener.lineup is sound


@pytest.mark.parametrize(("absent", "seed"), [("hold", 0), ("release", 1)])
def test_those_who_stay_share_what_is_not_reserved(absent, seed):
    faults = Faults(joins=1, leaves=1, deaths=1, kills=1, loss=0.01, drift=0.02, seed=seed)
    result = simulate(depot("abcdefg", absent), faults)
    assert len(result.members) == 5 and {*result.members, *result.absent} == {*"abcdefg"}
    assert {away["rule"] for away in result.absent.values()} == {absent}
    held = sum(away["x"][0] for away in result.absent.values())
    assert held > 20 if absent == "hold" else held == 0
    assert shares(result) == dict.fromkeys(result.members, (100 - held) / 5)
    assert result.reserved.get("power", 0) == pytest.approx(held)


def test_without_faults_an_open_fleet_gives_the_answer_of_solve():
    plain = load("river_basin")
    game = Game(plain.players.values(), plain.constraints, fleet=OpenFleet(6))
    result = simulate(game)
    assert shares(result) == {name: x[0] for name, x in solve(plain).decisions.items()}
    assert (result.commits, result.absent) == (1, {})


def test_an_outage_that_outlasts_the_founding_is_waited_out():
    assert shares(simulate(depot(), Faults(loss=1, duration=2))) == dict.fromkeys("abcd", 25)


def test_the_command_prints_who_is_left(tmp_path, capsys):
    save(depot(), path := tmp_path / "depot.yaml")
    assert main(["simulate", str(path), "--deaths", "1", "--json"]) == 0
    (dead,) = json.loads(capsys.readouterr().out)["absent"]
    assert main(["simulate", str(path), "--deaths", "1"]) == 0
    assert f"absent: {dead} (hold)\nreserved: power 25\n" in capsys.readouterr().out
    assert main(["simulate", str(path), "--deaths", "2", "--duration", "1"]) == 1
    printed = capsys.readouterr().out
    assert "stalled after" in printed and "no majority of the 4 members" in printed


@pytest.mark.parametrize(
    ("lease", "flags", "words"),
    [
        (None, ["--joins", "1"], "--joins: this fleet's roster is fixed"),
        (None, ["--deaths", "1"], "--deaths: this fleet's roster is fixed"),
        (LEASE, ["--joins", "2", "--leaves", "2"], "--leaves: each join, leave and death befalls another"),
        (LEASE, ["--drift", "2"], "--drift: must be from 0 to 0.5"),
        (LEASE, ["--loss", "0.1", "--duration", "1e9"], "--duration: must be at most 10,000 leases, 30000 s"),
    ],
)
def test_comings_and_goings_that_cannot_be_are_refused(tmp_path, capsys, lease, flags, words):
    save(depot(lease=lease), path := tmp_path / "depot.yaml")
    assert main(["simulate", str(path), *flags]) == 2
    assert words in capsys.readouterr().err
