"""The whole game. No player holds it: it exists where a fleet is planned, checked or simulated."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np

from gne_ros.game import graphs, local_rows
from gne_ros.game.bulk import Rows
from gne_ros.game.charter import charter, fleet_id
from gne_ros.game.constraints import Constraint
from gne_ros.game.costs import QuadraticCost
from gne_ros.game.errors import InputError, check_known
from gne_ros.game.fleet import OpenFleet, open_rows
from gne_ros.game.player import Player
from gne_ros.game.slopes import Relays
from gne_ros.game.solver import Solver
from gne_ros.game.totals import DIRECT, Total, check_player, spelled_out
from gne_ros.game.views import PlayerConfig, Topology

_MOST_PLAYERS_LISTED = 500  # totals that are spelled out make edges by the square of the players' number


class Game:
    """Players, the rows that they share, the graph on which they trade prices, and solver settings.

    `multiplier_graph` is "ring", "complete", "path", "star" or "auto", a networkx graph, or a list of
    (name, name) and (name, name, weight). The game holds lists of bounds and ranges as single rows.
    Without `totals`, they are those that the players add to. With `fleet`, players may come and go, and the
    graph is always "auto".
    """

    def __init__(
        self,
        players: Iterable[Player],
        constraints: Iterable[Constraint] = (),
        multiplier_graph: "str | nx.Graph | Iterable[Sequence[Any]]" = "ring",
        *,
        name: str = "game",
        solver: Solver | None = None,
        totals: Mapping[str, Total] | None = None,
        fleet: OpenFleet | None = None,
    ) -> None:
        self.name, self._relays_totals = name, True
        # Plain data that a model hands to its robots' bridges and to the monitor, through their files.
        self.settings: Mapping[str, Mapping[str, Any]] = {}
        self.monitor_settings: Mapping[str, Any] = {}
        self.idle_keys: tuple[str, ...] = ()  # that its file states to no effect, for `gne check`
        self.solver = solver or Solver()
        self.players, rows = _by_name(players), Rows(constraints)
        if not self.players:
            raise InputError("a game needs at least one player", "players")
        if not isinstance(fleet, OpenFleet | None):
            raise InputError(f"expected OpenFleet(lease), found {fleet!r}", "fleet")
        self.fleet = fleet and (
            fleet if fleet.founders is not None else replace(fleet, founders=self.players)
        )
        for row in rows.single.values():
            try:
                local_rows.check_names(row, self.players)
            except InputError as error:
                raise error.under("constraints", rows.origin[row.name]) from None
        self.totals = _totals(self.players, totals)
        local = any(row.among for row in rows.single.values())
        for player in self.players.values():
            try:
                self.players[player.name] = rows.lowered(player)
                if local:
                    local_rows.check_keeps(self.players[player.name], rows.single)
                check_player(player, self.totals)
                self._check_reads(player)
            except InputError as error:
                raise error.under("players", player.name) from None
        if fleet:
            self.constraints = tuple(open_rows(rows.single, rows.origin).values())
        else:
            self.constraints = local_rows.resolved(rows.single, self.players)
        self._equal_shares = [self._equal_share(row, rows.origin[row.name]) for row in self.constraints]
        try:
            self.multiplier_graph = graphs.multiplier_graph(list(self.players), multiplier_graph)
            if fleet:
                self.multiplier_graph = graphs.multiplier_graph(list(self.players), "auto")
        except InputError as error:
            raise error.under("multiplier_graph") from None
        local_rows.link(self.multiplier_graph, self.constraints)
        self._check_method()

    def with_solver(self, **settings: Any) -> "Game":
        """The same game with some solver settings replaced. None leaves a setting as it is."""
        game = object.__new__(Game)
        solver = replace(self.solver, **{key: value for key, value in settings.items() if value is not None})
        vars(game).update(vars(self), solver=solver)
        if (solver.method == "auto") != (self.solver.method == "auto"):
            vars(game).pop("relays", None)
            game._check_method()
        return game

    def with_true_totals(self) -> "Game":
        """The same game as one process can play it, summing the totals, if only quadratic costs read them."""
        game = self.with_solver()
        readers = (p for p in self.players.values() if not self.totals.keys().isdisjoint(p.cost.neighbours()))
        if all(isinstance(player.cost, QuadraticCost) for player in readers):
            game._relays_totals = False
            vars(game).pop("relays", None)
        return game

    @property
    def relayed(self) -> dict[str, Total]:
        """The totals that travel through multiplier neighbours. The rest are spelled out."""
        relays = self.solver.method == "auto" and self._relays_totals
        return {name: total for name, total in self.totals.items() if relays and name != DIRECT}

    @cached_property
    def relays(self) -> Relays:
        """What the players are told of those. It may call their costs."""
        players = {name: self.as_played(name) for name in self.players} if self.relayed else {}
        return Relays(players, self.relayed, () if self.fleet else self.constraints)

    def as_played(self, name: str) -> Player:
        """A player with only the totals that are relayed."""
        relayed = self.relayed
        rest = {key: total for key, total in self.totals.items() if key not in relayed}
        return spelled_out(self.players[name], rest, self.players) if rest else self.players[name]

    def shares(self, name: str) -> dict[str, float]:
        """The paper's b_i: the share that a player states, else an equal part of what is left."""
        stated = self.players[name].share
        return {
            row.name: stated.get(row.name, equal if not row.among or name in row.among else 0.0)
            for row, equal in zip(self.constraints, self._equal_shares, strict=True)
        }

    def interference_graph(self) -> nx.DiGraph:
        """An edge j -> i wherever i's cost reads j's decision, other than through a relayed total."""
        graph = nx.DiGraph()
        graph.add_nodes_from(self.players)
        graph.add_edges_from((j, i) for i in self.players for j in self._reads(self.as_played(i)))
        return graph

    def player_config(self, name: str, game_id: str = "") -> PlayerConfig:
        player = self.as_played(name)
        return PlayerConfig(
            game_id=game_id or self._id(),
            fleet_size=len(self.players),
            player=replace(player, share=self.shares(name)),
            constraints=self.constraints,
            reads=self._reads(player),
            neighbours={j: edge["weight"] for j, edge in self.multiplier_graph[name].items()},
            solver=self.solver,
            totals=self.relays.of(name),
            fleet=self.fleet,
            fleet_name=self.name if self.fleet else "",
        )

    def topology(self, game_id: str = "") -> Topology:
        unlisted = len(self.relayed) < len(self.totals) and len(self.players) > _MOST_PLAYERS_LISTED
        return Topology(
            game_id=game_id or self._id(),
            name=self.name,
            sizes={name: player.size for name, player in self.players.items()},
            constraints=self.constraints,
            multiplier_edges=tuple(self.multiplier_graph.edges(data="weight")),
            interference_edges=None if unlisted else tuple(self.interference_graph().edges),
            solver=self.solver,
            totals={name: total.size for name, total in self.relayed.items()},
            fleet=self.fleet,
        )

    def _id(self) -> str:
        if not self.fleet:
            return self.name
        return fleet_id(charter(self.name, self.constraints, self.relayed, self.solver, self.fleet))

    def _reads(self, player: Player) -> dict[str, int]:
        return {j: self.players[j].size for j in player.cost.neighbours() if j not in self.totals}

    def _check_method(self) -> None:
        if self.fleet and self.solver.method != "auto" and self.totals.keys() - {DIRECT}:
            raise InputError("only auto relays totals, as an open fleet must", "solver", "method")
        for name in self.totals if self.solver.method != "auto" else ():
            for player in self.players.values():
                if name in player.cost.neighbours() and not isinstance(player.cost, QuadraticCost):
                    raise InputError(
                        f"the Python cost of {player.name} reads the total {name}, which only auto relays. "
                        "Use method auto, or let the cost read the players",
                        "solver",
                        "method",
                    )

    def _check_reads(self, player: Player) -> None:
        cost = player.cost
        for other in cost.neighbours():
            if other in self.totals:
                continue
            where = ("cost", "coupling", other) if isinstance(cost, QuadraticCost) else ("cost", "depends_on")
            if other not in self.players:
                kind = "player or total" if self.totals else "player"
                check_known(other, [*self.players, *self.totals], kind, *where)
            if other == player.name:
                raise InputError(
                    "a player's own decision is x, not a neighbour's: leave its name out", *where
                )
            shape = (player.size, self.players[other].size)
            if isinstance(cost, QuadraticCost) and cost.coupling[other].shape != shape:
                found = " x ".join(map(str, cost.coupling[other].shape))
                raise InputError(f"expected a {shape[0]} x {shape[1]} matrix, found {found}", *where)

    def _equal_share(self, row: Constraint, origin: str) -> float:
        keepers = [self.players[name] for name in row.among] if row.among else self.players.values()
        stated = [player.share[row.name] for player in keepers if row.name in player.share]
        rest, total, where = len(keepers) - len(stated), math.fsum(stated), ("constraints", origin)
        if row.bound is None:
            if rest:
                who = f"each of {', '.join(row.among)}" if row.among else "every player"
                raise InputError(f"give the row a bound, or give {who} a share of it", *where)
            return 0.0
        if not rest and abs(total - row.bound) > 1e-9 * np.abs(stated).sum():
            raise InputError(
                f"the players' shares of {row.name} sum to {total:.12g}, not to the bound {row.bound:g}",
                *where,
            )
        return (row.bound - total) / max(rest, 1)


def _totals(players: Mapping[str, Player], given: Mapping[str, Total] | None) -> dict[str, Total]:
    if given is None:
        sizes = {name: len(adds) for p in reversed(list(players.values())) for name, adds in p.adds.items()}
        given = {name: Total(size) for name, size in sizes.items()}
    if not isinstance(given, Mapping):
        raise InputError(f"expected a Total under each name, found {given!r}", "totals")
    for name, total in given.items():
        if not isinstance(name, str) or not isinstance(total, Total):
            raise InputError(f"expected a Total under each name, found {name!r}: {total!r}", "totals")
        if name in players:
            raise InputError("a player has this name too, and costs read both by name", "totals", name)
    return dict(sorted(given.items()))


def _by_name(players: Iterable[Player]) -> dict[str, Player]:
    named: dict[str, Player] = {}
    for player in players:
        if not isinstance(player, Player):
            raise InputError(f"expected a list of Player objects, found {player!r}", "players")
        if named.setdefault(player.name, player) is not player:
            raise InputError("this name is used twice", "players", player.name)
    return named
