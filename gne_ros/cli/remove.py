"""Tell an open fleet that a silent player is gone, so that nothing is reserved for it any more."""

import argparse
import sys

from gne_ros.cli.enclave import add_enclave
from gne_ros.game.errors import InputError
from gne_ros.game.player import check_name


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="a player whose robot is sure to use nothing")
    parser.add_argument("--namespace", default="/", metavar="NS", help="the fleet's namespace; default: /")
    parser.add_argument(
        "--timeout",
        type=float,
        default=30.0,
        metavar="SECONDS",
        help="try for this long at most; default: 30",
    )
    add_enclave(parser)


def main(args: argparse.Namespace) -> int:
    from gne_ros.bringup.plan import join_namespace
    from gne_ros.bringup.terminal import stdout_to_stderr
    from gne_ros.nodes import require_ros

    namespace = join_namespace(args.namespace)
    check_name(args.name, "NAME")
    if not args.timeout > 0:
        raise InputError(f"must be above 0, found {args.timeout:g}", "--timeout")
    require_ros()
    from gne_ros.nodes.removal import RemovalNode
    from gne_ros.nodes.spin import spin
    from gne_ros.nodes.standing import listed

    built: list[RemovalNode] = []

    def build() -> list[RemovalNode]:
        built.append(RemovalNode(namespace, args.name, args.timeout))
        return built

    with stdout_to_stderr():
        spin(build, ["--ros-args", "--disable-external-lib-logs", *args.ros_args])
    (node,) = built
    if not node.complete:
        raise KeyboardInterrupt
    if node.trouble or not node.members:
        print(f"gne: {args.name} is not removed after {args.timeout:g} s: {node.trouble}", file=sys.stderr)
        return 1
    absent = [absentee.name for absentee in node.members.absent]
    fleet = f"its members are {listed(node.members.members)}" + f", and {listed(absent)} absent" * bool(
        absent
    )
    if not node.was_listed:
        raise InputError(f"the fleet has no player {args.name}: {fleet}")
    print(f"{args.name} is removed from the fleet: {fleet}")
    return 0
