"""Convexity of the costs, and the pseudo-gradient's constants η (monotonicity) and θ (Lipschitz)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import null_space

from gne_ros.game.analysis.sampling import Samples
from gne_ros.game.analysis.spectrum import Jacobian
from gne_ros.game.analysis.whole import Whole
from gne_ros.game.arrays import Array
from gne_ros.game.game import Game
from gne_ros.game.player import Player
from gne_ros.game.sets import BoundedTotal, Polytope, Simplex

_ROUNDING = 1e-11


@dataclass(frozen=True)
class Constants:
    """If not `exact`, the true η is at most `eta` and the true θ at least `theta`.

    `sign` is that of η, allowing for rounding. `players` are those that a direction of negative η moves most.
    """

    eta: float
    theta: float
    exact: bool
    sign: int
    players: tuple[str, ...] = ()


def monotonicity(game: Game) -> Constants:
    whole = Whole(game)
    return constants(whole, Samples(whole) if whole.coded else None)


def constants(whole: Whole, samples: Samples | None) -> Constants:
    if samples:
        if not samples.pairs:
            raise samples.errors[0]
        sign = int(np.sign(samples.eta))
        movers = _movers(whole, samples.direction) if sign < 0 else ()
        return Constants(samples.eta, samples.theta, False, sign, movers)
    full = Jacobian(whole.direct, whole.effect, whole.adds)
    theta = full.norm()
    eta, sign, direction, exact = _least(full, theta)
    if sign < 0:  # only the directions in which the players can move count
        basis = sparse.block_diag([sparse.coo_matrix(_room(player)) for player, _ in whole.players], "csr")
        if basis.shape[1] == 0:
            return Constants(0.0, theta, True, 0)
        if basis.shape[1] < whole.size:
            eta, sign, direction, exact = _least(full.within(basis), theta)
            direction = None if direction is None else basis @ direction
    return Constants(eta, theta, exact and full.exact, sign, _movers(whole, direction) if sign < 0 else ())


def not_convex(whole: Whole, samples: Samples | None) -> dict[str, float]:
    """The players whose cost curves downwards, each with that curvature before its priority."""
    found = dict(samples.concave) if samples else {}
    for player, span in whole.players:
        if player.cost.concavity():
            own = whole.direct[span, span] + whole.effect[span] @ whole.adds[:, span]
            found[player.name] = float(np.linalg.eigvalsh(own.toarray())[0])
    return {name: curvature / whole.game.players[name].priority for name, curvature in found.items()}


def _least(jacobian: Jacobian, theta: float) -> tuple[float, int, Array | None, bool]:
    eta, direction = jacobian.least()
    if abs(eta) > (1e-9 if jacobian.exact else 3e-3) * theta:
        return eta, int(np.sign(eta)), direction, jacobian.exact
    balanced = jacobian.balanced()  # small beside θ: zero, or a player whose costs are in other units
    least = balanced.least()[0]
    sign = int(np.sign(least)) if abs(least) > _ROUNDING else 0
    return sign * abs(eta), sign, direction, jacobian.exact and balanced.exact


def _room(player: Player) -> Any:
    """An orthonormal basis of the directions that fixed entries, a fixed total and equalities leave open."""
    region = player.set
    lower, upper = region.bounds(player.size)
    basis = np.eye(player.size)[:, lower < upper]
    if isinstance(region, Polytope) and region.A_eq is not None and basis.size:
        return basis @ null_space(region.A_eq @ basis)
    fixed = isinstance(region, Simplex) or (
        isinstance(region, BoundedTotal) and region.min_total == region.max_total
    )
    return basis @ null_space(basis.sum(0)[None]) if fixed and basis.size else basis


def _movers(whole: Whole, direction: Array | None) -> tuple[str, ...]:
    if direction is None:
        return ()
    moves = {name: float(np.linalg.norm(part)) for name, part in whole.split(direction).items()}
    most = max(moves.values())
    return tuple(name for name in sorted(moves, key=lambda name: -moves[name]) if moves[name] > most / 5)
