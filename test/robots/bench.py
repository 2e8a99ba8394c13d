"""Robots' real nodes in this process, over DDS, beside a node that plays their drivers."""

import math
import time

import pytest
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node

from gne_ros.nodes import wire
from gne_ros.nodes.open_monitor import monitor_node
from gne_ros.nodes.robots import markers
from gne_ros.nodes.robots.assembly import robot_nodes
from gne_ros.nodes.robots.bridge import SENSOR
from gne_ros.nodes.spin import running
from gne_ros.scenario.load import load
from gne_ros.scenario.parts import load_monitor
from gne_ros.scenario.robot import load_robot
from gne_ros.scenario.split import split

NAN = math.nan
UNMEASURED = dict.fromkeys(("voltage", "current", "charge", "capacity", "design_capacity", "percentage"), NAN)
CHARGING = {
    "type": "charging",
    "slots": 2,
    "slot_length": 3600,
    "site_limit": 500,
    "price": [0.1, 0.9],
    "robots": {"a": {"capacity": 100, "charge": 0.8, "max_power": 100}},
}


class Bench:
    """Plays the robot's drivers, with best-effort publishers."""

    def __init__(self, stack, folder, model, ros_args=(), monitor=False, first=lambda node: None, fleet=None):
        """`first` is given the drivers' node before any other node exists."""
        scenario = {"version": 1, "model": model} | ({"fleet": fleet} if fleet else {})
        (folder / "game.yaml").write_text(yaml.safe_dump(scenario))
        files = split(load(folder / "game.yaml"), folder / "files")
        robots = [load_robot(file) for file in files.players.values()]
        ros_args = ["--ros-args", "-p", "stale_after:=1.0", "-p", "order_wait:=0.5", *ros_args]
        self.heard, self.streams, self._publishers = {}, {}, {}
        self._stack, self._robots, self._ros_args = stack, robots, ros_args

        def build():
            self.node = Node("bench", use_global_arguments=False)
            self.first = first(self.node)
            nodes = robot_nodes(robots, ("player", "bridge"), ros_args)
            self.players, self.bridges = nodes[::2], nodes[1::2]
            self.bridge = nodes[1]
            if monitor:
                self.monitor = monitor_node(load_monitor(files.monitor))
                markers.attach(self.monitor, files.monitor)
                nodes.append(self.monitor)
            return [*nodes, self.node]

        self._executor = stack.enter_context(running(build, ros_args))
        self.listen(DiagnosticArray, "/diagnostics", 20)
        self.node.create_timer(0.05, self._publish)

    def listen(self, ros_type, topic, qos=wire.LATCHED):
        messages = self.heard[topic] = []
        self.node.create_subscription(ros_type, topic, lambda message: messages.append(message), qos)
        return messages

    def _publish(self):
        for topic, message in self.streams.items():
            message = message() if callable(message) else message
            if topic not in self._publishers:
                self._publishers[topic] = self.node.create_publisher(type(message), topic, SENSOR)
            self._publishers[topic].publish(message)

    def report(self, name="a"):
        entries = [entry for message in self.heard["/diagnostics"] for entry in message.status]
        return next((e.message for e in reversed(entries) if e.name == f"gne_bridge: /{name}"), "")

    def _remove(self, node):
        self._executor.remove_node(node)
        drained = self._executor.create_task(lambda: None)  # after the events that wait for it
        self.wait(drained.done)

    def rejoin(self, *nodes):
        for node in nodes:
            self._remove(node)
            node.leave()
            node.rejoin()
            self._executor.add_node(node)

    def kill(self, node):
        self._remove(node)
        node.destroy_node()
        node.destroy_node, node.depart = lambda: None, lambda: False  # `running` still lists it

    def restart_bridge(self, k):
        self.kill(self.bridges[k])
        (self.bridges[k],) = robot_nodes([self._robots[k]], ("bridge",), self._ros_args)
        self._executor.add_node(self.bridges[k])
        self._stack.callback(self.bridges[k].destroy_node)

    def restart_players(self):
        for transition in ("deactivate", "cleanup", "configure", "activate"):
            for player in self.players:
                getattr(player, f"trigger_{transition}")()

    def wait_for_reports(self, count):
        """Let the first bridge run for this many of its diagnostics, which come each second at least."""

        def heard():
            return sum(m.status[0].name == "gne_bridge: /a" for m in self.heard["/diagnostics"])

        enough = heard() + count
        self.wait(lambda: heard() >= enough)

    def wait(self, condition):
        end = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < end, self.report()
            self._executor.spin_once(timeout_sec=0.05)


def near(setpoints, watts):
    return lambda: setpoints and setpoints[-1].data == pytest.approx(watts, abs=0.5)
