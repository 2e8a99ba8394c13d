"""A robot whose Wi-Fi comes up after its nodes, and later gets another address."""

import os
import sys
from pathlib import Path

import pytest
import yaml
from network.hosts import CYCLONE, network, readdress, shipped
from nodes.rig import GNE, wait_for

from gne_ros.scenario.load import load
from gne_ros.scenario.split import split

CHARGER = {"capacity": 1000, "charge": 0.8, "max_power": 100}  # it asks for 125 W over the two slots
DEPOT = {"type": "charging", "slots": 2, "slot_length": 3600, "site_limit": 500, "price": [0.1, 0.9]}
QUICK = ["--ros-args", "-p", "order_wait:=0.1", "-p", "settle:=0.1", "-p", "noise:=0.0"]
SERVER = "import rclpy; rclpy.init(); rclpy.spin(rclpy.create_node('server'))"
HERE = Path(__file__).parent


@pytest.mark.parametrize("discovery", ["static peers", "multicast", *["server"] * (not CYCLONE)])
def test_a_robot_joins_late_and_keeps_everything_at_a_new_address(tmp_path, discovery):
    scenario = tmp_path / "depot.yaml"
    model = DEPOT | {"robots": {"ant": CHARGER, "bee": dict(CHARGER)}}
    scenario.write_text(yaml.safe_dump({"version": 1, "model": model}))
    files = split(load(scenario), tmp_path / "files").players
    with network(["ant", "bee", "desk"], tmp_path, multicast=discovery == "multicast") as net:
        env = os.environ | {"PYTHONPATH": str(HERE.parent), "GNE_ROS_REJOIN": "1"}
        if discovery == "server":
            udp = {"FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}
            net.start("desk", [sys.executable, "-c", SERVER], HERE / "server.xml", env=env | udp)
            env["ROS_DISCOVERY_SERVER"] = f"{net.addresses['desk']}:11811"
        if discovery != "static peers":
            net.profile = shipped("multicast")

        def start(host, nodes, profile=None, **more):
            command = [*GNE, "robot", files[host], "--nodes", nodes, *QUICK]
            return net.start(host, command, profile, env=env | more)

        readdress(net.namespace("ant"), None)
        ant = start("ant", "player,bridge")
        start("bee", "player,bridge,simulator")
        wait_for(lambda: "starting at round 0" in net.log("ant"), lambda: net.log("ant"))
        readdress(net.namespace("ant"), net.addresses["ant"])
        # A driver keeps the address that it found. Under a server it would then hear of nobody new.
        driver = shipped("loopback") if CYCLONE else None
        start("ant", "simulator", driver, GNE_ROS_REJOIN="1" if discovery == "server" else "0")

        script = [sys.executable, "-P", HERE / "roam.py", scenario, net.namespace("ant")]
        code = net.start("desk", script, env=env).wait(300)
        assert code == 0, "".join(f"\n--- {host}\n{net.log(host)[-3000:]}" for host in net.addresses)
        assert "joining" not in net.log("bee")
        ant.terminate()
        assert ant.wait(60) == 0, net.log("ant")
