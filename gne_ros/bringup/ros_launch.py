"""What the launch files share: the common arguments, and a plan's process as a launch_ros Node.

Only launch files import this module, because only they can count on launch_ros.
"""

import atexit
import os
import shutil
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node

from gne_ros.bringup.plan import Process, join_namespace
from gne_ros.game.errors import InputError
from gne_ros.scenario.document import opened

_RESPAWN_DELAY = 2.0  # seconds
_PARAMETERS = "ros__parameters"
_NODES = ("gne_player", "gne_bridge")
_LEVELS = ("debug", "info", "warn", "error", "fatal")


def argument(name: str, description: str, default: str | bool | None = None) -> DeclareLaunchArgument:
    """Declare an argument. With no default it is required."""
    if isinstance(default, bool):
        return DeclareLaunchArgument(
            name,
            default_value=str(default).lower(),
            description=description,
            choices=["true", "false", "True", "False"],
        )
    return DeclareLaunchArgument(name, default_value=default, description=description)


def monitor_arguments() -> list[DeclareLaunchArgument]:
    return [
        argument("output", "Folder in which the monitor records the run. Empty: record nothing.", ""),
        argument(
            "exit_on_convergence",
            "End the launch once the solve has ended; with an error, unless it converged.",
            False,
        ),
    ]


class Launch:
    """The values of a launch file's arguments, and nodes that follow the common ones."""

    def __init__(self, values: dict[str, str]) -> None:
        self._values = values

    def text(self, name: str) -> str:
        return self._values[name]

    def flag(self, name: str) -> bool:
        return self._values[name].lower() == "true"

    def path(self, name: str) -> str:
        """The shell leaves a `~` after `:=` alone, so it is expanded here."""
        return os.path.expanduser(self._values[name])

    def parameter_files(self, name: str) -> list[str]:
        """The file that this argument names, if any. launch_ros would pass over a missing one."""
        if not self.text(name):
            return []
        with opened(self.path(name)) as top:
            _check_parameters(top.data)
            for key in top.data:
                if (node := key.lstrip("/")) in _NODES:  # ROS would pass over it in silence
                    raise InputError(f"this node is in the robot's namespace: write /**/{node}", key)
        return [os.path.abspath(self.path(name))]

    def count(self, name: str) -> int | None:
        value = self._values[name]
        if value and not (value.isdecimal() and int(value) > 0):
            raise InputError(f"expected a whole number above 0, got {value!r}", f"argument {name}")
        return int(value) if value else None

    def folder(self) -> Path:
        """A new folder that lasts as long as the launch."""
        folder = tempfile.mkdtemp(prefix="gne-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        return Path(folder)

    def node(
        self,
        process: Process,
        needed: bool = False,
        last: bool = False,
        parameters: Sequence[str] = (),
        home: Path | None = None,
    ) -> Node:
        """Run a process of the plan.

        The launch ends when a `last` process does, and fails if that one fails. It also fails when a `needed`
        process does and will not be respawned. `parameters` are files. A `home` takes the place of ROS_HOME,
        but for the logs.
        """
        respawn = self.flag("respawn") and not last

        def on_exit(event: Any, context: Any) -> list[Shutdown]:
            if context.is_shutdown:
                return []
            if event.returncode and (last or (needed and not respawn)):
                # An exception is the only way to a launch's exit code.
                raise RuntimeError(f"{process.name} ended with exit code {event.returncode}")
            return [Shutdown(reason=f"{process.name} has finished")] if last else []

        namespace = join_namespace(self.text("namespace"), process.namespace)
        if not self.text("namespace").startswith("/"):  # relative to what an including launch file has pushed
            namespace = namespace.lstrip("/")
        executable, *arguments = process.program
        if enclave := self.text("enclave"):
            arguments.append(f"--enclave={enclave}")
        return Node(
            executable=executable,
            arguments=arguments,
            exec_name=process.name,
            namespace=namespace or None,
            ros_arguments=[
                *("--log-level", self.text("log_level")),
                *("-p", f"use_sim_time:={self.text('use_sim_time').lower()}"),
            ],
            parameters=list(parameters) or None,
            additional_env={"ROS_HOME": str(home), "ROS_LOG_DIR": _log_folder()} if home else None,
            output="screen",
            respawn=respawn,
            respawn_delay=_RESPAWN_DELAY,
            on_exit=on_exit,
        )


def _log_folder() -> str:
    return os.environ.get("ROS_LOG_DIR") or os.path.join(os.environ.get("ROS_HOME") or "~/.ros", "log")


def _check_parameters(section: dict[str, Any], *outer: str) -> None:
    for key, value in section.items():
        if not isinstance(value, dict) or (key == _PARAMETERS and not outer):
            raise InputError(
                f"parameters go under a node's name, such as /**, and then `{_PARAMETERS}`", *outer, key
            )
        if key != _PARAMETERS:
            _check_parameters(value, *outer, key)


def describe(
    nodes: Callable[[Launch], Sequence[Node]], *arguments: DeclareLaunchArgument
) -> LaunchDescription:
    """A launch description with these arguments and the common ones, which starts what `nodes` returns."""
    common = [
        argument("namespace", "The fleet's namespace. Each player lives below it, under its own name.", ""),
        argument("enclave", "The SROS 2 enclave of every node that is started. Empty: ROS's default.", ""),
        argument("use_sim_time", "Stamp messages with the simulator's /clock.", False),
        argument("respawn", "Start a node again when its process ends.", False),
        DeclareLaunchArgument(
            "log_level",
            default_value="info",
            description="The least severity that the nodes log.",
            choices=[*_LEVELS, *map(str.upper, _LEVELS)],
        ),
    ]
    start = OpaqueFunction(function=lambda context: list(nodes(Launch(dict(context.launch_configurations)))))
    return LaunchDescription([*arguments, *common, start])
