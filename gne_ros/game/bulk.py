"""Lists of bounds and ranges, lowered to the single rows that everything else works with.

The list `slot` becomes slot.0, slot.1 and so on. The range `band` becomes band.min and band.max, and a range
of lists band.min.0, band.min.1, ... and then band.max.0, band.max.1, ...
"""

from collections.abc import Collection, Iterable, Mapping
from copy import copy
from dataclasses import replace
from itertools import count, takewhile
from typing import Any

import numpy as np

from gne_ros.game.arrays import Array, matrix, number, vector
from gne_ros.game.constraints import Constraint
from gne_ros.game.errors import InputError, check_known
from gne_ros.game.player import Player


def rows_named(name: str, rows: Collection[str]) -> list[str]:
    """The single row of that name, or else those of the list. Empty if there is neither."""
    return [name] if name in rows else list(takewhile(rows.__contains__, (f"{name}.{k}" for k in count())))


class Rows:
    """`single` holds the rows by name, and `origin` the name that each was given under."""

    def __init__(self, constraints: Iterable[Constraint]) -> None:
        self.single: dict[str, Constraint] = {}
        self.origin: dict[str, str] = {}
        self._sides: dict[str, list[list[str]]] = {}  # for any name, its rows: of a range, on either side
        given: dict[str, list[Constraint]] = {}
        for row in constraints:
            if not isinstance(row, Constraint):
                raise InputError(f"expected a list of Constraint objects, found {row!r}", "constraints")
            if not any(row is other for other in given.setdefault(row.name, [])):
                given[row.name].append(row)
        for name, sides in given.items():
            try:
                self._add(name, sides)
            except InputError as error:
                raise error.under("constraints", name) from None

    def _add(self, name: str, sides: list[Constraint]) -> None:
        lists = []
        for side in sides if len(sides) == 1 else _range(name, sides):
            rows = [side]
            if isinstance(side.bound, tuple):
                rows = [replace(side, name=f"{side.name}.{k}", bound=b) for k, b in enumerate(side.bound)]
            lists.append([row.name for row in rows])
            self._claim({side.name: lists[-1:]} | {row.name: [[row.name]] for row in rows})
            self.single |= {row.name: row for row in rows}
            self.origin |= dict.fromkeys(lists[-1], name)
        if len(lists) > 1:
            self._claim({name: lists})

    def _claim(self, names: Mapping[str, list[list[str]]]) -> None:
        if taken := [name for name in names if name in self._sides]:
            raise InputError(
                f"the name {taken[0]!r} is used twice: a list or a range makes it too. Rename one"
            )
        self._sides |= names

    def entries(self, name: str) -> int:
        """How many rows a player's matrix for this name has."""
        return len(self._sides[name][0]) if name in self._sides else 1

    def lowered(self, player: Player) -> Player:
        """The player with its `uses` and `share` by single row."""
        uses: dict[str, Array] = {}
        share: dict[str, float] = {}
        for name, given in player.uses.items():
            for rows in self._named(name, "uses"):
                _enter(uses, _coefficients(given, rows, player.size, name), "uses", name)
        for name, given in player.share.items():
            rows, *other_side = self._named(name, "share")
            if other_side:
                raise InputError(
                    f"a range has two bounds: give a share of {name}.min or {name}.max", "share", name
                )
            many = len(rows) > 1
            parts = vector(given, len(rows), "share", name, spread=True) if many else [given]
            _enter(
                share,
                {row: number(b, "share", name) for row, b in zip(rows, parts, strict=True)},
                "share",
                name,
            )
        lowered = copy(player)  # not `replace`, which would check its cost and set again
        vars(lowered).update(uses=uses, share=share)
        return lowered

    def _named(self, name: str, key: str) -> list[list[str]]:
        check_known(name, self._sides, "constraint", key, name)
        return self._sides[name]


def _range(name: str, sides: list[Constraint]) -> list[Constraint]:
    """Its lower and its upper side, each under its own name, with bounds of one length."""
    if sorted(side.kind for side in sides) != ["max", "min"]:
        raise InputError("this name is used twice. Only a min and a max may share one, as a range")
    low, high = (next(side.bound for side in sides if side.kind == kind) for kind in ("min", "max"))
    if low is None or high is None:
        if isinstance(low, tuple) or isinstance(high, tuple):
            raise InputError("a bound of shares is a single row, so the other side cannot be a list")
    else:
        size = np.size(high if isinstance(high, tuple) else low)
        low, high = vector(low, size, "min", spread=True), vector(high, size, "max", spread=True)
        if (low > high).any():
            k = int((low > high).argmax())
            cause = f"the range is empty: min is {low[k]:g}, max {high[k]:g}"
            raise InputError(cause, "min", *[k] * (size > 1))
    bounds = {"min": low, "max": high}
    ordered = sorted(sides, key=lambda side: side.kind == "max")
    return [replace(side, name=f"{name}.{side.kind}", bound=bounds[side.kind]) for side in ordered]


def _coefficients(given: Array, rows: list[str], size: int, name: str) -> dict[str, Array]:
    """By row. Of a list's rows, the player uses only those in which it has a coefficient."""
    if len(rows) == 1:
        return {rows[0]: given if given.shape == (size,) else vector(given, size, "uses", name)}
    if given.size == 1 and len(rows) != size:
        cause = f"one number stands for that times the identity, but this list has {len(rows)} rows"
        raise InputError(
            f"{cause} and the player's size is {size}. Give a {len(rows)} x {size} matrix", "uses", name
        )
    if given.ndim == 1 and size > 1:
        cause = (
            f"a flat list is ambiguous. Write the {len(rows)} x {size} matrix by rows, or as {{diag: [...]}}"
        )
        raise InputError(cause, "uses", name)
    block = given * np.eye(size) + 0.0 if given.ndim == 0 else matrix(given, len(rows), size, "uses", name)
    return {row: line for row, line in zip(rows, block, strict=True) if line.any()}


def _enter(held: dict[str, Any], more: dict[str, Any], *key: str) -> None:
    if twice := [row for row in more if row in held]:
        raise InputError(
            f"the row {twice[0]!r} is given twice: by its own name, and with its list or range", *key
        )
    held |= more
