"""The `gne` command. Each subcommand is a module with `configure(parser)` and `main(args)`."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from gne_ros.cli.enclave import enclave_arguments
from gne_ros.game.errors import InputError, UserCodeError

_COMMANDS = (
    *("run", "solve", "check", "simulate", "split"),
    *("player", "robot", "monitor", "status", "remove", "report"),
)
_OLDEST_PYTHON = (3, 11)


def main(argv: Sequence[str] | None = None) -> int:
    """Exit code 0: converged or done; 1: ended otherwise; 2: bad input."""
    words = list(sys.argv[1:] if argv is None else argv)
    if sys.version_info < _OLDEST_PYTHON:  # colcon installs for whichever Python its ROS has
        return _refuse_python()
    split = words.index("--ros-args") if "--ros-args" in words else len(words)
    parser = argparse.ArgumentParser(
        prog="gne", description="Share a resource across a fleet, with no fixed coordinator."
    )
    parser.add_argument(
        "--version", action="version", version=f"gne {_version()}" if "--version" in words else ""
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name in words[:1] if words and words[0] in _COMMANDS else _COMMANDS:
        module = import_module(f"gne_ros.cli.{name}")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        command.set_defaults(main=module.main, takes_ros_args=False, enclave=None)
        module.configure(command)
    args = parser.parse_args(words[:split])
    args.ros_args = words[split:]
    if args.ros_args and not args.takes_ros_args:
        parser.error(f"gne {args.command} takes no --ros-args")
    args.ros_args += enclave_arguments(args.enclave)
    try:
        return int(args.main(args))
    except InputError as error:
        print(f"gne: {error}", file=sys.stderr)
        return 2
    except UserCodeError as error:
        print(f"gne: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("gne: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1


def _version() -> str:
    from importlib import metadata

    try:
        return metadata.version("gne_ros")
    except metadata.PackageNotFoundError:
        return "(not installed)"


def _refuse_python() -> int:
    from gne_ros.nodes import refuse_old_ros

    try:
        refuse_old_ros()
        raise InputError(f"Python {sys.version.split()[0]} is too old: gne_ros needs 3.11 or later")
    except InputError as error:
        print(f"gne: {error}", file=sys.stderr)
    return 2
