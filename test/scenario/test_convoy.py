"""The shipped predictive-control game against a central solve in the accelerations alone."""

import re
from pathlib import Path

import daqp
import numpy as np
import pytest
from core.test_protocol import Fleet

from gne_ros import load, solve

STEPS = 5
GOALS, PRIORITIES = np.array([12, 3, 8]), np.array([1, 1, 2])


def central(positions, speeds):
    """Each cart's plan, and the supply's prices. No cost reads another, so their weighted sum is least."""
    step, each = np.arange(STEPS), np.eye(3)
    V = np.tri(STEPS)
    P = V * (step[:, None] - step + 0.5)
    coasting = np.c_[positions] + np.outer(speeds, step + 1)
    H = np.kron(np.diag(PRIORITIES), P.T @ P + V.T @ V + 4 * np.eye(STEPS))
    f = PRIORITIES[:, None] * ((coasting - GOALS[:, None]) @ P + np.outer(speeds, V.sum(0)))
    gaps, speed = -np.diff(coasting, axis=0).ravel(), np.repeat(speeds, STEPS)
    A = np.vstack([np.kron(each, V), np.kron(-np.diff(each, axis=0), P), np.kron(np.ones(3), np.eye(STEPS))])
    upper = np.r_[np.ones(3 * STEPS), 2 - speed, 3 - gaps, 1.5, 1.5, 1, 1, 1]
    lower = np.r_[-np.ones(3 * STEPS), -speed, 1.5 - gaps, [-1e30] * STEPS]
    a, _, flag, info = daqp.solve(
        H, f.ravel(), A, upper, lower, np.zeros(len(upper), np.int32), primal_tol=1e-10
    )
    assert flag == 1
    a = a.reshape(3, STEPS)
    return np.hstack([coasting + a @ P.T, np.c_[speeds] + a @ V.T, a]), info["lam"][-STEPS:]


def test_the_plan_and_the_manuals_table_of_it():
    plans, prices = central([4, 2, 0], [0, 0, 0])
    result = solve(load("convoy"))
    assert result.converged
    assert np.array(list(result.decisions.values())) == pytest.approx(plans, abs=1e-4)
    assert [result.multipliers[f"supply.{k}"] for k in range(STEPS)] == pytest.approx(prices, abs=1e-2)
    page = (Path(__file__).parents[2] / "docs/predictive-control.md").read_text("utf-8")
    table = [re.search(rf"(?m)^\| `{name}` \|(.*)\|$", page)[1].split("|") for name in result.decisions]
    assert np.array(table, float) == pytest.approx(plans[:, :STEPS], abs=0.006)


def test_the_horizon_recedes_by_a_live_change():
    fleet = Fleet(load("convoy"))
    positions, speeds = fleet.committed().reshape(3, -1)[:, [0, STEPS]].T
    for name, p, v in zip(fleet.configs, positions, speeds, strict=True):
        fleet.change(name, {"set.b_eq": [p + v, v] + [0] * 8})
    assert fleet.committed() == pytest.approx(central(positions, speeds)[0].ravel(), abs=1e-4)
