"""Three chargers over DDS between network namespaces that lose packets, beside the simulator.

As a program, this is the operator on the first charger's host: it changes that charger's cost for each
epoch whose number it reads.
"""

import json
import re
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from random import Random
from statistics import median
from typing import IO, Any

from benchmarks.tables import spread, table
from gne_ros import Faults, Game, load
from gne_ros.game.views import PlayerConfig
from gne_ros.protocol.messages import Outgoing, PlayerStatus
from gne_ros.scenario.parts import load_player
from gne_ros.scenario.split import split
from gne_ros.simulation.network import VirtualFleet
from gne_ros.simulation.radio import Radio

CASES = {96: 20, 288: 10}  # slots, and the percent of packets lost
CHARGERS = ["robot_1", "robot_2", "robot_3"]
_PATIENCE = 120  # seconds
_TRIAL_DELAY = 0.01  # seconds; without loss, times are about proportional to it
_ROOT = Path(__file__).resolve().parents[1]


def depot(folder: Path, slots: int) -> tuple[Game, Mapping[str, Path]]:
    """The game, and each charger's file."""
    scenario = folder / "depot.json"
    model = {"type": "random_charging", "players": len(CHARGERS), "slots": slots}
    scenario.write_text(json.dumps({"version": 1, "model": model}))
    game = load(scenario)
    return game, split(game, folder / "files").players


def start(net: Any, files: Mapping[str, Path]) -> IO[str]:
    """Start a charger on each host, and the operator. Returns the operator's input."""
    for name in CHARGERS:
        net.start(name, [sys.executable, "-P", "-m", "gne_ros", "player", files[name]])
    command = [sys.executable, "-m", "benchmarks.radio", files[CHARGERS[0]]]
    return net.start(CHARGERS[0], command, stdin=subprocess.PIPE, text=True, cwd=_ROOT).stdin


def committed(net: Any, epoch: int) -> tuple[int, float]:
    """Wait for that epoch's commit. Returns its rounds, and the seconds from its first line in any log."""
    deadline = time.monotonic() + _PATIENCE
    while time.monotonic() < deadline:
        logs = "".join(map(net.log, CHARGERS))
        lines = re.findall(rf"\[([\d.]+)\] .*?: (\w+) at round (\d+) of epoch {epoch}\b", logs)
        if len(ends := [line for line in lines if line[1] == "converged"]) == len(CHARGERS):
            return int(ends[0][2]), max(float(end[0]) for end in ends) - min(float(at) for at, *_ in lines)
        time.sleep(0.1)
    raise RuntimeError(f"epoch {epoch} has not committed:\n{logs[-3000:]}")


def change(config: PlayerConfig, epoch: int) -> dict[str, Any]:
    return {"cost.c": (0.5 if epoch % 2 else 1.5) * vars(config.player.cost)["c"]}


def _simulated(game: Game, delay: float, percent: int, solves: int) -> list[float]:
    """The seconds of each epoch after the first, which has no loss."""
    times: dict[int, list[float]] = defaultdict(list)

    def watch(message: Outgoing) -> None:
        if isinstance(message, PlayerStatus):
            times[message.epoch].append(fleet.now)

    fleet = VirtualFleet(game, Faults(delay=delay), watch)
    fleet.run()
    for epoch in range(2, 2 + solves):
        faults = replace(fleet.faults, packet_loss=percent / 100)
        fleet.radio = Radio(faults, len(CHARGERS), Random(epoch))
        fleet.change(CHARGERS[0], change(fleet.configs[CHARGERS[0]], epoch))
        fleet.run()
    return [sent[-1] - sent[0] for sent in times.values()][1:]


def _real(
    network: Any, files: Mapping[str, Path], folder: str, percents: Sequence[int], solves: int
) -> dict[int, list[float]]:
    """By loss, the seconds of each solve. A fleet for each takes turns, since a host's speed drifts."""
    times, fleets = defaultdict(list), {}
    with ExitStack() as stack:
        for percent in percents:
            net = stack.enter_context(network(CHARGERS, tempfile.mkdtemp(dir=folder)))
            fleets[percent] = net, start(net, files)
            committed(net, 1)
            net.lose(percent)
        for epoch in range(2, 2 + solves):
            for percent, (net, orders) in fleets.items():
                print(epoch, file=orders, flush=True)
                times[percent].append(committed(net, epoch)[1])
    return times


def measure(quick: bool) -> str:
    sys.path.append(str(_ROOT / "test"))
    from network.hosts import network

    lines, starts, solves = [], [], 1 if quick else 5
    for slots, worst in list(CASES.items())[: 1 if quick else None]:
        with tempfile.TemporaryDirectory() as folder:
            game, files = depot(Path(folder), slots)
            real = _real(network, files, folder, (0, 5, worst), solves)
            with network(CHARGERS, folder) as net:
                net.lose(worst)
                start(net, files)
                starts.append([slots, f"{worst}%", *committed(net, 1)])
        calm = _simulated(game, _TRIAL_DELAY, 0, solves)
        delay = _TRIAL_DELAY * median(real[0]) / median(calm)
        for percent, theirs in real.items():
            ours = _simulated(game, delay, percent, solves)
            times = [spread(theirs), spread(ours), median(theirs) / median(ours)]
            lines.append([slots, f"{percent}%", 1e3 * delay, *times])
    headings = (
        "slots",
        "packet loss",
        "delay, ms",
        "over DDS, seconds",
        "simulated",
        "DDS / simulated",
    )
    first = ("slots", "packet loss", "rounds", "seconds from the start to the first commit, with discovery")
    return f"{table(headings, lines)}\n\n{table(first, starts)}"


def _operate(file: str) -> None:
    import rclpy

    from gne_ros import srv
    from gne_ros.nodes import wire

    config = load_player(file)
    rclpy.init()
    node = rclpy.create_node("operator")
    client = node.create_client(srv.Change, wire.topic("", config.player.name, "change"))
    client.wait_for_service()
    for line in sys.stdin:
        reply = client.call_async(wire.change_request(change(config, int(line))))
        rclpy.spin_until_future_complete(node, reply)


if __name__ == "__main__":
    _operate(sys.argv[1])
