"""Solve a scenario in one process, without ROS."""

import argparse
import gc
import sys
from contextlib import redirect_stdout

from gne_ros.cli.common import add_solver_arguments, load_game, print_result

_COLLECT_AFTER = 100_000  # allocations. At Python's 700, a large game is searched for cycles again and again


def configure(parser: argparse.ArgumentParser) -> None:
    add_solver_arguments(parser)


def main(args: argparse.Namespace) -> int:
    gc.set_threshold(_COLLECT_AFTER)
    from gne_ros.record.writer import Recorder
    from gne_ros.simulation.perfect import solve

    game = load_game(args)
    with redirect_stdout(sys.stderr):
        if args.output:
            with Recorder(args.output, game.topology()) as recorder:
                result = solve(game, watch=recorder.add)
                recorder.finish(result)
        else:
            result = solve(game)
    return print_result(result, args.json)
