"""The fleet's round rate beside a bare relay's, what the monitor costs, and a player's memory."""

import json
import sys
import time
from collections import defaultdict
from statistics import median
from typing import Any, Self

from rclpy.serialization import serialize_message
from std_msgs.msg import UInt32

from benchmarks.games import traffic
from benchmarks.live import Domain, Fleet, bare_node_megabytes
from benchmarks.tables import spread, table, target
from gne_ros import msg
from gne_ros.game.game import Game
from gne_ros.nodes import wire
from gne_ros.protocol.messages import Decision, Multiplier, PlayerStatus
from gne_ros.scenario.load import load

_KINDS = {Decision: "decision", Multiplier: "multiplier", PlayerStatus: "status"}


def _round_offset(fields: dict[str, Any]) -> int:
    """Where the round lies in the bytes of this sender's messages, which all begin alike."""
    mark = b"mark"
    message = msg.Multiplier(**fields | {"round": int.from_bytes(mark, sys.byteorder)})
    return int(serialize_message(message).index(mark))


class Relays(Domain):
    def start(self, game: Game, raw: bool = False) -> Self:
        said: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
        for message in traffic(game, 0.6):
            if type(message) in _KINDS and message.round:
                ros = wire.to_ros(message)
                fields = {key: getattr(ros, key) for key in ros.get_fields_and_field_types()}
                said[message.sender][_KINDS[type(message)]].append(fields)
        offsets = {name: _round_offset(sent["multiplier"][0]) for name, sent in said.items()}
        for name in game.players:
            config = game.player_config(name)
            reads = [(j, "decision") for j in config.reads] + [(j, "multiplier") for j in config.neighbours]
            file = self.supervisor.folder / f"{name}.json"
            part = {"name": name, "reads": reads, "said": said[name], "raw": raw, "offsets": offsets}
            file.write_text(json.dumps(part, default=list))
            self.supervisor.start(name, [sys.executable, "-m", "benchmarks.relay", str(file)])
        self.first, self._goal = next(iter(game.players)), 0
        self.listen(self.first)
        self._go = self.node.create_publisher(UInt32, "/go", wire.LATCHED)
        return self

    def run(self, rounds: int) -> tuple[int, float]:
        self._goal += rounds
        start = time.perf_counter()
        self._go.publish(UInt32(data=self._goal))
        self.wait(
            lambda: self.first in self.statuses and self.statuses[self.first].round == self._goal, "the relay"
        )
        return rounds, time.perf_counter() - start


def _processor_seconds(group: Domain) -> float:
    return sum(group.processor_seconds(group.supervisor.processes).values())


def measure(quick: bool) -> str:
    game = load("river_basin" if quick else "cournot20")
    bare = bare_node_megabytes()
    with Relays() as relays, Fleet() as alone, Fleet() as watched, Relays() as raw:
        relays.start(game).run(100)
        raw.start(game, raw=True).run(100)
        rounds, _ = alone.start(game).solve_again()
        watched.start(game, monitor=True).solve_again()
        turns = [lambda: relays.run(rounds), alone.solve_again, watched.solve_again, lambda: raw.run(rounds)]
        rates: list[list[float]] = [[] for _ in turns]
        work: list[list[float]] = [[] for _ in turns]
        groups = (relays, alone, watched, raw)
        for repeat in range(2 if quick else 12):
            for k in ((repeat + k) % 4 for k in range(4)):
                time.sleep(0.3)  # the last group falls quiet
                before = _processor_seconds(groups[k])
                done, seconds = turns[k]()
                work[k].append(1e3 * (_processor_seconds(groups[k]) - before) / done)
                rates[k].append(done / seconds)
        relay_memory, memory = ([group.megabytes(name) for name in game.players] for group in (relays, alone))

    of_relay = [ours / theirs for theirs, ours in zip(*rates[:2], strict=True)]
    of_alone = [ours / theirs for theirs, ours in zip(*rates[1:3], strict=True)]
    of_raw = [ours / theirs for ours, theirs in zip(rates[1], rates[3], strict=True)]
    speed = [
        ["bare relay", median(work[0]), spread(rates[0]), "", ""],
        [
            "fleet",
            median(work[1]),
            spread(rates[1]),
            f"{spread(of_relay)} of the bare relay's",
            target("at least 0.7", median(of_relay) >= 0.7),
        ],
        [
            "fleet and a recording monitor",
            median(work[2]),
            spread(rates[2]),
            f"{spread(of_alone)} of the fleet's",
            target("over 0.85", median(of_alone) > 0.85),
        ],
        [
            "relay of raw bytes",
            median(work[3]),
            spread(rates[3]),
            f"the fleet's is {spread(of_raw)} of it",
            "",
        ],
    ]
    size = [
        ["bare node, alone", bare, 1, ""],
        ["relay, the largest", max(relay_memory), max(relay_memory) / bare, ""],
        [
            "player, the largest",
            max(memory),
            max(memory) / bare,
            target("at most 1.5", max(memory) <= 1.5 * bare),
        ],
    ]
    return "\n\n".join(
        [
            table(
                (
                    f"`{game.name}`, {len(rates[0])} turns",
                    "processor ms a round",
                    "rounds a second",
                    "ratio of rates",
                    "target",
                ),
                speed,
            ),
            table(("process", "resident memory, MB", "times a bare node's", "target"), size),
        ]
    )
