"""The set-up's messages, the lists of dependencies, and the guard that keeps tests off the network."""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

ROOT = Path(__file__).resolve().parents[2]
LIBRARIES = ("jsonschema", "matplotlib", "networkx", "numpy", "psutil", "rich", "scipy", "yaml")
KEYS = {name: f"python3-{name}" for name in LIBRARIES}
NOT_AMONG_THE_WHEELS = {"launch", "launch_ros", "tf2_msgs", "tf2_py"}


def imported():
    """The packages that the product imports. The test kit runs under the user's own pytest."""
    names = set()
    for file in [*ROOT.glob("gne_ros/**/*.py"), *ROOT.glob("launch/*.py")]:
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                names.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                names.add(node.module)
    return {name.partition(".")[0] for name in names} - sys.stdlib_module_names - {"gne_ros", "pytest"}


def test_rosdep_installs_everything_that_is_imported():
    package = ElementTree.parse(ROOT / "package.xml").getroot()
    keys = {entry.text for entry in package if entry.tag in ("depend", "exec_depend")}
    assert {KEYS.get(name, name) for name in imported()} - keys == set()


@pytest.mark.parametrize("distro", ["kilted", "jazzy"])
def test_pip_installs_everything_that_is_imported(distro):
    text = "".join((ROOT / f"requirements/{name}.txt").read_text() for name in ("libraries", distro))
    listed = {
        name.replace("-", "_") for name in re.findall(r"^(?:ros-|Py)?([\w-]+)[>=]=", text, re.MULTILINE)
    }
    assert imported() - NOT_AMONG_THE_WHEELS - {name.lower() for name in listed} == set()


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("CC=no-such-cc", "needs a C compiler"),
        ("CXX=no-such-cxx", "needs a C++ compiler"),
        ("PYTHON=no-such-python", "needs Python 3.11"),
    ],
)
def test_a_missing_tool_is_named_before_anything_is_installed(tmp_path, setting, words):
    command = ["make", "setup", f"VENV={tmp_path / 'env'}", setting]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode != 0
    assert words in done.stderr and "apt install" in done.stderr
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "env").exists()


@pytest.mark.parametrize(
    "change",
    [
        {"ROS_AUTOMATIC_DISCOVERY_RANGE": ""},
        {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"},
        {"RMW_IMPLEMENTATION": "rmw_fastrtps_cpp", "FASTDDS_DEFAULT_PROFILES_FILE": "no-such-profile.xml"},
        {"RMW_IMPLEMENTATION": "rmw_cyclonedds_cpp", "CYCLONEDDS_URI": ""},
        {"ROS_STATIC_PEERS": "localhost"},
    ],
)
def test_a_test_cannot_start_a_child_that_could_reach_the_network(change):
    with pytest.raises(RuntimeError, match="could start a node on this machine's network"):
        subprocess.run(["true"], env=os.environ | change, check=False)
