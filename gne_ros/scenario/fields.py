"""Checked access to the keys of a parsed file. Every error carries the path of the key at fault."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from math import inf
from typing import Any

import numpy as np

from gne_ros.game import arrays
from gne_ros.game.arrays import Array
from gne_ros.game.errors import InputError
from gne_ros.game.player import check_name
from gne_ros.scenario.limits import LARGEST, MOST_PLAYERS, MOST_ROWS
from gne_ros.scenario.source import Source

_REQUIRED: Any = object()
_SYNONYMS = {
    "lower": "min lb low minimum lower_bound",
    "upper": "max ub high maximum upper_bound",
    "max": "upper maximum limit capacity bound",
    "min": "lower minimum",
    "equal": "eq",
    "size": "dim dimension n",
    "start": "x0 initial",
    "tolerance": "tol",
    "max_rounds": "max_iter max_iterations iterations rounds",
    "players": "agents robots",
    "constraints": "rows",
    "multiplier_graph": "graph topology",
    "type": "kind",
}


class Word(str):
    """An unquoted word that YAML gives a meaning, such as `no` or `null`. As a name it is only text."""


class Whole(int):
    """A whole number that remembers its spelling, such as 007, for where it is a name."""

    text: str


class Real(float):
    """A number that remembers its spelling, such as 1.50, for where it is a name."""

    text: str


def is_null(value: Any) -> bool:
    return value is None or (isinstance(value, Word) and value.lower() in ("null", "~"))


def shown(value: Any) -> str:
    """A value as an error message names it."""
    if isinstance(value, dict | list):
        return "keys and values" if isinstance(value, dict) else "a list"
    if value is None:
        return "nothing"
    return repr(value[:60] + "..." * (len(value) > 60)) if isinstance(value, str) else repr(value)[:60]


def suggestion(word: str, known: Collection[str]) -> str:
    """The sentence that follows "unknown" in a message."""
    lowered = {name.lower(): name for name in known}
    meant = [name for name in lowered if word.lower() in _SYNONYMS.get(name, "").split()]
    close = meant or get_close_matches(word[:100].lower(), lowered, 1)
    if close:
        return f"Did you mean {lowered[close[0]]!r}?"
    return f"Expected one of: {', '.join(list(known)[:20])}" + ", ..." * (len(known) > 20)


def _number(value: Any, missing: float | None) -> float:
    if missing is not None and value is not None and is_null(value):
        return missing
    mend = ""
    if isinstance(value, str):
        try:
            return float(value.replace("\N{MINUS SIGN}", "-"))
        except ValueError:
            if re.fullmatch(r"[-+]?[\d.]+(,\d+)+", value):
                mend = ". Write a decimal point and no thousands separator; a list goes in [brackets]"
            elif re.fullmatch(r"[-+\d.eE]+([ ,;]+[-+\d.eE]+)+", value):
                mend = ". Write a list in brackets, with commas: [1, 2]"
            elif re.search(r"\d", value):
                mend = ". Write the number alone, with no unit or arithmetic"
    raise InputError(f"expected a number, found {shown(value)}{mend}")


def _numeric(value: Any, missing: float | None) -> Any:
    """Numbers, nested as they are written. `null` stands for `missing`, where there is one."""
    if not isinstance(value, list):
        if isinstance(value, Whole | Real) and re.match(r"[-+]?0\d", value.text):
            cause = (
                f"{value.text} has a leading zero. Write numbers without one, and with no thousands separator"
            )
            raise InputError(cause)
        number = value if isinstance(value, int | float) else _number(value, missing)
        if LARGEST < abs(number) < inf:
            if missing is None:
                raise InputError(f"a number may be at most {LARGEST:g} in size. No bound is written .inf")
            return inf if number > 0 else -inf
        return number
    items = []
    for k, item in enumerate(value):
        try:
            items.append(_numeric(item, missing))
        except InputError as error:
            raise error.under(k) from None
    return items


def _plain(value: Any, *key: str | int) -> Any:
    if isinstance(value, dict):
        return {name: _plain(item, *key, name) for name, item in value.items()}
    if isinstance(value, list):
        return [_plain(item, *key, k) for k, item in enumerate(value)]
    if isinstance(value, Word):
        if value.lower() in ("yes", "no", "on", "off"):
            raise InputError(
                f"{value} is ambiguous here: write true or false, or '{value}' for the text", *key
            )
        return None if is_null(value) else value.lower() == "true"
    if isinstance(value, float) and value != value:
        raise InputError("expected a number, found NaN", *key)
    return int(value) if isinstance(value, Whole) else float(value) if isinstance(value, Real) else value


class Fields:
    """A mapping at the path `key` in a file. A getter without a default requires its key."""

    def __init__(self, data: Any, *key: str | int, source: Source | None = None) -> None:
        self.key, self.source = key, source or Source()
        if not isinstance(data, dict) and not is_null(data):
            mend = ". Put a space after the colon" if isinstance(data, str) and ":" in data else ""
            raise self.error(f"expected keys and values (`key: value`), found {shown(data)}{mend}")
        self.data: dict[str, Any] = data if isinstance(data, dict) else {}

    def __contains__(self, key: str) -> bool:
        return key in self.data

    def __iter__(self) -> Iterator[str]:
        return iter(self.data)

    def error(self, cause: str, *key: str | int) -> InputError:
        return InputError(cause, *self.key, *key)

    @contextmanager
    def blame(self, *key: str | int) -> Iterator[None]:
        """Give this place to the errors of code that knows nothing of the file."""
        try:
            yield
        except InputError as error:
            placed = self.key and error.key[: len(self.key)] == self.key
            raise (error if placed else error.under(*self.key, *key)) from None

    def only(self, *known: str) -> "Fields":
        for key, value in self.data.items():
            if key in known:
                continue
            if value is None and key[:1].isdigit():
                raise self.error(
                    "a number stands where a key should. Is the comma before it a decimal point?", key
                )
            if value is None and ":" in key:
                raise self.error("unknown key. Put a space after the colon", key)
            raise self.error(f"unknown key. {suggestion(key, known)}", key)
        return self

    def raw(self, key: str, default: Any = _REQUIRED) -> Any:
        if key not in self.data and default is _REQUIRED:
            raise self.error("this key is required, and missing", key)
        return self.data.get(key, default)

    def plain(self, key: str) -> dict[str, Any]:
        """A section as ordinary Python data."""
        return _plain(self.section(key).data, *self.key, key)

    def section(self, key: str, *known: str) -> "Fields":
        section = Fields(self.data.get(key), *self.key, key, source=self.source)
        return section.only(*known) if known else section

    def entries(self, key: str, *known: str, most: int = MOST_ROWS) -> list[tuple[str, "Fields"]]:
        """The named sections under `key`."""
        section = self.section(key)
        if len(section.data) > most:
            raise section.error(f"there are {len(section.data):,} entries; the limit is {most:,}")
        return [(name, section.section(name, *known)) for name in section]

    def players(self, key: str, *known: str) -> list[tuple[str, "Fields"]]:
        if isinstance(self.raw(key), list):
            raise self.error("expected each player under its name (`rover_a:`), not in a list", key)
        for name in self.section(key):
            check_name(name, *map(str, self.key), key, name)
        if not self.section(key).data:
            raise self.error("a game needs at least one player, indented under this key", key)
        return self.entries(key, *known, most=MOST_PLAYERS)

    def numeric(
        self, key: str, default: Any = _REQUIRED, missing: float | None = None, flat: bool = False
    ) -> Any:
        """A number, nested lists of numbers, a data file's numbers or, unless `flat`, a diagonal matrix."""
        if key not in self.data:
            return self.raw(key, default)
        if isinstance(self.data[key], dict):
            return self.section(key, "file", "decimal", *["diag"] * (not flat))._indirect(flat)
        try:
            return _numeric(self.data[key], missing)
        except InputError as error:
            raise error.under(*self.key, key) from None

    def _indirect(self, flat: bool) -> Any:
        if "diag" in self:
            given = self.only("diag").numeric("diag", flat=True)
            with self.blame("diag"):
                entries = arrays.numbers(given)
                return self.source.diagonal(arrays.vector(entries, len(entries))) if entries.ndim else given
        file, decimal = self.text("file"), self.choice("decimal", (".", ","), None)
        with self.blame("file"):
            return self.source.numbers(file, decimal, flat)

    def number(
        self,
        key: str,
        default: Any = _REQUIRED,
        *,
        least: float = -inf,
        above: float = -inf,
        infinite: bool = False,
    ) -> Any:
        if key not in self.data:
            return self.raw(key, default)
        return float(self.vector(key, 1, least=least, above=above, infinite=infinite)[0])

    def vector(
        self,
        key: str,
        size: int,
        default: Any = _REQUIRED,
        *,
        least: float = -inf,
        above: float = -inf,
        infinite: bool = False,
    ) -> Array:
        """`size` numbers. A bare number stands for every entry."""
        if key not in self.data:
            return np.full(size, self.raw(key, default), dtype=float)
        given = self.numeric(key, flat=True)
        with self.blame(key):
            values = arrays.vector(given, size, infinite=infinite, spread=True)
        smallest = values.min(initial=inf)
        if smallest < least:
            raise self.error(f"must be at least {least:g}, found {smallest:g}", key)
        if smallest <= above and above > -inf:
            raise self.error(f"must be above {above:g}, found {smallest:g}", key)
        return values

    def whole(self, key: str, default: Any = _REQUIRED, *, least: int = 0, most: int = 2**53) -> Any:
        if key not in self.data:
            return self.raw(key, default)
        value = self.number(key)
        if value != int(value) or not least <= value <= most:
            raise self.error(f"expected a whole number from {least} to {most:,}, found {value:g}", key)
        return int(value)

    def flag(self, key: str, default: Any = _REQUIRED) -> bool:
        word = str(self.raw(key, default)).lower()
        if word not in ("true", "yes", "on", "false", "no", "off"):
            raise self.error(f"expected true or false, found {shown(self.data[key])}", key)
        return word in ("true", "yes", "on")

    def text(self, key: str, default: Any = _REQUIRED) -> Any:
        return self._text(self.data[key], key) if key in self.data else self.raw(key, default)

    def choice(self, key: str, known: Collection[str], default: Any = _REQUIRED) -> Any:
        if key not in self.data and default is _REQUIRED:
            raise self.error(f"this key is required, and missing. It is one of: {', '.join(known)}", key)
        word = self.text(key, default)
        if key in self.data and word not in known:
            raise self.error(f"{shown(word)} is unknown. {suggestion(word, known)}", key)
        return word

    def names(self, key: str, default: Any = _REQUIRED, *, among: Collection[str] | None = None) -> list[str]:
        """Distinct names, in a list. One name may stand alone."""
        given = self.raw(key, default)
        names: dict[str, None] = {}
        for k, item in enumerate(given if isinstance(given, list | tuple) else [given]):
            name = self._text(item, key, k)
            if name in names:
                raise self.error(f"{shown(name)} is listed twice", key, k)
            if among is not None and name not in among:
                raise self.error(f"{shown(name)} is unknown. {suggestion(name, among)}", key, k)
            names[name] = None
        return list(names)

    def pairs(self, key: str, default: Any = _REQUIRED) -> list[tuple[Any, ...]]:
        """A list of [name, name] and [name, name, number]."""
        given, pairs = self.raw(key, default), []
        if not isinstance(given, list | tuple):
            raise self.error(f"expected a list such as [[a, b], [b, c]], found {shown(given)}", key)
        for k, pair in enumerate(given):
            if not isinstance(pair, list) or len(pair) not in (2, 3):
                raise self.error("expected [name, name] or [name, name, number]", key, k)
            with self.blame(key, k):
                rest = [arrays.number(_numeric(item, None)) for item in pair[2:]]
            pairs.append((self._text(pair[0], key, k), self._text(pair[1], key, k), *rest))
        return pairs

    def _text(self, value: Any, *key: str | int) -> str:
        if value is None or isinstance(value, dict | list):
            raise self.error(f"expected text, found {shown(value)}", *key)
        return str(getattr(value, "text", value))
