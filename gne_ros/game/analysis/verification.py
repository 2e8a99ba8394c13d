"""Whether given decisions and prices are the variational equilibrium.

A force is turned into a distance by the stiffness h, the absolute row sums of the pseudo-gradient's Jacobian,
and distances are relative to the size of the decisions. So no figure depends on the units of costs or rows.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from gne_ros.game.analysis.spectrum import Jacobian
from gne_ros.game.analysis.whole import Whole, is_quadratic
from gne_ros.game.arrays import Array
from gne_ros.game.costs import Others
from gne_ros.game.player import Player
from gne_ros.game.sets import Box

_TINY = 1e-300
_STEPS = 100_000  # for all best responses together
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


@dataclass(frozen=True)
class Residual:
    """A relative error, and the player or row that has the largest part in it."""

    value: float
    worst: str = ""


@dataclass(frozen=True)
class Verification:
    sets: Residual
    rows: Residual
    stationarity: Residual
    complementarity: Residual
    best_response: Residual
    gain: float  # how much the worst player would save, in the units of its cost

    def residuals(self) -> dict[str, Residual]:
        return {key: value for key, value in vars(self).items() if isinstance(value, Residual)}

    def largest(self) -> float:
        return max(residual.value for residual in self.residuals().values())


def verify(whole: Whole, decisions: Mapping[str, Array], multipliers: Mapping[str, float]) -> Verification:
    x = np.concatenate([decisions[name] for name in whole.spans])
    prices = np.array([multipliers[row] for row in whole.rows])
    with np.errstate(all="ignore"):
        found = _Point(whole, x, prices).verify()
        if 0 < np.linalg.norm(x) < 1e-9 * np.linalg.norm(whole.lengths):  # nothing is near zero, relatively
            return min(found, _Point(whole, 0 * x, prices).verify(), key=Verification.largest)
    return found


class _Point:
    def __init__(self, whole: Whole, given: Array, prices: Array) -> None:
        self.whole, self.given, self.prices = whole, given, prices
        self.x = x = whole.project(given)
        self.others, self.gradient = whole.split(x), whole.gradient(x)
        self.pull = whole.A.T @ prices
        self.h = h = self._stiffness()
        # Forces that cancel leave rounding behind, which is all there is to compare with at x = 0.
        dust = (
            (1e-9 if x.any() else 1e-4)
            * np.minimum(np.abs(self.gradient), abs(whole.A.T) @ np.abs(prices))
            / h
        )
        self.sizes = np.maximum(np.maximum(self._norms(x), self._norms(dust)), _TINY)
        self.slack = whole.b - whole.A @ x
        squares = whole.A.multiply(whole.A)
        reach = np.minimum(
            np.sqrt(squares @ h**0) * self.sizes[0], np.sqrt(squares @ (1 / h)) * self.sizes[1]
        )
        self.row_sizes = np.maximum(abs(whole.A) @ np.abs(x) + np.abs(whole.b) + 1e-3 * reach, _TINY)
        self.leverage = np.maximum(
            np.sqrt(squares @ h**-2) / self.sizes[0], np.sqrt(squares @ (1 / h)) / self.sizes[1]
        )

    def _norms(self, v: Array) -> Array:
        """The 2-norm, and the norm weighted by h, which does not depend on the variables' units."""
        return np.sqrt([v @ v, v @ (self.h * v)])

    def _stiffness(self) -> Array:
        whole, x = self.whole, self.x
        h = Jacobian(whole.direct, whole.effect, whole.adds).row_sums()
        typical = np.abs(x).max() or whole.lengths.max()
        rounding = np.full(whole.size, 1e-12)
        if whole.coded:
            step = 1e-3 * np.maximum(np.abs(x), 1e-2 * np.minimum(typical, whole.lengths))
            signs = np.random.default_rng(0).choice([-1.0, 1.0], whole.size)
            nudged = [whole.split(whole.project(x + way * step)) for way in (signs, -signs, 1, -1)]
            for player, span in whole.coded:
                own, here = x[span], self.gradient[span]
                rounding[span] = 1e-4 if player.cost.slope(own, self.others) is None else 1e-10
                for nudge in np.diag(step[span]):
                    ends = [player.project(own + nudge), player.project(own - nudge)]
                    moves = [float(np.linalg.norm(end - own)) for end in ends]
                    if max(moves) > 1e-3 * nudge.max():
                        h[span] += np.abs(player.gradient(ends[np.argmax(moves)], self.others) - here) / max(
                            moves
                        )
                if reads := [step[whole.spans[name]].max() for name in player.cost.neighbours()]:
                    h[span] += np.max([np.abs(player.gradient(own, o) - here) for o in nudged], 0) / max(
                        reads
                    )
        # A linear cost has no stiffness: its forces are compared with each other instead.
        linear = (np.abs(self.gradient) + abs(whole.A.T) @ np.abs(self.prices)) / typical
        h = np.where(h > rounding * linear, h, linear)
        h[h == 0] = h.max() or 1.0
        for player, span in whole.players:
            if not isinstance(player.set, Box):  # its projection is Euclidean, so one step serves all entries
                h[span] = h[span].max()
        return h

    def _distance(self, move: Array) -> Residual:
        parts = np.maximum(np.abs(move) / self.sizes[0], np.abs(move) * np.sqrt(self.h) / self.sizes[1])
        at = int(parts.argmax())
        worst = next(player.name for player, span in self.whole.players if at < span.stop)
        return Residual(_finite(np.max(self._norms(move) / self.sizes)), worst)

    def verify(self) -> Verification:
        whole, slack = self.whole, self.slack / self.row_sizes
        idle = np.maximum(np.minimum(slack, self.prices * self.leverage), -self.prices * self.leverage)
        savings = [self._saving(player, span) for player, span in whole.players]
        best = _worst(list(whole.spans), np.array([relative for relative, _ in savings]))
        return Verification(
            sets=self._distance(self.given - self.x),
            rows=_worst(whole.rows, np.where(whole.equal, np.abs(slack), -slack)),
            stationarity=self._distance(
                self.x - whole.project(self.x - (self.gradient + self.pull) / self.h)
            ),
            complementarity=_worst(whole.rows, np.where(whole.equal, 0, idle)),
            best_response=best,
            gain=_finite(max(savings)[1]),
        )

    def _saving(self, player: Player, span: slice) -> tuple[float, float]:
        """What the best response, within what the others leave, saves: relative, and in the cost's units."""
        whole, x, here, h = self.whole, self.x[span], self.gradient[span], self.h[span]
        mine = [whole.row_index[row] for row, a in player.uses.items() if a.any()]
        A = np.array([whole.signs[r] * player.uses[whole.rows[r]] for r in mine]).reshape(-1, player.size)
        equal = whole.equal[mine]
        room = np.where(equal, 0, np.maximum(self.slack[mine], 0))
        slope: Callable[[Array], Array] = partial(player.gradient, others=self.others)
        starts, length = [x], max(self.sizes[0], 1e-9 * whole.lengths[span].max())
        if is_quadratic(player):
            Q = player.cost.Q  # type: ignore[attr-defined]
            slope, convex = (
                (lambda y: here + Q @ (y - x)),
                np.linalg.eigvalsh(Q)[0] >= -1e-12 * np.abs(Q).max(),
            )
        if not is_quadratic(player) or not convex:  # x may then be a stationary point that is no minimum
            kick = (
                1e-2 * (np.abs(x) + 1e-2 * whole.lengths[span]) * np.random.default_rng(0).normal(size=len(x))
            )
            starts += [player.project(x + kick), player.project(x - kick)]
        best, steps = (0.0, 0.0), int(np.clip(_STEPS // len(whole.players) // len(starts), 10, 1500))
        for start in starts:
            y, prices = _respond(
                player, slope, start, A, A @ x + room, equal, self.prices[mine], h, length, steps
            )
            excess = A @ (y - x) - room
            fall, rounding = _fall(player, slope, x, y, self.others)
            gain = fall - 2 * np.abs(prices) @ np.where(equal, np.abs(excess), np.maximum(excess, 0))
            scale = np.abs(prices) @ self.row_sizes[mine] + length * (
                h @ np.abs(y - x) + 1e-7 * np.abs(here).sum()
            )
            best = max(best, (_finite((gain - rounding) / max(scale, _TINY)), float(gain)))
        return best


def _respond(
    player: Player,
    slope: Callable[[Array], Array],
    y: Array,
    A: Array,
    b: Array,
    equal: Array,
    prices: Array,
    h: Array,
    length: float,
    steps: int,
) -> tuple[Array, Array]:
    """The player's best point of its set under A y <= b, and its own prices; those given are a guess.

    This is the method of multipliers. Its inner problems take projected gradient steps whose length follows
    the local curvature (Malitsky and Mishchenko's rule), so it needs no values and stays inside the set.
    """
    floors, penalty = np.where(equal, -np.inf, 0), 3 / (A**2 @ (1 / h))

    def priced(y: Array) -> Array:
        return np.maximum(prices + penalty * (A @ y - b), floors)

    while steps > 0:
        force, step, growth = slope(y) + priced(y) @ A, 1 / (1 + 3 * len(A)), 1.0
        for _ in range(min(steps, 40)):
            steps -= 1
            move = player.project(y - step * force / h) - y
            if not 1e-8 * step * length < np.linalg.norm(move) or np.linalg.norm(y) > 1e6 * length:
                break
            y, before = y + move, force
            force = slope(y) + priced(y) @ A
            curvature = float(np.sqrt((force - before) ** 2 @ (1 / h) / (move**2 @ h)))
            longer = min(np.sqrt(1 + growth) * step, 0.5 / max(curvature, 1e-6))
            step, growth = longer, longer / step
        else:
            prices = priced(y)
            continue
        change, prices = priced(y) - prices, priced(y)
        if np.linalg.norm(change @ A / h) <= 1e-7 * length:
            break
        penalty = penalty * 1.5
    return y, prices


def _fall(
    player: Player, slope: Callable[[Array], Array], x: Array, y: Array, others: Others
) -> tuple[float, float]:
    """The cost at x less that at y, and how much of that may be rounding."""
    if is_quadratic(player):
        return float(slope((x + y) / 2) @ (x - y)), 0.0
    before, after = player.value(x, others), player.value(y, others)
    if before is not None and after is not None:
        return before - after, 1e-13 * abs(before)
    slopes = np.array([slope(x + (node + 1) / 2 * (y - x)) for node in _NODES])
    return float(_WEIGHTS @ slopes @ (x - y) / 2), 0.0


def _worst(names: list[str], values: Array) -> Residual:
    return Residual(max(0.0, _finite(values.max())), names[values.argmax()]) if names else Residual(0.0)


def _finite(value: float) -> float:
    """An overflow counts as a large error, never as a small one."""
    return float(np.clip(np.nan_to_num(value, nan=1e300), -1e300, 1e300))
