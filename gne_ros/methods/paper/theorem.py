"""The paper's conditions on steps and on alpha. They need η and θ, so they are settled before a split."""

import math

from gne_ros.game.errors import InputError
from gne_ros.game.game import Game
from gne_ros.game.solver import TheoremSteps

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


def obstacle(game: Game, eta: float) -> str:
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
        raise InputError(f"{obstacle(game, constants.eta)}. Use method auto", "solver", "steps")
    return game.with_solver(steps=TheoremSteps(_MARGIN * delta or 1.0))
