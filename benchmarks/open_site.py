"""A long seeded sweep of an open charging site's schedules. CI runs its start."""

from concurrent.futures import ProcessPoolExecutor

from benchmarks.open_fleet import summary
from benchmarks.site_schedules import FLAWS, run_site_schedule

_SCHEDULES, _QUICK = 5000, 20


def measure(quick: bool) -> str:
    with ProcessPoolExecutor() as pool:
        runs = list(pool.map(run_site_schedule, range(_QUICK if quick else _SCHEDULES), chunksize=10))
    return summary({"as it is": runs}, FLAWS)
