"""Long seeded sweeps for correctness: random games, and fault schedules. CI runs the start of each."""

from collections import Counter
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial

from benchmarks import tables
from benchmarks.random_games import KINDS, flat, random_game
from benchmarks.schedules import ALLOWED_ERROR, PHASES, run_schedule
from gne_ros import solve

_MOST_ROUNDS = 20_000
_FIRST_GAME = 50_000  # clear of the seeds that the tests use and that the method was tuned on


def _solve(seed: int, most_players: int = 12) -> tuple[str, bool, int, float]:
    dense = random_game(seed, most_players)
    result = solve(dense.game(), max_rounds=_MOST_ROUNDS)
    return dense.kind, result.converged, result.rounds, dense.error(flat(result)) if result.converged else 0.0


def _games(pool: Executor, count: int) -> str:
    seeds = range(_FIRST_GAME, _FIRST_GAME + count)
    runs = list(pool.map(_solve, seeds, chunksize=5))
    groups = {kind.replace("_", " "): [run for run in runs if run[0] == kind] for kind in KINDS}
    groups["all of these"] = runs
    groups["all kinds, up to 40 players"] = list(
        pool.map(partial(_solve, most_players=40), seeds[: count // 2])
    )
    lines = []
    for label, group in groups.items():
        _, converged, rounds, errors = zip(*group, strict=True)
        wrong = sum(error > ALLOWED_ERROR for error in errors)
        lines.append(
            (label, len(group), sum(converged), wrong, tables.spread(rounds), tables.error_text(max(errors)))
        )
    headings = ("kind of game", "games", "converged", "wrongly so", "rounds", "largest error")
    return tables.table(headings, lines)


def _schedules(pool: Executor, seeds: range) -> str:
    runs = list(pool.map(run_schedule, seeds, chunksize=5))
    kills, settled = sum((run.kills for run in runs), Counter()), sum(run.settled for run in runs)
    worst = max(run.worst_error for run in runs)
    lines = [
        ("schedules", len(runs)),
        ("that end with everyone committed and quiet", settled),
        *((f"kills: {phase}", kills[phase]) for phase in PHASES),
        ("commits by single players", sum(run.commits for run in runs)),
        ("largest error of any commit", tables.error_text(worst)),
    ]
    return tables.table(("fault schedules", ""), lines)


def measure(quick: bool) -> str:
    with ProcessPoolExecutor() as pool:
        return (
            f"{_games(pool, 16 if quick else 500)}\n\n{_schedules(pool, range(0, 2000, 101 if quick else 1))}"
        )
