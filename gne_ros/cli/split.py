"""Write one file for each player, holding only what it may know, and one for the monitor."""

import argparse
from pathlib import Path


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", help="a scenario file, or the name of a shipped one")
    parser.add_argument("folder", type=Path, metavar="DIR", help="where to write; made if it is missing")
    parser.add_argument(
        "--policy",
        metavar="NAMESPACE",
        help="also write an SROS 2 policy for the fleet in this namespace; / is the root",
    )


def main(args: argparse.Namespace) -> int:
    from gne_ros.bringup.plan import join_namespace
    from gne_ros.scenario.load import load
    from gne_ros.scenario.split import split

    namespace = None if args.policy is None else join_namespace(args.policy)
    files = split(load(args.scenario), args.folder, secure_in=namespace)
    for path in filter(None, (*files.players.values(), files.monitor, files.policy)):
        print(path)
    print(f"\nStart a player with `gne player FILE`, the monitor with `gne monitor {files.monitor.name}`.")
    if files.policy:
        print(f"Make the keys with `ros2 security generate_artifacts -k keys -p {files.policy.name}`.")
    for note in files.notes:
        print(note)
    return 0
