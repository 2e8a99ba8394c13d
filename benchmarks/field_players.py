"""Random players of the kinds that robots are: their own costs and sets, before anything couples them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from gne_ros.game.arrays import Array

STIFFNESS_DECADES = (3, 8)  # of a penalty, over the rest of the cost
_REACH = 5.0  # of a plain entry's box and of its wish


@dataclass(frozen=True, eq=False)
class Part:
    """x'Qx/2 + c'x on lower <= x <= upper and low <= rows x <= high. `inside` is a point of that set."""

    Q: Array
    c: Array
    lower: Array
    upper: Array
    rows: Array
    low: Array
    high: Array
    inside: Array
    felt: Array  # 1 for the entries that other players' costs read, else 0
    used: Array  # 1 for the entries that shared rows count, else 0

    def beside(self, other: "Part") -> "Part":
        """Both parts' entries and rows, with nothing between them."""
        pairs = ((key, mine, getattr(other, key)) for key, mine in vars(self).items())
        return Part(**{key: block_diag(a, b) if a.ndim == 2 else np.r_[a, b] for key, a, b in pairs})

    def within(self, rows: Array, low: Array | float, high: Array | float) -> "Part":
        low, high = np.broadcast_to(low, len(rows)), np.broadcast_to(high, len(rows))
        return replace(
            self, rows=np.vstack([self.rows, rows]), low=np.r_[self.low, low], high=np.r_[self.high, high]
        )


def boxed(Q: Array, c: Array, lower: Array | float, upper: Array | float, shown: bool = True) -> Part:
    """A part in a box that holds zero. Unless it is `shown`, no other player and no shared row sees it."""
    zeros, none = np.zeros(len(c)), np.zeros(0)
    rows = np.zeros((0, len(c)))
    return Part(Q, c, zeros + lower, zeros + upper, rows, none, none, zeros, zeros + shown, zeros + shown)


def decades(rng: np.random.Generator, mild: float, extreme: float) -> float:
    """A power of ten between two, and the extreme one itself a quarter of the time."""
    return 10.0 ** (extreme if rng.random() < 0.25 else mild + (extreme - mild) * rng.random())


def plain(rng: np.random.Generator, shape: str) -> Part:
    """A few entries in a `box`, a bounded `total` or a `polytope`."""
    size = rng.integers(1 if shape == "box" else 2, 6)
    root = rng.normal(size=(size, size)) * (rng.random() < 0.6)
    Q = root @ root.T / size + np.diag(rng.uniform(0.2, 2, size))
    lower = rng.choice([0, -_REACH, -np.inf], size)
    upper = np.where(rng.random(size) < 0.7, rng.uniform(1, 2 * _REACH, size), np.inf)
    part = boxed(Q, -Q @ rng.uniform(-_REACH / 2, _REACH, size), lower, upper)
    part = replace(part, inside=rng.uniform(lower.clip(min=-1), upper.clip(max=_REACH)))
    if shape == "total":
        below, above = [(np.inf, 1), (1, np.inf), (1, 1), (0, 0)][rng.integers(4)]
        return part.within(np.ones((1, size)), part.inside.sum() - below, part.inside.sum() + above)
    faces = rng.normal(size=(rng.integers(1, 5) * (shape == "polytope"), size))
    return part.within(faces, -np.inf, faces @ part.inside + rng.uniform(0.1, 2, len(faces)))


def _plant(rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """A, B and the first state of a battery, a cart or a stable random system."""
    period = rng.uniform(0.1, 1)
    if (kind := rng.integers(3)) == 0:
        return np.array([[rng.uniform(0.95, 1)]]), np.array([period]), rng.uniform(0, 3, 1)
    if kind == 1:
        return np.array([[1, period], [0, 1]]), np.array([period**2 / 2, period]), rng.normal(size=2)
    A = rng.normal(size=(2, 2))
    return A * rng.uniform(0.7, 1) / np.abs(np.linalg.eigvals(A)).max(), *rng.normal(size=(2, 2))


def _response(A: Array, B: Array, first: Array, horizon: int) -> tuple[Array, Array]:
    """The stacked states are forced @ inputs + free."""
    powers, steps = [np.linalg.matrix_power(A, k) for k in range(horizon + 1)], range(horizon)
    forced = np.block([[(powers[k - j] @ B * (j <= k))[:, None] for j in steps] for k in steps])
    return forced, np.concatenate([power @ first for power in powers[1:]])


def with_states(rng: np.random.Generator) -> Part:
    """Inputs, then states, tied by the dynamics as equalities. Some states cost nothing."""
    A, B, first = _plant(rng)
    horizon, limit = rng.integers(3, 6), rng.uniform(0.5, 3)
    free = _response(A, B, first, horizon)[1]
    weights = np.tile(10 ** rng.uniform(-1, 1, len(A)) * (rng.random(len(A)) < 0.8), horizon)
    room = np.abs(free).max() + rng.choice([0.2, 1, np.inf])
    states = boxed(np.diag(weights), -weights * np.tile(3 * rng.normal(size=len(A)), horizon), -room, room)
    outputs = np.tile(np.eye(len(A))[0], horizon) * (rng.random() < 0.5)
    inputs = boxed(10 ** rng.uniform(-2, 0) * np.eye(horizon), rng.normal(size=horizon), -limit, limit)
    part = inputs.beside(replace(states, inside=free, felt=outputs, used=outputs))
    steps = np.eye(len(free)) - np.kron(np.eye(horizon, k=-1), A)
    given = np.r_[A @ first, np.zeros(len(free) - len(A))]
    return part.within(np.hstack([-np.kron(np.eye(horizon), B[:, None]), steps]), given, given)


def condensed(rng: np.random.Generator, penalty: float) -> Part:
    """Inputs with the states eliminated, so Q is dense, and one slack that softens the outputs' limits."""
    A, B, first = _plant(rng)
    horizon, limit = rng.integers(4, 13), rng.uniform(0.5, 3)
    forced, free = (stacked[:: len(A)] for stacked in _response(A, B, first, horizon))
    changes = np.eye(horizon) - np.eye(horizon, k=-1)
    Q = forced.T @ forced + 10 ** rng.uniform(-2, 0) * (changes.T @ changes + np.eye(horizon))
    inputs = boxed(Q, forced.T @ (free - 3 * rng.normal()), -limit, limit)
    room = np.abs(free).max() * rng.uniform(0.7, 1.5)  # under 1, the limits may be out of reach
    part = inputs.beside(_slack(rng, penalty, np.abs(free).max()))
    ones = np.ones((horizon, 1))
    part = part.within(np.hstack([forced, -ones]), -np.inf, room - free)
    return part.within(np.hstack([forced, ones]), -room - free, np.inf)


def _slack(rng: np.random.Generator, penalty: float, inside: float = 0.0) -> Part:
    """One entry with a quadratic penalty, a linear one, or both."""
    square, linear = [(1, 0), (1, 0), (0, 1), (1, 1)][rng.integers(4)]
    lower = 0 if linear or rng.random() < 0.5 else -np.inf
    part = boxed(np.array([[penalty * square]]), np.array([penalty * linear]), lower, np.inf, shown=False)
    return replace(part, inside=np.array([inside]))


def stiffened(rng: np.random.Generator, part: Part) -> Part:
    """With a large penalty: on a slack that suits the set, or on a combination of the entries."""
    penalty, size = decades(rng, *STIFFNESS_DECADES), len(part.c)
    face = rng.normal(size=size) * part.felt
    if rng.random() < 0.15:
        Q, c = penalty * np.outer(face, face), -penalty * face * (face @ part.inside)
        return replace(part, Q=part.Q + Q, c=part.c + c)
    wider = part.beside(_slack(rng, penalty))
    if not len(part.rows):  # in a box, it softens the shared rows
        return replace(wider, used=np.r_[part.used, 1])
    if (part.rows == 1).all():  # in a bounded total, it is the shortfall
        return replace(wider, rows=np.ones((1, size + 1)))
    return wider.within(np.r_[face, -1][None], -np.inf, face @ part.inside + rng.uniform(0.1, 2))
