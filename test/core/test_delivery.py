"""Delivery between neighbours: what loss costs, what goes to whom, and the simulated radio."""

import json
import math
import random
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from core.small_games import distance, quadratic, sharing
from core.test_protocol import Fleet

from benchmarks.loss import LINKS, needed
from benchmarks.random_games import flat
from gne_ros import Faults, Game, simulate
from gne_ros.cli import main
from gne_ros.models import charging, cournot
from gne_ros.protocol import pieces
from gne_ros.protocol.messages import Kind, Multiplier, Parcel, Piece, Request, State
from gne_ros.simulation.radio import HEADERS, Radio

PAPER = cournot.paper_draw(0)
DEPOT = charging.random_game(3, 96)


@pytest.fixture(scope="module")
def calm():
    return simulate(PAPER, LINKS)


@pytest.mark.faults
@pytest.mark.parametrize(("loss", "most"), [(0.01, 1.5), (0.05, 2), (0.2, 3.5)])
def test_loss_costs_little_time_and_changes_no_bit(calm, loss, most):
    rough = simulate(PAPER, replace(LINKS, loss=loss))
    assert (rough.status, flat(rough).tolist()) == ("converged", flat(calm).tolist())
    assert rough.seconds <= most * calm.seconds


@pytest.mark.parametrize("faults", [Faults(delay=0.001), Faults(delay=0.2)], ids=["1 ms", "200 ms"])
def test_without_loss_little_is_sent_beyond_the_rounds(faults):
    result = simulate(PAPER, faults)
    assert result.converged
    assert result.deliveries <= 1.1 * needed(PAPER, result)


def test_a_full_channel_is_not_flooded():
    """With one copy of each message there would be twice the bytes."""
    game, narrow = PAPER.with_solver(max_rounds=30), replace(LINKS, bandwidth=2e6)
    wide, full = simulate(game, LINKS), simulate(game, replace(narrow, packet_loss=0.05))
    assert full.status == "max_rounds"
    assert full.bytes <= 1.5 * wide.bytes


@pytest.mark.parametrize("bandwidth", [3e5, 1e5])
def test_a_channel_that_takes_seconds_for_an_exchange_is_not_choked(bandwidth):
    game = charging.random_game(4, 48, seed=3)
    slow = simulate(game, Faults(bandwidth=bandwidth))
    assert slow.converged
    assert slow.bytes <= 3 * simulate(game).bytes


@pytest.mark.parametrize(
    "faults",
    [
        Faults(packet_loss=0.2, burst=0.02, jitter=0.01, duplicates=0.1),
        Faults(packet_loss=0.1, bandwidth=1e6),
    ],
    ids=["bursts", "narrow"],
)
def test_long_messages_get_through_unchanged(faults):
    whole, rough = simulate(DEPOT), simulate(DEPOT, faults)
    assert (rough.status, flat(rough).tolist()) == ("converged", flat(whole).tolist())
    assert rough.bytes <= 5 * whole.bytes


@pytest.mark.faults
@pytest.mark.parametrize("seed", range(3))
def test_long_messages_outlast_restarts_partitions_and_changes(seed):
    game = charging.random_game(4, 24)
    fleet = Fleet(game, packet_loss=0.2, jitter=0.005, kills=2, partitions=1, duration=2.0, seed=seed)
    fleet.committed()
    bound = 0.9 * game.constraints[5].bound
    fleet.faults = replace(fleet.faults, duration=math.inf)
    fleet.change("robot_2", {"bound.slot_5": bound})
    rows = [replace(row, bound=bound) if row.name == "slot_5" else row for row in game.constraints]
    assert distance(fleet.committed(), flat(simulate(Game(game.players.values(), rows)))) < 1e-4


def test_a_tally_goes_to_the_parent_alone_and_a_verdict_to_the_children():
    fleet, letters = Fleet(charging.random_game(6, 24)), defaultdict(list)
    fleet.committed()
    parents = {m.sender: m.parent for m in fleet.sent if isinstance(m, Multiplier)}
    assert not any(len(m.tally) > 2 or len(m.verdict) for m in fleet.sent if isinstance(m, Multiplier))
    tallies, verdicts = set(), set()
    for parcel in (m for m in fleet.sent if isinstance(m, Parcel)):
        for piece in parcel.pieces:
            data = letters[parcel.sender, parcel.receiver, label := pieces.label_of_part(piece)]
            data.append(piece.data)
            if len(data) == piece.count:
                message = pieces.joined(parcel, label, data)
                tallies |= {(parcel.sender, parcel.receiver)} if len(message.tally) > 1 else set()
                verdicts |= {(parcel.receiver, parcel.sender)} if len(message.verdict) else set()
    assert tallies == verdicts == {edge for edge in parents.items() if edge[1]}


def test_once_loss_is_seen_each_parcel_fits_a_packet():
    fleet = Fleet(DEPOT, packet_loss=0.2)
    fleet.committed()
    assert max(pieces.size(m) for m in fleet.sent if isinstance(m, Parcel) and m.loss > 0.01) <= pieces.FITS


class Mute(Fleet):
    """From round `last` on, robot_3 hears nothing but how the epoch ended."""

    last = math.inf

    def deliver(self, name, message):
        parts = message.pieces if isinstance(message, Parcel) else [message]
        late = (p.round >= self.last and p.epoch == 1 and not self.ends(p) for p in parts)
        if name != "robot_3" or not any(late):
            super().deliver(name, message)

    @staticmethod
    def ends(part):
        return part.kind == Kind.OUTCOME if isinstance(part, Piece) else getattr(part, "outcome", 0)


def test_a_player_that_missed_the_last_round_fetches_a_long_verdict():
    rehearsal, fleet = Fleet(DEPOT), Mute(DEPOT, packet_loss=0.1)
    expected = rehearsal.committed()
    fleet.last = rehearsal.commits()[0].round - 1
    assert fleet.committed().tolist() == expected.tolist()
    assert any(p.kind == Kind.OUTCOME for m in fleet.sent if isinstance(m, Parcel) for p in m.pieces)


def test_a_reader_that_cannot_ask_gets_long_decisions():
    size = 96
    players = [quadratic(name, 2, -2, size=size) for name in "ab"]
    reader = quadratic("c", 2, -1, size=size, a=-np.eye(size))
    fleet = Fleet(Game([*players, reader], [], "path"), packet_loss=0.05)
    assert distance(fleet.committed(), np.ones(3 * size)) < 1e-5


def test_malformed_parcels_are_dropped_and_counted():
    fleet = Fleet(sharing())
    fleet.run(0.005)
    status = fleet.machines["p1"].status()
    sound = Parcel(status.game, "p1", status.session, "p0")
    piece = Piece(Kind.MULTIPLIER, 1, status.round + 1, 0, 0, 1, 0.0, b"")
    spoilt = [{"index": 1}, {"count": 2**31}, {"kind": 9}, {"age": math.nan}, {"data": bytes(5000)}]
    spoilt += [{"data": data} for data in (b"", b"\xff" * 64, bytes(64), bytes(38) + b"\xff")]
    parcels = [replace(sound, pieces=[replace(piece, **fields)]) for fields in spoilt]
    parcels += [replace(sound, **{key: "other"}) for key in ("game", "sender", "receiver")]
    for parcel in [*parcels, replace(sound, loss=math.nan)]:
        fleet.deliver("p0", parcel)
    odd = [Request(9, 2**64 - 1, 0, 9), Request(Kind.MULTIPLIER, 1, status.round, 0, [2**32 - 1])]
    fleet.deliver("p0", replace(sound, clock=math.nan, echo=math.inf, requests=odd))
    assert fleet.machines["p0"].status().dropped == len(parcels) + 1
    assert fleet.settle() == {State.CONVERGED}


def arrivals(faults, packets, count=20_000):
    radio = Radio(faults, 2, random.Random(0))
    return np.array([radio.carry(("a", "b"), packets, 1, 0.001 * k) is not None for k in range(count)])


def test_a_message_needs_all_of_its_packets():
    assert Radio(Faults(packet_size=HEADERS + 500), 2, random.Random()).count(1001) == (3, 1001 + 3 * HEADERS)
    assert arrivals(Faults(packet_loss=0.2), 3).mean() == pytest.approx(0.8**3, abs=0.01)


def test_bursts_have_the_stated_length_and_loss():
    lost = ~arrivals(Faults(packet_loss=0.2, burst=0.01), 1)
    assert lost.mean() == pytest.approx(0.2, abs=0.03)
    assert lost.sum() / (lost[1:] & ~lost[:-1]).sum() == pytest.approx(10, rel=0.2)


def test_the_command_reports_traffic_that_fits_the_bandwidth(capsys):
    assert main(["simulate", "river_basin", "--bandwidth", "2e5", "--packet-size", "300", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["deliveries"] < result["packets"] and result["bytes"] <= 300 * result["packets"]
    assert result["seconds"] == pytest.approx(8 * result["bytes"] / 2e5, rel=0.1)


@pytest.mark.parametrize(
    "words",
    [
        "--packet-loss 2",
        "--packet-size 10",
        "--burst 0.1",
        "--bandwidth 6",
        "--bandwidth nan",
        "--duration 1e300 --kills 1",
    ],
)
def test_a_bad_radio_is_refused_by_its_flag(capsys, words):
    assert main(["simulate", "harker", *words.split()]) == 2
    assert words.split()[0] in capsys.readouterr().err
