"""What every node shares: starting ROS, spinning, stopping, and its place in the graph."""

import gc
import os
import re
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

import rclpy
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.exceptions import ParameterException
from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.logging import get_logger
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from gne_ros.game.errors import InputError
from gne_ros.nodes import crash
from gne_ros.nodes.addresses import addresses, prepare_middleware
from gne_ros.nodes.refusal import explained
from gne_ros.nodes.roaming import RoamingNode
from gne_ros.protocol.membership.peers import LINGER

Build = Callable[[], Sequence[Node]]

_GRACE = 4.0  # seconds that a callback may hold up the exit after a signal
_LONG = 3600.0  # seconds
_LOOK = 1.0  # seconds between looks at the host's addresses
_GLANCE = 0.1  # seconds
_NAMESPACE_RULE = re.compile(r"(?:(\w+):)?__ns:=(.*)")

_endings: list[Callable[[int], None]] = []


def new_executor() -> Executor:
    """The events executor, which is two to three times as fast, where rclpy has it."""
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor()
    return EventsExecutor()


class _Ros:
    """This process's place on the network: a context, its nodes, and their executor."""

    executor: Executor

    def __init__(self, ros_args: Sequence[str], follows: bool) -> None:
        self.nodes: list[Node] = []
        self._ros_args, self._follows = ros_args, follows

    def join(self, build: Build) -> None:
        with explained():
            rclpy.init(args=["gne", *self._ros_args], signal_handler_options=SignalHandlerOptions.NO)
            self.executor = new_executor()
            known, self._can_follow = addresses(), self._follows and prepare_middleware()
            self.nodes = list(build())
        self._known = known & addresses()
        for node in self.nodes:
            self.executor.add_node(node)

    def follow(self) -> None:
        """Join again if the host has an address that DDS lacks. The loss of one is only waited out."""
        roaming = [node for node in self.nodes if isinstance(node, RoamingNode)]
        if len(roaming) < len(self.nodes) or not (new := addresses() - self._known):
            return
        news, logger = (
            f"this host has a new address, {', '.join(sorted(ip for _, ip in new))}",
            get_logger("gne"),
        )
        if not self._can_follow:
            logger.error(f"{news}, which this build of Fast DDS cannot take up: restart the node")
            self._known |= new
            return
        logger.info(f"{news}: joining the network again")
        self.executor.shutdown()
        self.nodes = []
        for node in roaming:
            node.leave()
        rclpy.shutdown()

        def rejoin() -> list[RoamingNode]:
            for node in roaming:
                node.rejoin()
            return roaming

        self.join(rejoin)

    def close(self) -> None:
        if rclpy.ok():
            self._linger()
            self.executor.shutdown()
        for node in self.nodes:
            node.destroy_node()
        rclpy.try_shutdown()

    def _linger(self) -> None:
        """Let the players of an open fleet say that they leave and vote on that, and bridges hand over."""
        nodes: list[Any] = self.nodes
        departures = [node.depart for node in nodes if hasattr(node, "depart") and node.config.fleet]
        end, is_needed = time.monotonic() + LINGER, bool(departures)
        while is_needed and time.monotonic() < end:
            is_needed = sum(depart() for depart in departures) > 0
            crash.guarded(self.executor.spin_until_future_complete)(Future(), _GLANCE)


@contextmanager
def _started(build: Build, ros_args: Sequence[str], follows: bool = False) -> Iterator[_Ros]:
    with closing(_Ros(ros_args, follows)) as ros:
        ros.join(build)
        with crash.reporting_to(ros.nodes, lambda: stop(1)):
            yield ros


@contextmanager
def running(build: Build, ros_args: Sequence[str] = ()) -> Iterator[Executor]:
    """Start ROS, build the nodes and yield their executor; then take it all down. Signals are left alone."""
    with _started(build, ros_args) as ros:
        yield ros.executor


def spin(build: Build, ros_args: Sequence[str] = ()) -> int:
    """Run nodes until `stop(code)` and return that code, or until SIGINT or SIGTERM and return 0.

    An exception in a callback gives 1. Roaming nodes follow the host to a new address.
    """
    follows = os.environ.get("GNE_ROS_REJOIN") != "0"
    with _signals() as wait_for_signal, _started(build, ros_args, follows) as ros:
        codes: list[int] = []
        turn: Future = Future()
        stopped, rejoining = threading.Event(), threading.Lock()

        def finish(code: int) -> None:
            codes.append(code)
            if not turn.done():
                turn.set_result(None)

        def watch() -> None:
            if wait_for_signal() and not codes:
                with rejoining:
                    codes.append(0)
                    ros.executor.create_task(finish, 0)
                if not stopped.wait(_GRACE):
                    os.write(2, b"gne: a callback does not return; leaving without it\n")
                    os._exit(1)

        gc.freeze()  # what has been loaded stays: spare every collection the walk through it
        threading.Thread(target=watch, daemon=True).start()
        _endings.append(finish)
        try:
            while not codes:
                turn = Future()  # each wait may leave a callback on its future
                # Given no timeout, the events executor of rclpy 9.1.2 on PyPI hangs once it is idle.
                crash.guarded(ros.executor.spin_until_future_complete)(turn, _LOOK if follows else _LONG)
                with rejoining:
                    if follows and not codes:
                        ros.follow()
        finally:
            _endings.remove(finish)
            stopped.set()
            gc.unfreeze()
        return codes[0]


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
