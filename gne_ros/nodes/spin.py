"""What every node shares: starting ROS, spinning, stopping, and its place in the graph."""

import gc
import os
import re
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import rclpy
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.exceptions import InvalidNamespaceException, InvalidTopicNameException, ParameterException
from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from gne_ros.game.errors import InputError
from gne_ros.nodes import crash

Build = Callable[[], Sequence[Node]]

_GRACE = 4.0  # seconds that a callback may hold up the exit after a signal
_LONG = 3600.0  # seconds
_NAMESPACE_RULE = re.compile(r"(?:(\w+):)?__ns:=(.*)")
_BAD_ARGUMENTS = (rclpy_implementation.RCLInvalidROSArgsError, rclpy_implementation.UnknownROSArgsError)

_endings: list[Callable[[int], None]] = []


def new_executor() -> Executor:
    """The events executor, which is two to three times as fast, where rclpy has it."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor()
    return EventsExecutor()


@contextmanager
def running(build: Build, ros_args: Sequence[str] = ()) -> Iterator[Executor]:
    """Start ROS, build the nodes and yield their executor; then take it all down. Signals are left alone."""
    try:
        rclpy.init(args=["gne", *ros_args], signal_handler_options=SignalHandlerOptions.NO)
    except (*_BAD_ARGUMENTS, rclpy_implementation.RCLError) as error:
        raise InputError(f"ROS cannot start: {str(error).split(', at ')[0]}") from None
    executor, nodes = new_executor(), []
    try:
        try:
            nodes = list(build())
        except (InvalidNamespaceException, InvalidTopicNameException, ParameterException) as error:
            raise InputError(str(error)) from None
        for node in nodes:
            executor.add_node(node)
        with crash.reporting_to(nodes, lambda: stop(1)):
            yield executor
    finally:
        executor.shutdown()
        for node in nodes:
            node.destroy_node()
        rclpy.try_shutdown()


def spin(build: Build, ros_args: Sequence[str] = ()) -> int:
    """Run nodes until `stop(code)` and return that code, or until SIGINT or SIGTERM and return 0.

    An exception in a callback gives 1.
    """
    with _signals() as wait_for_signal, running(build, ros_args) as executor:
        done: Future = Future()

        def finish(code: int) -> None:
            if not done.done():
                done.set_result(code)

        def watch() -> None:
            if wait_for_signal() and not done.done():
                executor.create_task(finish, 0)
                if not stopped.wait(_GRACE):
                    os.write(2, b"gne: a callback does not return; leaving without it\n")
                    os._exit(1)

        gc.freeze()  # what has been loaded stays: spare every collection the walk through it
        stopped = threading.Event()
        threading.Thread(target=watch, daemon=True).start()
        _endings.append(finish)
        try:
            while not done.done():
                # Given no timeout, the events executor of rclpy 9.1.2 on PyPI hangs once it is idle.
                crash.guarded(executor.spin_until_future_complete)(done, _LONG)
        finally:
            _endings.remove(finish)
            stopped.set()
            gc.unfreeze()
        return done.result() or 0


def stop(code: int = 0) -> None:
    """From a callback: end `spin` with this exit code."""
    for finish in _endings:
        finish(code)


@contextmanager
def _signals() -> Iterator[Callable[[], bool]]:
    """Turn SIGINT and SIGTERM into something that a thread can wait for; the wait gives False at the end.

    rclpy's handlers end the context under a running callback. Python's do not run while an executor waits.
    """
    wanted = (signal.SIGINT, signal.SIGTERM)
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    pipe = os.fdopen(reader, "rb", buffering=0)

    def wait() -> bool:
        while number := pipe.read(1):
            if number[0] in wanted:
                return True
        return False

    previous = signal.set_wakeup_fd(writer, warn_on_full_buffer=False)
    received: list[int] = []
    handlers = {number: signal.signal(number, lambda number, _: received.append(number)) for number in wanted}
    try:
        yield wait
    finally:
        signal.set_wakeup_fd(previous)
        os.close(writer)
        for number, handler in handlers.items():
            # Under `ros2 launch` a Ctrl-C comes twice, and the second must not spoil the exit.
            signal.signal(number, signal.SIG_IGN if received else handler)


def declare(node: Node, name: str, default: Any, description: str) -> Any:
    """Declare a parameter that is read once, at the start, and return its value."""
    try:
        return node.declare_parameter(
            name, default, ParameterDescriptor(description=description, read_only=True)
        ).value
    except ParameterException:
        kind = {bool: "true or false", str: "text", float: "a number with a decimal point"}.get(type(default))
        raise InputError(f"expected {kind or 'a value like ' + repr(default)}", f"parameter {name}") from None


def place(player: str, ros_args: Sequence[str], alone: bool = True) -> tuple[str, dict[str, Any]]:
    """The fleet's namespace, and the arguments that put a Node into the player's: <fleet>/<player>.

    The namespace in `ros_args` is the fleet's. If the process serves this player `alone` and the namespace
    already ends in its name, it is the robot's. The root namespace is returned as "".
    """
    rules = (_NAMESPACE_RULE.fullmatch(word) for word in ros_args)
    fleet = next((rule[2] for rule in rules if rule and rule[1] in (None, "gne_player")), "").rstrip("/")
    if alone:
        fleet = fleet.removesuffix(f"/{player}")
    # A node's own arguments go before the process's.
    return fleet, {"cli_args": ["--ros-args", "-r", f"__ns:={fleet}/{player}"]}
