"""Named fields in one flat array, which is how tallies and verdicts travel."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gne_ros.game.arrays import Array


class Layout:
    """Fields by name and length, None for one number. Merging adds `sums` and keeps the larger `peaks`."""

    def __init__(self, sums: Mapping[str, int | None], peaks: Mapping[str, int | None] | None = None) -> None:
        self.sums, self.peaks = dict(sums), dict(peaks or {})
        self._places: dict[str, int | slice] = {}
        self.size = 0
        for name, length in (self.sums | self.peaks).items():
            self._places[name] = self.size if length is None else slice(self.size, self.size + length)
            self.size += 1 if length is None else length
        self._summed = sum(1 if length is None else length for length in self.sums.values())

    def pack(self, fields: Mapping[str, Any]) -> Array:
        """Fields that are left out are zero."""
        packed = np.zeros(self.size)
        for name, value in fields.items():
            packed[self._places[name]] = value
        return packed

    def unpack(self, packed: Array) -> dict[str, Any]:
        return {name: packed[place] for name, place in self._places.items()}

    def merge(self, parts: list[Array]) -> Array:
        stack = np.array(parts)
        return np.concatenate([stack[:, : self._summed].sum(0), stack[:, self._summed :].max(0)])
