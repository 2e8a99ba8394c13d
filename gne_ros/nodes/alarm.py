"""Waking a node at a deadline that keeps moving.

An rclpy timer suits a fixed period. Reset often under the events executor, it multiplies its own events
whenever the processor falls behind. So one thread keeps the deadlines, and hands each to the node's executor.
"""

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from rclpy.exceptions import InvalidHandle
from rclpy.node import Node

from gne_ros.nodes.crash import guarded

_RETRY = 0.01  # seconds, while a node has no executor yet

_changed = threading.Condition()
_due: dict["Alarm", float] = {}


class Alarm:
    """Calls back once, at the earliest deadline set, on the steady clock whatever use_sim_time says.

    The callback sets the next. It runs in the node's executor, which must have one thread.
    """

    _lag = _lag_at = 0.0

    @classmethod
    def lag(cls, now: float) -> float:
        """How late this process's alarms have rung of late: the worst, halved for each second since."""
        return float(cls._lag * 0.5 ** max(now - cls._lag_at, 0))

    def __init__(self, node: Node, callback: Callable[[], None]) -> None:
        self._node, self._callback = node, callback
        self._deadline = math.inf
        if not _thread.is_alive():
            _thread.start()

    def set(self, deadline: float) -> None:
        """`deadline` is in the seconds of time.monotonic(). An earlier one stays."""
        if deadline < self._deadline and (now := time.monotonic()) < self._deadline:
            self._deadline = max(deadline, now)
            self._wind()

    def move(self, deadline: float) -> None:
        """Like `set`, but this also puts off a deadline that has not come yet. That wakes no thread."""
        if time.monotonic() < self._deadline <= deadline < math.inf:
            self._deadline = deadline
        else:
            self.set(deadline)

    def _wind(self) -> None:
        with _changed:
            _due[self] = self._deadline
            _changed.notify()

    def _hand_over(self) -> None:
        if not self._node.context.ok():
            return
        if executor := self._node.executor:
            with suppress(InvalidHandle, AttributeError):  # the executor is being shut down
                executor.create_task(guarded(self._ring))
        else:
            with _changed:
                _due.setdefault(self, time.monotonic() + _RETRY)

    def _ring(self) -> None:
        now = time.monotonic()
        if now >= self._deadline:
            Alarm._lag, Alarm._lag_at = max(now - self._deadline, self.lag(now)), now
            self._deadline = math.inf
            self._callback()
        elif self._deadline < math.inf:  # it was moved just as it came due
            self._wind()


def _keep_time() -> None:
    while True:
        with _changed:
            while (wait := min(_due.values(), default=math.inf) - time.monotonic()) > 0:
                _changed.wait(min(wait, 3600))
            alarm = min(_due, key=_due.__getitem__)
            if time.monotonic() < (moved := alarm._deadline) < math.inf:
                _due[alarm] = moved
                continue
            del _due[alarm]
        alarm._hand_over()


_thread = threading.Thread(target=_keep_time, name="gne alarms", daemon=True)
