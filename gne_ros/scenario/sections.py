"""The sections that scenarios, players' files and the monitor's file have in common."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gne_ros.game.bulk import Rows
from gne_ros.game.constraints import USERS, Constraint
from gne_ros.game.costs import PythonCost, QuadraticCost
from gne_ros.game.errors import InputError
from gne_ros.game.fleet import MISSING
from gne_ros.game.player import ABSENT, Player
from gne_ros.game.sets import Ball, BoundedTotal, Box, Polytope, PythonSet, Simplex
from gne_ros.game.solver import METHODS, Noise, Solver, Steps, TheoremSteps
from gne_ros.game.totals import Relayed, Total
from gne_ros.scenario.code import Library, check_call
from gne_ros.scenario.keys import TEXT, Key, Spec, at, choice, named, null, section, variants, word
from gne_ros.scenario.kinds import DATA, LOWER, MATRIX, NAMES, NUMBER, UPPER, VECTOR, number, vector, whole
from gne_ros.scenario.limits import MOST_ENTRIES, MOST_ROWS, MOST_SIZE
from gne_ros.scenario.values import is_list, is_mapping

SHARES = "shares"  # in place of a row's bound: the sum of the players' private shares
TYPES: dict[type, str] = {}  # each class of cost or set, and its `type` in a file

_ARGUMENTS = {"gradient": ("x", "others"), "value": ("x", "others"), "projection": ("x",)}


def _typed(**cases: tuple[type, Key]) -> Key:
    TYPES.update({kind: name for name, (kind, _) in cases.items()})
    return variants("type", **{name: keys.into(kind) for name, (kind, keys) in cases.items()})


def _function(key: str) -> Key:
    call = f"{key}({', '.join(_ARGUMENTS[key])}, **params), as file.py:function or package.module:function"
    return Key(TEXT.read, {"description": call, "type": "string", "pattern": "^.+:[^:]+$"})


_PARAMS = DATA.optional().about("Passed to the functions by keyword")
_COST = _typed(
    quadratic=(
        QuadraticCost,
        section(
            Q=MATRIX.optional().about("By rows; one number q means q times the identity"),
            c=VECTOR.optional(),
            coupling=named(MATRIX).optional().about("A block for each player or total that the cost reads"),
        ).about("x'Qx/2 + c'x + the sum over j of x' coupling[j] x_j"),
    ),
    python=(
        PythonCost,
        section(
            gradient=_function("gradient").optional(),
            value=_function("value").optional(),
            depends_on=NAMES.optional(),
            params=_PARAMS,
        ).stating(anyOf=[{"required": ["gradient"]}, {"required": ["value"]}]),
    ),
)
_SET = _typed(
    box=(Box, section(lower=LOWER, upper=UPPER).about("lower <= x <= upper")),
    bounded_total=(
        BoundedTotal,
        section(lower=LOWER, upper=UPPER, min_total=LOWER, max_total=UPPER).about(
            "A box, with bounds on sum(x)"
        ),
    ),
    ball=(Ball, section(radius=NUMBER, center=VECTOR.optional()).about("|x - center| <= radius")),
    simplex=(Simplex, section(total=NUMBER.optional()).about("x >= 0 and sum(x) = total")),
    polytope=(
        Polytope,
        section(
            A=MATRIX.optional(),
            b=VECTOR.optional(),
            lower=LOWER,
            upper=UPPER,
            A_eq=MATRIX.optional(),
            b_eq=VECTOR.optional(),
        ).about("A x <= b and A_eq x = b_eq, within a box"),
    ),
    python=(PythonSet, section(projection=_function("projection"), params=_PARAMS)),
)

SIZE = whole(1, MOST_SIZE)
ABSENT_KEY = (
    choice(*ABSENT).optional().about("What an open fleet counts on while it is away; hold by default")
)
FLEET_KEYS = {  # the arguments of OpenFleet
    "lease": NUMBER.about("Seconds of silence after which a player is absent"),
    "founders": NAMES.optional().about(
        "More than half must meet to start from nothing; these players by default"
    ),
    "missing": choice(*MISSING).optional().about("How a cost reads a player that is not in the fleet"),
}
PLAYER_KEYS = {  # the arguments of Player
    "size": SIZE.about("How many numbers the player decides"),
    "cost": _COST.defined("cost"),
    "set": _SET.defined("set")
    .unless(*null(Box()))
    .unless(lambda value: value == {}, Key(lambda *_: Box(), {}))
    .optional(Box()),
    "uses": named(MATRIX)
    .optional({})
    .about("Its coefficients in each row. For a list: a matrix, or a number times the identity"),
    "share": named(VECTOR).optional().about("Its own part of a row's bound"),
    "start": VECTOR.optional().about("Projected onto the set; zero by default"),
    "priority": number(above=0).optional().about("It faces each price divided by this; 1 by default"),
    "adds": named(MATRIX)
    .optional({})
    .about("Its part of each total: a matrix, or a number times the identity"),
    "absent": ABSENT_KEY,
    "fallback": VECTOR.optional().about("With release. Projected onto the set; zero by default"),
}


def _check_total_name(name: str, *key: str) -> None:
    if not name:
        raise InputError("a total needs a name", *key)


def _totals(entry: Key) -> Key:
    def check(totals: dict[str, Total]) -> dict[str, Total]:
        if (count := sum(total.size for total in totals.values())) > MOST_ROWS:
            raise InputError(f"the totals have {count:,} entries; the limit is {MOST_ROWS:,}")
        return dict(sorted(totals.items()))

    return named(entry, MOST_ROWS, _check_total_name).then(check).optional({})


_RANGE = section(lower=LOWER, upper=UPPER).into(Box).optional()
TOTALS = _totals(
    section(
        size=SIZE.about("How many numbers the sum has"),
        slope=MATRIX.optional().about("The typical coupling to it; worked out from the costs by default"),
    ).into(Total)
).about("Sums over the players. A cost that names one reads its sum over the other players")
RELAYED = _totals(
    section(
        size=SIZE,
        slope=MATRIX,
        mean=VECTOR.optional(),
        crowd=number(least=0).optional(),
        portion=vector(above=0).optional(),
        carries=named(MATRIX, MOST_ROWS).optional(),
        others=_RANGE,
        own=_RANGE,
    ).into(Relayed)
)


def check_room(specs: Mapping[tuple[str, ...], Spec], rows: Rows, totals: Mapping[str, Total]) -> None:
    """Refuse, before anything is allocated, players that would not fit in memory. Each is under its key."""
    relayed = sum(total.size for total in totals.values())
    entries = relayed**2  # their slopes
    for key, spec in specs.items():
        own = 1 if isinstance(spec.cost, PythonCost) else spec.size
        entries += len(rows.single) + spec.size * (own + sum(rows.entries(name) - 1 for name in spec.uses))
        entries += relayed * (1 + spec.size)
        if entries > MOST_ENTRIES:
            raise InputError(f"the game is past the limit of {MOST_ENTRIES:,} matrix entries", *key, "size")


def player(name: str, spec: Spec, library: Library) -> Player:
    """This loads the code that the player names."""
    size, Q = spec.size, getattr(spec.cost, "Q", None)
    if size > 1 and is_list(Q) and not any(map(is_list, Q)):
        cause = f"a flat list is ambiguous. Write the {size} x {size} matrix by rows, as in [[2, 0], [0, 3]]"
        mend = "its diagonal as {diag: [2, 3]}, or one number q for q times the identity"
        raise InputError(f"{cause}, {mend}", "cost", "Q")
    parts = {key: _with_code(getattr(spec, key), library, key) for key in ("cost", "set")}
    arguments: dict[str, Any] = vars(spec) | parts | {"name": name}
    return Player(**arguments)


def _with_code(part: Any, library: Library, place: str) -> Any:
    for key, arguments in _ARGUMENTS.items():
        if (reference := getattr(part, key, None)) is not None:
            with at(place, key):
                check_call(function := library.function(reference), arguments, part.params)
            part = replace(part, **{key: function})
    return part


def _rows(specs: dict[str, Spec]) -> list[Constraint]:
    rows, count = [], 0
    for name, spec in specs.items():
        bounds: dict[Any, Any] = dict(vars(spec))
        among = bounds.pop("among", None)
        with at(name):
            if not bounds or ("equal" in bounds and len(bounds) > 1):
                raise InputError("a row takes max, min, both of these, or equal alone; such as {max: 100}")
            rows += [Constraint(name, kind, bound, among) for kind, bound in bounds.items()]
            if (count := count + len(bounds) * max(map(np.size, bounds.values()))) > MOST_ROWS:
                raise InputError(f"this makes {count:,} rows; the limit is {MOST_ROWS:,}")
    return rows


_BOUND = VECTOR.unless(*word(SHARES, None)).optional()
_AMONG = NAMES.unless(*word(USERS, USERS)).optional().about("Who keeps its price; everyone by default")
_ROW = section(max=_BOUND, min=_BOUND, equal=_BOUND, among=_AMONG).stating(
    anyOf=[{"required": [side]} for side in ("max", "min", "equal")],
    dependencies={"equal": {"properties": {"max": False, "min": False}}},
)
CONSTRAINTS = (
    named(_ROW, MOST_ROWS)
    .then(_rows)
    .unless(lambda value: value == [], Key(lambda *_: [], {}))
    .optional([])
    .about("Each row bounds the sum over players of uses[row] . x. A list makes a row for each entry")
)

_STEP = number(above=0)
_STEPS = (
    section(tau=_STEP, nu=_STEP, sigma=_STEP, delta=_STEP.optional())
    .stating(maxProperties=3)
    .into(Steps)
    .refusing(
        lambda value: not is_mapping(value),
        "expected theorem, or {tau: ..., nu: ..., sigma: ...}; found FOUND",
    )
    .unless(lambda value: is_mapping(value) and "delta" in value, section(delta=_STEP).into(TheoremSteps))
    .unless(*word("theorem", "theorem"))
    .unless(*null(None))
)
_NOISE = (
    section(std=NUMBER.optional(), seed=whole().optional())
    .into(Noise)
    .refusing(
        lambda value: not is_mapping(value),
        "expected {std: ..., seed: ...}, or {} for costs that are noisy by themselves",
    )
)
SOLVER = (
    section(
        method=choice(*METHODS).optional(),
        tolerance=NUMBER.optional().about(
            "Relative: an entry may be off by 10 times this, times its player's size"
        ),
        max_rounds=NUMBER.optional(),
        max_rate=NUMBER.optional().about("Rounds a second on ROS"),
        steps=_STEPS.optional(),
        alpha=NUMBER.optional().about("The inertial method's weight"),
        noise=_NOISE.optional().about("Gradients are noisy"),
        absolute_tolerance=NUMBER.optional().about(
            "How far an entry may be from the equilibrium, in its own units"
        ),
    )
    .into(Solver)
    .optional(Solver())
)
