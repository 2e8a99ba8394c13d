"""Real node processes over real DDS, and a node in the test's own process that listens to them."""

import json
import os
import subprocess
import sys
import time
from collections import defaultdict
from itertools import count
from pathlib import Path

import numpy as np
import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.srv import ChangeState
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from gne_ros import Box, Constraint, Game, Player, QuadraticCost, msg, srv
from gne_ros.bringup.plan import monitor_process, player_process
from gne_ros.bringup.supervisor import Supervisor
from gne_ros.nodes import wire
from gne_ros.scenario.split import split

EXPECTED = yaml.safe_load((Path(__file__).parents[1] / "expected.yaml").read_text())
GNE = [sys.executable, "-P", "-m", "gne_ros"]
PATIENCE = 90

_numbers = count()


def gne(*words, **environment):
    command = [*GNE, *map(str, words)]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, timeout=300)


def gne_json(*words, code=0, **environment):
    done = gne(*words, "--json", **environment)
    assert done.returncode == code, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return json.loads(done.stdout)


def distance(found, expected):
    """Relative, in the 2-norm, between two mappings of names to numbers."""
    assert set(found) == set(expected)
    a, b = (np.hstack([values[name] for name in expected]) for values in (found, expected))
    return np.linalg.norm(a - b) / (np.linalg.norm(b) or 1)


def wait_for(condition, what, step=lambda: time.sleep(0.05)):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what() if callable(what) else what}"
        step()
    return found


def sharing(wants=(4, 6, 8), limit=12, **solver):
    """Players a, b, c on a path, each with the cost (x - want)^2 / 2, under one limit on their sum."""
    players = [
        Player(name, 1, QuadraticCost([[1]], [-want]), Box(0, 100), uses={"limit": [1]})
        for name, want in zip("abc", wants, strict=False)
    ]
    return Game(players, [Constraint("limit", "max", limit)], "path").with_solver(**solver)


def shared(wants=(4, 6, 8), limit=12):
    """The equilibrium of `sharing` while the limit binds: each gives up an equal part of the excess."""
    return {
        name: [want - (sum(wants) - limit) / len(wants)] for name, want in zip("abc", wants, strict=False)
    }


class Rig:
    def __init__(self):
        self.supervisor = Supervisor()
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node("probe", context=self._context, start_parameter_services=False)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)

    def fleet(self, game, namespace=None):
        return Fleet(self, game, f"/site/fleet_{next(_numbers)}" if namespace is None else namespace)

    def listen(self, ros_type, topic, qos):
        heard = []
        self.node.create_subscription(ros_type, topic, heard.append, qos)
        return heard

    def wait(self, condition, what):
        def with_logs():
            logs = (f"--- {name}\n{self.supervisor.log(name)[-1500:]}" for name in self.supervisor.processes)
            return "\n".join([what, *logs])

        def step():
            self._executor.spin_once(timeout_sec=0.05)
            assert not any("Traceback" in self.supervisor.log(name) for name in self.supervisor.exited()), (
                with_logs()
            )

        return wait_for(condition, with_logs, step)

    def call(self, service_type, name, request):
        client = self.node.create_client(service_type, name)
        self.wait(client.service_is_ready, name)
        future = client.call_async(request)
        self.wait(future.done, f"the answer of {name}")
        self.node.destroy_client(client)
        return future.result()

    def close(self):
        self.supervisor.close()
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.shutdown()


class Fleet:
    """A game's files in a namespace, and all that has been heard there. Nothing runs until it is started."""

    def __init__(self, rig, game, namespace):
        self.rig, self.namespace, self.names = rig, namespace, list(game.players)
        self.files = split(game, rig.supervisor.folder / f"files_{next(_numbers)}")
        self.statuses = {
            name: rig.listen(msg.PlayerStatus, self.topic(name, "status"), wire.STATUS_READER)
            for name in self.names
        }
        self.commits = {
            name: rig.listen(msg.Equilibrium, self.topic(name, "equilibrium"), wire.LATCHED)
            for name in self.names
        }
        self.convergence = rig.listen(msg.Convergence, f"{namespace}/gne/convergence", wire.STATUS_READER)
        self.diagnostics = defaultdict(list)
        rig.node.create_subscription(DiagnosticArray, "/diagnostics", self._diagnosed, 100)

    def _diagnosed(self, message):
        for entry in message.status:
            if entry.name.endswith(f" {self.namespace}/{entry.hardware_id}"):
                self.diagnostics[entry.hardware_id].append(entry)

    def topic(self, name, leaf):
        return wire.topic(self.namespace, name, leaf)

    def label(self, name):
        return f"{self.namespace}/{name}"

    def start(self, *names, files=None, label=None, ros_args=()):
        """One process for these players, known by the first one's name."""
        process = player_process(files or [self.files.players[name] for name in names], names)
        return self.rig.supervisor.start(
            self.label(label or names[0]), process.command(self.namespace, ros_args)
        )

    def start_monitor(self, **options):
        command = monitor_process(self.files.monitor, **options).command(self.namespace)
        return self.rig.supervisor.start(self.label("monitor"), command)

    def kill(self, name, *how):
        return self.rig.supervisor.kill(self.label(name), *how)

    def log(self, name):
        return self.rig.supervisor.log(self.label(name))

    def status(self, name, state=None, where=lambda status: True):
        """Wait until the player's newest status is in this state."""

        def newest():
            last = self.statuses[name][-1:]
            return last and state in (None, last[0].state) and where(last[0]) and last[0]

        return self.rig.wait(newest, f"{name} in state {state}")

    def commit(self, after=-1):
        """Wait until all have committed an epoch later than `after`. Returns it, and the decisions."""

        def agreed():
            epochs = {heard[-1].epoch if heard else -1 for heard in self.commits.values()}
            return len(epochs) == 1 and min(epochs) > after

        self.rig.wait(agreed, "a commit")
        newest = {name: heard[-1] for name, heard in self.commits.items()}
        return newest[self.names[0]].epoch, {name: list(commit.x) for name, commit in newest.items()}

    def surveyed(self, *flags):
        """What `gne status` prints, once it has found as many nodes as are running."""

        def complete():
            printed = gne("status", "--namespace", self.namespace, "--timeout", PATIENCE, *flags).stdout
            return printed.count("no node found") == dead and printed

        dead = sum(self.label(name) in self.rig.supervisor.exited() for name in self.names)
        return wait_for(complete, "gne status")

    def change(self, name, values):
        return self.rig.call(srv.Change, self.topic(name, "change"), wire.change_request(values))

    def transition(self, name, label):
        request = ChangeState.Request()
        request.transition.label = label
        return self.rig.call(ChangeState, f"{self.namespace}/{name}/gne_player/change_state", request).success
