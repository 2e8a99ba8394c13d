import json
import subprocess
import sys

import pytest

SCENARIO = """
version: 1
model:
  type: charging
  slots: 3
  slot_length: 2
  site_limit: {limit}
  robots:
    a: {{capacity: 0.5, charge: 0.8, max_power: 300}}
"""


def run(scenario):
    command = [sys.executable, "-P", "-m", "gne_ros", "run", str(scenario), "--robots", "--json"]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


@pytest.mark.parametrize(("limit", "code"), [(500, 0), (5, 1)])
def test_the_exit_code_tells_whether_the_robots_were_charged(tmp_path, limit, code):
    (tmp_path / "game.yaml").write_text(SCENARIO.format(limit=limit))
    done = run(tmp_path / "game.yaml")
    assert done.returncode == code, done.stderr
    assert json.loads(done.stdout)["robots"]["a"]["done"] == (code == 0)
    assert ("cannot be charged" in done.stderr) == (code == 1)


def test_a_scenario_without_robots_is_refused():
    done = run("river_basin")
    assert (done.returncode, done.stdout) == (2, "")
    assert "has no robots" in done.stderr
