"""Real processes over DDS, each group in a loopback domain of its own, and a node that watches them."""

import sys
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from typing import Any, Self

import psutil
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from benchmarks.games import scaled_cost
from gne_ros import msg, srv
from gne_ros.bringup.loopback import Loopback
from gne_ros.bringup.plan import plan_fleet
from gne_ros.bringup.supervisor import Supervisor
from gne_ros.game.game import Game
from gne_ros.nodes import wire
from gne_ros.protocol.messages import State

_BARE_NODE = "import rclpy; rclpy.init(); node = rclpy.create_node('bare'); print('up'); rclpy.spin(node)"


class Domain(ExitStack):
    """Processes, and the newest status of those that it `listens` to."""

    def __enter__(self) -> Self:
        loopback = self.enter_context(Loopback())
        loopback.adopt()
        self.supervisor = self.enter_context(Supervisor(loopback.environment()))
        context = rclpy.Context()
        rclpy.init(
            args=[],
            context=context,
            domain_id=loopback.domain,
            signal_handler_options=SignalHandlerOptions.NO,
        )
        self.callback(context.shutdown)
        self.node = rclpy.create_node("benchmark", context=context)
        self.callback(self.node.destroy_node)
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(self.node)
        self.callback(self._executor.shutdown)
        self.statuses: dict[str, Any] = {}
        self.opened: dict[int, float] = {}  # when each epoch was first heard of
        self._killed: set[str] = set()
        return self

    def listen(self, name: str) -> None:
        def keep(status: Any) -> None:
            self.statuses[name] = status
            self.opened.setdefault(status.epoch, time.perf_counter())

        self.node.create_subscription(msg.PlayerStatus, wire.topic("", name, "status"), keep, wire.LATCHED)

    def wait(self, condition: Callable[[], object], what: str, limit: float = 180) -> None:
        deadline = time.monotonic() + limit
        while not condition():
            for name in self.supervisor.exited().keys() - self._killed:
                raise RuntimeError(f"{name} ended: {self.supervisor.log(name)}")
            if time.monotonic() > deadline:
                raise RuntimeError(f"waited {limit:g} s in vain for {what}")
            self._executor.spin_once(timeout_sec=0.5)

    def idle(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        self.wait(lambda: time.monotonic() > end, "time to pass", seconds + 60)

    def kill(self, name: str) -> None:
        self._killed.add(name)
        self.supervisor.kill(name)

    def megabytes(self, name: str) -> float:
        return float(psutil.Process(self.supervisor.processes[name].pid).memory_info().rss / 1e6)

    def processor_seconds(self, names: Iterable[str]) -> dict[str, float]:
        return {
            name: sum(psutil.Process(self.supervisor.processes[name].pid).cpu_times()[:2]) for name in names
        }


class Fleet(Domain):
    """A process for each player, as `gne run` starts them. Only the first player is listened to."""

    def start(self, game: Game, monitor: bool = False) -> Self:
        self.game, self.first, self._solves = game, next(iter(game.players)), 0
        folder = self.supervisor.folder
        plan = plan_fleet(game, folder, output=folder / "record")
        for process in plan.processes if monitor else plan.players:
            self.supervisor.start(process.name, process.command())
        self.listen(self.first)
        self._change: Any = self.node.create_client(srv.Change, wire.topic("", self.first, "change"))
        return self

    def reach(self, state: State, after_epoch: int = -1) -> Any:
        def reached() -> bool:
            status = self.statuses.get(self.first)
            return bool(status and status.state == state and status.epoch > after_epoch)

        self.wait(reached, f"{self.first} to be {state.name.lower()}")
        return self.statuses[self.first]

    def change(self, values: Mapping[str, Any]) -> None:
        self.wait(self._change.service_is_ready, "the change service")
        reply = self._change.call_async(wire.change_request(values))
        self.wait(reply.done, "an answer to the change")
        if not (answer := reply.result()) or not answer.accepted:
            raise RuntimeError(f"the change was refused: {answer}")

    def solve_again(self) -> tuple[int, float]:
        """Rounds and seconds, after a large change of one player's cost, from its round 0 to its commit."""
        epoch = self.reach(State.CONVERGED).epoch
        self._solves += 1
        self.change(scaled_cost(self.game, self.first, 0.5 if self._solves % 2 else 1.5))
        status = self.reach(State.CONVERGED, epoch)
        return status.round, time.perf_counter() - self.opened[status.epoch]


def bare_node_megabytes() -> float:
    """The memory of a process with one rclpy node that has no topics of its own."""
    with Domain() as domain:
        domain.supervisor.start("bare", [sys.executable, "-P", "-c", _BARE_NODE])
        domain.wait(lambda: "up" in domain.supervisor.log("bare").split(), "the bare node")
        domain.idle(1)
        return domain.megabytes("bare")
