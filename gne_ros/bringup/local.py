"""A whole fleet on this machine: the players in child processes, and the monitor in this one."""

import math
import os
import signal
import time
from dataclasses import replace
from pathlib import Path

from gne_ros.bringup.loopback import MOST_PROCESSES, Loopback
from gne_ros.bringup.plan import pack, plan_fleet
from gne_ros.bringup.supervisor import Supervisor
from gne_ros.bringup.terminal import show
from gne_ros.game.errors import InputError
from gne_ros.game.game import Game
from gne_ros.game.result import Result
from gne_ros.nodes.alarm import Alarm
from gne_ros.nodes.monitor import MonitorNode
from gne_ros.nodes.open_monitor import monitor_node
from gne_ros.nodes.spin import spin, stop
from gne_ros.nodes.standing import listed
from gne_ros.protocol.membership.obstacles import FOUNDING_WAIT
from gne_ros.protocol.messages import State
from gne_ros.record.writer import check_writable
from gne_ros.scenario.parts import load_monitor

_LOOK = 0.2  # seconds between looks at the processes
_LAST_WORDS = 3.0  # seconds that the rest of the fleet gets to follow a player that has failed
_QUIET = ("--log-level", "fatal", "--disable-external-lib-logs", "--disable-rosout-logs")
_PLAYER_MEMORY = 70e6  # bytes that a process takes at the least


def run(
    game: Game, loopback: Loopback, processes: int | None, output: Path | None, patience: float | None
) -> Result:
    """Run the fleet until it ends, a process dies, or no round comes for `patience` seconds.

    This process must have adopted `loopback` before it imported ROS.
    SIGINT and SIGTERM raise KeyboardInterrupt, once the processes are gone and the record is closed.
    """
    count = len(pack(list(game.players), processes))
    _check_room(count)
    if output:
        check_writable(output)
    start_up = 5.0 * count + len(game.players)  # generous, for a machine that is busy
    start_up += FOUNDING_WAIT if game.fleet else 0
    patience = patience or 30 + 3 / (game.solver.max_rate or math.inf)
    with Supervisor(echo=True) as supervisor:
        os.environ["ROS_LOG_DIR"] = str(supervisor.folder)
        plan = plan_fleet(game, supervisor.folder / "fleet", processes)
        watch = _Watch(supervisor, patience, start_up, loopback.domain)

        def build() -> list[MonitorNode]:
            monitor = monitor_node(load_monitor(plan.monitor_file), output)
            for process in plan.players:
                supervisor.start(process.name, process.command(ros_args=_QUIET))
            watch.begin(monitor)
            return [monitor]

        try:
            crashed = spin(build, ["--ros-args", *_QUIET])
        finally:
            show("")
    if crashed:
        return watch.failed("the monitor met an error, which is logged above")
    if watch.result is None:
        raise KeyboardInterrupt
    return watch.result


def _check_room(count: int) -> None:
    mend = "pack them into fewer, as with --processes 4"
    if count >= MOST_PROCESSES:
        raise InputError(
            f"{count} processes are more than the {MOST_PROCESSES - 1} that DDS has ports for: {mend}"
        )
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    if count * _PLAYER_MEMORY > memory:
        raise InputError(f"{count} processes need more than this machine's {memory / 1e9:.1f} GB: {mend}")


class _Watch:
    """Shows progress, and decides when the run is over."""

    def __init__(self, supervisor: Supervisor, patience: float, start_up: float, domain: int) -> None:
        self.result: Result | None = None
        self._supervisor, self._patience, self._domain = supervisor, patience, domain
        self._start_up = start_up
        self._start = self._moved = time.monotonic()
        self._rounds: dict[str, tuple[int, int]] = {}

    def begin(self, monitor: MonitorNode) -> None:
        self._monitor = monitor
        monitor.on_end.append(self._end)
        self._alarm = Alarm(monitor, self._look)
        self._alarm.set(0.0)

    def failed(self, detail: str) -> Result:
        return replace(self._monitor.observer.result(), status="failed", detail=detail)

    def _end(self, result: Result) -> None:
        if self.result is None:
            self.result = result
            self._monitor.close(result)
            stop()

    def _look(self) -> None:
        now, observer, standing = time.monotonic(), self._monitor.observer, self._monitor.standing
        rounds = {name: (status.epoch, status.round) for name, status in observer.statuses.items()}
        if rounds != self._rounds:
            self._rounds, self._moved = rounds, now
        failed = any(status.state == State.FAILED for status in observer.statuses.values())
        started = len(rounds) == len(self._monitor.topology.sizes) and any(k for _, k in rounds.values())
        patience = self._patience + (0 if started else self._start_up)
        if dead := self._supervisor.exited():
            causes = [f"the process of {name} {_death(code)}" for name, code in dead.items()]
            self._end(self.failed(listed(causes)))
        elif failed and now - self._moved > _LAST_WORDS:
            self._end(observer.result())
        elif now - self._moved > patience:
            waiting = f"waiting for {listed(standing.waiting_for)}" if standing.waiting_for else ""
            reasons = (f"no new round for {patience:.0f} s (see --patience)", waiting, standing.detail)
            self._end(replace(observer.result(), status="stalled", detail="; ".join(filter(None, reasons))))
        else:
            show(f"{self._line()}   {now - self._start:.0f} s   ROS_DOMAIN_ID={self._domain}")
            self._alarm.set(now + _LOOK)

    def _line(self) -> str:
        progress, standing = self._monitor.progress, self._monitor.standing
        if progress is None or len(self._rounds) < len(self._monitor.topology.sizes):
            return f"starting: {len(self._rounds)} of {len(self._monitor.topology.sizes)} players are up"
        if standing.status == "stalled":
            return f"round {progress.round}   waiting for {listed(standing.waiting_for)}"
        return f"round {progress.round}   KKT residual {progress.residual:.1e}"


def _death(code: int) -> str:
    if code < 0:
        return f"was killed by signal {-code} ({signal.strsignal(-code)})"
    return f"exited with code {code}"
