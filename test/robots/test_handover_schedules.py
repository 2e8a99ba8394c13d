"""The site limit holds at every instant of seeded fault schedules. GNE_SCHEDULES=500 runs them all."""

import os
from functools import cache, partial

import pytest
from latched_site import reboots
from virtual_site import FAULTS_END, MAX_POWER, SLOTS, Overload, play, random_site, settle

from gne_ros.robots.handover import Handover
from gne_ros.robots.site_limit import SiteLimit

pytestmark = pytest.mark.faults

SEEDS = range(int(os.environ.get("GNE_SCHEDULES", 8)))
REBOOT_SEEDS = range(int(os.environ.get("GNE_SCHEDULES", 3)))


class NoHandover(Handover):
    """Applies each commit and each slot as soon as it knows of them."""

    def _take(self, fraction):
        super()._take(fraction)
        self.setpoint = self.wanted
        self._reserve()


@cache
def highest(schedule, seed):
    """The most that the robots drew at any instant, as a part of the limit then in force."""
    return schedule(seed).highest


@pytest.mark.parametrize("seed", SEEDS)
def test_limit_holds_with_real_players(seed):
    assert highest(play, seed) <= 1


def test_limit_is_broken_without_the_handover():
    with pytest.raises(Overload):
        for seed in range(8):
            play(seed, NoHandover)


def hostile(seed, kind=Handover):
    """Plans that no game gave: each robot gets its own, often, and together they are far over the limit."""
    site, draw = random_site(seed, kind, players=False)
    for _ in range(10 * len(site.names)):
        when = draw.uniform(0, FAULTS_END)
        powers = [draw.choice([0, MAX_POWER, draw.uniform(0, MAX_POWER)]) for _ in range(SLOTS)]
        limit = 150.0 if when < FAULTS_END / 2 else 110.0
        site.fleet.at(when, partial(site.tell, draw.choice(site.names), powers, [limit] * SLOTS))
    site.fleet.run(FAULTS_END + 0.1)
    plans = {name: [100.0 * (slot == k) for slot in range(SLOTS)] for k, name in enumerate(site.names)}
    for name, plan in plans.items():
        site.tell(name, plan, [100.0] * SLOTS)
    settle(site, plans, 100.0)
    return site


@pytest.mark.parametrize("seed", SEEDS)
def test_limit_holds_whatever_the_plans(seed):
    assert highest(hostile, seed) <= 1


@pytest.mark.parametrize("seed", REBOOT_SEEDS)
def test_a_latched_cut_holds_through_reboots_of_the_site(seed):
    assert highest(reboots, seed) <= 1


class Hasty(SiteLimit):
    """Takes power without waiting to hear."""

    def __init__(self, stated, wait, required):
        super().__init__(stated, 0)


class Forgetful(SiteLimit):
    """Believes players that have forgotten the cut."""

    def _forgotten(self, before, commit):
        return None


@pytest.mark.parametrize("kind", [Hasty, Forgetful])
def test_a_latched_cut_is_broken_without_either_rule(kind):
    with pytest.raises(Overload):
        for seed in range(30):
            reboots(seed, kind)


@pytest.mark.parametrize(("schedule", "seeds"), [(play, SEEDS), (hostile, SEEDS), (reboots, REBOOT_SEEDS)])
def test_the_schedules_press_on_the_limit(schedule, seeds):
    """A rare one keeps its robots from power throughout, and so shows little."""
    assert sum(highest(schedule, seed) <= 0.5 for seed in seeds) <= len(seeds) // 100
