"""What opens a fleet, and what then follows from its members."""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

from gne_ros.game.arrays import number
from gne_ros.game.constraints import USERS, Constraint
from gne_ros.game.errors import InputError
from gne_ros.game.player import check_name

MISSING = ("zero", "unlinked")
LEASES = (1.0, 86400.0)  # seconds. Under the least, a busy processor would pass for a death
_MOST_ALL_LINKED = 5  # players: so many have no more neighbours on a complete graph than on the other


@dataclass(frozen=True)
class OpenFleet:
    """Players may join, leave and die. One that is silent for `lease` seconds is absent.

    More than half of the `founders` must meet to start from nothing; by default they are the game's players.
    A player that is `missing`, as it has not come yet or has been removed, is read as `zero`. With `unlinked`
    it counts as standing where its reader stands, and the rows that it is among lapse.
    """

    lease: float
    founders: Any = None
    missing: str = MISSING[0]

    def __post_init__(self) -> None:
        lease, (least, most) = number(self.lease, "lease"), LEASES
        if not least <= lease <= most:
            raise InputError(f"expected seconds from {least:g} to {most:g}, found {lease:g}", "lease")
        object.__setattr__(self, "lease", lease)
        if self.missing not in MISSING:
            raise InputError(f"expected {' or '.join(MISSING)}, found {self.missing!r}", "missing")
        if self.founders is not None:
            if isinstance(self.founders, str) or not isinstance(self.founders, Collection):
                raise InputError(f"expected a list of names, found {self.founders!r}", "founders")
            for k, name in enumerate(self.founders):
                check_name(name, "founders", k)
            object.__setattr__(self, "founders", tuple(sorted(set(self.founders))))


def natural(name: str) -> list[str | int]:
    """A key that sorts robot_2 before robot_10."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"([0-9]+)", name))] + [0, name]


def auto_edges(names: Iterable[str]) -> list[tuple[str, str]]:
    """A ring by name with chords: four neighbours each, and about the root of their number across."""
    ring = sorted(names, key=natural)
    if (count := len(ring)) <= _MOST_ALL_LINKED:
        return list(combinations(ring, 2))
    return [(a, ring[(k + step) % count]) for step in (1, math.isqrt(count)) for k, a in enumerate(ring)]


def open_rows(rows: Mapping[str, Constraint], origin: Mapping[str, str]) -> dict[str, Constraint]:
    """In the same order in every file, and kept by everyone where any newcomer might be a user."""
    for row in rows.values():
        if row.bound is None:
            cause = (
                "in an open fleet a row needs a bound of its own: shares would come and go with the players"
            )
            raise InputError(cause, "constraints", origin[row.name])
    ordered = (rows[name] for name in sorted(rows, key=natural))
    return {
        row.name: replace(row, among=None if row.among == USERS else row.among and sorted(row.among))
        for row in ordered
    }
