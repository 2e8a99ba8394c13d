"""The short cuts of a routine round: sequels, notices that suffice, and samples in stacks."""

import math
from dataclasses import replace

import numpy as np
import pytest
from core.test_protocol import Fleet

from gne_ros import load, solve
from gne_ros.models import charging
from gne_ros.protocol.messages import Decision, Multiplier, Parcel, PlayerStatus, State
from gne_ros.protocol.observer import Observer
from gne_ros.protocol.sequels import EXTREME, HIGHEST, MAGNITUDES, MODERATE, POSITIVE, as_sequel


def test_magnitudes_are_told_from_the_bytes():
    rng = np.random.default_rng(0)
    edges = [0.0, -0.0, 5e-324, math.inf, -math.inf, math.nan, -math.nan]
    numbers = np.r_[edges, np.frombuffer(rng.bytes(8 * 5000))]
    for number, told in zip(numbers.tolist(), numbers.tobytes()[HIGHEST].translate(MAGNITUDES), strict=True):
        ordinary = abs(number) < 2.0**513
        assert told == (EXTREME if not ordinary else POSITIVE if number >= 2.0**-1007 else MODERATE)


@pytest.mark.parametrize(
    ("kind", "key", "value"),
    [
        *((Decision, "x", value) for value in (math.nan, -math.inf, 1e300)),
        *((Decision, "scale", value) for value in (0.0, -1.0, math.nan)),
        *((Multiplier, "lam", value) for value in (math.nan, -1e300)),
    ],
)
def test_a_spoilt_sequel_of_a_sound_message_is_dropped_and_counted(kind, key, value):
    game = load("river_basin")
    fleet, (first, second, _) = Fleet(game), game.players
    fleet.run(stop=lambda: fleet.machines[first].status().round == 10)
    sound = next(m for m in fleet.sent if type(m) is kind and (m.sender, m.round) == (second, 9))
    spoilt = replace(sound, round=11, **{key: np.full_like(getattr(sound, key), value)})
    machine = fleet.machines[first]
    machine.receive_all([(sound, *as_sequel(spoilt)[1:])], fleet.clock(first))
    assert machine.status().dropped == 1
    assert fleet.committed().tolist() == Fleet(game).committed().tolist()


@pytest.fixture(scope="module")
def paper():
    fleet = Fleet(load("cournot20"), delay=0.02)
    fleet.committed()
    return fleet


def test_parcels_keep_to_the_tree_where_a_notice_suffices(paper):
    parents = {m.sender: m.parent for m in paper.sent if isinstance(m, Multiplier)}
    parcels = [m for m in paper.sent if isinstance(m, Parcel)]
    ways = {(m.sender, m.receiver) for m in parcels if any(piece.round for piece in m.pieces)}
    assert ways == {way for edge in parents.items() if edge[1] for way in (edge, edge[::-1])}


def test_stacked_samples_have_the_figures_of_single_ones(paper):
    """Of the paper's players some step in closed form, and some by a program."""
    game, logged = load("cournot20"), []
    solve(game, watch=logged.append)
    observer = Observer(game.topology())
    seen = [p for status in paper.sent if isinstance(status, PlayerStatus) for p in observer.receive(status)]
    assert [p.round for p in seen] == [p.round for p in logged]
    for key in ("residual", "step_length", "disagreement", "violation", "complementarity"):
        expected = pytest.approx([getattr(p, key) for p in logged], rel=1e-4, abs=1e-9)
        assert [getattr(p, key) for p in seen] == expected


def solving(fleet):
    name = next(iter(fleet.configs))
    return [m for m in fleet.sent if type(m) is PlayerStatus and (m.sender, m.state) == (name, State.SOLVING)]


def test_samples_gather_for_a_second(paper):
    """That is four statuses."""
    filled = np.flatnonzero([len(status.sample_rounds) for status in solving(paper)])
    assert len(filled) > 1
    assert set(np.diff(filled)) <= {4, 5}


def test_long_samples_do_not_wait():
    fleet = Fleet(charging.random_game(3, 96), delay=0.03)
    fleet.committed()
    counts = [len(status.sample_rounds) for status in solving(fleet)[1:4]]
    assert len(counts) == 3 and all(counts)
