"""Rows whose price only some players keep and send: those that the row is `among`."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import TYPE_CHECKING

import numpy as np

from gne_ros.game.arrays import Mask
from gne_ros.game.constraints import USERS, Constraint
from gne_ros.game.errors import InputError, check_known
from gne_ros.game.player import Player
from gne_ros.game.solver import Solver

if TYPE_CHECKING:
    import networkx as nx

_FORK = 5  # added edges form a tree with so many branches, since prices take long to agree along a path


class Keepers:
    """Who keeps which row. The paper's methods have no local rows, so under them everyone keeps all."""

    def __init__(self, rows: Sequence[Constraint], solver: Solver) -> None:
        self._local: dict[str, list[int]] = defaultdict(list)
        self._shared = np.array([not row.among or solver.method != "auto" for row in rows], dtype=bool)
        for r in np.flatnonzero(~self._shared).tolist():
            for name in rows[r].among:
                self._local[name].append(r)
        self.any = not self._shared.all()

    def of(self, name: str) -> Mask:
        kept = self._shared.copy()
        kept[self._local.get(name, [])] = True
        return kept

    def lines(self, names: Iterable[str]) -> Mask:
        lines = [self.of(name) for name in names]
        return np.reshape(lines, (len(lines), len(self._shared))).astype(bool)


def equal_part(amount: float, row: Constraint, name: str, fleet_size: int) -> float:
    """A player's, when the row's keepers divide an amount."""
    return amount * (name in row.among) / len(row.among) if row.among else amount / fleet_size


def resolved(rows: Mapping[str, Constraint], players: Mapping[str, Player]) -> tuple[Constraint, ...]:
    """With a list of names for `users`, and None where that would be everyone, or nobody."""
    users = defaultdict(list)
    for player in players.values() if any(row.among for row in rows.values()) else ():
        for name in {*player.uses, *(name for name, share in player.share.items() if share)}:
            users[name].append(player.name)

    def named(row: Constraint) -> Constraint:
        among = users[row.name] if row.among == USERS else row.among
        return replace(row, among=tuple(sorted(among)) if 0 < len(among) < len(players) else None)

    return tuple(named(row) if row.among else row for row in rows.values())


def check_names(row: Constraint, players: Mapping[str, object]) -> None:
    for k, name in enumerate(row.among if isinstance(row.among, tuple) else ()):
        if name not in players and get_close_matches(name.lower(), [*players, USERS], 1) == [USERS]:
            mend = f"Did you mean `among: {USERS}`, for all who use the row?"
            raise InputError(f"there is no player named {name!r}. {mend}", "among", k)
        check_known(name, players, "player", "among", k)


def check_keeps(player: Player, rows: Mapping[str, Constraint]) -> None:
    """Only its keepers use a row, or have a share of it."""
    for key, given in (("uses", player.uses), ("share", player.share)):
        for name, value in given.items():
            among = rows[name].among
            if isinstance(among, tuple) and player.name not in among and np.any(value):
                raise InputError(
                    f"this row is among {', '.join(among)}. Add {player.name} to them", key, name
                )


def link(graph: "nx.Graph", rows: Iterable[Constraint]) -> None:
    """Add the fewest edges by which each row's keepers reach each other without anyone else."""
    import networkx as nx

    for among in dict.fromkeys(row.among for row in rows if row.among):
        apart = sorted(map(min, nx.connected_components(graph.subgraph(among))))
        graph.add_edges_from(((apart[(k - 1) // _FORK], apart[k]) for k in range(1, len(apart))), weight=1.0)
