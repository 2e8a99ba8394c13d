"""Reads a player's file and the monitor's. A player's process imports this, so it imports nothing heavy."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import astuple, replace
from pathlib import Path
from typing import Any

from gne_ros.game import carrying
from gne_ros.game.bulk import Rows
from gne_ros.game.charter import charter, fleet_id
from gne_ros.game.constraints import USERS, Constraint
from gne_ros.game.costs import QuadraticCost
from gne_ros.game.errors import InputError
from gne_ros.game.fleet import OpenFleet, open_rows
from gne_ros.game.local_rows import check_keeps
from gne_ros.game.player import Player, check_name
from gne_ros.game.solver import Solver, TheoremSteps, without_unset
from gne_ros.game.totals import Relayed, check_player
from gne_ros.game.views import PlayerConfig, Topology
from gne_ros.scenario import sections
from gne_ros.scenario.code import Library
from gne_ros.scenario.document import VERSION_KEY, opened
from gne_ros.scenario.keys import TEXT, Spec, at, named, section
from gne_ros.scenario.kinds import DATA, EDGES, NAMES, number, whole
from gne_ros.scenario.limits import MOST_PLAYERS
from gne_ros.scenario.values import is_mapping, is_null, suggestion

_DIGITS = 10  # of a total's slope and mean that count: the last ones differ between machines


def _without_theorem(solver: Solver) -> Solver:
    if solver.steps != "theorem":
        return solver
    if solver.method == "auto":  # which ignores steps
        return replace(solver, steps=None)
    cause = "the theorem needs the whole game. Write {delta: ...}, as `gne split` does, or tau, nu and sigma"
    raise InputError(cause, "steps")


_SIZES = named(sections.SIZE, check=check_name).optional({})
_COMMON = {
    "version": VERSION_KEY,
    "game": TEXT,
    "fleet": section(**sections.FLEET_KEYS)
    .then(lambda spec: OpenFleet(**{"founders": (), **vars(spec)}))
    .optional(None),
    "totals": sections.RELAYED,
    "constraints": sections.CONSTRAINTS,
    "solver": sections.SOLVER.then(_without_theorem),
    "settings": DATA.optional({}),
}
_PLAYER_FILE = section(
    **_COMMON,
    fleet_size=whole(1, MOST_PLAYERS).optional(None),
    player=section(name=TEXT, **sections.PLAYER_KEYS),
    reads=_SIZES,
    neighbours=NAMES.then(lambda names: dict.fromkeys(names, 1.0))
    .unless(lambda value: is_mapping(value) or is_null(value), named(number(above=0)))
    .optional({}),
    code=named(TEXT).optional({}),
)
_MONITOR_FILE = section(
    **_COMMON,
    monitor=section(
        name=TEXT.optional(None),
        sizes=_SIZES,
        multiplier_edges=EDGES.optional(None),
        interference_edges=EDGES.optional(None),
    ),
)


def game_id(
    game: str,
    fleet_size: int,
    constraints: Sequence[Constraint],
    solver: Solver,
    totals: Mapping[str, Relayed] | None = None,
) -> str:
    """The file's `game`, and a digest of all that the players must agree on, so that a mismatch shows."""
    if isinstance(solver.steps, TheoremSteps):  # from eigenvalues, whose last digits differ between machines
        solver = replace(solver, steps=TheoremSteps(float(f"{solver.steps.delta:.6g}")))
    rows = [(row.name, row.kind, None if row.bound is None else row.bound + 0.0) for row in constraints]
    local = [(row.name, sorted(row.among)) for row in constraints if row.among]
    if solver.absolute_tolerance is None:  # beside one, a tolerance left out is not the default written out
        solver = replace(solver, tolerance=solver.accuracy)
    settings = without_unset(dict(zip(vars(solver), astuple(solver), strict=True)))
    public: tuple[object, ...] = (game, fleet_size, rows, tuple(settings.values()), *local)
    for name, total in (totals or {}).items():
        public += (name, [f"{value + 0.0:.{_DIGITS}g}" for value in (*total.slope.flat, *total.mean)])
        public += tuple(sorted((row, sorted(pairs.tolist())) for row, pairs in (total.carries or {}).items()))
    label = "".join(c if c.isascii() and c.isprintable() else "_" for c in game[-52:])
    return f"{label}-{hashlib.sha256(ascii(public).encode()).hexdigest()[:8]}"


def load_player(path: str | os.PathLike[str]) -> PlayerConfig:
    with opened(path) as top:
        spec = top.read_as("a player's file", _PLAYER_FILE)
        rows, name, fleet_size = Rows(spec.constraints), spec.player.name, spec.fleet_size
        check_name(name, "player", "name")
        sections.check_room({("player",): spec.player}, rows, spec.totals)
        _check_totals(spec, [name, *spec.reads, *spec.neighbours])
        carrying.check(spec.totals, rows.single)
        with at("player"):
            player = rows.lowered(
                sections.player(name, spec.player, Library(Path(path).parent, spec.code or None))
            )
            check_player(player, spec.totals)
        for row in (single := tuple(rows.single.values())):
            if row.among == USERS and not spec.fleet:
                cause = "one player's file cannot tell who those are. List them, as `gne split` does"
                raise InputError(cause, "constraints", rows.origin[row.name], "among")
            if row.bound is None and row.name not in player.share and name in (row.among or [name]):
                cause = f"the row {row.name!r} has no bound, so give this player's share of it"
                raise InputError(cause, "player", "share")
        with at("player"):
            check_keeps(player, rows.single)
        reads = _reads(spec.reads, player, spec.totals)
        if spec.fleet:
            identity, single = _open(spec, rows)
            totals, fleet = spec.totals, spec.fleet
            return PlayerConfig(identity, 1, player, single, reads, {}, spec.solver, totals, fleet, spec.game)
        if fleet_size is None:
            raise InputError("this key is required, and missing", "fleet_size")
        with at("neighbours"):
            _check_neighbours(spec.neighbours, name, fleet_size)
        if (count := len({name, *reads, *spec.neighbours})) > fleet_size:
            raise InputError(f"this file alone names {count} players", "fleet_size")
        identity = game_id(spec.game, fleet_size, single, spec.solver, spec.totals)
        return PlayerConfig(
            identity, fleet_size, player, single, reads, spec.neighbours, spec.solver, spec.totals
        )


def load_monitor(path: str | os.PathLike[str]) -> Topology:
    with opened(path) as top:
        spec = top.read_as("the monitor's file", _MONITOR_FILE)
        view, rows = spec.monitor, tuple(Rows(spec.constraints).single.values())
        with at("monitor"):
            _check_view(view)
        edges = tuple((a, b, *(weight or [1.0])) for a, b, *weight in view.multiplier_edges or ())
        reads = None if view.interference_edges is None else tuple(e[:2] for e in view.interference_edges)
        identity, name = game_id(spec.game, len(view.sizes), rows, spec.solver, spec.totals), view.name
        if spec.fleet:
            identity, rows = _open(spec, Rows(spec.constraints))
        name = spec.game if name is None else name
        sizes = {key: total.size for key, total in spec.totals.items()}
        return Topology(identity, name, view.sizes, rows, edges, reads, spec.solver, sizes, spec.fleet)


def _open(spec: Spec, rows: Rows) -> tuple[str, tuple[Constraint, ...]]:
    """An open fleet's id and rows."""
    ordered = tuple(open_rows(rows.single, rows.origin).values())
    return fleet_id(charter(spec.game, ordered, spec.totals, spec.solver, spec.fleet)), ordered


def load_settings(path: str | os.PathLike[str]) -> dict[str, Any]:
    """What a model tells the robot's bridge, or the monitor, beyond the game."""
    with opened(path) as top:
        top.take("version", VERSION_KEY)
        return top.take("settings", DATA.optional({}))


def _check_totals(spec: Spec, players: Sequence[str]) -> None:
    for name in spec.totals:
        if name in players:
            raise InputError("a player has this name too, and costs read both by name", "totals", name)
        if spec.solver.method != "auto":
            cause = "only auto relays totals. Set the method in the scenario, and split that again"
            raise InputError(cause, "solver", "method")


def _reads(stated: Mapping[str, int], player: Player, totals: Mapping[str, Relayed]) -> dict[str, int]:
    cost, reads = player.cost, {}
    for other in (name for name in cost.neighbours() if name not in totals):
        own = ("coupling", other) if isinstance(cost, QuadraticCost) else ("depends_on",)
        check_name(other, *(where := ("player", "cost", *own)))
        if other == player.name:
            raise InputError("a player's own decision is x, not a neighbour's: leave its name out", *where)
        if isinstance(cost, QuadraticCost):
            reads[other] = cost.coupling[other].shape[1]
            if stated.get(other, reads[other]) != reads[other]:
                raise InputError(f"the coupling block has {reads[other]} column(s)", "reads", other)
        elif other in stated:
            reads[other] = stated[other]
        else:
            raise InputError(f"give the size of {other}'s decision, as in `reads: {{{other}: 1}}`", *where)
    for other in stated.keys() - reads.keys():
        raise InputError(
            "the cost does not read this player. Remove it, or add it to the cost", "reads", other
        )
    return reads


def _check_neighbours(neighbours: Mapping[str, float], name: str, fleet_size: int) -> None:
    for other in neighbours:
        check_name(other, other)
    if name in neighbours:
        raise InputError("a player is not its own neighbour: leave its name out", name)
    if fleet_size > 1 and not neighbours:
        raise InputError("list this player's neighbours on the multiplier graph: [rover_b, ...]")


def _check_view(view: Spec) -> None:
    if not view.sizes:
        raise InputError("list every player with the size of its decision: {rover_a: 2, ...}", "sizes")
    if len(view.sizes) > 1 and view.multiplier_edges is None:
        raise InputError("this key is required, and missing", "multiplier_edges")
    for key in ("multiplier_edges", "interference_edges"):
        for k, edge in enumerate(getattr(view, key) or ()):
            for end in edge[:2]:
                if end not in view.sizes:
                    raise InputError(
                        f"there is no player named {end!r}. {suggestion(end, view.sizes)}", key, k
                    )
            if edge[0] == edge[1] or min(edge[2:], default=1) <= 0:
                raise InputError("an edge joins two different players, with a weight above 0", key, k)
