"""Reads records, those of runs that were killed or are still going too."""

import json
import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gne_ros.game.arrays import Array
from gne_ros.game.errors import InputError
from gne_ros.game.result import Result
from gne_ros.record import layout

Edges = list[tuple[str, str]]


@dataclass(frozen=True)
class Ending:
    """How one epoch ended."""

    status: str
    rounds: int
    residual: float


@dataclass(frozen=True, eq=False)
class Record:
    """A recorded run. Every array has a line for each sample; NaN stands for a value that was not finite."""

    path: Path
    name: str
    started: str
    solver: dict[str, Any]
    sizes: dict[str, int]
    kinds: dict[str, str]  # row -> max, min or equal
    multiplier_edges: Edges | None  # None: too many to list
    interference_edges: Edges | None
    totals: dict[str, int]  # those that were relayed -> size
    epochs: NDArray[np.uint64]
    rounds: NDArray[np.int64]
    figures: dict[str, Array]  # "seconds", and each of layout.FIGURES
    decisions: dict[str, Array]  # traced player -> samples x entries
    rows: list[str]  # the traced rows: the columns of the four below
    multipliers: dict[str, Array]  # traced player -> its copy
    use: Array
    bounds: Array
    prices: Array
    endings: dict[int, Ending]  # by epoch
    result: Result | None  # None if the record stops in the middle of an epoch

    @property
    def status(self) -> str:
        return self.result.status if self.result else "interrupted"


def find(folder: str | os.PathLike[str]) -> list[Path]:
    """The folder itself if it is a record, else the records in it, oldest first."""
    folder = Path(folder)
    with _blaming(folder):
        if folder.is_file() and (folder.parent / layout.HEADER).is_file():
            folder = folder.parent
        if (folder / layout.HEADER).is_file():
            return [folder]
        found = [path for path in layout.numbered(folder).values() if (path / layout.HEADER).is_file()]
    if not found:
        raise InputError(
            f"{folder}: no run is recorded here. Record one with: gne solve SCENARIO --output DIR"
        )
    return found


def read(path: str | os.PathLike[str], last_epochs: int | None = None) -> Record:
    """The record in `path`, one of the folders that `find` returns.

    With `last_epochs`, only so many epochs' samples are loaded: a monitor may have run for weeks.
    """
    path = Path(path)
    with _blaming(path / layout.HEADER):
        header = _json(path / layout.HEADER)
        about = _about(header)
        traced = header["traced"]
        counts = {str(name): int(count) for name, count in traced["decisions"].items()}
        rows, copies = list(traced["rows"]), list(traced["copies"])
        if not (counts and {*counts, *copies} <= about["sizes"].keys() and {*rows} <= about["kinds"].keys()):
            raise ValueError("`traced` does not match the players and constraints")
        columns = layout.columns(counts, rows, copies)

    # The result is read first: in a run that is still going, the tables can then only be newer.
    result, last_epoch = _result(path / layout.RESULT)
    progress = path / "progress.csv"
    keys = [line[:2] for line in _lines(progress, [str] * len(columns[progress.name]))]
    starts = [k for k, key in enumerate(keys) if k == 0 or key[0] != keys[k - 1][0]]
    first = starts[-last_epochs:][0] if last_epochs and starts else 0
    values = {name: _table(path / name, len(headings), keys, first) for name, headings in columns.items()}
    samples = min(map(len, values.values()))
    values = {name: table[:samples] for name, table in values.items()}
    keys = keys[first : first + samples]
    use, bounds, prices = np.split(values["constraints.csv"], 3, axis=1)
    decisions = np.split(values["decisions.csv"], np.cumsum(list(counts.values()))[:-1], axis=1)
    multipliers = values["multipliers.csv"].reshape(samples, len(copies), len(rows))
    endings = _lines(path / "epochs.csv", [_number, str, _number])
    return Record(
        path=path,
        **about,
        epochs=np.array([epoch for epoch, _ in keys], dtype=np.uint64),
        rounds=np.array([round_ for _, round_ in keys], dtype=np.int64),
        figures=dict(zip(columns["progress.csv"], values["progress.csv"].T, strict=True)),
        decisions=dict(zip(counts, decisions, strict=True)),
        rows=rows,
        multipliers={name: multipliers[:, k] for k, name in enumerate(copies)},
        use=use,
        bounds=bounds,
        prices=prices,
        endings={epoch: Ending(status, rounds, residual) for epoch, rounds, _, status, residual in endings},
        result=result if result and (not keys or keys[-1][0] == last_epoch) else None,
    )


@contextmanager
def _blaming(place: Path | str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{place}: {error.strerror}") from None
    except KeyError as error:
        raise InputError(f"{place}: damaged: the key {error} is missing") from None
    except (ValueError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"{place}: damaged: {error}") from None


def _json(path: Path) -> dict[str, Any]:
    data = json.loads(path.read_bytes())
    if not isinstance(data, dict) or (path.name == layout.HEADER and data.get("format") != layout.FORMAT):
        raise InputError(f"{path}: this is not part of a gne_ros record")
    if data["version"] != layout.VERSION:
        raise InputError(
            f"{path}: the record has version {data['version']!r}, and this gne_ros reads version "
            f"{layout.VERSION}. Use the gne_ros that wrote it, or a newer one"
        )
    return data


def _about(header: dict[str, Any]) -> dict[str, Any]:
    sizes = {name: int(size) for name, size in header["players"].items()}

    def edges(key: str) -> Edges | None:
        if header[key] is None:
            return None
        pairs = [(a, b) for a, b, *_ in header[key]]
        if not {end for pair in pairs for end in pair} <= sizes.keys():
            raise ValueError(f"`{key}` names a player that is not in `players`")
        return pairs

    solver = header["solver"]
    return {
        "name": str(header["name"]),
        "started": str(header["started"]),
        "solver": solver | {"method": str(solver["method"]), "tolerance": float(solver["tolerance"])},
        "sizes": sizes,
        "kinds": {row: str(kind) for row, kind in header["constraints"].items()},
        "multiplier_edges": edges("multiplier_edges"),
        "interference_edges": edges("interference_edges"),
        "totals": {name: int(size) for name, size in header.get("totals", {}).items()},
    }


def _result(path: Path) -> tuple[Result | None, int]:
    if not path.exists():
        return None, 0
    with _blaming(path):
        data = _json(path)
        result = Result(
            status=str(data["status"]),
            method=str(data["method"]),
            rounds=int(data["rounds"]),
            exchanges=int(data["exchanges"]),
            residual=_number(data["residual"]),
            decisions={name: np.array(x, dtype=float).ravel() for name, x in data["decisions"].items()},
            multipliers={row: _number(value) for row, value in data["multipliers"].items()},
            use={row: _number(value) for row, value in data["use"].items()},
            bounds={row: _number(value) for row, value in data["bounds"].items()},
            detail=str(data["detail"]),
            rows_at_fault=tuple(map(str, data["rows_at_fault"])),
        )
        return result, int(data["epoch"])


def _table(path: Path, width: int, keys: list[list[int]], first: int) -> Array:
    """A table's values from sample `first` on, as far as it and progress.csv both go."""
    values = []
    for key, line in zip(keys[first:], _lines(path, [_number] * width, first), strict=False):
        if line[:2] != key:
            raise InputError(f"{path}: damaged: round {line[1]} stands where progress.csv has round {key[1]}")
        values.append(np.array(line[2:]))
    return np.array(values, dtype=float).reshape(len(values), width)


def _lines(path: Path, kinds: list[Callable[[str], Any]], skip: int = 0) -> Iterator[list[Any]]:
    """A table's lines after the headings. A last line with no line end was torn, and is left out."""
    with _blaming(path), path.open("rb") as table:
        whole = ((k, line) for k, line in enumerate(table, start=1) if line.endswith(b"\n") and line.strip())
        for k, line in islice(whole, 1 + skip, None):
            with _blaming(f"{path}, line {k}"):
                cells = line.decode().strip().split(",")
                if len(cells) != len(kinds) + 2:
                    raise ValueError(f"expected {len(kinds) + 2} values, found {len(cells)}")
                epoch, round_ = int(cells[0]), int(cells[1])
                if not (0 <= epoch < 2**64 and 0 <= round_ < 2**32):
                    raise ValueError("the epoch or the round is out of range")
                values = [kind(cell) for kind, cell in zip(kinds, cells[2:], strict=True)]
            yield [epoch, round_, *values]


def _number(value: Any) -> float:
    return math.nan if value is None or value == "" else float(value)
