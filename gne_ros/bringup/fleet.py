"""A running fleet with its robots, to be given orders and watched."""

import math
import os
import time
from collections.abc import Callable, Collection, Mapping
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, Self, TypeVar

from numpy.typing import ArrayLike

from gne_ros.bringup.loopback import Loopback
from gne_ros.bringup.plan import AnyPath, join_namespace
from gne_ros.bringup.robots import model_of, plan_loop
from gne_ros.bringup.supervisor import Supervisor
from gne_ros.game.arrays import vector
from gne_ros.game.errors import InputError
from gne_ros.game.game import Game
from gne_ros.nodes import require_ros
from gne_ros.protocol.messages import Equilibrium, State
from gne_ros.scenario.load import load

if TYPE_CHECKING:
    from gne_ros.nodes.robots.probe import Robot, Series

T = TypeVar("T")
Commit = dict[str, Equilibrium]

_REPEAT = 1.0  # seconds after which an order that shows no effect is sent again


class FleetError(AssertionError):
    """What was waited for did not happen, or a process died. The text says where every robot stands."""


class ProcessDied(FleetError):
    pass


class Fleet:
    """Starts the players, bridges and monitor of a scenario, and a simulator for each robot that is not real.

    With no `real` or `onboard` robot, DDS stays on loopback, in a domain of its own. Otherwise it joins
    the ROS network that the environment names. Robots set `apart` get a process for each node, for `kill`.
    """

    def __init__(
        self,
        scenario: Game | AnyPath,
        *,
        real: Collection[str] = (),
        onboard: Collection[str] = (),
        apart: Collection[str] = (),
        namespace: str = "",
        ros_args: Collection[str] = (),
        processes: int | None = None,
        output: AnyPath | None = None,
        timeout: float = 120.0,
    ) -> None:
        self.game = scenario if isinstance(scenario, Game) else load(os.fspath(scenario))
        self.model = model_of(self.game)
        self.timeout = timeout
        self._namespace, self._ros_args = join_namespace(namespace), tuple(ros_args)
        self._killed: set[str] = set()
        self._revisions: dict[str, tuple[int, int]] = {}
        self._new_bridges: dict[str, float] = {}  # when each was restarted
        self._limit = math.nan
        require_ros()
        from gne_ros.nodes.refusal import explained
        from gne_ros.nodes.robots.probe import Probe

        with ExitStack() as stack:
            stack.callback(_restore_environment, dict(os.environ))
            if not real and not onboard:
                stack.enter_context(Loopback()).adopt()
            self._supervisor = stack.enter_context(Supervisor())
            os.environ["ROS_LOG_DIR"] = str(self._supervisor.folder / "ros")
            plan = plan_loop(
                self.game, self._supervisor.folder / "fleet", real, onboard, processes, output, apart
            )
            self.files = plan.player_files
            self._processes = {process.name: process for process in plan.processes}
            with explained():
                self._probe = Probe(self._namespace, self.game.players, self.model)
            stack.callback(self._probe.close)
            for name in self._processes:
                self._start(name)
            self._stack = stack.pop_all()

    def close(self) -> None:
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    @property
    def robots(self) -> dict[str, "Robot"]:
        return self._probe.robots

    @property
    def load(self) -> "Series":
        """The sum of the power setpoints, after each that was heard."""
        return self._probe.load

    @property
    def first_slot(self) -> float | None:
        """The time.monotonic() at which the fleet's first slot began. Deadlines count from it."""
        return self._probe.first_slot

    def wait_until(
        self, condition: Callable[[], T | None], what: str = "", timeout: float | None = None
    ) -> T:
        """Return the first true value of `condition()`, or raise FleetError."""
        timeout = self.timeout if timeout is None else timeout
        end = time.monotonic() + timeout
        while not (value := condition()):
            for name, code in self._supervisor.exited().items():
                if name not in self._killed:
                    last_words = "\n".join(self._supervisor.log(name).splitlines()[-15:])
                    raise ProcessDied(f"the process {name} ended with code {code}:\n{last_words}")
            if time.monotonic() > end:
                raise FleetError(f"waited {timeout:g} s for {what or 'a condition'}\n{self.describe()}")
            time.sleep(0.02)
        return value

    def commit(self) -> Commit | None:
        """Every player's equilibrium, if all are of one commit and it reflects every input so far."""
        commit = {}
        for name, robot in self.robots.items():
            own, status = robot.equilibrium, robot.status
            if own is None or status is None or own.session != status.session:
                return None
            session, revision = self._revisions.get(name, (None, 0))
            if own.revision < max(
                float(robot.figures.get("revision", "inf")), revision * (session == own.session)
            ):
                return None
            commit[name] = own
        return commit if len({own.epoch for own in commit.values()}) == 1 else None

    def wait_for_commit(self, after: Commit | None = None, timeout: float | None = None) -> Commit:
        """Wait for `commit()`; with `after`, for another one than that."""

        def fresh() -> Commit | None:
            commit = self.commit()
            stale = commit and after and all(own.epoch == after[name].epoch for name, own in commit.items())
            return None if stale else commit

        return self.wait_until(fresh, "a commit", timeout)

    def arrived(self, within: float = 0.05) -> bool:
        """Whether every robot of a formation is this many metres, or fewer, from its place in the commit."""
        commit = self.commit()
        return commit is not None and all(
            robot.position and math.dist(robot.position.last, commit[name].x) <= within
            for name, robot in self.robots.items()
        )

    def change(self, name: str, values: Mapping[str, ArrayLike]) -> None:
        """Call a player's `gne/change`. Raises InputError if it refuses."""
        answer: Any = None
        again = 0.0

        def answered() -> Any:
            nonlocal answer, again
            if answer is None or (not answer.done() and time.monotonic() > again):
                answer, again = self._probe.request_change(name, values), time.monotonic() + 5 * _REPEAT
            return answer is not None and answer.done() and answer.result()

        response = self.wait_until(answered, f"{name} to answer a change")
        if not response.accepted:
            raise InputError(f"{name} refused the change: {response.reason}")
        self._revisions[name] = response.session, response.revision

    def set_goal(self, name: str, point: ArrayLike, yaw: float = 0.0) -> None:
        """Give a robot of a formation a goal of its own, and wait until its bridge has it."""
        self._require("formation")
        goal, robot = vector(point, 2, "point"), self.robots[name]
        self._insist(
            lambda: self._probe.send_goal(name, goal, yaw, self.game.settings[name]["frame"]),
            lambda: robot.figures.get("goal") == f"{goal[0]:.3f} {goal[1]:.3f}",
            f"{name} to take the goal",
        )

    def set_site_limit(self, watts: float) -> None:
        """Change the site limit, and wait until a bridge has it."""
        self._require("charging")
        self._limit = watts
        self._insist(
            lambda: self._probe.send_limit(watts), lambda: self._reported("limit"), f"a limit of {watts:g} W"
        )

    def wait_for_handover(self, timeout: float | None = None) -> float:
        """Return a time.monotonic() from which the last `set_site_limit` is certain to hold."""

        def ended() -> bool:
            # A new bridge may meet its peers before it meets the probe, whose `load` is stale until then.
            heard = (self.robots[name].setpoint.between(start) for name, start in self._new_bridges.items())
            return self._reported("ceiling") and all(heard)

        self.wait_until(ended, f"the handover to {self._limit:g} W", timeout)
        return time.monotonic()

    def kill(self, name: str, node: str) -> None:
        """kill -9 the player, bridge or simulator of a robot that was set apart."""
        self._killed.add(process := self._process(name, node))
        self._supervisor.kill(process)
        if node == "bridge":
            self.robots[name].figures = {}

    def restart(self, name: str, node: str) -> None:
        """Start such a node anew, with no memory."""
        self.kill(name, node)
        self._start(self._process(name, node))
        if node == "bridge":
            self._new_bridges[name] = time.monotonic()

    def logs(self) -> str:
        return "\n".join(f"--- {name}\n{self._supervisor.log(name)}" for name in self._processes)

    def describe(self) -> str:
        """One line on each robot."""
        lines = []
        for name, robot in self.robots.items():
            player = "not heard"
            if status := robot.status:
                player = f"{State(status.state).name.lower()} in epoch {status.epoch} {status.detail}".strip()
            figures = "".join(f", {key} {value}" for key, value in robot.figures.items())
            lines.append(f"{name}: player {player}; bridge {robot.report.last or 'not heard'}{figures}")
        return "\n".join(lines)

    def _reported(self, figure: str) -> bool:
        values = (float(robot.figures.get(figure, "nan")) for robot in self.robots.values())
        return any(math.isclose(value, self._limit, rel_tol=1e-8) for value in values)

    def _start(self, process: str) -> None:
        self._supervisor.start(process, self._processes[process].command(self._namespace, self._ros_args))
        self._killed.discard(process)

    def _process(self, name: str, node: str) -> str:
        if f"{name}-{node}" not in self._processes:
            raise InputError(f"{name} has no {node} in a process of its own: start the fleet with it `apart`")
        return f"{name}-{node}"

    def _require(self, model: str) -> None:
        if self.model != model:
            raise InputError(f"this needs a {model} scenario, and {self.game.name!r} is none")

    def _insist(self, send: Callable[[], None], taken: Callable[[], object], what: str) -> None:
        """An order that is published before its listener has been discovered is lost, so it is repeated."""
        again = 0.0

        def attempt() -> object:
            nonlocal again
            if time.monotonic() >= again:
                again = time.monotonic() + _REPEAT
                send()
            return taken()

        self.wait_until(attempt, what)


def _restore_environment(saved: dict[str, str]) -> None:
    for key in os.environ.keys() - saved.keys():
        del os.environ[key]
    os.environ.update(saved)
