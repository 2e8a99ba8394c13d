"""Named games, written in their own field's terms.

A model is a function from the keys under a scenario's `model:` to a `Model`. To add one, list it in `MODELS`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, Any

from gne_ros.game.constraints import Constraint
from gne_ros.game.player import Player
from gne_ros.game.solver import Solver
from gne_ros.models.fields import Fields

if TYPE_CHECKING:
    from gne_ros.game.game import Game

MODELS = {
    "cournot": ("cournot", "build"),
    "random_cournot": ("cournot", "build_random"),
    "demand_response": ("demand_response", "build"),
    "rate_control": ("rate_control", "build"),
    "river_basin": ("river_basin", "build"),
    "charging": ("charging", "build"),
    "random_charging": ("charging", "build_random"),
    "formation": ("formation", "build"),
}


@dataclass(frozen=True)
class Model:
    """A game's parts. `settings`, by player, and `monitor_settings` are plain data for the bridges."""

    players: Sequence[Player]
    constraints: Sequence[Constraint]
    graph: Any = "ring"
    settings: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    monitor_settings: Mapping[str, Any] = field(default_factory=dict)

    def game(self, name: str = "game", solver: Solver | None = None) -> "Game":
        from gne_ros.game.game import Game

        game = Game(self.players, self.constraints, self.graph, name=name, solver=solver)
        game.settings, game.monitor_settings = self.settings, self.monitor_settings
        return game


def build(spec: Fields) -> Model:
    module, function = MODELS[spec.choice("type", MODELS)]
    return getattr(import_module(f"gne_ros.models.{module}"), function)(spec)
