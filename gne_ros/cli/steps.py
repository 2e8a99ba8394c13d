"""For `gne check`: how a game's given steps stand to the paper's theorem."""

import math

import numpy as np

from gne_ros.game.game import Game
from gne_ros.game.solver import Steps, TheoremSteps
from gne_ros.methods.paper.theorem import least_delta, obstacle


def theorem_faults(game: Game, eta: float, theta: float) -> list[str]:
    """How the game's given steps and alpha miss the theorem; empty if they meet it."""
    steps, delta = game.solver.steps, least_delta(game, eta, theta)
    if math.isinf(delta):
        return [obstacle(game, eta)]
    if isinstance(steps, TheoremSteps) and steps.delta <= delta:
        return [f"delta is {steps.delta:g}, and the theorem needs more than {delta:.4g}"]
    if not isinstance(steps, Steps):
        return []
    loads: dict[str, list[tuple[float, str]]] = {"tau": [], "nu": [], "sigma": []}
    for name, player in game.players.items():
        block = np.abs(list(player.uses.values())).reshape(-1, player.size)
        edges = 2 * game.multiplier_graph.degree(name, weight="weight")
        loads["tau"].append((block.sum(0).max(), name))
        loads["nu"].append((edges, name))
        loads["sigma"].append((block.sum(1).max(initial=0) + edges, name))
    faults = []
    for key, (load, name) in ((key, max(values)) for key, values in loads.items()):
        if getattr(steps, key) * (load + delta) >= 1:
            faults.append(
                f"{key} is {getattr(steps, key):g}, and the theorem needs it below {1 / (load + delta):.3g} "
                f"for {name} (delta must exceed {delta:.4g})"
            )
    return faults
