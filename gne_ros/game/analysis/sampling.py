"""What sampling can tell of costs and sets that are given as code.

Each figure comes from a pair of points inside the players' sets, so a fault found is real; one may be missed.
Random pairs seldom line up with the worst direction, so a differenced Jacobian proposes directions too.
"""

import numpy as np

from gne_ros.game.analysis.whole import Whole
from gne_ros.game.arrays import Array
from gne_ros.game.costs import Others, PythonCost
from gne_ros.game.errors import UserCodeError
from gne_ros.game.player import Player
from gne_ros.game.sets import PythonSet

_CALLS = 20_000  # of players' gradients, roughly
_MOST_POINTS = 24


class Samples:
    def __init__(self, whole: Whole) -> None:
        self._whole, self._rng = whole, np.random.default_rng(0)
        self.eta, self.theta, self.pairs = np.inf, 0.0, 0
        self._steepest = 0.0  # theta, around the present point
        self.direction: Array | None = None  # of the pair that gave eta
        self.concave: dict[str, float] = {}
        self.inconsistent: dict[str, None] = {}  # players whose gradient is not that of their value
        self.errors: list[UserCodeError] = []
        costs = [player.cost for player, _ in whole.coded]
        differenced = any(isinstance(cost, PythonCost) and cost.gradient is None for cost in costs)
        self._rounding = 1e-6 if differenced else 1e-12  # of a gradient, relative
        per_jacobian = whole.size * len(whole.players) * (2 * whole.size if differenced else 1)
        guided = min(_CALLS // per_jacobian + (whole.size <= 100), _MOST_POINTS) if whole.size <= 400 else 0
        for k in range(int(np.clip(_CALLS // (8 * len(whole.players)), 3, _MOST_POINTS))):
            try:
                with np.errstate(all="ignore"):
                    self._around(self._point() if k else whole.start, k < guided)
            except UserCodeError as error:
                self.errors.append(error)

    def _point(self) -> Array:
        whole, rng = self._whole, self._rng
        reach = whole.lengths * 10 ** rng.uniform(-1, 0.5)
        lower, upper = (
            np.maximum(whole.box[0], whole.start - reach),
            np.minimum(whole.box[1], whole.start + reach),
        )
        return whole.project(lower + (upper - lower) * rng.random(whole.size))

    def _around(self, x: Array, guided: bool) -> None:
        whole = self._whole
        gradient, step = whole.gradient(x), 1e-2 * (np.abs(x) + 0.1 * whole.lengths)
        ends, own_ends = [self._point()], [self._point()]
        if guided:
            basis, image = self._jacobian(x, gradient, step / 10)
            for direction in _extremes(basis, image):
                reach = np.linalg.norm(step * direction)
                ends += [whole.project(x + sign * reach * direction) for sign in (1, -1)]
            flat = np.zeros(whole.size)
            for _, span in whole.coded:
                mine = np.abs(basis[span]).any(0)
                for direction in _extremes(basis[span][:, mine], image[span][:, mine])[:1]:
                    flat[span] = direction * np.linalg.norm(step[span] * direction)
            own_ends += [whole.project(x + flat), whole.project(x - flat)]
        pairs = [(y - x, whole.gradient(y)) for y in ends if np.linalg.norm(y - x) > 1e-3 * step.min()]
        slopes = [float(np.linalg.norm(end - gradient) / np.linalg.norm(move)) for move, end in pairs]
        self._steepest = max(slopes, default=0.0)
        self.pairs, self.theta = self.pairs + len(pairs), max(self.theta, self._steepest)
        for move, end in pairs:
            if (eta := self._bend(gradient, end, move)) < self.eta:
                self.eta, self.direction = eta, move
        others = whole.split(x)
        for y in own_ends:
            for player, span in whole.coded:
                if np.abs((y - x)[span] / step[span]).max() > 1e-3:
                    self._own_chord(player, x[span], y[span], gradient[span], others)
        if not self.pairs:  # no player has room to move
            self.pairs, self.eta = 1, 0.0

    def _bend(self, before: Array, after: Array, move: Array) -> float:
        """The curvature along a move, from the gradients at its ends; 0 if rounding could explain it."""
        bend = float((after - before) @ move / (move @ move))
        doubt = (np.abs(after) + np.abs(before)) @ np.abs(move) / (move @ move) + 10 * self._steepest
        return bend if abs(bend) > self._rounding * doubt else 0.0

    def _jacobian(self, x: Array, gradient: Array, step: Array) -> tuple[Array, Array]:
        """An orthonormal basis of the directions open at x, and the Jacobian times that basis."""
        whole, bases, images = self._whole, [], []
        for player, span in whole.players:
            chords, changes = np.zeros((2, whole.size, player.size))
            for k, nudge in enumerate(np.diag(step[span])):
                y = x.copy()
                ends = [player.project(x[span] + nudge), player.project(x[span] - nudge)]
                y[span] = max(ends, key=lambda end: float(np.linalg.norm(end - x[span])))
                chords[:, k], changes[:, k] = (y - x) / nudge[k], (whole.gradient(y) - gradient) / nudge[k]
            left, values, right = np.linalg.svd(chords[span])
            rank = int((values > 1e-4).sum())
            bases.append(np.zeros((whole.size, rank)))
            bases[-1][span] = left[:, :rank]
            images.append(changes @ right[:rank].T / values[:rank])
        return np.hstack(bases), np.hstack(images)

    def _own_chord(self, player: Player, x: Array, y: Array, gradient: Array, others: Others) -> None:
        move, end = y - x, player.gradient(y, others)
        if (bend := self._bend(gradient, end, move)) < 0:
            self.concave[player.name] = min(bend, self.concave.get(player.name, 0.0))
        near = x + 1e-2 * move
        before, after = player.value(x, others), player.value(near, others)
        if before is None or after is None or player.cost.slope(x, others) is None:
            return
        # Along any chord, a convex cost's mean slope lies between its slopes at the two ends.
        rise, slopes = after - before, np.array([gradient, player.gradient(near, others)])
        rises = slopes @ (near - x)
        slack = np.ptp(rises) + 1e-3 * (np.abs(slopes) @ np.abs(near - x)).max() + 1e-12 * abs(before)
        if abs(rise - rises.mean()) > slack and bend >= 0:
            self.inconsistent[player.name] = None


def _extremes(basis: Array, image: Array) -> list[Array]:
    """The directions of least monotonicity and of greatest change."""
    if not basis.size:
        return []
    square = basis.T @ image
    return [
        basis @ np.linalg.eigh(square + square.T)[1][:, 0],
        basis @ np.linalg.svd(image, full_matrices=False)[2][0],
    ]


def not_projections(whole: Whole) -> list[str]:
    """The players whose function is not the nearest-point map of a convex set: (x - Px).(Py - Px) > 0."""
    rng, found = np.random.default_rng(0), []
    coded = [(player, span) for player, span in whole.players if isinstance(player.set, PythonSet)]
    for player, span in coded:
        count = int(np.clip(_CALLS // len(coded), 6, 60))
        reach = whole.lengths[span] * 10 ** rng.uniform(-2, 2, (count, 1))
        points = whole.start[span] + reach * rng.normal(size=(count, player.size))
        images = np.array([player.project(point) for point in points])
        for point, image in zip(points, images, strict=True):
            away, along = point - image, images - image
            rounding = 1e-6 * np.linalg.norm(point) + 1e-6 * np.linalg.norm(image)
            slack = rounding * (np.linalg.norm(along, axis=1) + np.linalg.norm(away))
            if (along @ away > slack).any() or np.linalg.norm(player.project(image) - image) > rounding:
                found.append(player.name)
                break
    return found
