"""The one place where the records of a survey become flat arrays for the wire, and records again."""

from collections.abc import Iterator, Sequence
from dataclasses import fields, is_dataclass
from functools import cache
from operator import attrgetter
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.methods import MOST_PRICED, Figures, Tally, Verdict, memory

LAYOUT_VERSION = 2  # of all that peers send each other. Version 1 did not state itself
_LARGEST = 1e250  # a figure that has overflowed travels as this, which sums cannot overflow again

Record = TypeVar("Record")


def _leaves(kind: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    for leaf in fields(kind):
        if is_dataclass(leaf.type):
            yield from _leaves(leaf.type, f"{path}{leaf.name}.")
        else:
            yield path + leaf.name, leaf.metadata


class Layout(Generic[Record]):
    """The version, then the record's fields in their order. `counts` gives the lengths that they name."""

    def __init__(self, kind: type[Record], counts: dict[str, int]) -> None:
        self._kind, peaks = kind, [True]
        self._places: dict[str, int | slice] = {}
        for path, about in _leaves(kind):
            count, first = counts.get(about["count"], about["count"]), len(peaks)
            self._places[path] = slice(first, first + count) if about["count"] else first
            peaks += [about["peak"]] * (count if about["count"] else 1)
        self._peaks, self._values, self.size = np.array(peaks), attrgetter(*self._places), len(peaks)

    def pack(self, record: Record) -> Array:
        packed = np.full(self.size, float(LAYOUT_VERSION))
        for place, value in zip(self._places.values(), self._values(record), strict=True):
            packed[place] = value
        return (
            packed
            if np.abs(packed).max() < _LARGEST
            else np.nan_to_num(packed, nan=_LARGEST).clip(-_LARGEST, _LARGEST)
        )

    def check(self, packed: Array) -> None:
        """ValueError if the array is not such a record."""
        if len(packed) != self.size or packed[0] != LAYOUT_VERSION or not np.isfinite(packed).all():
            raise ValueError(f"not a {self._kind.__name__} of layout {LAYOUT_VERSION}")

    def unpack(self, packed: Array) -> Record:
        self.check(packed)
        return self._build(self._kind, packed, "")

    def _build(self, kind: Any, packed: Array, path: str) -> Any:
        if is_dataclass(kind):
            return kind(*(self._build(leaf.type, packed, f"{path}{leaf.name}.") for leaf in fields(kind)))  # type: ignore[operator]
        place = self._places[path[:-1]]
        return packed[place] if isinstance(place, slice) else kind(packed[place].item())

    def relayed(self, record: Record) -> Record:
        """As its receiver would have it."""
        return self.unpack(self.pack(record))

    def merge(self, parts: Sequence[Array]) -> Array:
        return np.where(self._peaks, np.max(parts, axis=0), np.sum(parts, axis=0))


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
