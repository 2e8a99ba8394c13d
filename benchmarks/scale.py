"""`gne solve` from 1,000 to 10,000 players."""

import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks import child
from benchmarks.games import generated
from benchmarks.tables import table
from gne_ros.scenario.load import load
from gne_ros.simulation.perfect import solve

_MOST_ROUNDS = 10_000
_GROWING = ("loading, s", "a round, ms", "peak memory, MB", "of it the game's, MB")


def measure(quick: bool) -> str:
    sizes = (50, 500) if quick else (1000, 10_000)
    lines = []
    with tempfile.TemporaryDirectory() as folder:
        for model in ("cournot", "charging"):
            paths = [str(generated(Path(folder), model, players)) for players in sizes]
            # Small and large take turns, and a large run is set against the small ones on either side of it.
            runs = [child.call("benchmarks.scale:one", paths[k % 2]) for k in range(3 if quick else 11)]
            small, large = (
                runs[k] | {key: median(run[key] for run in runs[k::2]) for key in ("solving, s", *_GROWING)}
                for k in range(2)
            )
            growth = [
                median(
                    2 * runs[k][key] / (runs[k - 1][key] + runs[k + 1][key]) for k in range(1, len(runs), 2)
                )
                for key in _GROWING
            ]
            lines += [
                [model, sizes[0], *small.values()],
                [model, sizes[1], *large.values()],
                ["", "growth", "", "", "", "", *growth],
            ]
    return table(("game", "players", *small), lines)


def one(path: str) -> dict[str, Any]:
    solve(load(generated(Path(path).parent, "cournot", 8)))  # so that no import is timed or counted
    before = child.peak_megabytes()
    start = time.process_time()
    game = load(path)
    loaded = time.process_time()
    result = solve(game, max_rounds=_MOST_ROUNDS)
    solving, peak = time.process_time() - loaded, child.peak_megabytes()
    degrees = [degree for _, degree in game.multiplier_graph.degree]
    return {
        "degree": f"{min(degrees)} to {max(degrees)}",
        "status": result.status,
        "rounds": result.rounds,
        "solving, s": solving,
        **dict(
            zip(
                _GROWING,
                (loaded - start, 1e3 * solving / result.rounds, peak, max(peak - before, 1)),
                strict=True,
            )
        ),
    }
