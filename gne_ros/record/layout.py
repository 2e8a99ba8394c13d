"""What the writer and the reader agree on: the record's files and columns."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

FORMAT = "gne_ros record"
VERSION = 1
OPEN_VERSION = 2  # of a monitor's record of an open fleet

HEADER = "run.json"
RESULT = "result.json"
MEMBERS, LINEUPS, LINEUP_FOLDER = "members.jsonl", "lineups.jsonl", "lineups"  # of an open fleet
FIGURES = ("step_length", "disagreement", "violation", "complementarity", "residual")
ROW_FIGURES = ("use", "bound", "price")


def fleet_columns(rows: Sequence[str]) -> dict[str, list[str]]:
    """The columns after `epoch` and `round` of the tables on the whole fleet, which get one line a sample.

    A heading starts with a word of ours, so no spreadsheet takes a user's name for a formula.
    """
    return {
        "constraints.csv": [f"{figure}[{_inert(row)}]" for figure in ROW_FIGURES for row in rows],
        "progress.csv": ["seconds", *FIGURES],
    }


def player_columns(
    decisions: Mapping[str, int], rows: Sequence[str], copies: Sequence[str]
) -> dict[str, list[str]]:
    """Likewise of those on each player."""
    rows = [_inert(row) for row in rows]
    return {
        "decisions.csv": [f"x[{name}][{k}]" for name, count in decisions.items() for k in range(count)],
        "multipliers.csv": [f"lambda[{name}][{row}]" for name in copies for row in rows],
    }


def of_lineup(table: str, lineup: int) -> str:
    """Where one of those is. An open fleet's lineups count from 1, and a fixed fleet is lineup 0."""
    return f"{LINEUP_FOLDER}/{lineup:03d}-{table}" if lineup else table


def numbered(folder: Path) -> dict[int, Path]:
    """The places of a folder's records, oldest first."""
    matches = ((re.fullmatch(r"run-([0-9]+)", path.name), path) for path in folder.iterdir())
    return dict(sorted((int(match[1]), path) for match, path in matches if match))


def _inert(name: str) -> str:
    """Escape what would start a new cell or line for a reader that splits at semicolons or tabs."""
    return "".join(c if c.isprintable() and c not in ";\\" else f"\\u{ord(c):04x}" for c in name)
