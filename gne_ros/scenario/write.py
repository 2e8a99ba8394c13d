"""A game's parts as the data of a file, and that data as YAML which reads back to the same numbers."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, fields
from typing import Any

import numpy as np
import yaml

from gne_ros.game.arrays import Array
from gne_ros.game.constraints import Constraint
from gne_ros.game.errors import InputError
from gne_ros.game.fleet import OpenFleet
from gne_ros.game.player import ABSENT, Player
from gne_ros.game.sets import Box
from gne_ros.game.solver import Solver
from gne_ros.game.totals import Total
from gne_ros.scenario.code import Code, origin
from gne_ros.scenario.limits import MOST_BYTES, MOST_VALUES
from gne_ros.scenario.sections import SHARES, TYPES

_MOST_SPELLED_OUT = 300  # rows of a diagonal matrix; a larger one is written as {diag: ...}


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_text(self, text: str) -> Any:
        """Quote whatever any version of YAML could take for something else."""
        word = re.fullmatch(r"[A-Za-z_][\w./:-]*", text) and text.lower() not in _WORDS
        return self.represent_scalar(
            "tag:yaml.org,2002:str", text, None if word else "|" if "\n" in text else "'"
        )


_WORDS = ("true", "false", "yes", "no", "on", "off", "null")
_Dumper.add_representer(str, _Dumper.represent_text)


def dump(data: Any) -> str:
    """The text of a file, unless it would be too large to read back."""
    data = plain(data)
    check_room(count(data))
    text = yaml.dump(
        data, Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True, width=110
    )
    if len(text.encode()) > MOST_BYTES:
        raise InputError(f"written out, it is past the limit of {MOST_BYTES // 2**20} MB for a file")
    return text


def check_room(values: int) -> None:
    if values > MOST_VALUES:
        raise InputError(f"written out, it is past the limit of {MOST_VALUES:,} values for a file")


def count(data: Any) -> int:
    """Of values, as a file's limit counts them."""
    if isinstance(data, dict):
        return 1 + len(data) + sum(map(count, data.values()))
    return 1 + sum(map(count, data)) if isinstance(data, list) else 1


def plain(value: Any, *key: str | int) -> Any:
    """As the numbers, text, lists and mappings that a file holds. Anything else is refused by its key."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if value.dtype.kind in "biuf" else plain(value.tolist(), *key)
    if isinstance(value, Mapping):
        if odd := [name for name in value if not isinstance(name, str)]:
            raise InputError(f"a file's keys are text, and {odd[0]!r} is not", *key)
        return {str(name): plain(item, *key, name) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, *key, k) for k, item in enumerate(value)]
    if value is not None and type(value) not in (bool, int, float, str):
        raise InputError(
            f"a file holds numbers, text, lists and mappings; not a {type(value).__name__}", *key
        )
    return value


def _compact(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _compact(item) for key, item in value.items()}
    large = isinstance(value, np.ndarray) and value.ndim == 2 and len(value) > _MOST_SPELLED_OUT
    return {"diag": value.diagonal()} if large and np.array_equal(value, np.diag(value.diagonal())) else value


def in_place(code: Code) -> str:
    """A reference that holds anywhere on this machine."""
    return f"{code.library.folder / code.place if code.library else code.place}:{code.name}"


def constraints(rows: Iterable[Constraint]) -> dict[str, Any]:
    return {
        row.name: {
            row.kind: SHARES if row.bound is None else row.bound,
            **({"among": row.among} if row.among else {}),
        }
        for row in rows
    }


def _short(square: Array) -> Any:
    """A matrix as one number, or as its diagonal, where that says the same."""
    if not np.array_equal(square, np.diag(diagonal := square.diagonal())):
        return square
    return diagonal[0] if (diagonal == diagonal[0]).all() else {"diag": diagonal}


def totals(given: Mapping[str, Total]) -> dict[str, Any]:
    """The key, if there are any."""

    def keys(total: Total) -> dict[str, Any]:
        return {key: brief(value) for key, value in vars(total).items() if value is not None}

    def brief(value: Any) -> Any:
        if not isinstance(value, np.ndarray):
            return vars(value) if isinstance(value, Box) else value
        return _short(value) if value.ndim == 2 else value if np.ptp(value) else value[0]

    return {"totals": {name: keys(total) for name, total in given.items()}} if given else {}


def solver(settings: Solver) -> dict[str, Any]:
    return {key: value for key, value in asdict(settings).items() if value is not None}


def fleet(given: OpenFleet | None) -> dict[str, Any]:
    """The key, if the fleet is open."""
    return {"fleet": vars(given)} if given else {}


def player(given: Player, refer: Callable[[Code], str] = in_place) -> dict[str, Any]:
    cost = given.cost.stated()
    parts = {
        "cost": _typed(cost, refer, "players", given.name, "cost"),
        "set": _typed(given.set.stated(), refer, "players", given.name, "set"),
    }
    data = {"size": given.size, **parts, "uses": given.uses, "share": given.share, "start": given.start}
    if given.adds:
        data["adds"] = {name: _short(adds) for name, adds in given.adds.items()}
    if given.absent != ABSENT[0]:
        data |= {"absent": given.absent} | ({} if given.fallback is None else {"fallback": given.fallback})
    return plain(data if given.priority == 1 else data | {"priority": given.priority}, "players", given.name)


def _typed(part: Any, refer: Callable[[Code], str], *key: str) -> dict[str, Any]:
    if type(part) not in TYPES:
        raise InputError(f"a file cannot hold a {type(part).__name__}. Use PythonCost or PythonSet", *key)
    written: dict[str, Any] = {"type": TYPES[type(part)]}
    for name, value in ((field.name, getattr(part, field.name)) for field in fields(part)):
        if callable(value):
            written[name] = refer(origin(value, *key, name))
        elif value is not None:
            written[name] = value if name == "params" else _compact(value)
    return written
