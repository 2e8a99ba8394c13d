"""The records as plain data and as bytes, and back. ValueError says what is wrong with any."""

import json
import re
import zlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from math import isfinite, isnan
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from gne_ros.game.fleet import LEASES
from gne_ros.game.player import NAME_PATTERN
from gne_ros.game.views import PlayerConfig
from gne_ros.protocol.membership.records import Hello, Memory, Seat, View
from gne_ros.protocol.messages import Presence, State

T = TypeVar("T")

LAYOUT = 1  # of a hello
_MOST_BYTES = 2**26  # of one, unpacked
_MOST_COUNTED = 2**63
_MOST_EPOCH = 2**47  # the solver takes none above twice this


@cache
def _defaults(kind: type) -> dict[str, object]:
    return {f.name: f.default if f.default_factory is MISSING else f.default_factory() for f in fields(kind)}


def plain(value: Any) -> Any:
    """Without the fields that have their defaults."""
    if isinstance(value, int | float | str | tuple):
        return value
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    defaults = _defaults(value.__class__)
    return {key: plain(item) for key, item in vars(value).items() if item != defaults[key]}


def typed(kind: type[T], data: Any) -> T:
    try:
        return _reader(kind)(data)  # type: ignore[arg-type]
    except (TypeError, KeyError, AttributeError, OverflowError) as error:
        raise ValueError(f"it is no {kind.__name__.lower()}: {error}") from None


@cache
def _reader(kind: Any) -> Callable[[Any], Any]:
    origin, parts = get_origin(kind), [part for part in get_args(kind) if part not in (..., type(None))]
    if is_dataclass(kind):
        readers = {name: _reader(hint) for name, hint in get_type_hints(kind).items()}
        return lambda data: kind(**{key: readers[key](item) for key, item in data.items()})  # type: ignore[operator]
    if not origin:
        return lambda data: _single(kind, data)
    read = _reader(parts[-1])
    if origin is UnionType:
        return read
    if origin is tuple:
        return lambda data: tuple(map(read, data))
    return lambda data: {key: read(item) for key, item in data.items()}


def _single(kind: Any, data: Any) -> Any:
    if kind is float and type(data) in (int, float) and not isnan(data):
        return float(data)
    if kind is float or type(data) is not kind or (kind is int and not 0 <= data < _MOST_COUNTED):
        raise TypeError(f"expected {kind.__name__}, found {data!r:.40}")
    return data


def pack(hello: Hello) -> Presence:
    text = json.dumps(plain(hello), separators=(",", ":"))
    return Presence(hello.sender, LAYOUT, zlib.compress(text.encode(), 1))


def unpack(message: Presence) -> Hello:
    try:
        return typed(Hello, json.loads(zlib.decompressobj().decompress(message.data, _MOST_BYTES)))
    except (zlib.error, RecursionError) as error:
        raise ValueError(str(error)) from None


def is_sound_hello(hello: Hello, config: PlayerConfig) -> bool:
    """Whether it fits this player's rows and totals."""
    said, plan = hello.standing, hello.plan
    report, views = said.report, [view for view in (hello.view, hello.proposal) if view]
    seats = [*filter(None, [report.seat if report else None]), *(plan.absent.values() if plan else ())]
    states = [report.outcome if report else 0, *(refusal.state for refusal in said.refusals.values())]
    if plan and not (
        _are_names(plan.roster)
        and _is_finite(plan.bounds, len(config.constraints))
        and 0 < plan.first_epoch < _MOST_EPOCH
    ):
        return False
    return (
        _are_names([hello.sender])
        and LEASES[0] <= said.lease <= LEASES[1]
        and max(said.epoch, report.epoch if report else 0) < _MOST_EPOCH
        and max(states) <= max(State)
        and all(_is_sound_seat(seat, config) for seat in seats)
        and all(_is_sound_view(view, config) for view in views)
    )


def is_sound_memory(memory: Memory, config: PlayerConfig) -> bool:
    views = (view for view in (memory.view, memory.proposal) if view)
    acting = not memory.acting or _is_finite(memory.acting, len(config.constraints))
    return acting and all(_is_sound_view(view, config) for view in views)


def _are_names(names: Iterable[str]) -> bool:
    return all(re.fullmatch(NAME_PATTERN, name) for name in names)


def _is_finite(values: tuple[float, ...], length: int) -> bool:
    return len(values) == length and all(map(isfinite, values))


def _is_sound_view(view: View, config: PlayerConfig) -> bool:
    seats = {**view.members, **view.absent}
    return (
        bool(view.members and view.mark.founded and view.epoch < _MOST_EPOCH)
        and _are_names(seats)
        and _is_finite(view.bounds, len(config.constraints))
        and all(_is_sound_seat(seat, config) for seat in seats.values())
    )


def _is_sound_seat(seat: Seat, config: PlayerConfig) -> bool:
    rows, sizes = len(config.constraints), {name: total.size for name, total in config.totals.items()}
    return _is_finite(seat.most, rows) and all(
        _is_finite(stance.use, rows)
        and _is_finite(stance.x, len(stance.x) or 1)
        and all(_is_finite(part, sizes.get(name, -1)) for name, part in stance.parts.items())
        for stance in filter(None, (seat.stance, seat.fallback))
    )
