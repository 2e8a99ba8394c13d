"""Run a robot's player and bridge from its file, or a simulated robot."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from gne_ros.cli.enclave import add_enclave
from gne_ros.game.errors import InputError

if TYPE_CHECKING:
    from gne_ros.game.game import Game

_PARTS = ("player", "bridge", "simulator")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE", help="a robot's file, from `gne split`"
    )
    parser.add_argument(
        "--nodes",
        default="player,bridge",
        metavar="LIST",
        help=f"which of {', '.join(_PARTS)} to run, with commas between; default: player,bridge",
    )
    add_enclave(parser)
    parser.epilog = "ROS arguments may follow: --ros-args -r __ns:=/my_fleet -r odom:=odometry/global"
    parser.set_defaults(takes_ros_args=True)


def main(args: argparse.Namespace) -> int:
    from gne_ros.nodes import require_ros
    from gne_ros.scenario.robot import load_robot

    parts = [part.strip() for part in args.nodes.split(",")]
    for part in parts:
        if part not in _PARTS:
            raise InputError(f"expected {', '.join(_PARTS)}; found {part!r}", "--nodes")
    robots = [load_robot(file) for file in args.files]
    names = [robot.config.player.name for robot in robots]
    for name, file in zip(names, args.files, strict=True):
        if names.count(name) > 1:
            raise InputError(f"{file} is one of several files for the robot {name}: give one")
    require_ros()
    from gne_ros.nodes.robots.assembly import robot_nodes
    from gne_ros.nodes.spin import spin

    return spin(lambda: robot_nodes(robots, parts, args.ros_args), args.ros_args)


def run_loop(game: "Game", args: argparse.Namespace) -> int:
    """`gne run --robots`. The exit code is 0 only if every robot has arrived, or was charged in time."""
    from gne_ros.bringup.loop import close_loop
    from gne_ros.cli.common import print_result, print_table

    result, robots = close_loop(game, args)
    late = [name for name, figures in robots.items() if not figures["done"]]
    if args.json or not robots:
        return print_result(result, args.json, robots=robots) or int(bool(late))
    keys = [key for key in next(iter(robots.values())) if key != "done"]
    rows = [
        (name, *("never" if f[key] is None else str(f[key]) for key in keys)) for name, f in robots.items()
    ]
    print_table(("robot", *keys), rows)
    if late:
        print(f"{'not in the fleet' if 'distance' in keys else 'not charged in time'}: {', '.join(late)}")
    else:
        print("every robot has arrived" if "distance" in keys else "every robot was charged in time")
    return int(bool(late) or not result.converged)
