"""A running fleet with its robots, to be given orders and watched."""

import math
import os
import signal
import time
from collections.abc import Callable, Collection, Mapping
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, Self, TypeVar

from numpy.typing import ArrayLike

from gne_ros.bringup.loopback import Loopback
from gne_ros.bringup.plan import AnyPath, join_namespace
from gne_ros.bringup.robots import check_robot, model_of, plan_loop, plan_newcomer
from gne_ros.bringup.supervisor import Supervisor
from gne_ros.game.arrays import vector
from gne_ros.game.errors import InputError
from gne_ros.game.game import Game
from gne_ros.nodes import require_ros
from gne_ros.protocol.membership.telling import REFUSED
from gne_ros.protocol.messages import Absentee, Equilibrium, PlayerStatus, State
from gne_ros.scenario.load import load
from gne_ros.scenario.split import split

if TYPE_CHECKING:
    from gne_ros.nodes.robots.probe import Robot, Series

T = TypeVar("T")
Commit = dict[str, Equilibrium]

_REPEAT = 1.0  # seconds after which an order that shows no effect is sent again
_NODES = ("player", "bridge", "simulator")


class FleetError(AssertionError):
    """What was waited for did not happen, or a process died. The text says where every robot stands."""


class ProcessDied(FleetError):
    pass


class Fleet:
    """Starts the players, bridges and monitor of a scenario, and a simulator for each robot that is not real.

    With no `real` or `onboard` robot, DDS stays on loopback, in a domain of its own. Otherwise it joins
    the ROS network that the environment names. Robots set `apart` get a process for each node, for `kill`.
    In an open fleet, those `away` start only when they `join`.
    """

    def __init__(
        self,
        scenario: Game | AnyPath,
        *,
        real: Collection[str] = (),
        onboard: Collection[str] = (),
        apart: Collection[str] = (),
        away: Collection[str] = (),
        namespace: str = "",
        ros_args: Collection[str] = (),
        processes: int | None = None,
        output: AnyPath | None = None,
        timeout: float = 120.0,
    ) -> None:
        self.game = _game(scenario)
        self.model = model_of(self.game)
        self.timeout = timeout
        self._namespace, self._ros_args = join_namespace(namespace), tuple(ros_args)
        self._killed: set[str] = set()
        self._revisions: dict[str, tuple[int, int]] = {}
        self._new_bridges: dict[str, float] = {}  # when each was restarted
        self._real, self._onboard, self._apart = real, onboard, apart
        self._away = set(away)  # those whose player has been stopped, or not yet started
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
                self.game, self._supervisor.folder / "fleet", real, onboard, processes, output, apart, away
            )
            self.files = plan.player_files
            self._processes = {process.name: process for process in plan.processes}
            with explained():
                self._probe = Probe(self._namespace, self.game.players, self.model, bool(self.game.fleet))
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
    def members(self) -> list[str]:
        """The robots that take part: in a fixed fleet, all."""
        heard = self._probe.members
        return list(heard.members if heard else () if self.game.fleet else self.robots)

    @property
    def absent(self) -> dict[str, Absentee]:
        """Those that an open fleet goes on without, with their `rule`, and what is `reserved` for them."""
        heard = self._probe.members
        return {absentee.name: absentee for absentee in (heard.absent if heard else ())}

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
        """Every member's equilibrium, if all are of one commit and it reflects every input so far."""
        commit, members = {}, self.members
        if self.game.fleet and not self._has_followed(members):
            return None
        for name in members:
            robot = self.robots[name]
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

    def _has_followed(self, members: list[str]) -> bool:
        """Whether those that run are the members and have committed, or have been turned away."""
        heard = self._probe.members

        def is_settled(name: str, robot: "Robot") -> bool:
            own, status = robot.equilibrium, robot.status
            if name in self._away or not status:
                return name in self._away and name not in members
            if name not in members:
                return bool(heard and is_turned_away(status, heard.game))
            return bool(own and (status.state, status.epoch) == (State.CONVERGED, own.epoch))

        return {*members} <= self.robots.keys() and all(is_settled(*each) for each in self.robots.items())

    def wait_for_commit(self, after: Commit | None = None, timeout: float | None = None) -> Commit:
        """Wait for `commit()`; with `after`, for another one than that."""

        def fresh() -> Commit | None:
            commit = self.commit()
            epochs = [{own.epoch for own in (each or {}).values()} for each in (commit, after)]
            return None if epochs[0] == epochs[1] else commit

        return self.wait_until(fresh, "a commit", timeout)

    def arrived(self, within: float = 0.05) -> bool:
        """Whether every member of a formation is this many metres, or fewer, from its place in the commit."""
        commit = self.commit()
        return commit is not None and all(
            (position := self.robots[name].position) and math.dist(position.last, own.x) <= within
            for name, own in commit.items()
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
            lambda: self._probe.send_goal(name, goal, yaw, next(iter(self.game.settings.values()))["frame"]),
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

    def join(self, name: str, scenario: Game | AnyPath | None = None) -> None:
        """Start a robot that is away from an open fleet. With a `scenario`, its file is split from that."""
        self._require_open()
        if name in self._onboard or (name in self.robots and name not in self._away):
            raise InputError(f"{name} is running already")
        if scenario is not None:
            check_robot(name, (game := _game(scenario)).players, "name")
            self._require(model_of(game))
            self.files[name] = split(game, self._supervisor.folder / f"for-{name}", portable=False).players[
                name
            ]
        check_robot(name, self.files, "name")
        if name not in self.robots:
            self.wait_until(self._probe.add(name).done, f"the probe to listen to {name}")
        if self._planned(name):
            self.kill(name)
        apart = name in self._apart or f"{name}-player" in self._processes
        for process in plan_newcomer(name, self.files[name], name in self._real, apart):
            self._processes[process.name] = process
            self._start(process.name)
        self._away.discard(name)

    def leave(self, name: str) -> None:
        """Stop a robot of an open fleet on purpose, as when it drives off."""
        self._require_open()
        processes = [process for process in self._own_processes(name) if process not in self._killed]
        self._killed.update(processes)
        nodes = [process for process in processes if not process.endswith("-simulator")]
        for process in nodes:
            self._supervisor.processes[process].send_signal(signal.SIGINT)
        self.wait_until(lambda: self._supervisor.exited().keys() >= {*nodes}, f"{name} to stop")
        self.kill(name)

    def remove(self, name: str) -> None:
        """As `gne remove`: wait until nothing is reserved any more for a robot that has left or died."""
        self._require_open()
        check_robot(name, self.robots, "name")
        if name not in self._away and name not in self._onboard:
            raise InputError(f"{name} is running: let it leave, or kill it, first")
        self._insist(
            lambda: self._probe.send_removal(name),
            lambda: self.members and name not in (*self.members, *self.absent),
            f"{name} to be removed",
        )

    def kill(self, name: str, node: str = "") -> None:
        """kill -9 the player, bridge or simulator of a robot that was set apart; or else the whole robot."""
        processes = [self._process(name, node)] if node else self._own_processes(name)
        self._killed.update(processes)
        for process in processes:
            self._supervisor.kill(process)
        robot = self.robots[name]
        if node in ("", "bridge"):
            robot.figures = {}
            self._new_bridges.pop(name, None)
        if node in ("", "player") and self.game.fleet:
            self._away.add(name)
            robot.status = None
        if not node and robot.setpoint.last and name not in self._real:
            robot.setpoint.note(0.0)  # nothing is left to draw it

    def restart(self, name: str, node: str) -> None:
        """Start such a node anew, with no memory but an open fleet's file."""
        self.kill(name, node)
        self._start(self._process(name, node))
        if node == "bridge":
            self._new_bridges[name] = time.monotonic()
        elif node == "player":
            self._away.discard(name)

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

    def _planned(self, name: str) -> list[str]:
        return [process for node in (*_NODES, "robot") if (process := f"{name}-{node}") in self._processes]

    def _own_processes(self, name: str) -> list[str]:
        check_robot(name, self.robots, "name")
        if f"{name}-robot" not in self._processes:
            for node in _NODES[: 2 if name in self._real else 3]:
                self._process(name, node)
        return self._planned(name)

    def _require_open(self) -> None:
        if not self.game.fleet:
            raise InputError(f"this needs an open fleet, and the scenario {self.game.name!r} has no `fleet:`")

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


def is_turned_away(status: PlayerStatus, game: str) -> bool:
    """Of one that is no member. Being stalled does not show that: any is, until it has heard the members."""
    return status.game != game or status.detail.startswith(REFUSED) or status.state == State.FAILED


def _game(scenario: Game | AnyPath) -> Game:
    return scenario if isinstance(scenario, Game) else load(os.fspath(scenario))


def _restore_environment(saved: dict[str, str]) -> None:
    for key in os.environ.keys() - saved.keys():
        del os.environ[key]
    os.environ.update(saved)
