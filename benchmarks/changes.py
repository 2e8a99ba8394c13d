"""A long seeded sweep of fault schedules with live changes and costs that raise. CI runs its start."""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from benchmarks import tables
from benchmarks.live_schedules import run_live_schedule

_SCHEDULES, _QUICK = 5000, 40
_SEEDS_SHOWN = 5


def measure(quick: bool) -> str:
    with ProcessPoolExecutor() as pool:
        runs = list(pool.map(run_live_schedule, range(_QUICK if quick else _SCHEDULES), chunksize=10))
    flaws = {
        "with a commit that is wrong for the game in force": [bool(run.wrong_commits) for run in runs],
        "with an epoch that ends differently for two players": [bool(run.split_epochs) for run in runs],
        "that end under a wrong bound": [not run.last_bounds_hold for run in runs],
        "that do not end committed and quiet": [not run.settled for run in runs],
    }
    lines: list[tuple[str, object]] = [("schedules", len(runs))]
    lines += sorted(sum((run.events for run in runs), Counter()).items())
    for label, flawed in flaws.items():
        seeds = ", ".join([str(seed) for seed, found in enumerate(flawed) if found][:_SEEDS_SHOWN])
        lines.append((f"schedules {label}", f"{sum(flawed)}, first at seeds {seeds}" if seeds else 0))
    return tables.table(("fault schedules with live changes", ""), lines)
