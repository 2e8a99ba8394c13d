"""Which process runs what. `gne run`, the launch files and the test kit all start a fleet from these."""

import os
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from gne_ros.game.errors import InputError

if TYPE_CHECKING:
    from gne_ros.game.game import Game

AnyPath = str | os.PathLike[str]

_MOST_MANAGED = 32  # players; beyond, their lifecycle and parameter services would swamp discovery
_NAMESPACE = re.compile(r"(/[A-Za-z_][A-Za-z0-9_]*)*")


@dataclass(frozen=True)
class Process:
    """A Python module to run, its arguments, and its ROS namespace relative to the fleet's."""

    name: str
    arguments: tuple[str, ...]
    namespace: str = ""
    module: str = "gne_ros"

    @property
    def program(self) -> list[str]:
        """The command without ROS arguments. -P keeps the working folder off the import path."""
        return [sys.executable, "-P", "-m", self.module, *self.arguments]

    def command(self, fleet_namespace: str = "", ros_args: Sequence[str] = ()) -> list[str]:
        namespace = join_namespace(fleet_namespace, self.namespace)
        return [*self.program, "--ros-args", "-r", f"__ns:={namespace}", *ros_args]


@dataclass(frozen=True)
class Plan:
    players: tuple[Process, ...]
    monitor: Process
    player_files: dict[str, Path]
    monitor_file: Path

    @property
    def processes(self) -> tuple[Process, ...]:
        return (self.monitor, *self.players)


def join_namespace(*parts: str) -> str:
    """An absolute ROS namespace, from parts with or without slashes."""
    joined = "".join(f"/{part.strip('/')}" for part in parts if part.strip("/"))
    if not _NAMESPACE.fullmatch(joined):
        raise InputError(
            f"ROS cannot use {joined!r}: each part takes ASCII letters, digits and _, and no digit first",
            "namespace",
        )
    return joined or "/"


def player_process(
    files: Sequence[AnyPath], names: Sequence[str] = (), lean: bool = False, batch: bool = False
) -> Process:
    """One process for the players of these files.

    A lone player whose name is given is put into its own namespace outright, which is right even in a fleet
    that bears the same name.
    """
    arguments = (
        "player",
        *(str(Path(file).absolute()) for file in files),
        *["--lean"] * lean,
        *["--batch"] * batch,
    )
    if len(names) == 1:
        return Process(names[0], arguments, namespace=names[0])
    return Process(f"{names[0]}-{names[-1]}" if names else "gne-player", arguments)


def monitor_process(
    file: AnyPath, output: AnyPath | None = None, exit_on_convergence: bool = False
) -> Process:
    arguments = ["monitor", str(Path(file).absolute())]
    if output:
        arguments += ["--output", str(Path(output).absolute())]
    if exit_on_convergence:
        arguments.append("--exit-on-convergence")
    return Process("gne-monitor", tuple(arguments))  # the hyphen keeps it apart from any player's name


def pack(names: Sequence[str], processes: int | None) -> list[Sequence[str]]:
    """Runs of nearly equal length, one for each process. Players listed together tend to be neighbours."""
    if processes is not None and processes < 1:
        raise InputError(f"must be at least 1, found {processes}", "processes")
    count = min(processes or len(names), len(names))
    return [names[k * len(names) // count : (k + 1) * len(names) // count] for k in range(count)]


def plan_fleet(
    game: "Game",
    folder: AnyPath,
    processes: int | None = None,
    output: AnyPath | None = None,
    exit_on_convergence: bool = False,
) -> Plan:
    """Write the nodes' files into `folder`, and pack the players into `processes`: by default, one each."""
    from gne_ros.scenario.split import split

    groups = pack(list(game.players), processes)
    files = split(game, Path(folder), portable=False)
    lean, batch = len(game.players) > _MOST_MANAGED, len(groups) > len(os.sched_getaffinity(0))
    return Plan(
        players=tuple(
            player_process([files.players[name] for name in group], group, lean, batch) for group in groups
        ),
        monitor=monitor_process(files.monitor, output, exit_on_convergence),
        player_files=dict(files.players),
        monitor_file=files.monitor,
    )
