"""The start of the sweep of live changes, and that its judge can say no."""

from dataclasses import replace
from functools import cache

import pytest

from benchmarks.live_schedules import raises, run_live_schedule
from gne_ros.protocol.ledger import Ledger
from gne_ros.protocol.terms import Terms

pytestmark = pytest.mark.faults

CALM = [seed for seed in range(12) if not raises(seed)]
RAISING = [seed for seed in range(24) if raises(seed)]
judged = cache(run_live_schedule)


@pytest.mark.parametrize("seed", CALM + RAISING)
def test_every_commit_is_right_and_the_last_bound_holds(seed):
    outcome = judged(seed)
    assert (outcome.settled, outcome.wrong_commits, outcome.last_bounds_hold) == (True, [], True)


def test_every_epoch_has_one_ending():
    assert [seed for seed in CALM if judged(seed).split_epochs] == []


def test_every_epoch_has_one_ending_though_a_cost_raises():
    assert [seed for seed in RAISING if judged(seed).split_epochs] == []


def ignoring_costs(terms, release=Terms.release):
    terms._next = replace(terms._next, cost=terms.config.player.cost)
    release(terms)


FLAWS = {
    "no bound is ever replaced": (Ledger, "reviewed", lambda ledger, session: ledger),
    "shares do not count": (Terms, "_shift", lambda terms, amounts: None),
    "costs do not change": (Terms, "release", ignoring_costs),
}


@pytest.mark.parametrize("flaw", FLAWS)
def test_the_sweep_finds_a_planted_flaw(flaw, monkeypatch):
    monkeypatch.setattr(*FLAWS[flaw])
    assert any(run.wrong_commits or not run.last_bounds_hold for run in map(run_live_schedule, CALM))
