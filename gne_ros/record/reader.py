"""Reads records, those of runs that were killed or are still going too."""

import json
import math
import os
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from gne_ros.game.arrays import Array
from gne_ros.game.errors import InputError
from gne_ros.game.result import Result
from gne_ros.protocol.attendance import Attendance, Away
from gne_ros.record import layout

MOST_MOMENTS = 100  # that are loaded with `last_epochs`

Edges = list[tuple[str, str]]
_Entry = TypeVar("_Entry")


@dataclass(frozen=True)
class _Lineup:
    """Who solves from one sample on, and who of them is traced."""

    number: int
    first_sample: int
    sizes: dict[str, int]
    multiplier_edges: Edges | None
    decisions: dict[str, int]
    copies: list[str]


@dataclass(frozen=True)
class Moment:
    """An open fleet from this time on."""

    seconds: float
    attendance: Attendance
    waiting_for: list[str]  # those for whom it is stalled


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
    # Of an open fleet. `sizes` then has all who solved, and a player's arrays are NaN where it did not.
    history: list[Moment] | None = None
    last_lineup: list[str] | None = None  # the players of the two graphs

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
        about, is_open = _about(header), header["version"] == layout.OPEN_VERSION
        rows = list(header["traced"]["rows"])
        if not {*rows} <= about["kinds"].keys():
            raise ValueError("`traced` does not match the constraints")
        lineups = [] if is_open else [_lineup(header | {"lineup": 0, "first_sample": 0})]
    columns = layout.fleet_columns(rows)

    # The result is read first: in a run that is still going, the tables can then only be newer.
    result, last_epoch = _result(path / layout.RESULT)
    progress = path / "progress.csv"
    keys = [line[:2] for line in _lines(progress, [str] * len(columns[progress.name]))]
    starts = [k for k, key in enumerate(keys) if k == 0 or key[0] != keys[k - 1][0]]
    first = starts[-last_epochs:][0] if last_epochs and starts else 0
    values = {name: _table(path / name, len(headings), keys, first) for name, headings in columns.items()}
    keys = keys[: first + min(map(len, values.values()))]
    if is_open:
        lineups = _since(first, _entries(path / layout.LINEUPS, _lineup))
        about |= _of_lineups(lineups, about)
        about["history"] = list(deque(_entries(path / layout.MEMBERS, _moment), last_epochs and MOST_MOMENTS))
    decisions, multipliers, samples = _by_player(path, lineups, rows, keys, first)
    values = {name: table[:samples] for name, table in values.items()}
    keys = keys[first : first + samples]
    use, bounds, prices = np.split(values["constraints.csv"], 3, axis=1)
    endings = _lines(path / "epochs.csv", [_number, str, _number])
    is_last = not keys or keys[-1][0] == last_epoch or (is_open and keys[-1][0] < last_epoch)
    return Record(
        path=path,
        **about,
        epochs=np.array([epoch for epoch, _ in keys], dtype=np.uint64),
        rounds=np.array([round_ for _, round_ in keys], dtype=np.int64),
        figures=dict(zip(columns["progress.csv"], values["progress.csv"].T, strict=True)),
        decisions=decisions,
        rows=rows,
        multipliers=multipliers,
        use=use,
        bounds=bounds,
        prices=prices,
        endings={epoch: Ending(status, rounds, residual) for epoch, rounds, _, status, residual in endings},
        result=result if is_last else None,
    )


def _lineup(entry: dict[str, Any]) -> _Lineup:
    sizes, traced = {name: int(size) for name, size in entry["players"].items()}, entry["traced"]
    counts, copies = {name: int(count) for name, count in traced["decisions"].items()}, list(traced["copies"])
    if not (counts and {*counts, *copies} <= sizes.keys() and min(counts.values()) > 0):
        raise ValueError("`traced` does not match the players")
    edges = _edges(entry, "multiplier_edges")
    return _Lineup(int(entry["lineup"]), int(entry["first_sample"]), sizes, edges, counts, copies)


def _since(sample: int, lineups: Iterable[_Lineup]) -> list[_Lineup]:
    kept: list[_Lineup] = []
    for lineup in lineups:
        kept = [*kept, lineup] if lineup.first_sample > sample else [lineup]
    return kept


def _of_lineups(lineups: list[_Lineup], scenario: dict[str, Any]) -> dict[str, Any]:
    """Everyone who has solved, and the graphs of the last to do so."""
    if not lineups:
        return {}
    last, reads = lineups[-1], scenario["interference_edges"]
    return {
        "sizes": {name: size for lineup in lineups for name, size in lineup.sizes.items()},
        "last_lineup": list(last.sizes),
        "multiplier_edges": last.multiplier_edges,
        "interference_edges": reads and [edge for edge in reads if {*edge} <= last.sizes.keys()],
    }


def _by_player(
    path: Path, lineups: list[_Lineup], rows: list[str], keys: list[list[int]], first: int
) -> tuple[dict[str, Array], dict[str, Array], int]:
    """Decisions and multipliers from sample `first` on, and for how many samples all tables have them."""
    decisions: dict[str, list[tuple[int, Array]]] = defaultdict(list)
    multipliers: dict[str, list[tuple[int, Array]]] = defaultdict(list)
    samples = 0
    for lineup, after in zip_longest(lineups, lineups[1:]):
        start, counts = lineup.first_sample, lineup.decisions
        if max(start, first) != first + samples:  # the lineup before was cut short
            break
        own, skip = keys[start : after.first_sample if after else None], max(first - start, 0)
        x, lam = (
            _table(path / layout.of_lineup(name, lineup.number), len(headings), own, skip)
            for name, headings in layout.player_columns(counts, rows, lineup.copies).items()
        )
        for name, part in zip(counts, np.split(x, np.cumsum([*counts.values()])[:-1], axis=1), strict=True):
            decisions[name].append((samples, part))
        for k, name in enumerate(lineup.copies):
            multipliers[name].append((samples, lam[:, k * len(rows) : (k + 1) * len(rows)]))
        samples += min(len(x), len(lam))

    def joined(parts: list[tuple[int, Array]]) -> Array:
        whole = np.full((samples, max(part.shape[1] for _, part in parts)), np.nan)
        for at, part in parts:
            whole[at : at + len(part), : part.shape[1]] = part[: samples - at]
        return whole

    return (
        {name: joined(parts) for name, parts in decisions.items()},
        {name: joined(parts) for name, parts in multipliers.items()},
        samples,
    )


def _moment(entry: dict[str, Any]) -> Moment:
    def by_row(given: dict[str, Any]) -> dict[str, float]:
        return {row: float(amount) for row, amount in given.items()}

    absent = {
        name: Away(str(away["rule"]), list(map(float, away["x"])), by_row(away["reserved"]))
        for name, away in entry["absent"].items()
    }
    refused = {name: str(why) for name, why in entry["refused"].items()}
    attendance = Attendance(list(map(str, entry["members"])), absent, by_row(entry["reserved"]), refused)
    if not 0 <= (seconds := float(entry["seconds"])) < math.inf:
        raise ValueError("`seconds` is out of range")
    return Moment(seconds, attendance, list(map(str, entry["waiting_for"])))


def _entries(path: Path, parse: Callable[[Any], _Entry]) -> Iterator[_Entry]:
    """A file of one JSON object to a line. As in a table, a torn last line is left out."""
    with _blaming(path), path.open("rb") as log:
        for k, line in enumerate(log, start=1):
            if line.endswith(b"\n") and line.strip():
                with _blaming(f"{path}, line {k}"):
                    entry = parse(json.loads(line))
                yield entry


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
    if data["version"] not in (layout.VERSION, layout.OPEN_VERSION):
        raise InputError(
            f"{path}: the record has version {data['version']!r}, and this gne_ros reads versions "
            f"{layout.VERSION} and {layout.OPEN_VERSION}. Use the gne_ros that wrote it, or a newer one"
        )
    return data


def _edges(outline: dict[str, Any], key: str) -> Edges | None:
    if outline[key] is None:
        return None
    pairs = [(a, b) for a, b, *_ in outline[key]]
    if not {end for pair in pairs for end in pair} <= outline["players"].keys():
        raise ValueError(f"`{key}` names a player that is not in `players`")
    return pairs


def _about(header: dict[str, Any]) -> dict[str, Any]:
    sizes = {name: int(size) for name, size in header["players"].items()}
    solver = header["solver"]
    return {
        "name": str(header["name"]),
        "started": str(header["started"]),
        "solver": solver | {"method": str(solver["method"]), "tolerance": float(solver["tolerance"])},
        "sizes": sizes,
        "kinds": {row: str(kind) for row, kind in header["constraints"].items()},
        "multiplier_edges": _edges(header, "multiplier_edges"),
        "interference_edges": _edges(header, "interference_edges"),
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
