"""The launch files under the real `ros2 launch`. They need a sourced workspace that holds gne_ros."""

import json
import os
import re
import shutil
import signal
import subprocess
import time
import uuid
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).resolve().parents[2]
RIVER_BASIN = yaml.safe_load((ROOT / "test/expected.yaml").read_text())["river_basin"]["decisions"]
COMMON = {"namespace", "enclave", "use_sim_time", "respawn", "log_level"}
MONITOR = {"output", "exit_on_convergence"}

pytestmark = pytest.mark.skipif(
    not (find_spec("launch_ros") and shutil.which("ros2")),
    reason="launch_ros and the ros2 command come with a ROS 2 install; the wheels have neither",
)


class Launched:
    def __init__(self, folder, file, arguments):
        self._log = folder / f"{uuid.uuid4().hex}.log"
        self.scratch = folder / self._log.stem
        self.scratch.mkdir()
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                ["ros2", "launch", "gne_ros", file, *(f"{key}:={value}" for key, value in arguments.items())],
                cwd=folder,
                env=os.environ | {"TMPDIR": str(self.scratch), "PYTHONUNBUFFERED": "1"},
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    @property
    def log(self):
        return self._log.read_text()

    def find(self, pattern, count=1):
        deadline = time.monotonic() + 120
        while len(found := re.findall(pattern, self.log)) < count:
            assert time.monotonic() < deadline, self.log
            time.sleep(0.1)
        return found

    def wait(self):
        """The exit code, once it is sure that the launch has left nothing behind."""
        code = self.process.wait(120)
        with pytest.raises(ProcessLookupError):
            os.killpg(self.process.pid, 0)
        assert "Traceback" not in self.log
        assert not list(self.scratch.iterdir())
        return code


@pytest.fixture
def launch(tmp_path):
    started = []

    def start(file, **arguments):
        started.append(Launched(tmp_path, file, arguments))
        return started[-1]

    yield start
    for launched in started:
        with suppress(ProcessLookupError):
            os.killpg(launched.process.pid, signal.SIGKILL)
        launched.process.wait()


@pytest.fixture
def fleet():
    return f"fleet_{uuid.uuid4().hex[:8]}"


def ros2(*arguments):
    return subprocess.run(
        ["ros2", *arguments], capture_output=True, text=True, check=True, timeout=120
    ).stdout


def committed(namespace):
    topic = f"/{namespace}/gne/equilibrium"
    latched = ("--qos-durability", "transient_local", "--qos-reliability", "reliable")
    printed = ros2("topic", "echo", "--no-daemon", "--once", *latched, topic, "gne_ros/msg/Equilibrium")
    return yaml.safe_load(re.search(r"^x:\n(- .*\n)+", printed, re.MULTILINE)[0])["x"]


@pytest.mark.parametrize(
    ("file", "own"),
    [
        ("fleet.launch.py", {"scenario", "processes"} | MONITOR),
        ("player.launch.py", {"config"}),
        ("monitor.launch.py", {"config"} | MONITOR),
        ("robot.launch.py", {"config", "params_file"}),
        ("hil.launch.py", {"scenario", "real", "onboard", "processes", "output"}),
    ],
)
def test_every_argument_is_described(file, own):
    described = dict(
        re.findall(r"^    '(\w+)':\n +(.*)", ros2("launch", "gne_ros", file, "-s"), re.MULTILINE)
    )
    assert described.keys() == COMMON | own
    assert "no description given" not in described.values()


def test_a_fleet_converges_records_and_exits(launch, fleet, tmp_path):
    launched = launch(
        "fleet.launch.py",
        scenario="river_basin",
        namespace=fleet,
        processes=2,
        output="my runs",
        respawn="true",
        exit_on_convergence="true",
    )
    assert launched.wait() == 0, launched.log
    assert len(re.findall("process started", launched.log)) == 3
    (result,) = tmp_path.glob("my runs/*/result.json")
    for name, x in json.loads(result.read_text())["decisions"].items():
        assert x == pytest.approx(RIVER_BASIN[name], abs=3e-4)


def test_a_fleet_that_does_not_converge_fails_the_launch(launch, fleet, tmp_path):
    scenario = yaml.safe_load((ROOT / "config/scenarios/harker.yaml").read_text())
    (tmp_path / "short.yaml").write_text(yaml.safe_dump(scenario | {"solver": {"max_rounds": 3}}))
    launched = launch("fleet.launch.py", scenario="short.yaml", namespace=fleet, exit_on_convergence="true")
    assert launched.wait() == 1
    assert "max_rounds" in launched.log


def test_a_killed_player_is_respawned_and_ctrl_c_ends_everything(launch, fleet):
    launched = launch(
        "fleet.launch.py", scenario="river_basin", namespace=f"/{fleet}/", respawn="True", use_sim_time="true"
    )
    launched.find("fleet converged")
    (pid,) = launched.find(r"\[mill_b-\d+\]: process started with pid \[(\d+)\]")
    os.kill(int(pid), signal.SIGKILL)
    launched.find(r"\[mill_b-\d+\] .* converged at", count=2)
    assert committed(f"{fleet}/mill_b") == pytest.approx(RIVER_BASIN["mill_b"], abs=3e-4)
    node = f"/{fleet}/mill_b/gne_player"
    assert "True" in ros2("param", "get", "--no-daemon", "--spin-time", "5", node, "use_sim_time")
    os.killpg(launched.process.pid, signal.SIGINT)
    assert launched.wait() == 0
    assert launched.log.count("process has died") == 1


def test_players_and_monitor_launched_apart_form_a_fleet(launch, fleet, tmp_path):
    ros2("run", "gne_ros", "gne", "split", "river_basin", tmp_path)
    players = [
        launch(
            "player.launch.py", config=f"{name}.yaml", namespace=fleet, log_level="error", enclave=f"/{name}"
        )
        for name in RIVER_BASIN
    ]
    monitor = launch(
        "monitor.launch.py", config="fleet-monitor.yaml", namespace=fleet, exit_on_convergence=True
    )
    assert monitor.wait() == 0, monitor.log
    assert committed(f"{fleet}/mill_a") == pytest.approx(RIVER_BASIN["mill_a"], abs=3e-4)
    assert not any("converged" in player.log for player in players)
    assert "the enclave /mill_a is not enforced" in players[0].log


def test_a_robot_with_its_parameters_joins_a_simulated_site(launch, fleet, tmp_path):
    ros2("run", "gne_ros", "gne", "split", "formation", tmp_path)
    parameters = {"/**/gne_bridge": {"ros__parameters": {"deadband": 0.5, "stale_after": 1}}}
    (tmp_path / "my params.yaml").write_text(yaml.safe_dump(parameters))
    site = launch("hil.launch.py", scenario="formation", onboard="robot_1", namespace=fleet)
    robot = launch("robot.launch.py", config="robot_1.yaml", params_file="my params.yaml", namespace=fleet)
    robot.find("has not taken its goal")  # nothing drives this one
    node = f"/{fleet}/robot_1/gne_bridge"
    assert "0.5" in ros2("param", "get", "--no-daemon", "--spin-time", "5", node, "deadband")
    for launched in (site, robot):
        os.killpg(launched.process.pid, signal.SIGINT)
        assert launched.wait() == 0
        assert "process has died" not in launched.log


def test_a_simulated_open_depot_charges_and_leaves_no_memory(launch, fleet, tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path / "home"))
    site = launch("hil.launch.py", scenario="depot", namespace=fleet)
    site.find("members: cart, mule, scout, tug")
    site.find(r"scout.gne_bridge\]: charged")
    os.killpg(site.process.pid, signal.SIGINT)
    assert site.wait() == 0
    assert "process has died" not in site.log
    assert not (tmp_path / "home/gne_ros").exists()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (None, "cannot be read"),
        ("gne_bridge:\n  settle: 2\n", "2: gne_bridge.settle"),
        ("gne_bridge:\n  ros__parameters: {limit_required: true}\n", "write /**/gne_bridge"),
    ],
)
def test_a_bad_parameter_file_is_named(launch, tmp_path, text, words):
    ros2("run", "gne_ros", "gne", "split", "charging", tmp_path)
    if text:
        (tmp_path / "params.yaml").write_text(text)
    launched = launch("robot.launch.py", config="robot_1.yaml", params_file="params.yaml")
    assert launched.wait() == 1
    assert "params.yaml" in launched.log and words in launched.log
    assert "process started" not in launched.log


@pytest.mark.parametrize(
    ("file", "arguments", "words"),
    [
        ("fleet.launch.py", {"scenario": "no_such_game"}, "no_such_game"),
        ("fleet.launch.py", {"scenario": "harker", "processes": "two"}, "processes"),
        ("fleet.launch.py", {"scenario": "harker", "namespace": "my fleet"}, "namespace"),
        ("fleet.launch.py", {"scenario": "harker", "log_level": "loud"}, "log_level"),
        ("fleet.launch.py", {"scenario": "harker", "respawn": "maybe"}, "respawn"),
        ("player.launch.py", {"config": "absent.yaml", "respawn": "true"}, "absent.yaml"),
        ("monitor.launch.py", {"config": ROOT / "config/scenarios/harker.yaml"}, "harker.yaml"),
        ("player.launch.py", {}, "config"),
    ],
)
def test_bad_input_is_named_and_starts_nothing(launch, file, arguments, words):
    launched = launch(file, **arguments)
    assert launched.wait() == 1
    assert words in launched.log
    assert "process started" not in launched.log
