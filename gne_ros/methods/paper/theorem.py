"""The paper's conditions on steps and on alpha. They need η and θ, so they are settled before a split."""

import math

import numpy as np

from gne_ros.game.errors import InputError
from gne_ros.game.game import Game
from gne_ros.game.solver import Steps, TheoremSteps

_MARGIN = 1.01  # the theorems' inequalities are strict


def least_delta(game: Game, eta: float, theta: float) -> float:
    """The delta that the steps must exceed; infinite where the theorem has none."""
    solver = game.solver
    widest = 2 * max(degree for _, degree in game.multiplier_graph.degree(weight="weight"))
    if solver.method == "forward_backward_forward":
        return max(theta, widest) if eta >= -1e-9 * theta else math.inf
    if eta <= 1e-12 * theta:
        return math.inf
    over_beta = max(widest, theta**2 / eta)
    alpha = solver.alpha if solver.method == "inertial" else 0.0
    return over_beta * (1 - alpha) ** 2 / (2 * (1 - 3 * alpha)) if alpha < 1 / 3 else math.inf


def _obstacle(game: Game, eta: float) -> str:
    if game.solver.method == "inertial" and game.solver.alpha >= 1 / 3:
        return f"the theorem needs alpha below 1/3, and it is {game.solver.alpha:g}"
    kind = "monotone" if game.solver.method == "forward_backward_forward" else "strongly monotone"
    return f"the theorem needs a {kind} game, and η is {eta:.3g}"


def with_theorem_steps(game: Game) -> Game:
    """The game with `steps: theorem` turned into the delta from which each player finds its own steps."""
    if game.solver.steps != "theorem" or game.solver.method == "auto":
        return game
    from gne_ros.game.analysis import monotonicity

    constants = monotonicity(game)
    delta = least_delta(game, constants.eta, constants.theta)
    if math.isinf(delta):
        raise InputError(f"{_obstacle(game, constants.eta)}. Use method auto", "solver", "steps")
    return game.with_solver(steps=TheoremSteps(_MARGIN * delta or 1.0))


def theorem_faults(game: Game, eta: float, theta: float) -> list[str]:
    """How the game's given steps and alpha miss the theorem; empty if they meet it."""
    steps, delta = game.solver.steps, least_delta(game, eta, theta)
    if math.isinf(delta):
        return [_obstacle(game, eta)]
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
