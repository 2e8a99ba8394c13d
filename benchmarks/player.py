"""A player's memory over a long solve and a stall, and its processor time while it has nothing to do."""

import time
from collections.abc import Sequence

from benchmarks.games import scaled_cost
from benchmarks.live import Fleet
from benchmarks.tables import spread, table
from gne_ros.game.constraints import Constraint
from gne_ros.game.costs import QuadraticCost
from gne_ros.game.game import Game
from gne_ros.game.player import Player
from gne_ros.game.solver import Solver, Steps
from gne_ros.protocol.messages import State
from gne_ros.scenario.load import load


def measure(quick: bool) -> str:
    rounds, seconds = (3000, 3) if quick else (100_000, 20)
    with Fleet() as fleet:
        fleet.start(_endless(), monitor=True).reach(State.SOLVING)
        memory = []
        for mark in (rounds // 20, rounds // 20 + rounds):
            fleet.wait(lambda mark=mark: fleet.statuses[fleet.first].round >= mark, f"round {mark}", 600)  # type: ignore[misc]
            memory.append(fleet.megabytes(fleet.first))
    lines = [_growth(f"{rounds:,} rounds", *memory)]

    game = load("river_basin" if quick else "cournot20")
    *names, last = game.players
    with Fleet() as fleet:
        fleet.start(game).reach(State.CONVERGED)
        fleet.idle(2)
        converged = _percent(fleet, names, seconds / 2)
        fleet.kill(last)
        fleet.change(scaled_cost(game, fleet.first, 1.1))
        fleet.reach(State.STALLED)
        fleet.idle(3)
        before = {name: fleet.megabytes(name) for name in names}
        stalled = _percent(fleet, names, seconds)
        worst = max(names, key=lambda name: fleet.megabytes(name) / before[name])
        lines.append(_growth(f"{seconds} s stalled", before[worst], fleet.megabytes(worst)))
    idle = [[state, spread(shares)] for state, shares in (("converged", converged), ("stalled", stalled))]
    return "\n\n".join(
        [
            table(("over", "memory before, MB", "after, MB", "after / before"), lines),
            table((f"a player of `{game.name}`", "percent of a core"), idle),
        ]
    )


def _growth(over: str, before: float, after: float) -> list[object]:
    return [over, before, after, f"{after / before:.3f}"]


def _percent(fleet: Fleet, names: Sequence[str], seconds: float) -> list[float]:
    start, before = time.monotonic(), fleet.processor_seconds(names)
    fleet.idle(seconds)
    after, passed = fleet.processor_seconds(names), time.monotonic() - start
    return [100 * (after[name] - before[name]) / passed for name in names]


def _endless() -> Game:
    """Two players with steps so short that they never arrive."""
    players = [
        Player(name, 2, QuadraticCost(2.0, -10.0, {other: [[0.5, 0], [0, 0.5]]}), uses={"row": [1, 1]})
        for name, other in ("ab", "ba")
    ]
    solver = Solver("forward_backward", max_rounds=10**7, steps=Steps(1e-6, 1e-6, 1e-6))
    return Game(players, [Constraint("row", "max", 4)], solver=solver)
