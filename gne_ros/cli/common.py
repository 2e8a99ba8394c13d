"""What the commands that solve a scenario have in common: their flags, and how they print a result."""

import argparse
import json
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING

from gne_ros.game.errors import InputError
from gne_ros.game.result import Result
from gne_ros.game.solver import METHODS

if TYPE_CHECKING:
    from gne_ros.game.game import Game

_MOST_LINES = 100
_SOLVER_FLAGS = ("method", "tolerance", "absolute_tolerance", "max_rounds")


def add_tolerance_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--tolerance", type=float, help="relative; an entry may be off by 10 times as much")
    parser.add_argument(
        "--absolute-tolerance", type=float, metavar="E", help="how far an entry may be off, in its own units"
    )


def add_solver_arguments(parser: argparse.ArgumentParser, output: bool = True) -> None:
    parser.add_argument("scenario", help="a scenario file, or the name of a shipped one")
    parser.add_argument("--method", choices=METHODS, help="default: the scenario's, else auto")
    add_tolerance_arguments(parser)
    parser.add_argument("--max-rounds", type=float, metavar="K", help="give up after K rounds")
    parser.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
    if output:
        parser.add_argument("--output", type=Path, metavar="DIR", help="record the run in this folder")


def load_game(args: argparse.Namespace) -> "Game":
    """The scenario, with the command line's settings over its own."""
    from gne_ros.scenario.load import load

    with redirect_stdout(sys.stderr):  # what a user's module prints must not spoil --json
        game = load(args.scenario)
    try:
        return game.with_solver(**{key: getattr(args, key) for key in _SOLVER_FLAGS})
    except InputError as error:
        raise InputError(error.cause, f"--{error.key[-1]}".replace("_", "-")) from None


def print_result(result: Result, as_json: bool, **more: object) -> int:
    """Print the result, with `more` as further JSON keys, and return the exit code."""
    if as_json:
        print(json.dumps(result.to_dict() | more, allow_nan=False))
    else:
        heading = "equilibrium" if result.converged else "last iterate (not an equilibrium)"
        decisions = [(name, "  ".join(f"{v:.6g}" for v in x)) for name, x in result.decisions.items()]
        print_table(("player", heading), decisions)
        columns = (result.use, result.bounds, result.multipliers)
        rows = [(row, *(f"{c[row]:.6g}" if row in c else "" for c in columns)) for row in result.multipliers]
        print_table(("constraint", "use", "bound", "price"), rows)
        print(
            f"{result.status} after {result.rounds} rounds of {result.method}; "
            f"KKT residual {result.residual:.1e}"
        )
        if result.detail:
            print(result.detail)
    return 0 if result.converged else 1


def print_table(header: tuple[str, ...], rows: list) -> None:
    if not rows:
        return
    lines = [header, *([c if c.isprintable() else repr(c) for c in row] for row in rows[:_MOST_LINES])]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("   ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())
    if len(rows) > _MOST_LINES:
        print(f"... and {len(rows) - _MOST_LINES} more; --json prints them all")
    print()
