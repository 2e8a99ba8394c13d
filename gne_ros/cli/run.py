"""Run a scenario as ROS 2 nodes on this machine, and print the equilibrium."""

import argparse

from gne_ros.cli import common
from gne_ros.game.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    common.add_solver_arguments(parser)
    parser.add_argument("--processes", type=int, metavar="P", help="pack the players into P processes")
    parser.add_argument(
        "--patience",
        type=float,
        metavar="SECONDS",
        help="end as stalled after this long without a new round; default: 30, and more at the start",
    )
    parser.add_argument(
        "--robots",
        action="store_true",
        help="close the loop with simulated robots; for charging and formation scenarios",
    )


def main(args: argparse.Namespace) -> int:
    from gne_ros.bringup.loopback import Loopback
    from gne_ros.bringup.terminal import stdout_to_stderr
    from gne_ros.nodes import require_ros

    for flag in ("processes", "patience"):
        if getattr(args, flag) is not None and not getattr(args, flag) > 0:
            raise InputError(f"must be above 0, found {getattr(args, flag)}", f"--{flag}")
    with Loopback() as loopback:
        loopback.adopt()  # first: ROS picks its middleware as soon as anything imports it
        with stdout_to_stderr():
            game = common.load_game(args)
            require_ros()
        if args.robots:
            from gne_ros.cli.robot import run_loop

            return run_loop(game, args)
        from gne_ros.bringup.local import run

        with stdout_to_stderr():
            result = run(game, loopback, args.processes, args.output, args.patience)
    return common.print_result(result, args.json)
