"""A long seeded sweep of an open fleet's schedules, and a short one with each safeguard taken out."""

from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from unittest import mock

from benchmarks import tables
from benchmarks.open_judge import FLAWS, Outcome
from benchmarks.open_schedules import run_open_schedule
from gne_ros.protocol.membership import agreement, peers

_SCHEDULES, _BROKEN, _QUICK = 5000, 100, 20
_SEEDS_SHOWN = 5
_SAFEGUARDS: dict[str, Callable] = {
    "without the majority rule": partial(
        mock.patch.object, agreement, "is_majority", lambda count, _: count > 0
    ),
    "without the margin": partial(mock.patch.object, peers, "MARGIN", 0),
}


def _without(safeguard: str, seed: int) -> Outcome:
    with _SAFEGUARDS[safeguard]():
        return run_open_schedule(seed)


def _flawed(runs: list[Outcome], flaw: str) -> object:
    seeds = [str(seed) for seed, run in enumerate(runs) if flaw in run.flaws]
    return f"{len(seeds)}, first at seeds {', '.join(seeds[:_SEEDS_SHOWN])}" if seeds else 0


def measure(quick: bool) -> str:
    with ProcessPoolExecutor() as pool:
        columns = {
            "as it is": list(
                pool.map(run_open_schedule, range(_QUICK if quick else _SCHEDULES), chunksize=10)
            )
        }
        for name in _SAFEGUARDS:
            columns[name] = list(pool.map(partial(_without, name), range(_QUICK if quick else _BROKEN)))
    return summary(columns, FLAWS)


def summary(columns: dict[str, list[Outcome]], flaws: Sequence[str]) -> str:
    """What happened in each column's schedules, and how many have each flaw."""
    events = [sum((run.events for run in runs), Counter()) for runs in columns.values()]
    lines = [("schedules", *map(len, columns.values()))]
    lines += [(event, *(counts[event] for counts in events)) for event in sorted(events[0])]
    lines += [
        (f"a schedule that {flaw}", *(_flawed(runs, flaw) for runs in columns.values())) for flaw in flaws
    ]
    return tables.table(("", *columns), lines)
