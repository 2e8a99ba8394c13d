"""Write one file for each player, holding only what it may know, and one for the monitor."""

import argparse
from pathlib import Path


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", help="a scenario file, or the name of a shipped one")
    parser.add_argument("folder", type=Path, metavar="DIR", help="where to write; made if it is missing")


def main(args: argparse.Namespace) -> int:
    from gne_ros.scenario.load import load
    from gne_ros.scenario.split import split

    files = split(load(args.scenario), args.folder)
    for path in (*files.players.values(), files.monitor):
        print(path)
    print(f"\nStart a player with `gne player FILE`, the monitor with `gne monitor {files.monitor.name}`.")
    for note in files.notes:
        print(note)
    return 0
