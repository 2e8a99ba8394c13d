"""What keys commonly hold: numbers, vectors, matrices, names and players."""

from collections.abc import Collection, Sequence
from math import inf
from typing import Any

from gne_ros.game import arrays
from gne_ros.game.errors import InputError
from gne_ros.game.player import NAME_PATTERN, check_name
from gne_ros.scenario.keys import TEXT, Key, Spec, at, choice, listed, named, null, only, section
from gne_ros.scenario.limits import MOST_PLAYERS
from gne_ros.scenario.source import Source
from gne_ros.scenario.values import is_list, is_mapping, mapping, numeric, ordinary, shown, suggestion

_SPELLED = r"^[-+]?(([0-9][0-9_]*\.?[0-9_]*|\.[0-9]+)([eE][-+]?[0-9]+)?|inf|Infinity)$"
_ENTRY = Key(lambda value, _: numeric(value), {"type": ["number", "string"], "pattern": _SPELLED}).defined(
    "number"
)
_FILE = section(
    file=TEXT.about("A .csv or .npy file, from this file's folder"),
    decimal=choice(".", ",").optional(None).about("The decimal mark of a .csv file that leaves it in doubt"),
).defined("file")


def _nested(entry: Key, flat: bool, missing: float | None = None) -> Key:
    """An entry, lists of entries, or a data file. Only what knows the size can check the shape."""

    def from_file(value: Any, source: Source) -> Any:
        spec = _FILE.read(value, source)
        with at("file"):
            return source.numbers(spec.file, spec.decimal, flat)

    row = {"type": "array", "items": entry.schema}
    forms = [entry.schema, row, *[{"type": "array", "items": row}] * (not flat)]
    typed = Key(lambda value, _: numeric(value, missing), {"anyOf": forms})
    return typed.unless(lambda value: is_mapping(value) and bool(value), Key(from_file, _FILE.schema))


def _diagonal(value: Any, source: Source) -> Any:
    only(value, ("diag", "file"))
    given = _DIAG.read(value, source).diag
    with at("diag"):
        entries = arrays.numbers(given)
        return source.diagonal(arrays.vector(entries, len(entries))) if entries.ndim else given


VECTOR = _nested(_ENTRY, flat=True).defined("vector")
_DIAG = section(diag=VECTOR)
MATRIX = (
    _nested(_ENTRY, flat=False)
    .unless(
        lambda value: is_mapping(value) and bool(value) and "file" not in value, Key(_diagonal, _DIAG.schema)
    )
    .defined("matrix")
)
LOWER, UPPER = (
    _nested(_ENTRY.unless(*null(far)), True, far).defined("bound").optional(far) for far in (-inf, inf)
)


def _within(key: Key, least: float, above: float, infinite: bool) -> Key:
    def check(given: Any) -> Any:
        smallest = arrays.numbers(given, infinite=infinite).min(initial=inf)
        if smallest < least:
            raise InputError(f"must be at least {least:g}, found {smallest:g}")
        if smallest <= above and above > -inf:
            raise InputError(f"must be above {above:g}, found {smallest:g}")
        return given

    rules = {rule: end for rule, end in (("minimum", least), ("exclusiveMinimum", above)) if end > -inf}
    return (key.stating(**rules) if rules else key).then(check)


def number(least: float = -inf, above: float = -inf) -> Key:
    return _within(_ENTRY.then(arrays.number), least, above, False)


def vector(least: float = -inf, above: float = -inf, infinite: bool = False) -> Key:
    return _within(VECTOR, least, above, infinite)


def spread(spec: Spec, size: int, *keys: str) -> list[arrays.Array]:
    """A section's vectors, once their size is known. A bare number stands for every entry."""
    return [arrays.vector(getattr(spec, key), size, key, infinite=True, spread=True) for key in keys]


NUMBER = number()


def whole(least: int = 0, most: int = 2**53) -> Key:
    def check(value: float) -> int:
        if value != int(value) or not least <= value <= most:
            raise InputError(f"expected a whole number from {least} to {most:,}, found {value:g}")
        return int(value)

    return Key(NUMBER.then(check).read, {"type": "integer", "minimum": least, "maximum": most})


def _distinct(names: list[str]) -> list[str]:
    seen: set[str] = set()
    for k, name in enumerate(names):
        if name in seen:
            raise InputError(f"{shown(name)} is listed twice", k)
        seen.add(name)
    return names


def check_among(names: Sequence[str], known: Collection[str], *key: str | int) -> None:
    for k, name in enumerate(names):
        if name not in known:
            raise InputError(f"{shown(name)} is unknown. {suggestion(name, known)}", *key, k)


def _edge(value: Any, source: Source) -> tuple[Any, ...]:
    if not is_list(value) or len(value) not in (2, 3):
        raise InputError("expected [name, name] or [name, name, number]")
    return tuple(key.read(item, source) for key, item in zip((TEXT, TEXT, NUMBER), value, strict=False))


_EDGE = Key(
    _edge, {"type": "array", "minItems": 2, "maxItems": 3, "items": [TEXT.schema, TEXT.schema, NUMBER.schema]}
)
EDGES = listed(_EDGE, "a list such as [[a, b], [b, c]]").defined("edges")
NAME_LIST = listed(TEXT, "a list of names").then(_distinct)
NAMES = TEXT.then(lambda name: [name]).unless(is_list, NAME_LIST).defined("names")
DATA = Key(lambda value, _: ordinary(mapping(value)), {"type": ["object", "null"]})


def players(entry: Key) -> Key:
    """At least one entry, each under a name that ROS can use."""

    def some(entries: dict[str, Any]) -> dict[str, Any]:
        if not entries:
            raise InputError("a game needs at least one player, indented under this key")
        return entries

    key = named(entry, MOST_PLAYERS, check_name).then(some)
    key = key.refusing(is_list, "expected each player under its name (`rover_a:`), not in a list")
    return key.stating(type="object", minProperties=1, propertyNames={"pattern": f"^{NAME_PATTERN}$"})
