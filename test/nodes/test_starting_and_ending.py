"""What a process says when it cannot start, or cannot go on."""

import json
import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from rig import gne, sharing

from gne_ros import msg
from gne_ros.cli import main

SCENARIO = """
version: 1
constraints: {limit: {max: 2}}
players:
  a: {size: 1, cost: {type: python, gradient: "costs.py:gradient"}, uses: {limit: 1}}
"""


def patched(patch, *words):
    code = f"import sys\n{patch}\nfrom gne_ros.cli import main; sys.exit(main())"
    return [sys.executable, "-P", "-c", code, *map(str, words)]


@pytest.mark.parametrize("method", ["tick", "receive_all"])  # in a task, and in a subscription's callback
@pytest.mark.faults
def test_an_unexpected_exception_gets_a_log_line_and_a_failed_status(rig, method):
    fleet = rig.fleet(sharing(wants=(4, 6)))
    trigger = rig.supervisor.folder / "trigger"
    patch = f"""
import os
from gne_ros.protocol.machine import PlayerMachine
sound = PlayerMachine.{method}
PlayerMachine.{method} = lambda *given: 1 / 0 if os.path.exists({str(trigger)!r}) else sound(*given)
"""
    words = ("player", fleet.files.players["a"], "--ros-args", "-r", f"__ns:={fleet.namespace}")
    rig.supervisor.start(fleet.label("a"), patched(patch, *words))
    fleet.status("a")
    trigger.touch()
    if method == "receive_all":
        fleet.start("b")
    assert "unexpected ZeroDivisionError" in fleet.status("a", msg.PlayerStatus.FAILED).detail
    assert rig.wait(rig.supervisor.exited, "the exit") == {fleet.label("a"): 1}
    assert "unexpected ZeroDivisionError: division by zero (at <string>:" in fleet.log("a")


def test_a_cost_may_turn_warnings_into_errors(tmp_path):
    code = 'import warnings\nwarnings.simplefilter("error")\ndef gradient(x, others):\n    return x - 3\n'
    (tmp_path / "costs.py").write_text(code)
    (tmp_path / "game.yaml").write_text(SCENARIO)
    done = gne("run", tmp_path / "game.yaml", "--json")
    assert "Warning" not in done.stderr
    assert json.loads(done.stdout)["decisions"]["a"] == pytest.approx([2], abs=1e-4)


def test_a_warning_that_stops_ros_from_loading_is_named(tmp_path):
    (tmp_path / "lark.py").write_text("import warnings; warnings.warn('an old lark')")  # rosidl imports it
    done = gne("run", "harker", PYTHONPATH=str(tmp_path), PYTHONWARNINGS="error::UserWarning")
    assert done.returncode == 2
    assert "UserWarning (an old lark)" in done.stderr and "not built" not in done.stderr


@pytest.mark.parametrize(
    ("distro", "patch", "words"),
    [
        ("iron", "", "ROS Iron is too old"),
        ("humble", "sys.version_info = (3, 10, 12)", "ROS Humble is too old"),
        ("", "import importlib.metadata as m; m.version = lambda name: '1.0.13'", "ROS Foxy is too old"),
        ("", "sys.version_info = (3, 10, 12)", "needs 3.11 or later"),
    ],
)
def test_an_old_ros_is_refused_by_name(distro, patch, words):
    environment = os.environ | {"ROS_DISTRO": distro}
    done = subprocess.run(patched(patch, "status"), env=environment, capture_output=True, text=True)
    assert done.returncode == 2
    assert words in done.stderr and "Traceback" not in done.stderr


def test_the_version_is_the_packages(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    version = ElementTree.parse(Path(__file__).parents[2] / "package.xml").findtext("version")
    assert capsys.readouterr().out == f"gne {version}\n"
