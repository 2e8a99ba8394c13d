"""The monitor node. It only listens: the fleet converges, stops and commits the same without it."""

import math
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from gne_ros import msg
from gne_ros.game.result import Result
from gne_ros.game.views import Topology
from gne_ros.nodes import wire
from gne_ros.nodes.alarm import Alarm
from gne_ros.nodes.roaming import RoamingNode
from gne_ros.nodes.spin import declare, stop
from gne_ros.nodes.standing import Standing, listed, standing
from gne_ros.protocol.messages import PlayerStatus, State
from gne_ros.protocol.observer import Observer, Progress
from gne_ros.record.writer import Recorder

_FIGURES = ("step_length", "disagreement", "violation", "complementarity", "residual")
_REVIEW = 0.2  # seconds between looks at the fleet as a whole, while statuses arrive
_LOG = 1.0  # seconds between log lines of progress
_SILENCE = 4.0  # seconds; a player whose epoch has not ended reports more often than this


class MonitorNode(RoamingNode):
    """Publishes, logs and records the fleet's progress.

    `output` and `exit_on_convergence` are the defaults of the parameters so named. Each of `on_progress` is
    called with every sampled round, each of `on_result` whenever an epoch has ended, and each of `on_end`
    when `exit_on_convergence` would exit.
    """

    recorder: Recorder | None = None  # rclpy also destroys a node that a bad parameter has left half built
    _observes: type = Observer
    _records: type = Recorder

    def __init__(
        self,
        topology: Topology,
        output: Path | None = None,
        exit_on_convergence: bool = False,
        **keywords: Any,
    ) -> None:
        super().__init__("gne_monitor", **keywords)
        folder = declare(
            self, "output", str(output or ""), "Record the run in this folder; if empty, do not."
        )
        self._exits = declare(
            self,
            "exit_on_convergence",
            exit_on_convergence,
            "Exit once the fleet has ended an epoch: with code 0 if it converged, else 1.",
        )
        self.topology = topology
        self.observer: Observer = self._observes(topology)
        self.progress: Progress | None = None
        self.standing = Standing("starting")
        self.on_progress: list[Callable[[Progress], None]] = []
        self.on_result: list[Callable[[Result], None]] = []
        self.on_end: list[Callable[[Result], None]] = []
        self.recorder = self._records(folder, topology) if folder else None
        if self.recorder:
            self.get_logger().info(wire.text(f"recording in {self.recorder.path}"))

        self._heard: dict[str, float] = {}
        self._strangers: set[str] = set()
        self._finished: object = None  # names the last epoch whose result was handed on
        self._ending = self.standing
        self._unfinished = True
        self._logged: Progress | None = None
        self._next_log = 0.0
        self.at_each_join(self._join)

    def _join(self) -> None:
        self._publisher = self.create_publisher(msg.Convergence, "gne/convergence", wire.LATCHED)
        for name in self.topology.sizes:
            self._listen_to(name)
        self._alarm = Alarm(self, self._review)
        self._alarm.set(time.monotonic() + _SILENCE)
        self._publish()

    def _listen_to(self, name: str) -> None:
        hear = partial(self._hear, name)
        self.create_subscription(msg.PlayerStatus, f"{name}/gne/status", hear, wire.STATUS_READER)

    def close(self, result: Result | None = None) -> None:
        """End the record. An epoch that still runs is recorded as `result`, or as the observer has it."""
        if self.recorder:
            if self._unfinished:
                self.recorder.finish(result or self.observer.result())
            self.recorder.close()
            self.recorder = None

    def destroy_node(self) -> None:
        self.close()
        super().destroy_node()

    def _hear(self, name: str, message: Any) -> None:
        status = wire.from_ros(message)
        if status.sender != name or self._is_history(status):
            return
        if (
            status.game != self.topology.game_id
            and status.sender in self.topology.sizes.keys() - self._strangers
        ):
            self._strangers.add(status.sender)
            self.get_logger().warning(
                f"{status.sender} plays another version of the game: {status.game[:80]!r}, "
                f"where the monitor's file has {self.topology.game_id!r}"
            )
        self._take(status)
        if status.sender in self.observer.statuses:
            self._heard[status.sender] = time.monotonic()

    def _is_history(self, status: PlayerStatus) -> bool:
        """DDS tells a player's last statuses again whenever the two meet anew."""
        last = self.observer.statuses.get(status.sender)
        if last is None or last.session != status.session:
            return False
        if status.epoch != last.epoch:
            return status.epoch < last.epoch
        return State(last.state).ended and status.state in (State.STARTING, State.SOLVING, State.STALLED)

    def _take(self, message: Any) -> None:
        for progress in self.observer.receive(message):
            self.progress, self._unfinished = progress, True
            if self.standing.status != "solving":
                self._announce(Standing("solving"))
            if self.recorder:
                self.recorder.add(progress)
            for call in self.on_progress:
                call(progress)
            self._publish()
        if self.observer.ended:
            self._finish()
        self._alarm.set(time.monotonic() + _REVIEW)

    def _finish(self) -> None:
        epoch = max((status.epoch, status.session) for status in self.observer.statuses.values())
        if epoch != self._finished:
            self._finished, result = epoch, self.observer.result()
            self._record(result)
            self._hand_on(result)
            self._end(result)
        elif self.standing != self._ending:  # a player was paused meanwhile
            self._announce(self._ending)

    def _record(self, result: Result, epoch: int | None = None) -> None:
        self._unfinished = False
        if self.recorder:
            self.recorder.finish(result, epoch)
        self._log_progress()

    def _hand_on(self, result: Result) -> None:
        self._ending = Standing(result.status, (), result.detail)
        self._announce(self._ending)
        for call in self.on_result:
            call(result)

    def _end(self, result: Result) -> None:
        for call in self.on_end:
            call(result)
        if self._exits:
            stop(0 if result.converged else 1)

    def _review(self) -> None:
        if self.observer.ended:
            return
        now = time.monotonic()
        if now >= self._next_log:
            self._next_log = now + _LOG
            self._log_progress()
        silence = _SILENCE + 2 / (self.topology.solver.max_rate or math.inf)
        silent = {
            name
            for name, status in self.observer.statuses.items()
            if now - self._heard.get(name, now) > silence and status.state != State.PAUSED
        }
        current = self._stands(silent)
        if current == Standing("starting") and self.progress:  # players say so until their first verdict
            current = Standing("solving")
        if current != self.standing:
            self._announce(current)
        self._alarm.set(now + _LOG)

    def _stands(self, silent: set[str]) -> Standing:
        return standing(self.topology.sizes, self.observer.statuses, silent)

    def _announce(self, current: Standing) -> None:
        self.standing = current
        waits = current.status == "stalled" and current.waiting_for
        waiting = f", waiting for {listed(current.waiting_for)}" if waits else ""
        line = wire.text(f"fleet {current.status}{waiting}{': ' * bool(current.detail)}{current.detail}")
        if current.status in ("starting", "solving", "converged"):
            self.get_logger().info(line)
        else:
            self.get_logger().warning(line)
        self._publish()

    def _log_progress(self) -> None:
        if self.progress and self.progress is not self._logged:
            self._logged = now = self.progress
            figures = ", ".join(f"{key.replace('_', ' ')} {getattr(now, key):.2e}" for key in _FIGURES)
            self.get_logger().info(f"epoch {now.epoch}, round {now.round}: {figures}")

    def _publish(self) -> None:
        message = msg.Convergence(
            stamp=self.get_clock().now().to_msg(),
            game=wire.text(self.topology.game_id),
            status=self.standing.status,
            detail=wire.text(self.standing.detail),
            waiting_for=list(self.standing.waiting_for),
            **{key: float(getattr(self.progress, key, math.nan)) for key in _FIGURES},
        )
        if self.progress:
            message.epoch, message.round = int(self.progress.epoch), int(self.progress.round)
        self._publisher.publish(message)
