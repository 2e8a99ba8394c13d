"""The sections that scenarios, players' files and the monitor's file have in common."""

from collections.abc import Callable
from dataclasses import MISSING, fields
from math import inf
from typing import Any

import numpy as np

from gne_ros.game.bulk import Rows
from gne_ros.game.constraints import Constraint
from gne_ros.game.costs import Cost, PythonCost, QuadraticCost
from gne_ros.game.errors import InputError
from gne_ros.game.player import Player
from gne_ros.game.sets import Ball, BoundedTotal, Box, ConvexSet, Polytope, PythonSet, Simplex
from gne_ros.game.solver import METHODS, Noise, Solver, Steps, TheoremSteps
from gne_ros.scenario.code import Library, check_call
from gne_ros.scenario.fields import Fields, is_null, shown
from gne_ros.scenario.limits import MOST_ENTRIES, MOST_ROWS, MOST_SIZE

SETS: dict[str, Any] = {
    "box": Box,
    "bounded_total": BoundedTotal,
    "ball": Ball,
    "simplex": Simplex,
    "polytope": Polytope,
    "python": PythonSet,
}
COSTS: dict[str, Any] = {"quadratic": QuadraticCost, "python": PythonCost}
PLAYER_KEYS = ("size", "cost", "set", "uses", "share", "start", "priority")
SHARES = "shares"  # in place of a row's bound: the sum of the players' private shares

_UNBOUNDED = {"lower": -inf, "upper": inf, "min_total": -inf, "max_total": inf}


def constraints(top: Fields) -> list[Constraint]:
    rows, count = [], 0
    if isinstance(top.raw("constraints", None), list) and not top.raw("constraints"):
        return []
    for name, row in top.entries("constraints", "max", "min", "equal"):
        if not row.data or ("equal" in row and len(row.data) > 1):
            raise row.error("a row takes max, min, both of these, or equal alone; such as {max: 100}")
        bounds: dict[Any, Any] = {k: None if row.raw(k) == SHARES else row.numeric(k, flat=True) for k in row}
        with row.blame():
            rows += [Constraint(name, kind, bound) for kind, bound in bounds.items()]
        count += len(bounds) * max(np.size(bound) for bound in bounds.values())
        if count > MOST_ROWS:
            raise row.error(f"this makes {count:,} rows; the limit is {MOST_ROWS:,}")
    return rows


def sizes(players: list[Fields], rows: Rows) -> None:
    """Refuse, before anything is allocated, players that would not fit in memory."""
    entries = 0
    for spec in players:
        size = spec.whole("size", least=1, most=MOST_SIZE)
        lists = sum(rows.entries(name) - 1 for name in spec.section("uses"))
        own = 1 if spec.section("cost").raw("type", None) == "python" else size
        entries += len(rows.single) + size * (own + lists)
        if entries > MOST_ENTRIES:
            raise spec.error(f"the game is past the limit of {MOST_ENTRIES:,} matrix entries", "size")


def player(name: str, spec: Fields, library: Library) -> Player:
    size = spec.whole("size", least=1, most=MOST_SIZE)
    spec.raw("cost")
    cost = _cost(spec.section("cost"), size, library)
    region = _set(spec.section("set"), library) if spec.section("set").data else Box()
    uses, share = ({row: part.numeric(row) for row in part} for part in map(spec.section, ("uses", "share")))
    start = spec.numeric("start", 0.0, flat=True)
    with spec.blame():
        return Player(name, size, cost, region, uses, share, start, spec.number("priority", 1.0))


def _cost(spec: Fields, size: int, library: Library) -> Cost:
    kind = _kind(spec, COSTS)
    if kind is PythonCost:
        params = spec.plain("params")
        gradient, value = (
            _function(spec, key, library, ("x", "others"), params) if key in spec else None
            for key in ("gradient", "value")
        )
        return PythonCost(gradient, value, spec.names("depends_on", []), params)
    Q = spec.numeric("Q", 0.0)
    if size > 1 and isinstance(Q, list) and not any(isinstance(row, list) for row in Q):
        cause = f"a flat list is ambiguous. Write the {size} x {size} matrix by rows, as in [[2, 0], [0, 3]]"
        raise spec.error(
            f"{cause}, its diagonal as {{diag: [2, 3]}}, or one number q for q times the identity", "Q"
        )
    coupling = spec.section("coupling")
    return QuadraticCost(
        Q, spec.numeric("c", 0.0, flat=True), {name: coupling.numeric(name) for name in coupling}
    )


def _set(spec: Fields, library: Library) -> ConvexSet:
    kind = _kind(spec, SETS)
    if kind is PythonSet:
        params = spec.plain("params")
        return PythonSet(_function(spec, "projection", library, ("x",), params), params)
    given = [field.name for field in fields(kind) if field.name in spec or field.default is MISSING]
    return kind(
        **{
            key: spec.numeric(key, missing=_UNBOUNDED.get(key), flat=key not in ("A", "A_eq"))
            for key in given
        }
    )


def _kind(spec: Fields, kinds: dict[str, Any]) -> Any:
    keys = {name: [field.name for field in fields(kind)] for name, kind in kinds.items()}
    if "type" not in spec:
        spec.only("type", *dict.fromkeys(key for known in keys.values() for key in known))
    name = spec.choice("type", kinds)
    stray = [key for key in spec if key != "type" and key not in keys[name]]
    fitting = [other for other in kinds if {*spec} <= {"type", *keys[other]}]
    if stray and fitting:
        raise spec.error(f"unknown key for the type {name}. Did you mean `type: {fitting[0]}`?", stray[0])
    spec.only("type", *keys[name])
    return kinds[name]


def _function(
    spec: Fields, key: str, library: Library, arguments: tuple[str, ...], params: dict[str, Any]
) -> Callable[..., Any]:
    reference = spec.text(key)
    with spec.blame(key):
        function = library.function(reference)
        check_call(function, arguments, params)
    return function


def solver(top: Fields) -> Solver:
    spec = top.section("solver", *(field.name for field in fields(Solver)))
    numbers = ("tolerance", "absolute_tolerance", "max_rounds", "max_rate", "alpha")
    given = {key: spec.number(key) for key in numbers if key in spec}
    method, steps, noise = spec.choice("method", METHODS, "auto"), _steps(spec), _noise(spec)
    with spec.blame():
        return Solver(method, steps=steps, noise=noise, **given)


def _steps(solver: Fields) -> Any:
    given = solver.raw("steps", None)
    if given == "theorem" or is_null(given):
        return "theorem" if given == "theorem" else None
    if not isinstance(given, dict):
        raise solver.error(
            f"expected theorem, or {{tau: ..., nu: ..., sigma: ...}}; found {shown(given)}", "steps"
        )
    spec = solver.section("steps", "tau", "nu", "sigma", "delta")
    if "delta" in spec:
        return TheoremSteps(spec.only("delta").number("delta", above=0))
    return Steps(*(spec.number(key, above=0) for key in ("tau", "nu", "sigma")))


def _noise(solver: Fields) -> Noise | None:
    if "noise" not in solver:
        return None
    if not isinstance(solver.raw("noise"), dict):
        raise solver.error(
            "expected {std: ..., seed: ...}, or {} for costs that are noisy by themselves", "noise"
        )
    spec = solver.section("noise", "std", "seed")
    std, seed = spec.number("std", 0.0), spec.whole("seed", 0)
    with spec.blame():
        return Noise(std, seed)


def refuse_other_kind(top: Fields, wanted: str) -> None:
    """Name the mix-up when a file of one kind is given to a command that reads another."""
    kinds = (
        ("player", "fleet_size", "a player's file", "gne player"),
        ("monitor", "game", "the monitor's file", "gne monitor"),
        ("players", "version", "a scenario", "gne run, solve, check or split"),
        ("model", "version", "a scenario", "gne run, solve, check or split"),
    )
    found = [(key, kind, command) for key, also, kind, command in kinds if key in top and also in top]
    if found and all(kind != wanted for _, kind, _ in found):
        raise InputError(f"this is {found[0][1]}, not {wanted}. Give it to {found[0][2]}", found[0][0])
