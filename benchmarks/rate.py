"""The fleet's round rate beside a bare relay's, what the monitor costs, and a player's memory."""

import json
import sys
import time
from collections import defaultdict, deque
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from statistics import median
from typing import Any, Self

from rclpy.serialization import serialize_message
from std_msgs.msg import UInt32

from benchmarks.games import traffic
from benchmarks.live import Domain, Fleet, bare_node_megabytes
from benchmarks.tables import spread, table
from gne_ros import msg
from gne_ros.game.game import Game
from gne_ros.nodes import wire
from gne_ros.protocol.messages import Decision, Multiplier, Parcel, PlayerStatus
from gne_ros.scenario.load import load
from gne_ros.scenario.topics import heard, published

_KINDS = {Decision: "decision", Multiplier: "multiplier", PlayerStatus: "status"}
_FLEET, _WATCHED, _BARE = "fleet", "fleet and a recording monitor", "bare relay"
_RELAYS = {
    _BARE: {},
    "relay, as batch": {"batch": True},
    "relay, as batch and on bytes": {"batch": True, "raw": True},
}


def _round_offset(fields: dict[str, Any]) -> int:
    """Where the round lies in the bytes of this sender's messages, which all begin alike."""
    mark = b"mark"
    message = msg.Multiplier(**fields | {"round": int.from_bytes(mark, sys.byteorder)})
    return int(serialize_message(message).index(mark))


class Relays(Domain):
    def start(self, game: Game, raw: bool = False, batch: bool = False) -> Self:
        said: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
        parcels: dict[str, list[tuple[int, str, str]]] = defaultdict(list)  # round, receiver, bytes in hex
        for message in traffic(game, 0.6):
            if isinstance(message, Parcel) and message.pieces:
                data = serialize_message(wire.to_ros(message)).hex()
                parcels[message.sender].append((message.pieces[0].round, message.receiver, data))
            elif type(message) in _KINDS and message.round:
                ros = wire.to_ros(message)
                fields = {key: getattr(ros, key) for key in ros.get_fields_and_field_types()}
                said[message.sender][_KINDS[type(message)]].append(fields)
        offsets = {name: _round_offset(sent["multiplier"][0]) for name, sent in said.items()}
        for name in game.players:
            config = game.player_config(name)
            reads = [(j, "decision") for j in config.reads] + [(j, "multiplier") for j in config.neighbours]
            file = self.supervisor.folder / f"{name}.json"
            part = {"name": name, "reads": reads, "said": said[name], "offsets": offsets}
            part["parcels"] = parcels[name]
            part["to"] = [topic.receiver for topic in published(config) if topic.kind is Parcel]
            part["from"] = [topic.sender for topic in heard(config) if topic.kind is Parcel]
            file.write_text(json.dumps(part | {"raw": raw, "batch": batch}, default=list))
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
    with ExitStack() as stack:
        groups: dict[str, Domain] = {}
        turns: dict[str, Callable[[], tuple[int, float]]] = {}
        for label, monitor in ((_FLEET, False), (_WATCHED, True)):
            groups[label] = fleet = stack.enter_context(Fleet()).start(game, monitor)
            turns[label] = fleet.solve_again
            rounds, _ = fleet.solve_again()
        for label, options in _RELAYS.items():
            groups[label] = relays = stack.enter_context(Relays()).start(game, **options)
            turns[label] = partial(relays.run, rounds)
            relays.run(rounds)
        rates, work, order = defaultdict(list), defaultdict(list), deque(groups)
        for _ in range(2 if quick else 20):
            order.rotate()
            for label in order:
                time.sleep(0.3)  # the last group falls quiet
                before = _processor_seconds(groups[label])
                done, seconds = turns[label]()
                work[label].append(1e3 * (_processor_seconds(groups[label]) - before) / done)
                rates[label].append(done / seconds)
        relay_memory, memory = (max(map(groups[label].megabytes, game.players)) for label in (_BARE, _FLEET))

    def ratios(ours: str, theirs: str) -> list[float]:
        return [a / b for a, b in zip(rates[ours], rates[theirs], strict=True)]

    compared = {label: spread(ratios(_FLEET, label)) for label in _RELAYS}
    compared |= {_FLEET: "", _WATCHED: f"its rate / the fleet's: {spread(ratios(_WATCHED, _FLEET))}"}
    speed = [[label, median(work[label]), spread(rates[label]), compared[label]] for label in groups]
    size = [
        ["bare node, alone", bare, 1],
        ["relay, the largest", relay_memory, relay_memory / bare],
        ["player, the largest", memory, memory / bare],
    ]
    title = f"`{game.name}`, {len(rates[_FLEET])} turns"
    return "\n\n".join(
        [
            table((title, "processor ms a round", "rounds a second", "the fleet's rate / this"), speed),
            table(("process", "resident memory, MB", "times a bare node's"), size),
        ]
    )
