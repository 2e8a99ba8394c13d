"""The package as users get it: built by pip from a git URL, and installed far from the checkout."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

ROOT = Path(__file__).resolve().parents[2]
OF_THIS_ENVIRONMENT = ("_ROS_WHEELS_BOOTSTRAP_COMPLETE", "LD_LIBRARY_PATH", "PYTHONPATH", "AMENT_PREFIX_PATH")

pytestmark = pytest.mark.timeout(1200)


def run(folder, *command):
    env = {key: value for key, value in os.environ.items() if key not in OF_THIS_ENVIRONMENT}
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, check=False)
    if done.returncode and "NewConnectionError" in done.stderr:
        pytest.skip("the package index cannot be reached")
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """A new environment that holds a wheel of the last commit."""
    if not (ROOT / ".git").exists():
        pytest.skip("this copy of the source is not a git repository")
    folder = tmp_path_factory.mktemp("elsewhere")
    run(folder, sys.executable, "-m", "venv", "env")
    run(folder, "env/bin/pip", "wheel", "--no-deps", f"git+{ROOT.as_uri()}")
    (wheel,) = folder.glob("gne_ros-*.whl")
    run(folder, "env/bin/pip", "install", "--no-compile", wheel)
    return folder / "env"


def test_the_installed_command_reaches_the_papers_equilibrium(prefix, tmp_path):
    result = json.loads(run(tmp_path, prefix / "bin/gne", "run", "cournot20", "--json"))
    expected = yaml.safe_load((ROOT / "test/expected.yaml").read_text())["cournot20"]["decisions"]
    found, wanted = (np.concatenate([x[name] for name in expected]) for x in (result["decisions"], expected))
    assert result["status"] == "converged"
    assert np.linalg.norm(found - wanted) <= 1e-5 * np.linalg.norm(wanted)


def test_the_install_carries_its_own_data_and_is_an_ament_prefix(prefix, tmp_path):
    question = "from gne_ros.scenario.shipped import config_dir; print(config_dir())"
    config = Path(run(tmp_path, prefix / "bin/python", "-c", question).strip())
    assert config.is_relative_to(prefix.resolve())
    for name in run(ROOT, "git", "ls-tree", "-r", "--name-only", "HEAD", "config", "launch").splitlines():
        assert (prefix / "share/gne_ros" / name).is_file()
        assert name.startswith("launch") or (config.parent / name).is_file()
    assert (prefix / "share/ament_index/resource_index/packages/gne_ros").is_file()
    assert os.access(prefix / "lib/gne_ros/gne", os.X_OK)
