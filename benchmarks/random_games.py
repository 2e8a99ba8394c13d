"""Seeded random monotone games, and what independent solvers say of an answer to one."""

from dataclasses import dataclass
from typing import Any

import daqp
import networkx as nx
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linprog

from gne_ros import Box, Constraint, Game, Player, QuadraticCost, Result
from gne_ros.game.arrays import Array, places

KINDS = (
    "potential",
    "asymmetric",
    "one_way",
    "ill_conditioned",
    "large_price",
    "rotating",
    "merely_monotone",
    "linear",
)


@dataclass
class Dense:
    """F(x) = J x + c on lower <= x <= upper, with rows A x (kinds) b."""

    kind: str
    sizes: list[int]
    J: Array
    c: Array
    lower: Array
    upper: Array
    A: Array
    b: Array
    kinds: list[str]
    edges: Any  # a multiplier graph, in any form that Game takes

    @property
    def spans(self) -> dict[str, slice]:
        return places({f"p{i}": size for i, size in enumerate(self.sizes)})

    def game(self) -> Game:
        players = []
        for name, own in self.spans.items():
            coupling = {
                j: self.J[own, at] for j, at in self.spans.items() if j != name and self.J[own, at].any()
            }
            players.append(
                Player(
                    name,
                    own.stop - own.start,
                    QuadraticCost(self.J[own, own], self.c[own], coupling),
                    Box(self.lower[own], self.upper[own]),
                    {f"r{r}": row[own] for r, row in enumerate(self.A) if row[own].any()},
                )
            )
        rows = [
            Constraint(f"r{r}", kind, b) for r, (kind, b) in enumerate(zip(self.kinds, self.b, strict=True))
        ]
        return Game(players, rows, self.edges)

    def row_bounds(self) -> tuple[Array, Array]:
        kinds = np.array(self.kinds, dtype=str)
        return np.where(kinds == "max", -np.inf, self.b), np.where(kinds == "min", np.inf, self.b)

    def equilibrium(self) -> Array | None:
        """By DAQP's active-set solver for variational inequalities, if the game is strongly monotone."""
        if self.kind in ("merely_monotone", "linear"):
            return None
        low, high = self.row_bounds()
        above, below = np.r_[self.upper, high].clip(max=1e30), np.r_[self.lower, low].clip(min=-1e30)
        sense = np.zeros(len(above), dtype=np.int32)
        rows = np.ascontiguousarray(self.A)
        x, _, flag, _ = daqp.solve(
            self.J, self.c, rows, above, below, sense, is_avi=True, primal_tol=1e-9, iter_limit=10**5
        )
        return x if flag == 1 else None

    def error(self, x: Array) -> float:
        """Relative distance to DAQP's equilibrium; where there may be many, the relative gap by HiGHS."""
        if (exact := self.equilibrium()) is not None:
            return np.linalg.norm(x - exact) / max(np.linalg.norm(exact), 1e-3)
        (low, high), force, reach = self.row_bounds(), self.J @ x + self.c, np.abs(x).max() + 1
        rows, limits = np.vstack([self.A, -self.A]), np.r_[high, -low]
        finite = np.isfinite(limits)
        box = np.column_stack([self.lower.clip(min=-2 * reach), self.upper.clip(max=2 * reach)])
        best = linprog(force, A_ub=rows[finite], b_ub=limits[finite], bounds=box)
        gap = (force @ x - best.fun) / (reach * (np.abs(self.J) @ np.abs(x) + np.abs(self.c)).sum() + 1e-300)
        excess = (rows @ x - limits) / (np.abs(rows).sum(1) * reach + 1e-300)
        return max(gap, excess.max(initial=0), (self.lower - x).max(), (x - self.upper).max())


def flat(result: Result) -> Array:
    return np.concatenate(list(result.decisions.values()))


def random_graph(rng: np.random.Generator, count: int) -> list[tuple[str, str, float]]:
    shapes = (nx.cycle_graph, nx.path_graph, nx.complete_graph, lambda n: nx.star_graph(n - 1))
    if (shape := rng.integers(6)) < 4:
        graph = shapes[shape](count)
    else:
        graph = nx.Graph((i, int(rng.integers(i))) for i in range(1, count))
        graph.add_edges_from(rng.integers(count, size=(count // 2, 2)).tolist())
    return [(f"p{a}", f"p{b}", float(rng.choice([1, 1, 0.1, 5]))) for a, b in graph.edges if a != b]


def random_jacobian(rng: np.random.Generator, kind: str, owner: NDArray[np.int_]) -> Array:
    size, same = len(owner), owner[:, None] == owner
    linked = rng.random((owner.max() + 1,) * 2) < rng.uniform(0.2, 1)
    links = rng.normal(size=(size, size)) * linked[owner][:, owner] * ~same
    own = rng.normal(size=(size, size)) * same
    if kind == "linear":
        return np.zeros((size, size))
    if kind == "merely_monotone":
        factor = rng.normal(size=(size, rng.integers(0, max(1, size // 2))))
        return links - links.T + factor @ factor.T
    J = own @ own.T + {
        "potential": links + links.T,
        "one_way": 2 * np.tril(links),
        "rotating": 5 * (links - links.T),
    }.get(kind, links)
    eigenvalues = np.linalg.eigvalsh((J + J.T) / 2)
    least = 10 ** (rng.uniform(-3.5, -2) if kind == "ill_conditioned" else rng.uniform(-2, 0))
    return J + (least * max(np.ptp(eigenvalues), 1) - eigenvalues[0]) * np.eye(size)


def random_game(seed: int, most_players: int = 12) -> Dense:
    """Every kind in turn, with random graphs, bounds, units and rows (redundant, tight or unused)."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    sizes = rng.integers(1, 4, rng.integers(1, most_players + 1)).tolist()
    owner = np.repeat(range(len(sizes)), sizes)
    size, bounded = len(owner), kind in ("merely_monotone", "linear", "large_price")
    J = random_jacobian(rng, kind, owner)
    lower = np.where(bounded | (rng.random(size) < 0.7), rng.choice([0, 0, -5.0], size), -np.inf)
    upper = np.where(bounded | (rng.random(size) < 0.6), rng.uniform(1, 10, size), np.inf)
    inside = rng.uniform(lower.clip(min=-5), upper.clip(max=5))
    c = rng.normal(size=size) * 3 * max(np.abs(J).max(), 1)
    count = rng.integers(kind == "large_price", 5)
    A = rng.normal(size=(count, size)) * (rng.random((count, size)) < rng.uniform(0.3, 1))
    A = np.abs(A) if kind == "large_price" or rng.random() < 0.5 else A
    kinds = rng.choice(["max", "max", "min", "equal"], count).tolist()
    if kind == "large_price":
        kinds[0], c = "max", c - 10 ** rng.uniform(2, 5) * A[0]
    slack = rng.choice([0, 0.1, 1], count) * rng.random(count) * np.abs(A).sum(1)
    b = A @ inside + slack * np.array([{"max": 1, "min": -1, "equal": 0}[k] for k in kinds])
    if count and rng.random() < 0.2:
        A, b, kinds = np.vstack([A, 2 * A[0]]), np.r_[b, 2 * b[0]], [*kinds, kinds[0]]
    unit = 10 ** rng.uniform(-1, 1, len(sizes))[owner] if rng.random() < 0.3 else np.ones(size)
    money, row_unit = 10 ** rng.uniform(-3, 3), 10 ** rng.uniform(-2, 2, len(b))
    J, c, A = money * J / np.outer(unit, unit), money * c / unit, row_unit[:, None] * A / unit
    return Dense(
        kind, sizes, J, c, lower * unit, upper * unit, A, row_unit * b, kinds, random_graph(rng, len(sizes))
    )
