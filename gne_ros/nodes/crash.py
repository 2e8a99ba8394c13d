"""What becomes of an exception that no callback expected: a line in the log, a last status, and an exit.

None may leave an executor's task: rclpy's events executor then ends in a segmentation fault.
"""

import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from rclpy.logging import get_logger
from rclpy.node import Node

from gne_ros.nodes.wire import text

_LAST_WORDS = 0.5  # seconds that DDS gets to deliver the last status

_handlers: list[Callable[[str], None]] = []


def guarded(callback: Callable[..., object]) -> Callable[..., None]:
    """The callback in a form that is safe as a task, or as a future's callback, which rclpy makes one."""

    def run(*arguments: Any) -> None:
        try:
            callback(*arguments)
        except BaseException as error:
            report(error)

    return run


def report(error: BaseException) -> None:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    place = f"{Path(frame.filename).name}:{frame.lineno}, in {frame.name}"
    cause = text(f"unexpected {type(error).__name__}: {error} (at {place})")
    get_logger("gne").fatal(cause)
    for handler in _handlers:
        handler(cause)


@contextmanager
def reporting_to(nodes: Sequence[Node], end: Callable[[], None]) -> Iterator[None]:
    """After an exception no node of the process is trusted. Each that can `fail` does; then comes `end`."""

    def handle(cause: str) -> None:
        for node in nodes:
            with suppress(Exception):  # the exit must come, whatever else is broken
                getattr(node, "fail", lambda cause: None)(cause)
        time.sleep(_LAST_WORDS)
        end()

    _handlers.append(handle)
    try:
        yield
    finally:
        _handlers.remove(handle)
