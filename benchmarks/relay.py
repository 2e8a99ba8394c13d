"""A stand-in for one player that does no arithmetic: `python -m benchmarks.relay FILE`.

It replays messages that the player once sent, in lockstep with the same neighbours, with the player's
executor and quality of service. Of a message it reads only the round, and of a parcel nothing. On `go` it
runs up to the round given. A `raw` relay leaves out rclpy's conversion too: it sends and takes its peers'
messages as bytes.
"""

import json
import os
import struct
import sys
import time
from collections import defaultdict
from functools import partial
from pathlib import Path
from typing import Any

from rclpy.node import Node
from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import UInt32

from gne_ros import msg
from gne_ros.nodes import wire
from gne_ros.nodes.alarm import Alarm
from gne_ros.nodes.spin import spin

TYPES = {"decision": msg.Decision, "multiplier": msg.Multiplier, "status": msg.PlayerStatus}
_STATUS_PERIOD = 0.2
_ROUND = struct.Struct("=I")


class Relay(Node):
    def __init__(self, part: dict[str, Any]) -> None:
        super().__init__("relay", namespace=part["name"])
        self.round = self.goal = self.reported = self.reports = 0
        self.messages = {
            kind: [TYPES[kind](**fields) for fields in said] for kind, said in part["said"].items()
        }
        self.bytes = {
            kind: [serialize_message(message) for message in self.messages[kind]]
            for kind in (("decision", "multiplier") if part["raw"] else ())
        }
        self.offset = part["offsets"][part["name"]]
        self.outlets = {
            kind: self.create_publisher(
                TYPES[kind], f"gne/{kind}", wire.STATUS_WRITER if kind == "status" else wire.PEER_WRITER
            )
            for kind in TYPES
        }
        self.heard = [0] * len(part["reads"])
        for k, (peer, kind) in enumerate(part["reads"]):
            hear = partial(self.hear, k, part["offsets"][peer] if part["raw"] else 0)
            self.create_subscription(
                TYPES[kind], wire.topic("", peer, kind), hear, wire.PEER_READER, raw=part["raw"]
            )
        self.parcels = self.load_parcels(part)
        for peer in part["from"]:
            topic = wire.topic("", peer, f"parcel/{part['name']}")
            self.create_subscription(msg.Parcel, topic, lambda parcel: None, wire.PARCELS, raw=part["raw"])
        self.create_subscription(UInt32, "/go", self.go, wire.LATCHED)
        self.alarm = Alarm(self, self.report)

    def load_parcels(self, part: dict[str, Any]) -> dict[int, list[tuple[Any, Any]]]:
        """Publishers and their parcels, by the place of the multiplier that they follow. Round 1 has 0."""
        outlets = {j: self.create_publisher(msg.Parcel, f"gne/parcel/{j}", wire.PARCELS) for j in part["to"]}
        parcels = defaultdict(list)
        for round_, receiver, text in part["parcels"]:
            data = bytes.fromhex(text)
            parcel = data if part["raw"] else deserialize_message(data, msg.Parcel)
            parcels[round_ - 1].append((outlets[receiver], parcel))
        return parcels

    def go(self, goal: Any) -> None:
        self.goal = goal.data
        self.advance()
        self.report()

    def hear(self, k: int, offset: int, message: Any) -> None:
        round_ = _ROUND.unpack_from(message, offset)[0] if offset else message.round
        if round_ <= self.heard[k] < self.round == self.goal:
            self.alarm.set(time.monotonic() + _STATUS_PERIOD)  # a peer has missed the last round
        self.heard[k] = max(self.heard[k], round_)
        self.advance()

    def advance(self) -> None:
        while self.round < self.goal and min(self.heard) >= self.round:
            self.round += 1
            self.send("decision", self.round)
            self.send("multiplier", self.round)
            for outlet, parcel in self.parcels[self.round % len(self.messages["multiplier"])]:
                outlet.publish(parcel)
            if self.round == self.goal:
                self.send("status", self.reports)

    def report(self) -> None:
        """The status at the player's rate, and the round again if it seems to be lost."""
        if self.round == self.reported:
            self.send("decision", self.round)
            self.send("multiplier", self.round)
        self.reported, self.reports = self.round, self.reports + 1
        self.send("status", self.reports)
        if self.round < self.goal:
            self.alarm.set(time.monotonic() + _STATUS_PERIOD)

    def send(self, kind: str, k: int) -> None:
        k %= len(self.messages[kind])
        if kind in self.bytes:
            data = self.bytes[kind][k]
            message = data[: self.offset] + _ROUND.pack(self.round) + data[self.offset + _ROUND.size :]
        else:
            message = self.messages[kind][k]
            message.round = self.round
        self.outlets[kind].publish(message)


if __name__ == "__main__":
    own = json.loads(Path(sys.argv[1]).read_text())
    if own["batch"]:
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    sys.exit(spin(lambda: [Relay(own)]))
