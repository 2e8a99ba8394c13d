"""A scenario file, or the name of a shipped one, as a Game."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from gne_ros.game.bulk import Rows
from gne_ros.game.errors import InputError
from gne_ros.game.fleet import OpenFleet
from gne_ros.game.game import Game
from gne_ros.game.graphs import SHAPES
from gne_ros.game.player import ABSENT
from gne_ros.models import Model
from gne_ros.scenario import sections
from gne_ros.scenario.code import Library
from gne_ros.scenario.document import VERSION_KEY, opened
from gne_ros.scenario.keys import TEXT, Key, Spec, at, choice, null, section
from gne_ros.scenario.kinds import EDGES, players
from gne_ros.scenario.models import MODEL
from gne_ros.scenario.shipped import config_dir
from gne_ros.scenario.values import is_mapping, suggestion

_MOST_COMPLETE = 1000  # players on a complete graph
_MADE_BY_MODELS = [{"required": ["constraints"]}, {"required": ["totals"]}]


def _edges(spec: Spec) -> Any:
    if spec.type != "edges":
        raise InputError("give either a type or edges, not both", "type")
    return spec.edges


_GRAPH = (
    section(type=choice(*SHAPES), edges=EDGES.optional())
    .stating(maxProperties=1)
    .then(lambda spec: spec.type)
    .unless(
        lambda value: is_mapping(value) and "edges" in value,
        section(type=Key(TEXT.read, {"const": "edges"}, "edges"), edges=EDGES).then(_edges),
    )
    .unless(lambda value: isinstance(value, str), choice(*SHAPES))
    .unless(*null(None))
)
SCENARIO = section(
    r"^x-|^\$schema$",
    version=VERSION_KEY,
    name=TEXT.optional(None),
    fleet=section(**sections.FLEET_KEYS, absent=sections.ABSENT_KEY.about("For the players that state none"))
    .optional(None)
    .about("Opens the fleet: players may join, leave and die"),
    totals=sections.TOTALS,
    constraints=sections.CONSTRAINTS,
    players=players(section(**sections.PLAYER_KEYS)).optional(None),
    model=MODEL.optional(None).about("A named game, in place of players and constraints"),
    multiplier_graph=_GRAPH.optional(None).about("Who trades prices with whom; a ring by default"),
    solver=sections.SOLVER,
).stating(oneOf=[{"required": ["players"]}, {"required": ["model"], "not": {"anyOf": _MADE_BY_MODELS}}])


def shipped() -> dict[str, Path]:
    return {path.stem: path for path in sorted((config_dir() / "scenarios").glob("*.yaml"))}


def find(scenario: str | os.PathLike[str]) -> Path:
    """The file itself if there is one, else the shipped scenario of that name."""
    text, known = os.fspath(scenario), shipped()
    path = Path(os.path.expanduser(text))
    if os.path.exists(path) and not os.path.isdir(path):
        return path
    if text in known:
        return known[text]
    if os.path.isdir(path):
        raise InputError(f"{path}: this is a folder. Give a scenario file, or one of: {', '.join(known)}")
    beside = [f"{text}{end}" for end in (".yaml", ".yml", ".json") if os.path.isfile(f"{path}{end}")]
    mend = f"Did you mean {beside[0]!r}?" if beside else suggestion(path.stem, known)
    raise InputError(f"{text}: there is no such file, and no shipped scenario of that name. {mend}")


def load(scenario: str | os.PathLike[str]) -> Game:
    """Read a scenario. One that names Python functions runs their files."""
    path = find(scenario)
    with opened(path) as top:
        for key in ("players", "constraints", "totals"):
            if key in top.data and "model" in top.data:
                raise InputError("the model makes these. Remove either this section or `model`", key)
        spec = top.read_as("a scenario", SCENARIO)
        model = spec.model or _written_out(spec, Library(path.parent))
        if spec.multiplier_graph == "complete" and len(model.players) > _MOST_COMPLETE:
            cause = f"a complete graph is limited to {_MOST_COMPLETE:,} players. List edges"
            raise InputError(cause, "multiplier_graph")
        if spec.multiplier_graph is not None:
            model = replace(model, graph=spec.multiplier_graph)
        name = path.stem if spec.name is None else spec.name
        fleet, idle_keys = None, _idle_keys(spec, model)
        if spec.fleet:
            keys = {"missing": model.missing, **vars(spec.fleet)}
            model = model.opened(keys.pop("absent", ABSENT[0]))
            with at("fleet"):
                fleet = OpenFleet(**keys)
        game = model.game(name, spec.solver, fleet)
        game.idle_keys = idle_keys
        return game


def _idle_keys(spec: Spec, model: Model) -> tuple[str, ...]:
    """Those that only a fixed fleet heeds, in an open one; and the other way round."""
    if spec.model:
        stated = [] if spec.fleet else [f"model.robots.{name}.absent" for name in model.absent]
    else:
        keys = ("share",) if spec.fleet else ("absent", "fallback")
        given = ((name, key, getattr(own, key, None)) for name, own in spec.players.items() for key in keys)
        stated = [f"players.{name}.{key}" for name, key, value in given if value is not None and value != {}]
    return (*["multiplier_graph"] * bool(spec.fleet and spec.multiplier_graph is not None), *stated)


def _written_out(spec: Spec, library: Library) -> Model:
    if spec.players is None:
        raise InputError("this key is required, and missing", "players")
    sections.check_room(
        {("players", name): own for name, own in spec.players.items()}, Rows(spec.constraints), spec.totals
    )
    made, default = [], getattr(spec.fleet, "absent", ABSENT[0])
    for name, own in spec.players.items():
        with at("players", name):
            made.append(sections.player(name, Spec(**{"absent": default, **vars(own)}), library))
    return Model(made, spec.constraints, totals=spec.totals, absent={own.name: own.absent for own in made})
