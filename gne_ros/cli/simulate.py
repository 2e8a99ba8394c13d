"""Try a scenario under loss, delay, partitions and restarts, in virtual time and without ROS."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout

from gne_ros.cli.common import add_solver_arguments, load_game, print_result
from gne_ros.game.errors import InputError
from gne_ros.simulation.faults import Faults

_FAULTS = {
    "loss": ("P", "chance that a delivery is lost, such as 0.2"),
    "packet_loss": ("P", "chance that a packet is lost; a message needs all of its own"),
    "packet_size": ("BYTES", f"the most in one packet, with its headers; default {Faults.packet_size}"),
    "burst": (
        "SECONDS",
        "how long a link goes on losing packets, on average; by default each is lost by itself",
    ),
    "bandwidth": ("BIT/S", "of one channel that all players share, such as 6e6; by default unlimited"),
    "delay": ("SECONDS", "delay of every delivery"),
    "jitter": ("SECONDS", "up to this much further delay, which reorders messages"),
    "duplicates": ("P", "chance that a delivery arrives twice"),
    "partitions": ("N", "partitions, each of which heals"),
    "kills": ("N", "kills; the player returns with no memory but an open fleet's file"),
    "joins": ("N", "players of an open fleet that start only later"),
    "leaves": ("N", "players of an open fleet that are stopped on purpose, for good"),
    "deaths": ("N", "players of an open fleet that are killed, for good"),
    "drift": ("PART", "each clock runs fast or slow by up to this part, such as 0.01"),
    "duration": (
        "SECONDS",
        "when the faults end; by default never, with the outages in the first 10 s. "
        "An open fleet counts from its first solve's end",
    ),
    "seed": ("N", "seed of the fault schedule"),
}


def _flag(key: object) -> str:
    return f"--{key}".replace("_", "-")


def configure(parser: argparse.ArgumentParser) -> None:
    add_solver_arguments(parser, output=False)
    for key, (metavar, description) in _FAULTS.items():
        default = getattr(Faults, key)
        parser.add_argument(
            _flag(key), type=type(default), default=default, metavar=metavar, help=description
        )


def main(args: argparse.Namespace) -> int:
    from gne_ros.simulation.faulty import simulate
    from gne_ros.simulation.open_faulty import OpenSimulated

    with _as_flags():
        faults = Faults(**{key: getattr(args, key) for key in _FAULTS})
    game = load_game(args)
    with redirect_stdout(sys.stderr), _as_flags():
        result = simulate(game, faults)
    code = print_result(result, args.json)
    if not args.json:
        print(
            f"virtual time {result.seconds:.2f} s; deliveries {result.deliveries}; "
            f"epochs {result.epochs}; commits {result.commits}; "
            f"packets {result.packets}; bytes {result.bytes}"
        )
        if isinstance(result, OpenSimulated):
            refusals = (f"{name} is refused: {why}" for name, why in result.refused.items())
            for line in (*result.attendance.lines(), *refusals):
                print(line)
    return code


@contextmanager
def _as_flags() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if error.key and error.key[0] in _FAULTS:
            raise InputError(error.cause, _flag(error.key[0])) from None
        raise
