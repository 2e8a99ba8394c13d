"""The two loops again, with robot_1 started separately on another host, as hardware would be."""

import sys
from pathlib import Path

from network.hosts import network

from gne_ros.bringup.robots import robot_process
from gne_ros.scenario.load import load
from gne_ros.scenario.split import split

HERE = Path(__file__).parent


def test_the_same_tests_pass_with_a_robot_on_another_host(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_LOG_DIR", str(tmp_path))
    file = split(load("charging"), tmp_path / "files").players["robot_1"]
    # It has a place, a battery and a latency that no scenario gave it.
    differences = [
        "-p",
        "position:=[1.5, -0.5]",
        "-p",
        "charge:=0.55",
        "-p",
        "latency:=0.2",
        "-p",
        "max_speed:=0.8",
    ]
    robot = robot_process("robot", [file], "simulator").command("/site", differences)
    tests = [HERE / "test_formation_loop.py", HERE / "test_charging_loop.py"]
    options = [
        "--gne-real=robot_1",
        "--gne-namespace=/site",
        f"--confcutdir={HERE}",
        "-p",
        "no:cacheprovider",
    ]
    with network(["desk", "robot"], tmp_path) as hosts:
        stand_in = hosts.start("robot", robot)
        code = hosts.start("desk", [sys.executable, "-m", "pytest", *options, *tests]).wait(500)
        assert code == 0, hosts.log("desk")
        assert "2 passed" in hosts.log("desk")
        assert stand_in.poll() is None, hosts.log("robot")
        assert hosts.packets()["passed"] > 1000  # it was heard over the network
