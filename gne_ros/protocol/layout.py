"""The one place where the records of a survey become flat arrays for the wire, and records again."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields, is_dataclass
from functools import cache
from operator import attrgetter, itemgetter
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from gne_ros.game.arrays import Array, Mask
from gne_ros.game.group import NO_PRICE
from gne_ros.methods import MOST_PRICED, Figures, Tally, Verdict, memory

LAYOUT_VERSION = 2  # of all that peers send each other. Version 1 did not state itself
NO_TALLY = np.array([float(LAYOUT_VERSION)])  # every multiplier message states its layout
NOTICE = 2  # numbers in the tally of one whose bulk travels in pieces: the version, and who needs those
_LARGEST = 1e250  # a figure that has overflowed travels as this, which sums cannot overflow again
_BY_ROW = ("rows", "two_rows")
_IDLE = {"highest_price": NO_PRICE, "minus_lowest_price": NO_PRICE, "gain": 1.0, "conductance": 1.0}  # else 0

Record = TypeVar("Record")


def _leaves(kind: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    for leaf in fields(kind):
        if is_dataclass(leaf.type):
            yield from _leaves(leaf.type, f"{path}{leaf.name}.")
        else:
            yield path + leaf.name, leaf.metadata


class Layout(Generic[Record]):
    """The version, then the record's fields in their order. `counts` gives the lengths that they name.

    A *thinned* record leaves out the numbers of some rows, and ends in the indices of the others.
    """

    def __init__(self, kind: type[Record], counts: dict[str, int]) -> None:
        self._kind, peaks, rows, idle = kind, [True], [-1], [0.0]
        self._places: dict[str, int | slice] = {}
        for path, about in _leaves(kind):
            count, first = counts.get(about["count"], about["count"]), len(peaks)
            self._places[path] = slice(first, first + count) if about["count"] else first
            length = count if about["count"] else 1
            peaks += [about["peak"]] * length
            rows += [k % counts["rows"] if about["count"] in _BY_ROW else -1 for k in range(length)]
            idle += [_IDLE.get(path.rpartition(".")[2], 0.0)] * length
        self._rows, self._idle, self._row_count = np.array(rows), np.array(idle), counts["rows"]
        self._general = int(np.sum(self._rows < 0))
        self._peaks, self._values, self.size = np.array(peaks), attrgetter(*self._places), len(peaks)
        self._build = self._builder(kind, "")

    def pack(self, record: Record, count: int = 1) -> Array:
        """With a `count`, so many one after another, of a record whose fields may have a line for each."""
        packed = NO_TALLY.repeat(count * self.size)
        lines = packed.reshape(count, self.size)
        for place, value in zip(self._places.values(), self._values(record), strict=True):
            lines[:, place] = value
        return (
            packed
            if np.abs(packed).max() < _LARGEST
            else np.nan_to_num(packed, nan=_LARGEST).clip(-_LARGEST, _LARGEST)
        )

    def thinned(self, packed: Array, rows: Mask) -> Array:
        """With the numbers of these rows only, if that is shorter."""
        thin = np.concatenate(
            [self.restored(packed)[np.append(rows, True)[self._rows]], np.flatnonzero(rows)]
        )
        return thin.astype(float) if len(thin) < len(packed) else packed

    def restored(self, packed: Array) -> Array:
        """At full length, with idle values for any rows left out. ValueError if it is not such a record."""
        if not (len(packed) and packed[0] == LAYOUT_VERSION and np.isfinite(packed).all()):
            raise ValueError(f"not a {self._kind.__name__} of layout {LAYOUT_VERSION}")
        if len(packed) == self.size:
            return packed
        each = (self.size - self._general) // max(self._row_count, 1) + 1
        numbers, listed = np.split(packed, [len(packed) - (len(packed) - self._general) // each])
        whole = self._idle.copy()
        places = np.append(np.isin(np.arange(self._row_count), listed), True)[self._rows]
        if len(numbers) != places.sum():
            raise ValueError(f"not a {self._kind.__name__} for {self._row_count} rows")
        whole[places] = numbers
        return whole

    def unpack(self, packed: Array) -> Record:
        record: Record = self._build(self.restored(packed))
        return record

    def _builder(self, kind: Any, path: str) -> Callable[[Array], Any]:
        if is_dataclass(kind):
            parts = [self._builder(leaf.type, f"{path}{leaf.name}.") for leaf in fields(kind)]
            return lambda packed: kind(*[part(packed) for part in parts])  # type: ignore[operator]
        place = self._places[path[:-1]]
        return itemgetter(place) if isinstance(place, slice) else lambda packed: kind(packed.item(place))

    def relayed(self, record: Record) -> Record:
        """As its receiver would have it."""
        return self.unpack(self.pack(record))

    def merge(self, parts: Sequence[Array]) -> Array:
        stack = np.array([self.restored(part) for part in parts])
        return np.where(self._peaks, stack.max(0), stack.sum(0))


class Layouts(NamedTuple):
    figures: Layout[Figures]
    tally: Layout[Tally]
    verdict: Layout[Verdict]


@cache
def layouts(rows: int, fleet_size: int) -> Layouts:
    kept = memory(fleet_size)
    counts = {"rows": rows, "two_rows": 2 * rows, "memory": kept - 1, "products": kept * (kept + 1) // 2}
    counts["overlaps"] = min(rows, MOST_PRICED) * (min(rows, MOST_PRICED) + 1) // 2
    return Layouts(Layout(Figures, counts), Layout(Tally, counts), Layout(Verdict, counts))
