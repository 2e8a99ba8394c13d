"""A warm start after a 1% change to one player's cost, against a cold start of the changed game."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any

from benchmarks.games import distance, scaled_cost
from benchmarks.tables import spread, table
from gne_ros.game.game import Game
from gne_ros.models.cournot import paper_draw
from gne_ros.scenario.load import load
from gne_ros.simulation.faulty import Faults
from gne_ros.simulation.network import VirtualFleet
from gne_ros.simulation.perfect import solve


def measure(quick: bool) -> str:
    draws, each = (1, 1) if quick else (7, 3)
    cases = {"draws of the paper's game": [paper_draw(seed) for seed in range(draws)]}
    cases |= {f"`{name}`": [load(name)] for name in ("charging", "formation")}
    measured = {
        title: [
            pair for game in games for pair in islice(_pairs(game), each if len(games) > 1 or quick else None)
        ]
        for title, games in cases.items()
    }
    lines = []
    for title, pairs in (measured | {"all of these": list(chain(*measured.values()))}).items():
        if not pairs:
            lines.append([title, 0, "", "", "no such change moves the equilibrium"])
            continue
        warm, cold = zip(*pairs, strict=True)
        ratios = [w / c for w, c in pairs]
        lines.append([title, len(pairs), spread(cold), spread(warm), spread(ratios)])
    return table(("game", "changes", "cold rounds", "warm rounds", "warm / cold"), lines)


def _pairs(game: Game) -> Iterator[tuple[int, int]]:
    """Warm and cold rounds, as one player after another has its cost changed.

    A change that leaves the equilibrium where it is, as when a bound holds the player, is not counted.
    """
    fleet, before = VirtualFleet(game, Faults(delay=0.001)), solve(game)
    fleet.run(until=60)
    for name, player in game.players.items():
        change, cost = scaled_cost(game, name, 1.01), player.cost
        players = game.players | {name: replace(player, cost=_with_linear_term(cost, change["cost.c"]))}
        changed = Game(players.values(), game.constraints, game.multiplier_graph, solver=game.solver)
        cold = solve(changed)
        if distance(cold.decisions, before) < 1e-5:
            continue
        revision = fleet.change(name, change)
        fleet.run(until=fleet.now + 60)
        commit = fleet.machines[name].equilibrium
        if not cold.converged or commit is None or commit.revision < revision:
            raise RuntimeError(f"{game.name} did not converge after a change to {name}")
        yield commit.round, cold.rounds
        game, before = changed, cold


def _with_linear_term(cost: Any, c: Any) -> Any:
    return replace(cost, c=c)
