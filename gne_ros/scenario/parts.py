"""Reads a player's file and the monitor's. A player's process imports this, so it imports nothing heavy."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import astuple, replace
from pathlib import Path
from typing import Any

from gne_ros.game.bulk import Rows
from gne_ros.game.constraints import Constraint
from gne_ros.game.costs import QuadraticCost
from gne_ros.game.player import Player, check_name
from gne_ros.game.solver import Solver, TheoremSteps, without_unset
from gne_ros.game.views import PlayerConfig, Topology
from gne_ros.scenario import sections
from gne_ros.scenario.code import Library
from gne_ros.scenario.document import check_version, opened
from gne_ros.scenario.fields import Fields, is_null, suggestion
from gne_ros.scenario.limits import MOST_PLAYERS, MOST_SIZE

_COMMON = ("version", "game", "constraints", "solver", "settings")


def game_id(game: str, fleet_size: int, constraints: Sequence[Constraint], solver: Solver) -> str:
    """The file's `game`, and a digest of all that the players must agree on, so that a mismatch shows."""
    if isinstance(solver.steps, TheoremSteps):  # from eigenvalues, whose last digits differ between machines
        solver = replace(solver, steps=TheoremSteps(float(f"{solver.steps.delta:.6g}")))
    rows = [(row.name, row.kind, None if row.bound is None else row.bound + 0.0) for row in constraints]
    if solver.absolute_tolerance is None:  # beside one, a tolerance left out is not the default written out
        solver = replace(solver, tolerance=solver.accuracy)
    settings = without_unset(dict(zip(vars(solver), astuple(solver), strict=True)))
    public = (game, fleet_size, rows, tuple(settings.values()))
    label = "".join(c if c.isascii() and c.isprintable() else "_" for c in game[-52:])
    return f"{label}-{hashlib.sha256(ascii(public).encode()).hexdigest()[:8]}"


def load_player(path: str | os.PathLike[str]) -> PlayerConfig:
    with opened(path) as top:
        sections.refuse_other_kind(top, "a player's file")
        check_version(top)
        top.only(*_COMMON, "fleet_size", "player", "reads", "neighbours", "code")
        game, fleet_size = top.text("game"), top.whole("fleet_size", least=1, most=MOST_PLAYERS)
        named, solver = Rows(sections.constraints(top)), _solver(top)
        rows = tuple(named.single.values())
        top.raw("player")
        spec, code = top.section("player", "name", *sections.PLAYER_KEYS), top.section("code")
        check_name(name := spec.text("name"), "player", "name")
        sections.sizes([spec], named)
        library = Library(Path(path).parent, {file: code.text(file) for file in code} or None)
        player = sections.player(name, spec, library)
        with spec.blame():
            player = named.lowered(player)
        _check_rows(spec, player, rows)
        reads, neighbours = _reads(top, player), _neighbours(top, name, fleet_size)
        if len({name, *reads, *neighbours}) > fleet_size:
            raise top.error(f"this file alone names {len({name, *reads, *neighbours})} players", "fleet_size")
        identity = game_id(game, fleet_size, rows, solver)
        return PlayerConfig(identity, fleet_size, player, rows, reads, neighbours, solver)


def load_monitor(path: str | os.PathLike[str]) -> Topology:
    with opened(path) as top:
        sections.refuse_other_kind(top, "the monitor's file")
        check_version(top)
        top.only(*_COMMON, "monitor").raw("monitor")
        game, rows, solver = (
            top.text("game"),
            tuple(Rows(sections.constraints(top)).single.values()),
            _solver(top),
        )
        spec = top.section("monitor", "name", "sizes", "multiplier_edges", "interference_edges")
        sizes = _sizes(spec.section("sizes"))
        if not sizes:
            raise spec.error("list every player with the size of its decision: {rover_a: 2, ...}", "sizes")
        edges = tuple((a, b, *(weight or [1.0])) for a, b, *weight in _edges(spec, "multiplier_edges", sizes))
        reads = tuple(edge[:2] for edge in _edges(spec, "interference_edges", sizes))
        if len(sizes) > 1:
            spec.raw("multiplier_edges")
        identity, name = game_id(game, len(sizes), rows, solver), spec.text("name", game)
        return Topology(
            identity, name, sizes, rows, edges, reads if "interference_edges" in spec else None, solver
        )


def load_settings(path: str | os.PathLike[str]) -> dict[str, Any]:
    """What a model tells the robot's bridge, or the monitor, beyond the game."""
    with opened(path) as top:
        check_version(top)
        return top.plain("settings")


def _solver(top: Fields) -> Solver:
    solver = sections.solver(top)
    if solver.steps == "theorem" and solver.method == "auto":  # which ignores steps
        return replace(solver, steps=None)
    if solver.steps == "theorem":
        cause = (
            "the theorem needs the whole game. Write {delta: ...}, as `gne split` does, or tau, nu and sigma"
        )
        raise top.error(cause, "solver", "steps")
    return solver


def _check_rows(spec: Fields, player: Player, rows: Sequence[Constraint]) -> None:
    for row in rows:
        if row.bound is None and row.name not in player.share:
            raise spec.error(f"the row {row.name!r} has no bound, so give this player's share of it", "share")


def _sizes(spec: Fields) -> dict[str, int]:
    for name in spec:
        check_name(name, *map(str, spec.key), name)
    return {name: spec.whole(name, least=1, most=MOST_SIZE) for name in spec}


def _reads(top: Fields, player: Player) -> dict[str, int]:
    stated, cost = _sizes(top.section("reads")), player.cost
    reads = {}
    for other in cost.neighbours():
        where = (
            "player",
            "cost",
            *(("coupling", other) if isinstance(cost, QuadraticCost) else ("depends_on",)),
        )
        check_name(other, *where)
        if other == player.name:
            raise top.error("a player's own decision is x, not a neighbour's: leave its name out", *where)
        if isinstance(cost, QuadraticCost):
            reads[other] = cost.coupling[other].shape[1]
            if stated.get(other, reads[other]) != reads[other]:
                raise top.error(f"the coupling block has {reads[other]} column(s)", "reads", other)
        elif other in stated:
            reads[other] = stated[other]
        else:
            raise top.error(f"give the size of {other}'s decision, as in `reads: {{{other}: 1}}`", *where)
    for other in stated.keys() - reads.keys():
        raise top.error(
            "the cost does not read this player. Remove it, or add it to the cost", "reads", other
        )
    return reads


def _neighbours(top: Fields, name: str, fleet_size: int) -> dict[str, float]:
    given = top.raw("neighbours", None)
    if isinstance(given, dict) or is_null(given):
        spec = top.section("neighbours")
        weights = {other: spec.number(other, above=0) for other in spec}
    else:
        weights = dict.fromkeys(top.names("neighbours"), 1.0)
    for other in weights:
        check_name(other, "neighbours", other)
    if name in weights:
        raise top.error("a player is not its own neighbour: leave its name out", "neighbours", name)
    if fleet_size > 1 and not weights:
        raise top.error("list this player's neighbours on the multiplier graph: [rover_b, ...]", "neighbours")
    return weights


def _edges(spec: Fields, key: str, players: Mapping[str, int]) -> list[tuple[Any, ...]]:
    edges = spec.pairs(key, [])
    for k, edge in enumerate(edges):
        for end in edge[:2]:
            if end not in players:
                raise spec.error(f"there is no player named {end!r}. {suggestion(end, players)}", key, k)
        if edge[0] == edge[1] or min(edge[2:], default=1) <= 0:
            raise spec.error("an edge joins two different players, with a weight above 0", key, k)
    return edges
