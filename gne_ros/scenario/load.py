"""A scenario file, or the name of a shipped one, as a Game."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from gne_ros.game.bulk import Rows
from gne_ros.game.errors import InputError
from gne_ros.game.game import Game
from gne_ros.game.graphs import SHAPES
from gne_ros.models import Model
from gne_ros.scenario import models, sections
from gne_ros.scenario.code import Library
from gne_ros.scenario.document import check_version, opened
from gne_ros.scenario.fields import Fields, suggestion
from gne_ros.scenario.shipped import config_dir

KEYS = ("version", "name", "constraints", "players", "model", "multiplier_graph", "solver")
_MOST_COMPLETE = 1000  # players on a complete graph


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
        sections.refuse_other_kind(top, "a scenario")
        if "version" in top:
            check_version(top)
        top.only(*KEYS, *(key for key in top if key == "$schema" or key.startswith("x-")))
        check_version(top)
        name, solver = top.text("name", path.stem), sections.solver(top)
        model = _named(top) if "model" in top else _written_out(top, Library(path.parent))
        if top.raw("multiplier_graph", None) is not None:
            model = replace(model, graph=_graph(top, len(model.players)))
        return model.game(name, solver)


def _named(top: Fields) -> Model:
    for key in ("players", "constraints"):
        if key in top:
            raise top.error("the model makes these. Remove either this section or `model`", key)
    if isinstance(top.raw("model"), str):
        raise top.error("expected the model's keys, its name among them: {type: ...}", "model")
    spec = top.section("model")
    with spec.blame():
        return models.build(spec)


def _written_out(top: Fields, library: Library) -> Model:
    rows = sections.constraints(top)
    specs = top.players("players", *sections.PLAYER_KEYS)
    sections.sizes([spec for _, spec in specs], Rows(rows))
    return Model([sections.player(name, spec, library) for name, spec in specs], rows)


def _graph(top: Fields, players: int) -> Any:
    if isinstance(top.raw("multiplier_graph"), str):
        shape = top.choice("multiplier_graph", SHAPES)
    else:
        spec = top.section("multiplier_graph", "type", "edges")
        if "edges" in spec:
            if "type" in spec and spec.text("type") != "edges":
                raise spec.error("give either a type or edges, not both", "type")
            return spec.pairs("edges")
        shape = spec.choice("type", SHAPES)
    if shape == "complete" and players > _MOST_COMPLETE:
        raise top.error(
            f"a complete graph is limited to {_MOST_COMPLETE:,} players. List edges", "multiplier_graph"
        )
    return shape
