"""Whether given decisions and prices are the variational equilibrium.

The distance to the nearest equilibrium decides on the decisions. The other errors tell what is amiss, and
check the prices. Each is counted in what the allowed error of the decisions can explain, so none refuses a
right answer, and none depends on the units of costs or rows.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gne_ros.game.analysis.nearest import Search
from gne_ros.game.analysis.whole import Whole, is_quadratic
from gne_ros.game.arrays import Array
from gne_ros.game.constraints import Constraint
from gne_ros.game.costs import Cost, PythonCost, QuadraticCost
from gne_ros.game.game import Game
from gne_ros.game.player import Player
from gne_ros.game.sets import Box
from gne_ros.game.solver import Solver

_HUGE = 1e300  # stands for an error that overflowed or was not found: JSON has no infinity
_STEP_ERRORS = 3  # an error enters x - project(x - step * force) through x twice, and through the force
_DECISIVE = 2  # times the blur must fit in the allowed error, as the stop asks of its own estimate
_MOST_RESPONSES = 10  # players whose best response is sought: those farthest from the equilibrium
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


@dataclass(frozen=True)
class Residual:
    """A relative error, and the player or row that has the largest part in it."""

    value: float
    worst: str = ""


@dataclass(frozen=True)
class Miss:
    """The entry that is farthest from the nearest equilibrium for its allowed error, in its own units."""

    entry: int  # counted from 1
    given: float
    equilibrium: float
    distance: float
    allowed_error: float


@dataclass(frozen=True)
class Verification:
    distance: Residual
    sets: Residual
    rows: Residual
    stationarity: Residual
    complementarity: Residual
    best_response: Residual
    allowed: float  # what each residual may be
    miss: Miss | None  # None if no equilibrium was found
    gain: float  # how much the worst player would save, in the units of its cost
    blur: Residual  # how far the errors of differenced gradients could move the equilibrium

    def residuals(self) -> dict[str, Residual]:
        return {key: value for key, value in vars(self).items() if isinstance(value, Residual)}

    def undecided(self) -> bool:
        """Whether the blur leaves it open on which side of the allowed error the decisions are."""
        blur = self.blur.value
        return blur > self.allowed and (self.miss is None or self.distance.value <= self.allowed + blur)

    def largest(self) -> float:
        return max(residual.value for residual in self.residuals().values())


def verify(whole: Whole, decisions: Mapping[str, Array], multipliers: Mapping[str, float]) -> Verification:
    given = np.concatenate([decisions[name] for name in whole.spans], dtype=float)
    with np.errstate(all="ignore"):
        return _Point(whole, given, np.array([multipliers[row] for row in whole.rows], float)).verify()


class _Point:
    def __init__(self, whole: Whole, given: Array, prices: Array) -> None:
        self.whole, self.given, self.prices = whole, given, prices
        self.x, self.search = whole.project(given), Search(whole, given, prices)
        self.unit, self.names = self.search.unit, list(whole.spans)
        self.allowed = float(Solver(tolerance=whole.game.solver.accuracy).allowed_error(0.0))

    def verify(self) -> Verification:
        whole, A, unit = self.whole, abs(self.whole.A), self.unit
        gradient, slack = whole.gradient(self.x), whole.b - whole.A @ self.given
        # What errors of the allowed size do to the forces, the prices and the rows. Linear costs have no
        # stiffness, so forces are also allowed a share of their own size.
        share = np.maximum(self.allowed, unit / np.maximum(whole.largest(self.given), 1))
        forces = self.search.jacobian.bound(unit) + share * whole.largest(gradient)
        prices = np.nan_to_num(A @ forces / (A.power(2) @ np.ones(whole.size))) + self.allowed * abs(
            self.prices
        )
        forces += A.T @ prices
        uses = A @ unit + np.finfo(float).eps * np.abs(whole.b)
        slack, price = np.where(slack, slack / uses, 0), np.where(A @ unit, self.prices / prices, 0)
        step = self._steps(unit / np.where(forces > 0, forces, 1))
        moved = whole.project(self.x - step * (gradient + whole.A.T @ self.prices))
        distances, miss = self._distances()
        blurs = np.array([part.max() for part in whole.split(self.search.blur / unit).values()])
        response, gain = self._best_response(distances)
        return Verification(
            distance=self._worst(self.names, distances) if miss else Residual(_HUGE),
            sets=self._worst(self.names, self._lengths(self.given - self.x)),
            rows=self._worst(whole.rows, np.where(whole.equal, np.abs(slack), -slack)),
            stationarity=self._worst(self.names, self._lengths(self.x - moved) / _STEP_ERRORS),
            complementarity=self._worst(
                whole.rows, np.where(whole.equal, 0, np.fmax(np.fmin(slack, price), -price))
            ),
            best_response=response,
            allowed=self.allowed,
            miss=miss,
            gain=gain,
            blur=self._worst(self.names, _DECISIVE * blurs),
        )

    def _steps(self, steps: Array) -> Array:
        for player, span in self.whole.players:
            if not isinstance(player.set, Box):  # its projection is Euclidean, so one step serves all entries
                steps[span] = steps[span].min()
        return steps

    def _lengths(self, move: Array) -> Array:
        """Each player's move in allowed errors, as a root mean square: a projection bounds only that."""
        return np.array([np.sqrt(np.mean(part**2)) for part in self.whole.split(move / self.unit).values()])

    def _worst(self, names: list[str], errors: Array) -> Residual:
        """An overflow counts as a large error, never as a small one."""
        values = np.clip(np.nan_to_num(self.allowed * errors, nan=_HUGE), 0, _HUGE)
        return Residual(abs(float(values.max())), names[values.argmax()]) if names else Residual(0.0)

    def _distances(self) -> tuple[Array, Miss | None]:
        """Each player's from the nearest equilibrium, in allowed errors."""
        if (exact := self.search.equilibrium()) is None:
            return np.full(len(self.names), np.inf), None
        allowed, off = self.whole.allowed_error(exact), np.abs(self.given - exact)
        at = int((off / allowed).argmax())
        first = next(span.start for _, span in self.whole.players if at < span.stop)
        miss = Miss(at - first + 1, *(float(values[at]) for values in (self.given, exact, off, allowed)))
        return np.array([part.max() for part in self.whole.split(off / allowed).values()]), miss

    def _best_response(self, distances: Array) -> tuple[Residual, float]:
        """How far the worst player would go alone, and what it saves. At an equilibrium nobody would."""
        worst = Residual(0.0), 0.0
        for k in np.argsort(-distances, kind="stable")[: _MOST_RESPONSES * int(distances.max() > 1)]:
            player, span = self.whole.players[k]
            alone, x = Whole(self._alone(player, span)), self.x[span]
            if (y := Search(alone, x, np.zeros(len(alone.rows))).equilibrium()) is not None:
                slopes = np.array([alone.gradient(x + (node + 1) / 2 * (y - x)) for node in _NODES])
                gain = float(_WEIGHTS @ slopes @ (x - y) / 2) / player.priority
                move = self._worst([player.name], np.abs((y - x) / self.unit[span]).max(keepdims=True))
                if worst[1] < gain < _HUGE and move.value > self.allowed:
                    worst = move, gain
        return worst

    def _alone(self, player: Player, span: slice) -> Game:
        """The player's own problem while the others stand still, within what they leave of the rows."""
        whole, x, others, own = self.whole, self.x[span], self.whole.split(self.x), player.cost
        if is_quadratic(player):
            Q = vars(own)["Q"]
            cost: Cost = QuadraticCost(Q, whole.gradient(self.x)[span] - Q @ x)
        else:
            key = "value" if own.slope(x, others) is None else "gradient"
            function = getattr(player, key)
            frozen: dict[str, Any] = {key: lambda y, _: function(y, others)}
            cost = PythonCost(**frozen)
        room = whole.signs * np.where(whole.equal, 0, np.maximum(whole.b - whole.A @ self.x, 0))
        rows = [
            Constraint(row.name, row.kind, player.uses[row.name] @ x + left)
            for row, left in zip(whole.game.constraints, room, strict=True)
            if row.name in player.uses
        ]
        return Game(
            [replace(player, cost=cost, share={}, priority=1.0, adds={})], rows, solver=whole.game.solver
        )
