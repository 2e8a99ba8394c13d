"""An open site keeps its limit at every instant of seeded schedules, and not without each of its rules."""

import os

import pytest

from benchmarks.site_schedules import Site, run_site_schedule
from gne_ros.robots.open_handover import OpenHandover

pytestmark = pytest.mark.faults


@pytest.mark.parametrize("seed", range(int(os.environ.get("GNE_SCHEDULES", 6))))
def test_the_limit_holds_and_the_power_is_used(seed):
    outcome = run_site_schedule(seed)
    assert not outcome.flaws
    assert outcome.events["sums judged"]


class Unanswered(OpenHandover):
    """Goes by what it has last heard."""

    def _has_answered(self, claim):
        return True


class Forgetful(OpenHandover):
    """Leaves nothing for a robot that it has never heard."""

    def _left_for(self, occupant):
        return super()._left_for(occupant) if occupant.name in self._claims else 0.0


class Hasty(OpenHandover):
    """Does not wait for a released robot's charger to time out."""

    def _is_cleared(self, occupant):
        return occupant.rule == "release"


class Unleased(OpenHandover):
    """Draws on when its lease has ended."""

    def poll(self):
        self._mandate._releases = False
        return super().poll()


@pytest.mark.parametrize(("kind", "first"), [(Unanswered, 0), (Forgetful, 9), (Hasty, 116), (Unleased, 107)])
def test_the_limit_is_passed_without_any_one_rule(kind, first):
    """`first` is a seed that shows it today. The search goes on from there."""
    flaws = (Site(seed, kind).run().flaws for seed in range(first, first + 300))
    assert any(found["passes the limit in force"] for found in flaws)
