"""Writes a record. Every sample is flushed at once, so a killed run loses one line at most."""

import csv
import json
import logging
import math
import os
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from datetime import UTC, datetime
from itertools import accumulate, count
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TextIO

import numpy as np

from gne_ros.game.errors import InputError
from gne_ros.game.result import Result
from gne_ros.game.solver import without_unset
from gne_ros.game.views import Topology
from gne_ros.record import layout

if TYPE_CHECKING:
    from gne_ros.protocol.attendance import Attendance
    from gne_ros.protocol.observer import Progress

_MOST_COLUMNS = 512  # of decisions, and of multipliers; a larger game is traced by a sample of its players
_MOST_ROWS = 128
_MOST_EDGES = 50_000


class Recorder:
    """Records one run in `path`, a new `run-NNN` inside `folder`. Earlier records are never touched.

    A folder that cannot be used is an InputError at once. Once the run is under way, a failing disk must not
    end it: the recorder then logs one warning, keeps it in `error` and stops writing.
    """

    _version = layout.VERSION

    def __init__(self, folder: str | os.PathLike[str], topology: Topology) -> None:
        self.error = ""
        self._start = time.monotonic()
        self._epoch = 0
        self._tables: dict[str, TextIO] = {}

        self._rows = _spread(len(topology.constraints), _MOST_ROWS)
        self._row_names = [topology.constraints[k].name for k in self._rows]
        with _as_input_error(Path(folder)):
            self.path = _claim(Path(folder))
            try:
                for name, headings in layout.fleet_columns(self._row_names).items():
                    self._open(name, headings)
                self._open("epochs.csv", ["seconds", "status", "residual"])
                _save(self.path / layout.HEADER, _header(topology) | self._begin(topology))
            except OSError:
                self.close()
                raise

    def _begin(self, topology: Topology) -> dict[str, Any]:
        """Open the remaining files. Returns what the header says of them."""
        return {"traced": self._trace(topology)}

    def _trace(self, topology: Topology, lineup: int = 0) -> dict[str, Any]:
        """Open the tables that have columns by player. Returns what is in them."""
        names, sizes = list(topology.sizes), list(topology.sizes.values())
        offsets = [0, *accumulate(sizes)]
        traced = {k: min(sizes[k], _MOST_COLUMNS) for k in _traced_players(sizes)}
        self._variables = np.array([offsets[k] + i for k, size in traced.items() for i in range(size)])
        self._copies = _spread(len(names), _MOST_COLUMNS // len(self._rows)) if self._rows else []
        trace: dict[str, Any] = {
            "decisions": {names[k]: size for k, size in traced.items()},
            "rows": self._row_names,
            "copies": [names[k] for k in self._copies],
        }
        for name, headings in layout.player_columns(**trace).items():
            self._open(name, headings, lineup)
        return trace

    def add(self, progress: "Progress") -> None:
        """Append one sampled round."""
        by_row = np.asarray(progress.multipliers)[:, self._rows]
        with np.errstate(all="ignore"):
            prices = by_row.mean(axis=0)
        lines = {
            "decisions.csv": progress.decisions[self._variables],
            "multipliers.csv": by_row[self._copies].ravel(),
            "constraints.csv": np.concatenate(
                [progress.use[self._rows], progress.bounds[self._rows], prices]
            ),
            "progress.csv": np.array([self._seconds(), *(getattr(progress, key) for key in layout.FIGURES)]),
        }
        self._epoch = int(progress.epoch)
        with self._surviving():
            for name, values in lines.items():
                self._append(name, progress.round, map(_cell, values.tolist()))

    def finish(self, result: Result, epoch: int | None = None) -> None:
        """Note how an epoch ended, by default that of the last sample. More may follow."""
        self._epoch = self._epoch if epoch is None else epoch
        with self._surviving():
            if self._tables:
                place = {"version": self._version, "epoch": self._epoch}
                _save(self.path / layout.RESULT, place | result.to_dict())
            cells = [_cell(self._seconds()), result.status, _cell(float(result.residual))]
            self._append("epochs.csv", result.rounds, cells)

    def close(self) -> None:
        while self._tables:
            with suppress(OSError):
                self._tables.popitem()[1].close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _seconds(self) -> float:
        return round(time.monotonic() - self._start, 4)

    def _open(self, name: str, headings: list[str], lineup: int = 0) -> None:
        encoding = "utf-8" if "".join(headings).isascii() else "utf-8-sig"  # spreadsheets need the mark
        if name in self._tables:
            self._tables[name].close()
        path = self.path / layout.of_lineup(name, lineup)
        self._tables[name] = table = path.open("x", encoding=encoding, newline="")
        csv.writer(table, lineterminator="\n").writerow(["epoch", "round", *headings])
        table.flush()

    def _append(self, name: str, round_: int, cells: Iterable[str]) -> None:
        if table := self._tables.get(name):
            table.write(",".join([str(self._epoch), str(round_), *cells]) + "\n")
            table.flush()

    @contextmanager
    def _surviving(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.error = f"{self.path}: recording has stopped, and the run goes on: {error.strerror}"
            logging.getLogger(__name__).warning(self.error)
            self.close()


class OpenRecorder(Recorder):
    """Of an open fleet. Each lineup gets tables of its own for what has columns by player."""

    _version = layout.OPEN_VERSION

    def _begin(self, topology: Topology) -> dict[str, Any]:
        assert topology.fleet
        self._lineup: Topology | None = None
        self._lineups = self._samples = 0
        (self.path / layout.LINEUP_FOLDER).mkdir()
        for name in (layout.LINEUPS, layout.MEMBERS):
            self._tables[name] = (self.path / name).open("x", encoding="ascii")
        return {
            "version": self._version,
            "fleet": asdict(topology.fleet),
            "traced": {"rows": self._row_names},
        }

    def add(self, progress: "Progress") -> None:
        assert progress.lineup
        if self._tables and progress.lineup is not self._lineup:
            self._lineup, self._lineups = progress.lineup, self._lineups + 1
            place = {"lineup": self._lineups, "first_sample": self._samples, "epoch": int(progress.epoch)}
            outline = {"players": self._lineup.sizes, "multiplier_edges": self._lineup.multiplier_edges}
            with self._surviving():
                self._log(
                    layout.LINEUPS, place | outline | {"traced": self._trace(self._lineup, self._lineups)}
                )
        if self._tables:
            self._samples += 1
            super().add(progress)

    def note(self, attendance: "Attendance", waiting_for: Sequence[str] = ()) -> None:
        """Who is there from now on, and for whom the fleet is stalled."""
        with self._surviving():
            self._log(layout.MEMBERS, asdict(attendance) | {"waiting_for": waiting_for})

    def _log(self, name: str, entry: dict[str, Any]) -> None:
        if log := self._tables.get(name):
            log.write(json.dumps({"seconds": self._seconds()} | entry, allow_nan=False) + "\n")
            log.flush()


def check_writable(folder: str | os.PathLike[str]) -> None:
    """Make the folder, or raise InputError: a way to refuse before any node is started."""
    with _as_input_error(Path(folder)):
        Path(folder).mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()


@contextmanager
def _as_input_error(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = "it is a file, not a folder" if folder.is_file() else error.strerror
        raise InputError(f"{folder}: cannot write a record there: {cause}") from None


def _claim(folder: Path) -> Path:
    """Making a folder is atomic, so runs that start together get different numbers."""
    folder.mkdir(parents=True, exist_ok=True)
    numbers = count(max(layout.numbered(folder), default=0) + 1)
    while True:
        with suppress(FileExistsError):
            path = folder / f"run-{next(numbers):03d}"
            path.mkdir()
            return path


def _spread(total: int, most: int) -> list[int]:
    """Up to `most` indices, evenly from first to last."""
    return np.linspace(0, total - 1, min(total, most)).round().astype(int).tolist()


def _traced_players(sizes: Sequence[int]) -> list[int]:
    most = min(len(sizes), _MOST_COLUMNS)
    while most > 1 and sum(sizes[k] for k in _spread(len(sizes), most)) > _MOST_COLUMNS:
        most -= 1
    return _spread(len(sizes), most)


def _header(topology: Topology) -> dict[str, Any]:
    def listed(edges: Sequence[Any] | None) -> Sequence[Any] | None:
        return None if edges is None or len(edges) > _MOST_EDGES else edges

    return {
        "format": layout.FORMAT,
        "version": layout.VERSION,
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "name": topology.name,
        "game": topology.game_id,
        "solver": without_unset(asdict(topology.solver)) | {"tolerance": topology.solver.accuracy},
        "constraints": {row.name: row.kind for row in topology.constraints},
        "players": {name: int(size) for name, size in topology.sizes.items()},
        "multiplier_edges": listed(topology.multiplier_edges),
        "interference_edges": listed(topology.interference_edges),
    } | ({"totals": {name: int(size) for name, size in topology.totals.items()}} if topology.totals else {})


def _save(path: Path, data: dict[str, Any]) -> None:
    """One key to a line. The file is either whole or as it was before."""
    lines = (f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in data.items())
    draft = path.with_suffix(".part")
    draft.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="ascii")
    draft.replace(path)


def _cell(value: float) -> str:
    return repr(value) if math.isfinite(value) else ""
