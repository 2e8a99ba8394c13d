"""A look at a running fleet, by a node that knows only its namespace."""

import re
import time
from functools import partial
from typing import Any

from rclpy.node import Node

from gne_ros import msg
from gne_ros.nodes import wire
from gne_ros.nodes.alarm import Alarm
from gne_ros.nodes.spin import stop
from gne_ros.protocol.attendance import Listener
from gne_ros.protocol.messages import PlayerStatus, State
from gne_ros.scenario.topics import LINEUP, MEMBERS

_TOPIC = re.compile(r"(.*)/(\w+)/gne/(?:status|decision|multiplier)")
_LOOK = 0.1
_SETTLE = 1.5  # seconds without a discovery, after which the fleet is taken to be known
_SETTLE_FOR_ABSENT = 4.0  # longer than DDS takes to announce a node again


class SurveyNode(Node):
    """Finds the players of `fleet`, those that are only awaited too, and stops once it has heard the rest."""

    def __init__(self, fleet: str, timeout: float) -> None:
        super().__init__("_gne_status", enable_rosout=False, start_parameter_services=False)
        self.statuses: dict[str, PlayerStatus] = {}
        self.nodes: dict[str, int] = {}  # how many nodes bear each player's name
        self.other_fleets: set[str] = set()
        self.listener = Listener()  # of an open fleet
        self.complete = False
        self._unheard = {
            wire.topic(fleet, "", MEMBERS): msg.Members,
            wire.topic(fleet, "", LINEUP): msg.Lineup,
        }
        self._fleet = fleet.rstrip("/")
        self._changed = time.monotonic()
        self._deadline = self._changed + timeout
        self._alarm = Alarm(self, self._look)
        self._alarm.set(0.0)

    def _look(self) -> None:
        now, nodes = time.monotonic(), {}
        for name, _ in self.get_topic_names_and_types():
            if (found := _TOPIC.fullmatch(name)) and found[1] == self._fleet:
                nodes[found[2]] = self.count_publishers(wire.topic(self._fleet, found[2], "status"))
            elif found:
                self.other_fleets.add(found[1] or "/")
            elif kind := self._unheard.pop(name, None):  # only now: a fixed fleet's keys do not allow it
                self.create_subscription(kind, name, self._hear_of_fleet, wire.FLEET_READER)
                self._changed = now
        for player in nodes.keys() - self.nodes.keys():
            name = wire.topic(self._fleet, player, "status")
            self.create_subscription(msg.PlayerStatus, name, partial(self._hear, player), wire.STATUS_READER)
        nodes = dict.fromkeys(self.nodes, 0) | nodes
        if nodes != self.nodes:
            self.nodes, self._changed = nodes, now
        heard = all(player in self.statuses for player, count in nodes.items() if count)
        away = [absentee.name for absentee in self.listener.members.absent] if self.listener.members else []
        settle = (
            _SETTLE if all(count or player in away for player, count in nodes.items()) else _SETTLE_FOR_ABSENT
        )
        if now >= self._deadline or (self.statuses and heard and now - self._changed > settle):
            self.complete = True
            stop()
        else:
            self._alarm.set(now + _LOOK)

    def _hear_of_fleet(self, message: Any) -> None:
        self.listener.hear(wire.from_ros(message))

    def _hear(self, player: str, message: Any) -> None:
        if message.state <= max(State):
            if player not in self.statuses:  # its history, up to the newest, follows within moments
                self._changed = max(self._changed, time.monotonic() - _SETTLE / 2)
            self.statuses[player] = wire.from_ros(message)
