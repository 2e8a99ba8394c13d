"""Seeded games with totals, each beside its spelled-out form, which is built here from plain matrices."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from gne_ros import Box, Constraint, Game, Player, PythonCost, QuadraticCost

KINDS = ("equal", "unequal", "negative", "mixed_signs", "one_sided", "several", "dense", "python")
SIZE, LOWER, UPPER = 2, 0.0, 4.0


def affine(x, others, Q, c, coupling):
    return Q @ x + c + sum(block @ others[name] for name, block in coupling.items())


@dataclass
class Drawn:
    """The gradient is J x + c, each entry lies within LOWER and UPPER, and A x <= b."""

    game: Game
    spelled: Game
    J: np.ndarray
    c: np.ndarray
    A: np.ndarray
    b: np.ndarray

    def equilibrium(self):
        """Decisions and prices, by the extragradient method on the whole system."""
        rows = len(self.b)
        M = np.block([[self.J, self.A.T], [-self.A, np.zeros((rows, rows))]])
        q, step = np.r_[self.c, self.b], 0.9 / np.linalg.norm(M, 2)
        z, upper = np.zeros(len(q)), np.r_[np.full(len(self.c), UPPER), np.full(rows, np.inf)]
        for _ in range(200_000):
            ahead = np.clip(z - step * (M @ z + q), LOWER, upper)
            if np.abs(ahead - z).max() < 1e-11:
                return z[:-rows], z[-rows:]
            z = np.clip(z - step * (M @ ahead + q), LOWER, upper)
        raise AssertionError("the reference did not converge")


def _blocks(kind, rng, count):
    """For each total, what the players add to it and their couplings; None where there is none."""
    eye = np.eye(SIZE)
    adds, felt = [eye] * count, [0.3 * eye] * count
    if kind != "equal":
        felt = [np.diag(rng.uniform(0.1, 0.5, SIZE)) for _ in range(count)]
    if kind == "negative":
        felt = [-block for block in felt]
    if kind == "mixed_signs":
        felt = [block * rng.choice([-1, 1]) for block in felt]
    if kind == "one_sided":
        adds = [None if k % 4 == 1 else block for k, block in enumerate(adds)]
        felt = [None if k % 4 == 2 else block for k, block in enumerate(felt)]
    if kind == "dense":
        adds = list(rng.normal(size=(count, 3, SIZE)))
        slope = 0.2 * np.eye(3) + 0.2
        felt = [block.T @ slope + 0.05 * rng.normal(size=(SIZE, 3)) for block in adds]
    totals = {"load": (adds, felt)}
    if kind == "several":
        totals["heat"] = (
            list(rng.uniform(0, 100, (count, 1, SIZE))),
            list(rng.uniform(0, 4e-3, (count, SIZE, 1))),
        )
    return totals


def draw(kind, seed, count=20, graph="ring"):
    """Each also reads one player directly, but for the `equal` kind. Q makes the game strongly monotone."""
    rng, names = np.random.default_rng(seed), [f"p{k}" for k in range(count)]
    totals = _blocks(kind, rng, count)
    couplings = [
        {name: felt[i] for name, (_, felt) in totals.items() if felt[i] is not None} for i in range(count)
    ]
    J = np.zeros((count, count, SIZE, SIZE))
    for (adds, felt), i, j in product(totals.values(), range(count), range(count)):
        if i != j and felt[i] is not None and adds[j] is not None:
            J[i, j] += felt[i] @ adds[j]
    for i in range(0, count * (kind != "equal"), 3):
        couplings[i][names[i - 1]] = rng.normal(0, 0.1, (SIZE, SIZE))
        J[i, i - 1] += couplings[i][names[i - 1]]
    flat = J.swapaxes(1, 2).reshape(count * SIZE, -1).copy()
    least = np.linalg.eigvalsh(flat + flat.T)[0] / 2
    for i in range(count):
        J[i, i] = np.diag(rng.uniform(0.3, 1.5, SIZE) - least) + 0.2 * (i % 2)
    flat = J.swapaxes(1, 2).reshape(count * SIZE, -1)
    c = -flat @ rng.uniform(0, 5, count * SIZE) - 1
    A = rng.uniform(0, 1, (2, count * SIZE))
    b = A.sum(1) * [1.8, 3.5]

    def player(i, coupling, adds):
        at, terms = slice(i * SIZE, (i + 1) * SIZE), {"Q": J[i, i], "coupling": coupling}
        cost = QuadraticCost(c=c[at], **terms)
        if kind == "python" and i % 2:
            cost = PythonCost(affine, depends_on=list(coupling), params=terms | {"c": c[at]})
        return Player(names[i], SIZE, cost, Box(LOWER, UPPER), {"rows": A[:, at]}, adds=adds)

    short, long = [], []
    for i in range(count):
        parts = {name: adds[i] for name, (adds, _) in totals.items() if adds[i] is not None}
        short.append(player(i, couplings[i], parts))
        long.append(player(i, {names[j]: J[i, j] for j in range(count) if j != i and J[i, j].any()}, {}))
    games = (Game(players, [Constraint("rows", "max", b)], graph) for players in (short, long))
    return Drawn(*games, flat, c, A, b)
