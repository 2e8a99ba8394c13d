"""A digest of a whole game, the same on every machine that reads the same scenario."""

import hashlib
import json
import sys
from copy import copy
from dataclasses import Field, fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from gne_ros.game.costs import Cost, QuadraticCost
from gne_ros.game.game import Game
from gne_ros.game.player import Player
from gne_ros.game.sets import ConvexSet
from gne_ros.game.solver import Solver, without_unset
from gne_ros.game.totals import DIRECT
from gne_ros.scenario.code import Library, origin
from gne_ros.scenario.excerpt import whole

# The package's own functions count by these fixed digests and not by their file's text, so that an edit to
# the file keeps the games' ids. Change a digest when its function computes something else.
_RATE_CONTROL = "gne_ros.models.rate_control"
_OWN_FUNCTIONS = {
    (_RATE_CONTROL, "value"): "ef7eac6c179328c9b79a4304c2c18aec708bdd738d0fc8f5406a492d8c41383c",
    (_RATE_CONTROL, "gradient"): "7101d581729fe70faa2cd5f434ce4626ea9cd126dbdc58e874dd50ff73d0a8bf",
}
# Fields that count only where they are used, so that games without them keep their ids.
_OPTIONAL = ("A_eq", "b_eq", "priority", "among", "adds", "absent", "fallback")


def _counts(part: Any, field: Field[Any]) -> bool:
    value = getattr(part, field.name)
    if field.name not in _OPTIONAL:
        return True
    return bool(value) if isinstance(value, dict) else not np.array_equal(value, field.default)  # type: ignore[arg-type]


def _as_released(player: Player) -> Player:
    """A model's player with a direct total, in the form that gave its game's id."""
    cost = player.cost.stated()
    if not (isinstance(cost, QuadraticCost) and list(cost.coupling) == list(player.adds) == [DIRECT]):
        return player
    twin = copy(player)
    vars(twin).update(cost=[cost.Q, cost.c, cost.coupling[DIRECT], player.adds[DIRECT]], adds={})
    return twin


def fingerprint(game: Game) -> str:
    """It covers every number, both graphs, the solver and the text of the code; not layout or folders."""
    digest = hashlib.sha256()

    @cache
    def text(library: Library | None, place: str, name: str) -> str:
        if own := _OWN_FUNCTIONS.get((place, name)):
            return own
        if library is None:
            file = Path(getattr(sys.modules.get(place), "__file__", None) or place)
            sources = [Library(file.parent).source(file.name) if file.suffix == ".py" else place]
        else:
            sources = whole(library.function(f"{place}:{name}"))  # type: ignore[arg-type]
        return hashlib.sha256(json.dumps([name, *sources]).encode()).hexdigest()

    def encode(value: Any) -> Any:
        if isinstance(value, Cost | ConvexSet):
            value = value.stated()
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        if callable(value):
            code = origin(value)
            return text(code.library, code.place, code.name)
        if isinstance(value, Solver):
            return [type(value).__name__, *without_unset(vars(value)).values()]
        if is_dataclass(value):
            return [
                type(value).__name__,
                *(getattr(value, f.name) for f in fields(value) if _counts(value, f)),
            ]
        return dict(value) if hasattr(value, "items") else type(value).__name__

    edges = sorted((*sorted((a, b)), weight) for a, b, weight in game.multiplier_graph.edges(data="weight"))
    extras = [game.settings, game.monitor_settings]
    extras += [{name: total} for name, total in game.totals.items() if name != DIRECT]
    for part in (*map(_as_released, game.players.values()), game.constraints, edges, game.solver, extras):
        digest.update(json.dumps(part, default=encode, sort_keys=True).encode())
    return digest.hexdigest()[:12]
