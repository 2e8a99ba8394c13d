"""The rounds of games with totals, over those of their spelled-out forms."""

from itertools import product
from typing import Any

import numpy as np

from benchmarks.random_games import flat
from benchmarks.tables import error_text, spread, table
from benchmarks.total_games import KINDS, draw
from gne_ros import solve
from gne_ros.models.graphs import random_graph

_PLAYERS, _FIRST_SEED = 20, 1000  # clear of the seeds that the steps were tuned on
_GRAPHS = ("ring", "path", "star", "random")
_WEIGHTS = 4  # successive seeds give a steep kind each of its weights
_MOST_ROUNDS, _MOST_SPELLED_OUT = 3000, 1000


def measure(quick: bool) -> str:
    lines = []
    for kind in KINDS[:1] if quick else KINDS:
        rounds, ratios, errors, unfinished = [], [], [0.0], np.zeros(2, int)
        for seed, (graph, _) in enumerate(product(_GRAPHS, range(1 if quick else _WEIGHTS)), _FIRST_SEED):
            drawn = draw(kind, seed, _PLAYERS, _graph(graph, seed))
            result = solve(drawn.game, max_rounds=_MOST_ROUNDS)
            spelled = solve(drawn.spelled, max_rounds=max(_MOST_SPELLED_OUT, result.rounds))
            rounds.append(result.rounds)
            ratios.append(result.rounds / spelled.rounds)
            unfinished += [not result.converged, not spelled.converged]
            if result.converged:
                errors.append(np.abs(flat(result) - drawn.equilibrium()[0]).max())
        over = sum(ratio > 2 for ratio in ratios)
        counts = [f"{over} of {len(ratios)}", *unfinished.tolist()]
        lines.append(
            [kind.replace("_", " "), spread(rounds), spread(ratios), *counts, error_text(max(errors))]
        )
    headings = ("kind", "rounds", "times the spelled-out form's", "over twice", "unfinished")
    return table((*headings, "unfinished, spelled out", "largest error"), lines)


def _graph(name: str, seed: int) -> Any:
    names = [f"p{k}" for k in range(_PLAYERS)]
    return random_graph(names, np.random.default_rng(seed)) if name == "random" else name
