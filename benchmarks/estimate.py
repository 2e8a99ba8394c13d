"""What a fleet of 1,000 would need: counted on its game, priced by a fleet that this machine can run."""

from collections.abc import Sequence
from statistics import fmean
from typing import Any

import numpy as np
import psutil
from rclpy.serialization import serialize_message

from benchmarks.games import traffic
from benchmarks.live import Fleet
from benchmarks.tables import cell, table
from gne_ros.game.game import Game
from gne_ros.models import charging, cournot
from gne_ros.nodes import wire
from gne_ros.protocol.messages import Decision, Multiplier, Parcel
from gne_ros.scenario.load import load
from gne_ros.simulation.perfect import solve

_LATENCY = 0.005  # seconds; assumed
_CHANNEL = 100e6 / 8  # bytes a second; assumed
_DEEP = 100  # players: enough for the tree form, whose messages are the larger


def measure(quick: bool) -> str:
    players = 100 if quick else 1000
    small = load("river_basin" if quick else "cournot20")
    seconds, wire_bytes = _cost_of_a_delivery(small)
    framing = wire_bytes - np.average(_payloads(small), weights=_deliveries(small).sum(axis=1))

    columns: dict[str, dict[str, Any]] = {}
    for name, generate in (("cournot", cournot.random_game), ("charging", charging.random_game)):
        game = generate(players)
        result, heard = solve(game), _deliveries(game)
        if not result.converged:
            raise RuntimeError(f"the {name} game ended {result.status}")
        received = (np.array(_payloads(generate(_DEEP))) + framing) @ heard  # bytes a round, by player
        period = heard.sum(axis=0).max() * seconds + _LATENCY
        columns[name] = {
            "rounds, measured": result.rounds,
            "decisions that a player hears each round, mean": heard[0].mean(),
            "multipliers that it hears, mean": heard[1].mean(),
            "kB that it receives each round, mean": received.mean() / 1e3,
            "MB that the fleet moves in one solve": received.sum() * result.rounds / 1e6,
            "a switched network: seconds a solve": period * result.rounds,
            "a switched network: Mbit/s into the busiest player": 8 * received.max() / period / 1e6,
            "one shared 100 Mbit/s channel: seconds a solve": max(period, received.sum() / _CHANNEL)
            * result.rounds,
        }
    lines = [[key, *(column[key] for column in columns.values())] for key in columns["cournot"]]
    return (
        f"Measured on `{small.name}`: a delivery takes {cell(1e3 * seconds)} ms of processor time and "
        f"{cell(wire_bytes)} bytes, {cell(framing)} of them beyond the message itself.\n\n"
    ) + table((f"estimate for {players:,} players", *columns), lines)


def _cost_of_a_delivery(game: Game) -> tuple[float, float]:
    """All of the players' processor time, and all bytes on loopback, over the messages delivered."""
    with Fleet() as fleet:

        def spent() -> Any:
            sent = psutil.net_io_counters(pernic=True)["lo"].bytes_sent
            return np.array([sum(fleet.processor_seconds(game.players).values()), sent])

        fleet.start(game).solve_again()
        before = spent()
        rounds = sum(fleet.solve_again()[0] for _ in range(3))
        seconds, wire_bytes = (spent() - before) / (rounds * _deliveries(game).sum())
    return float(seconds), float(wire_bytes)


def _deliveries(game: Game) -> Any:
    """How many decisions, and how many multipliers, each player hears in a round."""
    graphs = (game.interference_graph().in_degree, game.multiplier_graph.degree)
    return np.array([[degree[name] for name in game.players] for degree in graphs])


def _payloads(game: Game) -> Sequence[float]:
    """The mean serialised size of a decision, and of a multiplier with its part of the parcels.

    Neither grows with the fleet.
    """
    said = traffic(game, 0.5)
    decisions, multipliers, parcels = (
        [len(serialize_message(wire.to_ros(message))) for message in said if isinstance(message, kind)]
        for kind in (Decision, Multiplier, Parcel)
    )
    delivered = sum(game.multiplier_graph.degree[m.sender] for m in said if isinstance(m, Multiplier))
    return [fmean(decisions), fmean(multipliers) + sum(parcels) / delivered]
