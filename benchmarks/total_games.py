"""Seeded games with totals, each beside its spelled-out form, which is built here from plain matrices."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from benchmarks.affine import Affine
from gne_ros import Box, Constraint, Game, Player, PythonCost, QuadraticCost
from gne_ros.game.arrays import Array

MILD = ("equal", "unequal", "negative", "mixed_signs", "one_sided", "several", "dense", "python")
STEEP = ("steep_alike", "steep", "steep_bounded", "steep_apart", "steep_unequal", "steep_capped", "steep_row")
LOPSIDED = ("large_player", "large_adds", "large_coupling", "spread")
KINDS = (*MILD, *STEEP, *LOPSIDED, "following")
SIZE, LOWER, UPPER = 2, 0.0, 4.0

Blocks = list[Any]  # one for each player; None where there is none


def affine(x: Array, others: Mapping[str, Array], Q: Array, c: Array, coupling: Mapping[str, Array]) -> Array:
    return Q @ x + c + sum(block @ others[name] for name, block in coupling.items())


@dataclass
class Drawn:
    """The gradient is J x + c, each entry lies within LOWER and UPPER, and A x <= b."""

    game: Game
    spelled: Game
    J: Array
    c: Array
    A: Array
    b: Array

    def equilibrium(self) -> tuple[Array, Array]:
        """Decisions and prices, by an active-set solver."""
        size = len(self.c)
        low, high = np.r_[[LOWER] * size, [-np.inf] * len(self.b)], np.r_[[UPPER] * size, self.b]
        found = Affine(self.J, self.c, np.vstack([np.eye(size), self.A]), low, high).solve()
        return found.x, found.prices[size:]


def _totals(kind: str, seed: int, rng: np.random.Generator, count: int) -> dict[str, tuple[Blocks, Blocks]]:
    """For each total, what the players add to it and their couplings."""
    eye = np.eye(SIZE)
    adds: Blocks = [eye] * count
    felt: Blocks = [0.3 * eye] * count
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
    if kind in STEEP:
        weight, spread = 10.0 ** (1 + seed % 4), 0.2 * (kind == "steep_unequal")
        felt = [weight * rng.uniform(1 - spread, 1 + spread) * eye for _ in range(count)]
    if kind == "following":
        felt = [-(10 ** rng.uniform(0, 2)) * eye] * count
    totals = {"load": (adds, felt)}
    if kind == "several":
        totals["heat"] = (
            list(rng.uniform(0, 100, (count, 1, SIZE))),
            list(rng.uniform(0, 4e-3, (count, SIZE, 1))),
        )
    return totals


def _enlarge(kind: str, rng: np.random.Generator, adds: Blocks, felt: Blocks) -> Array:
    """Scale some players' blocks in place. Returns the factors for the players' own curvatures."""
    sizes = np.ones(len(adds))
    if kind in LOPSIDED:
        sizes[rng.integers(len(sizes))] = 10 ** rng.uniform(1, 3)
    if kind == "spread":
        sizes = 10 ** rng.uniform(0, 2, len(sizes))
    for blocks, spared in ((adds, "large_coupling"), (felt, "large_adds")):
        if kind in LOPSIDED and kind != spared:
            blocks[:] = [size * block for size, block in zip(sizes, blocks, strict=True)]
    return sizes**2 if kind in ("large_player", "spread") else sizes


def _goals(kind: str, rng: np.random.Generator, J: Array) -> tuple[Array, Array, Array]:
    """c, A and b. The first row binds, but in a steep game only where its kind says so."""
    size, wish = len(J), rng.uniform(0, 5, len(J))
    if kind in STEEP:
        wish = rng.uniform(*((-1, 5) if kind == "steep_bounded" else (1, 3)), size)
    c = -J @ wish - (kind not in STEEP)
    if kind == "steep_apart":
        c *= rng.uniform(0.8, 1.2, size)
    A = rng.uniform(0, 1, (2, size))
    if kind == "steep_capped":
        A = np.tile(np.eye(SIZE), size // SIZE)
        return c, A, A @ wish * [0.8, 1.2]
    b = A.sum(1) * [3.5 if kind in STEEP else 1.8, 3.5]
    if kind == "steep_row":
        b[0] = 0.95 * A[0] @ wish
    return c, A, b


def draw(kind: str, seed: int, count: int = 20, graph: Any = "ring") -> Drawn:
    """Unless they are alike, every third player reads another too. Q makes the game strongly monotone."""
    rng, names = np.random.default_rng(seed), [f"p{k}" for k in range(count)]
    totals = _totals(kind, seed, rng, count)
    sizes = _enlarge(kind, rng, *totals["load"])
    couplings = [
        {name: felt[i] for name, (_, felt) in totals.items() if felt[i] is not None} for i in range(count)
    ]
    J = np.zeros((count, count, SIZE, SIZE))
    for (adds, felt), i, j in product(totals.values(), range(count), range(count)):
        if i != j and felt[i] is not None and adds[j] is not None:
            J[i, j] += felt[i] @ adds[j]
    for i in range(0, count * (kind not in ("equal", "steep_alike")), 3):
        couplings[i][names[i - 1]] = rng.normal(0, 0.1, (SIZE, SIZE))
        J[i, i - 1] += couplings[i][names[i - 1]]
    flat, root = J.swapaxes(1, 2).reshape(count * SIZE, -1).copy(), np.sqrt(sizes).repeat(SIZE)
    least = np.linalg.eigvalsh((flat + flat.T) / np.outer(root, root))[0] / 2
    for i in range(count):
        own = np.diag(rng.uniform(0.3, 1.5, SIZE)) + 0.2 * (i % 2)
        J[i, i] = sizes[i] * ((np.eye(SIZE) if kind == "steep_alike" else own) - least * np.eye(SIZE))
    flat = J.swapaxes(1, 2).reshape(count * SIZE, -1)
    c, A, b = _goals(kind, rng, flat)

    def player(i: int, coupling: dict[str, Array], adds: dict[str, Array]) -> Player:
        at, terms = slice(i * SIZE, (i + 1) * SIZE), {"Q": J[i, i], "coupling": coupling}
        coded = PythonCost(affine, depends_on=list(coupling), params=terms | {"c": c[at]})
        cost = coded if kind == "python" and i % 2 else QuadraticCost(J[i, i], c[at], coupling)
        return Player(names[i], SIZE, cost, Box(LOWER, UPPER), {"rows": A[:, at]}, adds=adds)

    short, long = [], []
    for i in range(count):
        parts = {name: adds[i] for name, (adds, _) in totals.items() if adds[i] is not None}
        short.append(player(i, couplings[i], parts))
        long.append(player(i, {names[j]: J[i, j] for j in range(count) if j != i and J[i, j].any()}, {}))
    game, spelled = (Game(players, [Constraint("rows", "max", b)], graph) for players in (short, long))
    return Drawn(game, spelled, flat, c, A, b)
