"""Run a player's node from its file, or several in one process."""

import argparse
from pathlib import Path

from gne_ros.cli.batch import run_as_batch
from gne_ros.cli.enclave import add_enclave
from gne_ros.game.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE", help="a player's file, from `gne split`"
    )
    parser.add_argument(
        "--lean", action="store_true", help="offer no lifecycle or parameter services, to speed up discovery"
    )
    parser.add_argument(
        "--batch",
        action="store_true",
        help="never interrupt another process: faster where many share few cores",
    )
    add_enclave(parser)
    parser.epilog = "ROS arguments may follow: --ros-args -r __ns:=/my_fleet -p autostart:=false"
    parser.set_defaults(takes_ros_args=True)


def main(args: argparse.Namespace) -> int:
    if args.batch:
        run_as_batch()
    from gne_ros.nodes import require_ros
    from gne_ros.scenario.parts import load_player

    configs = [load_player(file) for file in args.files]
    files: dict[str, Path] = {}
    for config, file in zip(configs, args.files, strict=True):
        name = config.player.name
        if name in files:
            raise InputError(f"{files[name]} and {file} are both for the player {name}: give one")
        files[name] = file
    require_ros()
    from gne_ros.nodes.player import player_nodes
    from gne_ros.nodes.spin import spin

    return spin(lambda: player_nodes(configs, args.ros_args, args.lean), args.ros_args)
