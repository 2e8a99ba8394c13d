"""The players' state machine on the simulated network: faults, mistakes and live changes."""

import math
from collections import defaultdict
from dataclasses import replace
from statistics import median

import numpy as np
import pytest
from core.small_games import TOTAL, distance, python, quadratic, shared_out, sharing, total

from benchmarks.random_games import flat, random_game
from benchmarks.schedules import ALLOWED_ERROR, run_schedule
from gne_ros import Box, Faults, Game, InputError, load, simulate, solve
from gne_ros.protocol.machine import PlayerMachine
from gne_ros.protocol.messages import Decision, Equilibrium, Multiplier, PlayerStatus, State
from gne_ros.protocol.observer import Observer
from gne_ros.simulation import stacked
from gne_ros.simulation.network import VirtualFleet


class Fleet(VirtualFleet):
    """Keeps all that was sent."""

    def __init__(self, game=None, **faults):
        self.sent = []
        super().__init__(game or sharing(), Faults(**faults), self.sent.append)

    def commits(self):
        return [message for message in self.sent if isinstance(message, Equilibrium)]

    def settle(self):
        self.run(self.now + 600)
        return {State(machine.status().state) for machine in self.machines.values()}

    def committed(self):
        assert self.settle() == {State.CONVERGED}
        return np.concatenate([self.machines[name].equilibrium.x for name in self.configs])

    def restart_with(self, name, **changes):
        self.configs[name] = replace(self.configs[name], **changes)
        self.start(name)

    def wait(self, seconds):
        self.run(self.now + seconds)

    def details(self):
        return " ".join(machine.status().detail for machine in self.machines.values())


@pytest.mark.faults
@pytest.mark.parametrize("seed", range(0, 2000, 67))
def test_fault_schedules_end_in_the_right_commit(seed):
    outcome = run_schedule(seed)
    assert outcome.settled
    assert outcome.worst_error <= ALLOWED_ERROR


@pytest.mark.parametrize("name", ["cournot20", "river_basin", "rate_control"])
def test_the_fleet_takes_the_rounds_that_solve_does(name):
    alone, together = solve(load(name)), simulate(load(name))
    assert (together.status, together.rounds) == ("converged", alone.rounds)
    assert distance(flat(together), flat(alone)) < 1e-9


@pytest.mark.faults
@pytest.mark.parametrize("seed", range(8))
def test_faults_change_when_a_solve_ends_but_not_how(seed):
    game = random_game(seed, most_players=5).game()
    calm, rough = simulate(game), simulate(game, Faults(loss=0.3, jitter=0.05, duplicates=0.2, seed=seed))
    assert (rough.status, rough.rounds) == ("converged", calm.rounds)
    assert (flat(rough) == flat(calm)).all()


class Gathering(Fleet):
    """Hands a player its messages several at a time, as a node does."""

    def __init__(self, *game, **faults):
        self.unread = defaultdict(list)
        super().__init__(*game, **faults)

    def deliver(self, name, message):
        self.unread[name].append(message)
        sources = {(type(waiting), waiting.sender) for waiting in self.unread[name]}
        if name not in self.machines or self.machines[name].awaited <= sources:
            self.hand_over(name)

    def hand_over(self, name):
        if (messages := self.unread.pop(name, [])) and name in self.machines:
            self._publish(name, self.machines[name].receive_all(messages, self.clock(name)))

    def _ring(self, name, due):
        self.hand_over(name)
        super()._ring(name, due)


@pytest.mark.faults
@pytest.mark.parametrize("seed", range(8))
def test_messages_may_be_gathered_through_faults_and_restarts(seed):
    draw = random_game(8 * seed, most_players=6)
    faults = {"loss": 0.2, "jitter": 0.02, "duplicates": 0.2, "kills": 2, "partitions": 1, "seed": seed}
    assert draw.error(Gathering(draw.game(), **faults).committed()) <= ALLOWED_ERROR


def test_a_game_too_large_for_one_batch_takes_the_fleets_steps(monkeypatch):
    monkeypatch.setattr(stacked, "_BATCH", 50)
    game = load("cournot20").with_solver(max_rounds=70)
    assert distance(flat(solve(game)), flat(simulate(game))) < 1e-9


def test_a_one_way_reader_far_behind_is_caught_up():
    names = [f"p{i}" for i in range(8)]
    players = [quadratic(name, 1, -1, **({"p0": -1} if name == "p7" else {})) for name in names]
    assert distance(Fleet(Game(players, [], "path"), loss=0.3).committed(), [1] * 7 + [2]) < 1e-5


def test_everyone_stops_at_one_round_and_goes_quiet():
    fleet = Fleet()
    fleet.committed()
    assert len({(commit.epoch, commit.round) for commit in fleet.commits()}) == 1
    assert all(machine.deadline == math.inf for machine in fleet.machines.values())


def test_the_monitor_sees_what_solve_logs():
    game, logged = sharing(range(10, 19), 90, "path"), []
    solve(game, watch=logged.append)
    fleet, observer = Fleet(game, loss=0.2), Observer(game.topology())
    fleet.settle()
    seen = [p for status in fleet.sent if isinstance(status, PlayerStatus) for p in observer.receive(status)]
    assert [p.round for p in seen] == [p.round for p in logged]
    assert np.allclose([p.multipliers for p in seen], [p.multipliers for p in logged], rtol=0, atol=1e-7)
    for key in ("step_length", "disagreement", "violation", "complementarity"):
        assert [getattr(p, key) for p in seen] == pytest.approx([getattr(p, key) for p in logged], abs=1e-7)
    for before, after in zip(seen[:30], seen[1:], strict=False):
        assert after.step_length == pytest.approx(np.linalg.norm(after.decisions - before.decisions))


def test_max_rate_spaces_the_rounds():
    result = simulate(sharing().with_solver(max_rate=0.25))
    assert result.converged
    assert result.seconds >= 4 * (result.rounds - 1)


def test_a_silent_player_is_named_by_all_and_the_commit_stands():
    fleet = Fleet(sharing(graph="path"))
    before = fleet.committed()
    fleet.kill("p4")
    fleet.change("p0", {"bound.total": 10})
    fleet.wait(10)
    for k, machine in enumerate(fleet.machines.values()):
        status = machine.status()
        assert (status.state, list(status.waiting_for), status.detail) == (
            State.STALLED,
            ["p4"],
            "p4 is silent",
        )
        assert machine.equilibrium.x == before[k]
    fleet.start("p4")
    assert distance(fleet.committed(), shared_out(bound=10)) < 1e-5


def test_a_paused_player_holds_the_fleet_until_it_resumes():
    fleet = Fleet()
    fleet.wait(0.02)
    fleet.machines["p1"].pause(fleet.clock("p1"))
    fleet.wait(10)
    assert list(fleet.machines["p0"].status().waiting_for) == ["p1"]
    fleet.machines["p1"].resume(fleet.clock("p1"))
    fleet.wake("p1")
    assert distance(fleet.committed(), shared_out()) < 1e-5


MISTAKES = {
    "another version": lambda config: {"game_id": "other"},
    "weight 2 at p1 but 1": lambda config: {"neighbours": {"p0": 2.0, "p2": 1.0}},
    "not list": lambda config: {"neighbours": {"p2": 1.0}},
    "sum to 25": lambda config: {"player": replace(config.player, share={"total": 9})},
}


@pytest.mark.faults
@pytest.mark.parametrize("cause", MISTAKES)
@pytest.mark.parametrize("when", ["from the start", "after a commit"])
def test_a_mistake_in_one_file_is_named_and_can_be_mended(cause, when):
    fleet = Fleet()
    right = fleet.configs["p1"]
    if when == "after a commit":
        fleet.committed()
    commits = len(fleet.commits())
    fleet.restart_with("p1", **MISTAKES[cause](right))
    fleet.wait(20)
    assert cause in fleet.details()
    assert len(fleet.commits()) == commits
    fleet.configs["p1"] = right
    fleet.start("p1")
    assert distance(fleet.committed(), shared_out()) < 1e-5


def test_a_wrong_size_for_a_neighbour_is_named():
    fleet = Fleet(Game([quadratic("a", 2, -1, b=1), quadratic("b", 2, -1, a=1)]))
    fleet.restart_with("b", player=quadratic("b", 2, -1, size=2, a=[[1], [1]]))
    fleet.wait(10)
    assert "sizes differ" in fleet.machines["a"].status().detail


@pytest.mark.faults
@pytest.mark.parametrize("joins_at", [0.0, 0.03, 5.0])
def test_two_nodes_with_one_name_are_named(joins_at):
    fleet = Fleet(loss=0.05)
    fleet.run(joins_at)
    fleet.configs["twin"] = fleet.configs["p1"]
    fleet._listeners["twin", Multiplier] = ["p0", "p2"]
    for neighbour in ("p0", "p2"):
        fleet._listeners[neighbour, Multiplier].append("twin")
    fleet.start("twin")
    fleet.wait(10)
    commits = len(fleet.commits())
    for _ in range(20):
        fleet.wait(1)
        assert "two nodes are named p1" in fleet.machines["p0"].status().detail
    assert len(fleet.commits()) == commits
    fleet.kill("twin")
    del fleet.configs["twin"]
    assert distance(fleet.committed(), shared_out()) < 1e-5


SPOILT = {
    Multiplier: [
        *({"lam": np.array(v)} for v in ([], [1.0, 2, 3], [1, math.nan], [1, 1e300])),
        *({key: np.ones(3)} for key in ("z", "tally", "verdict", "bounds", "weights")),
        {"outcome": 99},
    ],
    Decision: [
        {"x": np.ones(2)},
        {"x": np.array([math.inf])},
        {"scale": np.zeros(1)},
        {"earlier": np.ones(4)},
    ],
}
ABSURD = [
    {"round": 2**32 - 1},
    {"round": 5000},
    {"epoch": 2**64 - 1},
    {"epoch": 10**9},
    {"epoch": 0},
    {"stage": 7},
]


@pytest.mark.parametrize("at", [0.005, 0.03, 100])
def test_malformed_messages_are_dropped_and_counted(at):
    game = load("river_basin")
    fleet, (first, second, _) = Fleet(game), game.players
    fleet.run(at)
    count = 0
    for kind, spoilings in SPOILT.items():
        real = [m for m in fleet.sent if isinstance(m, kind) and m.sender == second][-1]
        for fields in [*spoilings, *ABSURD, {"sender": "nobody"}, {"game": "other"}]:
            fleet.deliver(first, replace(real, **fields))
            count += 1
    assert fleet.machines[first].status().dropped == count
    assert distance(fleet.committed(), flat(solve(game))) < 1e-9
    assert {commit.epoch for commit in fleet.commits()} == {1}


def test_a_well_formed_lie_cannot_move_the_commit():
    players = [
        quadratic(f"p{i}", 0, -1 - i, Box(0, 10), TOTAL) for i in range(3)
    ]  # flat costs use the edge form
    fleet = Fleet(Game(players, total("max", 15)))
    fleet.run(0.02)
    real = [m for m in fleet.sent if isinstance(m, Multiplier) and m.sender == "p1"][-1]
    fleet.deliver("p0", replace(real, round=real.round + 1, lam=real.lam + 50))
    assert distance(fleet.committed(), [0, 5, 10]) < 1e-5


def test_a_player_rejoins_a_fleet_that_is_many_epochs_on():
    fleet = Fleet()
    fleet.committed()
    for _ in range(3):
        real = [m for m in fleet.sent if isinstance(m, Multiplier) and (m.sender, m.round) == ("p1", 0)][-1]
        fleet.deliver("p0", replace(real, epoch=real.epoch + 900))
        fleet.committed()
    fleet.start("p3")
    assert distance(fleet.committed(), shared_out()) < 1e-5
    assert fleet.machines["p3"].equilibrium.epoch > 2700


def test_failing_code_ends_the_epoch_everywhere_until_it_is_mended():
    def gradient(x, others, wish):
        return x - math.sqrt(wish)

    game = Game(
        [python("a", gradient, params={"wish": 4.0}), quadratic("b", 1, -1), quadratic("c", 1, -1)],
        [],
        "path",
    )
    fleet = Fleet(game, loss=0.3)
    fleet.committed()
    fleet.change("a", {"cost.params.wish": [-1]})
    assert fleet.settle() == {State.FAILED}
    assert "player a" in fleet.machines["c"].status().detail
    fleet.change("a", {"cost.params.wish": [9]})
    assert distance(fleet.committed(), [3, 1, 1]) < 1e-5


@pytest.mark.parametrize("method", ["auto", "inertial"])
@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"cost.c": [-9]}, shared_out((9, 5, 6, 7, 8))),
        ({"bound.total": [15]}, shared_out(bound=15)),
        ({"share.total": [9]}, shared_out(bound=25)),
        ({"set.upper": [0]}, [0, *shared_out((5, 6, 7, 8))]),
    ],
)
def test_a_live_change_commits_again(method, change, expected):
    fleet = Fleet(sharing().with_solver(method=method), loss=0.1)
    fleet.committed()
    revision = fleet.change("p0", change)
    assert distance(fleet.committed(), expected) < 1e-5
    assert (fleet.machines["p0"].equilibrium.epoch, fleet.machines["p0"].equilibrium.revision) == (
        2,
        revision,
    )


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"cost.c": [1, 2]},
        {"cost.c": [math.nan]},
        {"cost.Q": [-1]},
        {"set.lower": [99]},
        {"bound.nothing": [1]},
        {"bound.total": [math.inf]},
        {"cost.c": [-9], "name": [1]},
    ],
    ids=str,
)
def test_an_invalid_change_is_refused_whole(change):
    fleet = Fleet()
    with pytest.raises(InputError):
        fleet.change("p0", change)
    assert distance(fleet.committed(), shared_out()) < 1e-5
    assert fleet.machines["p0"].equilibrium.epoch == 1


def test_an_infeasible_change_is_reported_and_the_commit_stands():
    fleet = Fleet(loss=0.1)
    fleet.committed()
    fleet.change("p2", {"bound.total": -1})
    assert fleet.settle() == {State.INFEASIBLE}
    assert list(fleet.machines["p0"].status().rows_at_fault) == ["total"]
    assert {commit.epoch for commit in fleet.commits()} == {1}
    fleet.change("p4", {"bound.total": 25})
    assert distance(fleet.committed(), shared_out(bound=25)) < 1e-5


@pytest.mark.parametrize("seed", range(6))
def test_changes_faster_than_a_solve_are_merged_and_commits_keep_coming(seed):
    fleet, rng, wishes = Fleet(loss=0.2, jitter=0.01, seed=seed), np.random.default_rng(seed), [4, 5, 6, 7, 8]
    for _ in range(600):
        k = rng.integers(5)
        wishes[k] = rng.uniform(5, 9)
        fleet.change(f"p{k}", {"cost.c": -wishes[k]})
        fleet.wait(0.003)
    epochs = [{commit.epoch for commit in fleet.commits() if commit.sender == name} for name in fleet.configs]
    assert 2 <= len(set.intersection(*epochs)) < 100
    assert distance(fleet.committed(), shared_out(wishes)) < 1e-5


def test_a_changed_bound_outlives_restarts_and_is_not_counted_twice():
    fleet = Fleet(loss=0.1)
    fleet.committed()
    for bound in (12, 14, 15):
        for name in ("p0", "p3"):
            fleet.change(name, {"bound.total": bound})
        fleet.committed()
    fleet.start("p0")
    assert distance(fleet.committed(), shared_out(bound=15)) < 1e-5
    fleet.start("p3")
    fleet.change("p3", {"bound.total": 25})  # before it has heard of the earlier changes
    assert distance(fleet.committed(), shared_out(bound=25)) < 1e-5


def test_a_raise_that_had_to_wait_does_not_undo_a_later_cut():
    fleet = Fleet()
    fleet.committed()
    fleet.cut(["p0"])
    fleet.change("p0", {"cost.c": [-4]})
    fleet.wait(1)
    fleet.change("p0", {"bound.total": 28})  # waits for the solve that the partition holds up
    fleet.heal()
    fleet.cut(["p0", "p1", "p4"])
    fleet.change("p2", {"bound.total": 12})
    fleet.wait(1)
    fleet.heal()
    assert distance(fleet.committed(), shared_out(bound=12)) < 1e-5


def test_a_warm_start_saves_rounds():
    fleet, ratios = Fleet(load("cournot20")), []
    fleet.committed()
    cold = fleet.commits()[-1].round
    for name in ("firm_1", "firm_6", "firm_11", "firm_15", "firm_18"):
        fleet.change(name, {"cost.c": 1.01 * fleet.configs[name].player.cost.c})
        fleet.committed()
        ratios.append(fleet.commits()[-1].round / cold)
    assert median(ratios) <= 0.6


def test_a_flood_of_messages_fills_no_buffer():
    config = load("harker").player_config("p1")
    machine, one = PlayerMachine(config, 1, 0.0), np.ones(1)
    for k in range(3000):
        machine.receive(Decision(config.game_id, "p2", 2, 1 + k % 2, k, 0, one, one), 0.0)
    peer = machine._mail.peers["p2"]
    assert len(peer.decisions) + len(peer.early[1]) < 20
