"""Games to measure, and what several sections ask of them."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gne_ros.game.game import Game
from gne_ros.game.result import Result
from gne_ros.models.formation import Mover, model
from gne_ros.protocol.messages import Outgoing
from gne_ros.simulation.faulty import Faults
from gne_ros.simulation.network import VirtualFleet


def generated(folder: Path, model: str, players: int) -> Path:
    """A scenario file for the seeded `cournot` or `charging` generator, with 24 rows."""
    path = folder / f"{model}{players}.json"
    path.write_text(
        json.dumps({"version": 1, "model": {"type": f"random_{model}", "players": players, "seed": 0}})
    )
    return path


def formation(robots: int) -> Game:
    """A ring of linked robots, whose goals lie too far out for the range of their radios."""
    rng, names = np.random.default_rng(0), [f"robot_{k}" for k in range(robots)]
    angles = 2 * np.pi * np.arange(robots) / robots
    circle = np.column_stack([np.cos(angles), np.sin(angles)]) * robots / (2 * np.pi)
    goals = 2.5 * circle + rng.normal(size=circle.shape)
    movers = {name: Mover("map", circle[k], goals[k], 1.0, 0.0) for k, name in enumerate(names)}
    return model(movers, {(name, names[k - 1]): 2.5 for k, name in enumerate(names)}, 0.1, "map").game()


def distance(decisions: Mapping[str, Any], reference: Result) -> float:
    """Relative, in the 2-norm."""
    x, exact = (
        np.concatenate([d[name] for name in reference.decisions]) for d in (decisions, reference.decisions)
    )
    return float(np.linalg.norm(x - exact) / np.linalg.norm(exact))


def scaled_cost(game: Game, name: str, factor: float) -> dict[str, Any]:
    """The live change that multiplies the linear term of a player's cost."""
    return {"cost.c": factor * vars(game.players[name].cost)["c"]}


def traffic(game: Game, seconds: float) -> list[Outgoing]:
    """All that the players say in the first virtual seconds of a solve, with 5 ms to a delivery."""
    said: list[Outgoing] = []
    VirtualFleet(game, Faults(delay=0.005), said.append).run(until=seconds)
    return said
