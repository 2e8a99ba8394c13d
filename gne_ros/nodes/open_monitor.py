"""The monitor of an open fleet. It follows the lineups, so its file need not list who comes later."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from gne_ros import msg
from gne_ros.game.views import Topology
from gne_ros.nodes import wire
from gne_ros.nodes.alarm import Alarm
from gne_ros.nodes.monitor import MonitorNode
from gne_ros.nodes.standing import Standing, listed, open_standing
from gne_ros.protocol.attendance import Attendance
from gne_ros.protocol.messages import PlayerStatus, State
from gne_ros.protocol.open_observer import OpenObserver
from gne_ros.record.writer import OpenRecorder
from gne_ros.scenario.topics import LINEUP, MEMBERS

_REVIEW = 0.05  # seconds for which news may wait for more
_LOOK = 2.0  # seconds between looks at the ROS graph


class OpenMonitorNode(MonitorNode):
    """`on_result` is not told of a trial that fails. `on_end` waits for all the players of the file."""

    observer: OpenObserver  # type: ignore[assignment]
    recorder: OpenRecorder | None
    _observes, _records = OpenObserver, OpenRecorder
    _attendance = Attendance()
    _noted: object = (_attendance, ())
    _has_ended = _is_deserted = False

    def _join(self) -> None:
        self._listened: set[str] = set()
        super()._join()
        self._roll_alarm = Alarm(self, self._call_roll)
        self._graph_alarm = Alarm(self, self._look)
        self._graph_alarm.set(time.monotonic() + _LOOK)
        for kind, topic in ((msg.Members, MEMBERS), (msg.Lineup, LINEUP)):
            self.create_subscription(kind, f"gne/{topic}", self._hear_of_fleet, wire.FLEET_READER)

    def _listen_to(self, name: str) -> None:
        if name not in self._listened:
            self._listened.add(name)
            super()._listen_to(name)

    def _hear_of_fleet(self, message: Any) -> None:
        self._take(wire.from_ros(message))
        for name in (*self.observer.players, *self.observer.attendance.absent):
            self._listen_to(name)

    def _is_history(self, status: PlayerStatus) -> bool:
        """Never known: a member that has committed can stall within the same epoch."""
        return False

    def _take(self, message: Any) -> None:
        super()._take(message)
        self._roll_alarm.set(time.monotonic() + _REVIEW)

    def _finish(self) -> None:
        observer = self.observer
        epoch = (observer.listener.lineup, observer.epoch, observer.statuses[observer.players[0]].session)
        if epoch != self._finished:
            self._finished, result = epoch, observer.result()
            self._call_roll(may_end=False)
            self._record(result, observer.epoch)
            if newcomers := observer.newcomers:
                self._ending = Standing("solving")
                why = f"with {listed(newcomers)} the game ends {result.status}: {result.detail}"
                self.get_logger().warning(wire.text(why))
            else:
                self._hand_on(result)
            self._call_roll()
        if self.standing != self._ending:
            self._announce(self._ending)

    def _look(self) -> None:
        """Survivors tell of a death. If there are none, only the ROS graph does."""
        self._graph_alarm.set(time.monotonic() + _LOOK)
        players = self.observer.players
        was_heard = self.observer.statuses.keys() & {*players}
        if was_heard and not any(self.count_publishers(f"{name}/gne/status") for name in players):
            if not self._is_deserted:
                self._announce(Standing("stalled", tuple(players), "no member's node is found"))
            self._is_deserted = True
        elif self._is_deserted:
            self._is_deserted = False
            (self._finish if self.observer.ended else self._review)()

    def _stands(self, silent: set[str]) -> Standing:
        observer = self.observer
        statuses = observer.statuses  # one that waits or agrees speaks only when it has news
        solvers = {
            name for name in silent if (statuses[name].state, statuses[name].detail) == (State.SOLVING, "")
        }
        return open_standing(observer.players, statuses, solvers, observer.newcomers)

    def _announce(self, current: Standing) -> None:
        if not self._is_deserted:
            super()._announce(current)
            self._roll_alarm.set(time.monotonic() + _REVIEW)

    def _call_roll(self, may_end: bool = True) -> None:
        """Log and record who is there, if that is news."""
        before, now = self._attendance, self.observer.attendance
        self._attendance = now
        if now != replace(before, refused=now.refused):
            self.get_logger().info(wire.text("; ".join(now.lines())))
        for name in now.refused.keys() - before.refused.keys():
            self.get_logger().warning(wire.text(f"{name} is refused: {now.refused[name]}"))
        noted = (now, self.standing.waiting_for if self.standing.status == "stalled" else ())
        if self.recorder and now.members and noted != self._noted:
            self._noted = noted
            self.recorder.note(*noted)
        if may_end and not self._has_ended and (result := self.observer.scenario_result()):
            self._has_ended = True
            self._end(result)


def monitor_node(topology: Topology, output: Path | None = None, exits: bool = False) -> MonitorNode:
    return (OpenMonitorNode if topology.fleet else MonitorNode)(topology, output, exits)
