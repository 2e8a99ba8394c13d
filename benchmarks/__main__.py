"""Measure gne_ros beside its alternatives, and print Markdown tables."""

import argparse
import sys
import time
from pathlib import Path

from benchmarks import child, tables

# Each is a module whose `measure(quick)` returns Markdown.
SECTIONS = (
    *("rounds", "warm", "rate", "player", "fleets", "scale", "release", "central", "estimate"),
    *("field", "sweeps", "changes", "traffic", "totals", "loss", "radio"),
    *("open_fleet", "open_site", "membership"),
)
_LONGEST = 4 * 3600  # seconds for a section
PAGE = Path(__file__).resolve().parents[1] / "docs" / "figures.md"


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"any of {', '.join(SECTIONS)}; default: all"
    )
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--write", action="store_true", help="also put the tables into docs/figures.md")
    mode.add_argument("--quick", action="store_true", help="small sizes and few repeats, to see that it runs")
    args = parser.parse_args()
    if unknown := [name for name in args.names if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]!r}; choose from {', '.join(SECTIONS)}")

    failures = 0
    for name in args.names or SECTIONS:
        print(f"## {name}\n", flush=True)
        start = time.monotonic()
        try:
            text = child.call(f"benchmarks.{name}:measure", args.quick, limit=_LONGEST)
        except child.Failed as error:
            failures += 1
            print(f"Not measured: {error}\n{error.log}", flush=True)
            continue
        text += f"\n\n{tables.provenance(name, time.monotonic() - start)}"
        print(text, end="\n\n", flush=True)
        if args.write:
            PAGE.write_text(tables.replace_section(PAGE.read_text("utf-8"), name, text), "utf-8")
    return 1 if failures else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
