"""Draw recorded runs as one self-contained page and its figures."""

import argparse
import sys
from pathlib import Path

from gne_ros.game.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "runs",
        nargs="+",
        type=Path,
        metavar="RUN_DIR",
        help="a folder given to --output, or one run-NNN in it; several runs are compared",
    )
    parser.add_argument(
        "--output", type=Path, metavar="DIR", help="where to write; default: the first RUN_DIR"
    )
    parser.add_argument(
        "--paper",
        action="store_true",
        help="first run the paper's experiment, both algorithms and auto, and record it in RUN_DIR",
    )


def main(args: argparse.Namespace) -> int:
    from gne_ros.record.reader import find, read
    from gne_ros.report.page import MOST_EPOCHS, MOST_RUNS, write_report

    paths = _run_paper(args.runs) if args.paper else [path for folder in args.runs for path in find(folder)]
    paths = list({path.resolve(): path for path in paths}.values())
    if len(paths) > MOST_RUNS:
        print(
            f"gne: comparing the last {MOST_RUNS} of {len(paths)} runs; name a run to see it", file=sys.stderr
        )
    records = [read(path, MOST_EPOCHS) for path in paths[-MOST_RUNS:]]
    first = args.runs[0]
    page = write_report(records, args.output or (first.parent if first.is_file() else first))
    if args.paper:
        from gne_ros.report.paper import headline

        (page.parent / "figures" / "paper.svg").write_bytes(headline(records))
    print(page)
    return 0


def _run_paper(folders: list[Path]) -> list[Path]:
    from gne_ros.report.paper import experiment
    from gne_ros.scenario.load import load

    if len(folders) > 1:
        raise InputError(f"--paper records into one folder, and {len(folders)} were given")
    paths = []
    for path, result in experiment(load("cournot20"), folders[0]):
        print(f"{result.method}: {result.status} after {result.rounds:,} rounds", file=sys.stderr)
        paths.append(path)
    return paths
