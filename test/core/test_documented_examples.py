"""The examples of the README and the Python page run as they are printed."""

import re
from pathlib import Path

import pytest
from scipy.optimize import brentq

from gne_ros import load, solve

ROOT = Path(__file__).parents[2]


def block(page, language):
    return re.search(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)[1]


def test_the_readmes_game(tmp_path):
    (tmp_path / "site.yaml").write_text(block("README.md", "yaml"))
    result = solve(load(tmp_path / "site.yaml"))
    assert [*(x[0] for x in result.decisions.values()), result.multipliers["site_power"]] == pytest.approx(
        [60, 40, 20]
    )


def test_the_open_fleets_game(tmp_path):
    (tmp_path / "depot.yaml").write_text(block("docs/open-fleet.md", "yaml"))
    assert [x[0] for x in solve(load(tmp_path / "depot.yaml")).decisions.values()] == pytest.approx([25] * 4)


def test_the_python_pages_game():
    names = {}
    exec(block("docs/python.md", "python"), names)
    rover = brentq(lambda x: x - 8 - (-12.2 / (10 - x) + 0.01 * x), 0, 9)  # equal slopes, on the full row
    assert [x[0] for x in names["result"].decisions.values()] == pytest.approx([rover, 9 - rover], rel=1e-5)
