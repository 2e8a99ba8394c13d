"""Telling an open fleet that a player is gone, by a node that knows only its namespace."""

import time
from typing import Any

from rclpy.node import Node

from gne_ros import msg, srv
from gne_ros.nodes import wire
from gne_ros.nodes.alarm import Alarm
from gne_ros.nodes.spin import stop
from gne_ros.protocol.messages import Members
from gne_ros.scenario.topics import MEMBERS, REMOVE

_LOOK = 0.1  # seconds
_AGAIN = 1.0  # seconds between requests, which go to the members in turn
_SETTLE = 2.0  # seconds in which every member's word has come, so that none is later than the newest
_STANDS = "no majority has agreed yet. The order stands until one does, or the player returns"


class RemovalNode(Node):
    """Stops when the members no longer list `name`, or at the timeout with some `trouble`."""

    def __init__(self, fleet: str, name: str, timeout: float) -> None:
        super().__init__("_gne_remove", enable_rosout=False, start_parameter_services=False)
        self.trouble = f"no open fleet is heard in {fleet}"
        self.members: Members | None = None
        self.was_listed = self.complete = False
        self._fleet, self._gone, self._asked = fleet, name, 0
        self._by_member: dict[str, Any] = {}
        self._answers: list[Any] = []
        self._deadline, self._next_request = time.monotonic() + timeout, 0.0
        self._first_heard = self._deadline
        self.create_subscription(msg.Members, wire.topic(fleet, "", MEMBERS), self._hear, wire.FLEET_READER)
        self._alarm = Alarm(self, self._look)
        self._alarm.set(0.0)

    def _hear(self, message: Any) -> None:
        heard, self._first_heard = wire.from_ros(message), min(self._first_heard, time.monotonic())
        if heard.prevails_over(self.members):
            self.members = heard

    def _look(self) -> None:
        now, members = time.monotonic(), self.members
        if members and self._gone in (*members.members, *(absentee.name for absentee in members.absent)):
            if not self.was_listed:
                self.was_listed, self.trouble = True, "no member answers"
            self._ask([name for name in members.members if name != self._gone] or [self._gone], now)
        elif members and (self.was_listed or now >= min(self._first_heard + _SETTLE, self._deadline)):
            self.trouble = ""
        self.complete = not self.trouble or now >= self._deadline
        if self.complete:
            stop()
        else:
            self._alarm.set(now + _LOOK)

    def _ask(self, members: list[str], now: float) -> None:
        for answer in [answer for answer in self._answers if answer.done()]:
            self._answers.remove(answer)
            self.trouble = answer.result().reason or _STANDS
        for name in members:
            if name not in self._by_member:
                self._by_member[name] = self.create_client(srv.Remove, wire.topic(self._fleet, name, REMOVE))
        ready = [self._by_member[name] for name in members if self._by_member[name].service_is_ready()]
        if ready and now >= self._next_request:
            self._asked, self._next_request = self._asked + 1, now + _AGAIN
            self._answers.append(
                ready[self._asked % len(ready)].call_async(srv.Remove.Request(name=self._gone))
            )
