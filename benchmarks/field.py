"""A long seeded sweep of the games that robots play, entry by entry. CI runs its start."""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

from benchmarks import tables
from benchmarks.field_games import KINDS, field_game
from gne_ros import solve

_FIRST_GAME, _GAMES = 100_000, 2000  # clear of the seeds that the tests use and that the steps were tuned on
MOST_ROUNDS = 10_000


class Run(NamedTuple):
    kind: str
    status: str
    rounds: int
    error: float  # of the worst entry, over what is allowed


def run(seed: int) -> Run:
    field = field_game(seed)
    result = solve(field.game(), max_rounds=MOST_ROUNDS)
    return Run(field.kind, result.status, result.rounds, field.error(result))


def measure(quick: bool) -> str:
    with ProcessPoolExecutor() as pool:
        runs = list(pool.map(run, range(_FIRST_GAME, _FIRST_GAME + (len(KINDS) if quick else _GAMES))))
    groups = {kind.replace("_", " "): [one for one in runs if one.kind == kind] for kind in KINDS}
    lines = []
    for label, group in (groups | {"all of these": runs}).items():
        errors = [one.error for one in group if one.status == "converged"]
        endings = Counter(one.status for one in group if one.status != "converged")
        others = ", ".join(f"{count} `{status}`" for status, count in sorted(endings.items()))
        counts = len(group), len(errors), sum(error > 1 for error in errors)
        lines.append(
            (label, *counts, others, tables.spread([one.rounds for one in group]), max(errors, default=0))
        )
    headings = ("kind of game", "games", "converged", "wrongly so", "other endings", "rounds")
    return tables.table((*headings, "largest error / allowed"), lines)
