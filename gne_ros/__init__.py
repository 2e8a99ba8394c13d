"""Share a scarce resource across a robot fleet with no fixed coordinator.

Build a `Game` or `load` one, `solve` it, and read the `Result`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gne_ros.game.constraints import Constraint
    from gne_ros.game.costs import PythonCost, QuadraticCost
    from gne_ros.game.errors import InputError
    from gne_ros.game.fleet import OpenFleet
    from gne_ros.game.game import Game
    from gne_ros.game.player import Player
    from gne_ros.game.result import Result
    from gne_ros.game.sets import Ball, BoundedTotal, Box, Polytope, PythonSet, Simplex
    from gne_ros.game.solver import Noise, Solver, Steps
    from gne_ros.game.totals import Total
    from gne_ros.scenario.load import load
    from gne_ros.scenario.save import save
    from gne_ros.simulation.faulty import Faults, simulate
    from gne_ros.simulation.perfect import solve

__all__ = [
    "Ball",
    "BoundedTotal",
    "Box",
    "Constraint",
    "Faults",
    "Game",
    "InputError",
    "Noise",
    "OpenFleet",
    "Player",
    "Polytope",
    "PythonCost",
    "PythonSet",
    "QuadraticCost",
    "Result",
    "Simplex",
    "Solver",
    "Steps",
    "Total",
    "load",
    "save",
    "simulate",
    "solve",
]

_HOMES = (
    *(
        f"game.{name}"
        for name in (
            "errors",
            "constraints",
            "sets",
            "costs",
            "player",
            "solver",
            "totals",
            "result",
            "fleet",
            "game",
        )
    ),
    "simulation.perfect",
    "simulation.faulty",
    "scenario.load",
    "scenario.save",
)


def __getattr__(name: str) -> Any:
    """Import on first use, so that a player's process never loads what only planning needs."""
    if name in __all__:
        for home in _HOMES:
            module = import_module(f"gne_ros.{home}")
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module 'gne_ros' has no attribute {name!r}")
