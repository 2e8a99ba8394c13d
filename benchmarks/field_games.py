"""Seeded monotone games of the kinds that robots play, each with its one equilibrium known exactly."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy.linalg import null_space

from benchmarks import field_players
from benchmarks.affine import Affine, Solution, Unsolved
from benchmarks.field_players import STIFFNESS_DECADES, Part, boxed, decades
from benchmarks.random_games import random_graph, random_jacobian
from gne_ros import BoundedTotal, Box, Constraint, Game, Player, Polytope, PythonCost, QuadraticCost, Solver
from gne_ros.game.arrays import Array, places
from gne_ros.game.sets import ConvexSet

KINDS = ("dynamics", "condensed", "stiffness", "offsets", "sizes", "near_singular", "warm", "mixture")

_PLAYERS = (2, 8)
_MOST_ROWS = 10
_SHARED = -1  # the owner of a shared row
_CODED_SHARE = 0.2  # of the games: some of their players give the cost as a Python gradient
_SOFT_LIMIT_DECADES = (1, 4)  # of the penalty on a condensed player's slack, unless the game is stiff
_OFFSET_DECADES = (3, 7)
_SIZE_DECADES = (3, 6)
_SINGULAR_DECADES = (-3, -8)
_WARM_DECADES = (-4, 0)
_SLOW_BOX = 10.0  # wide enough that the slow entries seldom touch it


def affine_gradient(x: Array, others: Mapping[str, Array], Q: Array, c: Array, coupling: dict) -> Array:
    return Q @ x + c + sum(block @ others[name] for name, block in coupling.items())


@dataclass(frozen=True, eq=False)
class FieldGame:
    kind: str
    traits: tuple[str, ...]  # what makes it hard: one of KINDS, or two
    spans: dict[str, slice]
    problem: Affine
    owners: Array  # of each row after the entries' bounds: the index of the player whose set has it, or -1
    solution: Solution
    start: Array
    edges: list[tuple[str, str, float]]
    coded: Collection[str]

    def split(self, x: Array) -> dict[str, Array]:
        return {name: x[span] for name, span in self.spans.items()}

    @property
    def exact(self) -> dict[str, Array]:
        return self.split(self.solution.x)

    @property
    def prices(self) -> dict[str, float]:
        """As a Result gives them."""
        prices, high = self.solution.prices, self.problem.high
        return {
            name: float(prices[r] if high[r] < np.inf else -prices[r]) for name, r in self._shared.items()
        }

    def allowed(self, solver: Solver | None = None) -> Array:
        """The allowed error of each entry."""
        allowed_error = (solver or Solver()).allowed_error
        return np.concatenate([np.full(len(x), allowed_error(np.abs(x).max())) for x in self.exact.values()])

    def error(self, result: Any, solver: Solver | None = None) -> float:
        """The largest error of an entry of `result.decisions`, over what is allowed. Above 1 is wrong."""
        x = np.concatenate([result.decisions[name] for name in self.spans])
        return float(np.nan_to_num(np.abs(x - self.solution.x) / self.allowed(solver), nan=np.inf).max())

    @cached_property
    def slow(self) -> Array:
        """The direction of least curvature that keeps the binding rows, or zero. Its largest entry is 1."""
        rows = self.problem.rows[self.solution.sides != 0]
        free = null_space(rows / np.abs(rows).max(1, keepdims=True)) if len(rows) else np.eye(rows.shape[1])
        if not free.size:
            return np.zeros(len(free))
        slow = free @ np.linalg.eigh(free.T @ (self.problem.J + self.problem.J.T) @ free)[1][:, 0]
        return slow / slow[np.abs(slow).argmax()]

    def moved(self, offset: Array | float) -> "FieldGame":
        """The same game in x + offset. Its numbers are rounded anew, and `exact` is that of the new ones."""
        old, offset = self.problem, np.broadcast_to(offset, self.start.shape)
        shift = old.rows @ offset
        new = replace(old, c=old.c - old.J @ offset, low=old.low + shift, high=old.high + shift)
        return replace(self, problem=new, solution=new.solve(self.solution.sides), start=self.start + offset)

    def rescaled(
        self, units: Array | float, money: float = 1.0, row_units: Array | float = 1.0
    ) -> "FieldGame":
        """The same game in units * x, with the costs times `money` and the shared rows times `row_units`."""
        old, units = self.problem, np.broadcast_to(units, self.start.shape)
        factors = np.r_[units, np.ones(len(self.owners))]
        factors[list(self._shared.values())] = row_units
        for r in len(units) + np.flatnonzero(self.owners != _SHARED):  # so that a total stays a total
            factors[r] = units[old.rows[r] != 0].max()
        J, c = money * old.J / np.outer(units, units), money * old.c / units
        new = Affine(J, c, factors[:, None] * old.rows / units, factors * old.low, factors * old.high)
        return replace(self, problem=new, solution=new.solve(self.solution.sides), start=units * self.start)

    def game(self) -> Game:
        J, c, rows = self.problem.J, self.problem.c, self.problem.rows
        players = []
        for index, (name, own) in enumerate(self.spans.items()):
            coupling = {j: J[own, at] for j, at in self.spans.items() if j != name and J[own, at].any()}
            terms = {"Q": J[own, own], "c": c[own], "coupling": coupling}
            coded = PythonCost(affine_gradient, depends_on=list(coupling), params=terms)
            cost = coded if name in self.coded else QuadraticCost(**terms)
            uses = {row: rows[r, own] for row, r in self._shared.items() if rows[r, own].any()}
            players.append(
                Player(name, len(c[own]), cost, self._set(index, own), uses, start=self.start[own])
            )
        return Game(players, [self._constraint(*row) for row in self._shared.items()], self.edges)

    @cached_property
    def _shared(self) -> dict[str, int]:
        return {f"r{k}": len(self.start) + r for k, r in enumerate(np.flatnonzero(self.owners == _SHARED))}

    def _constraint(self, name: str, r: int) -> Constraint:
        low, high = self.problem.low[r], self.problem.high[r]
        if high == np.inf:
            return Constraint(name, "min", low)
        return Constraint(name, "equal" if low == high else "max", high)

    def _set(self, index: int, own: slice) -> ConvexSet:
        mine = len(self.start) + np.flatnonzero(self.owners == index)
        rows, low, high = self.problem.rows[mine, own], self.problem.low, self.problem.high
        if not len(mine):
            return Box(low[own], high[own])
        if len(mine) == 1 and (rows == 1).all():
            return BoundedTotal(low[own], high[own], low[mine[0]], high[mine[0]])
        limits = np.r_[high[mine], -low[mine]]
        return Polytope(
            np.vstack([rows, -rows])[limits < np.inf], limits[limits < np.inf], low[own], high[own]
        )


def field_game(seed: int) -> FieldGame:
    """Every kind in turn. A draw whose equilibrium cannot be verified is drawn again."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    traits: tuple[str, ...] = (kind,)
    if kind == "mixture":
        traits = tuple(rng.choice(KINDS[:-1], 2, replace=False).tolist())
    elif kind == "warm":  # a warm start misleads most where some direction is slow
        traits += [(), ("stiffness",), ("near_singular",)][rng.integers(3)]
    while True:
        try:
            return _placed(rng, _drawn(rng, kind, traits))
        except Unsolved:
            continue


def _part(rng: np.random.Generator, traits: Collection[str]) -> Part:
    stiff = "stiffness" in traits and rng.random() < 0.8
    if "condensed" in traits and ("dynamics" not in traits or rng.random() < 0.5):
        return field_players.condensed(
            rng, decades(rng, *(STIFFNESS_DECADES if stiff else _SOFT_LIMIT_DECADES))
        )
    if "dynamics" in traits:
        part = field_players.with_states(rng)
    else:
        part = field_players.plain(rng, rng.choice(["box", "box", "total", "polytope"]))
    return field_players.stiffened(rng, part) if stiff else part


def _with_slow_entries(rng: np.random.Generator, parts: list[Part], alone: bool) -> tuple[list[Part], Array]:
    """Some players get entries with no cost yet, beside their own or in their place; and where those are."""
    chosen = rng.permutation(len(parts))[: len(parts) if alone else rng.integers(2, 4)]
    marks, lone = [np.zeros(len(part.c), bool) for part in parts], alone or rng.random() < 0.5
    for i in chosen:
        size, reach = rng.integers(1, 3), rng.choice([_SLOW_BOX, np.inf])
        slow = boxed(np.zeros((size, size)), np.zeros(size), -reach, reach, shown=False)
        slow = replace(slow, used=np.ones(size), inside=rng.uniform(-0.5, 0.5, size) * _SLOW_BOX)
        parts[i] = slow if lone and (alone or i != chosen[-1]) else parts[i].beside(slow)
        marks[i] = np.arange(len(parts[i].c)) >= len(parts[i].c) - size
    return parts, np.concatenate(marks)


def _near_singular(rng: np.random.Generator, whole: Part, marks: Array) -> tuple[Part, Array]:
    """The marked entries get a cost that is nearly flat along one direction, which is returned too."""
    slow = marks * rng.uniform(0.5, 1, len(marks)) * rng.choice([-1, 1], len(marks))
    slow /= np.linalg.norm(slow)
    across = np.diag(marks) - np.outer(slow, slow)
    tie = across @ rng.normal(size=len(marks)) + whole.felt * rng.normal(size=len(marks)) * rng.choice(
        [0, 0.3]
    )
    Q = across * rng.uniform(0.5, 2, len(marks)) @ across + np.outer(tie, tie) / marks.sum()
    Q += decades(rng, *_SINGULAR_DECADES) * Q.diagonal()[marks].mean() * np.outer(slow, slow)
    wish = whole.inside + marks * rng.normal(size=len(marks))
    return replace(whole, Q=whole.Q + Q, c=whole.c - Q @ wish), slow


def _shared_rows(rng: np.random.Generator, used: Array, inside: Array, slow: Array) -> tuple[Array, ...]:
    """Rows of every kind that `inside` meets, and their bounds. Most leave the slow direction free."""
    count = rng.integers(min(_MOST_ROWS, used.sum() // 2) + 1)
    rows = rng.normal(size=(count, len(used))) * used * (rng.random((count, len(used))) < rng.uniform(0.2, 1))
    rows = [rows, np.abs(rows), 1.0 * (rows != 0)][rng.integers(3)]
    rows = rows[rows.any(1)]
    if rng.random() < 0.8:
        rows = rows - np.outer(rows @ slow, slow)
    room = rng.choice([0.01, 0.1, 1], len(rows)) * rng.random(len(rows)) * np.linalg.norm(rows, axis=1)
    kinds = rng.choice(["max", "max", "min", "equal"], len(rows))
    use = rows @ inside + room * (kinds == "max") - room * (kinds == "min")
    return rows, np.where(kinds == "max", -np.inf, use), np.where(kinds == "min", np.inf, use)


def _enlarged(part: Part, size: float, curvature: float) -> Part:
    lengths = {key: size * getattr(part, key) for key in ("lower", "upper", "low", "high", "inside")}
    return replace(part, Q=curvature * part.Q, c=curvature * size * part.c, felt=0 * part.felt, **lengths)


def _drawn(rng: np.random.Generator, kind: str, traits: tuple[str, ...]) -> FieldGame:
    count = rng.integers(_PLAYERS[0], _PLAYERS[1] + 1)
    parts, units = [_part(rng, traits) for _ in range(count)], np.ones(count)
    if "sizes" in traits:
        big, size = rng.permutation(count)[: rng.integers(1, count // 2 + 1)], decades(rng, *_SIZE_DECADES)
        way = rng.choice(["units", "apart", "sharing"])
        for i in big:  # one that shares rows pays prices like the others', so its cost is flatter
            if way == "units":
                units[i] = size
            elif way == "apart":
                parts[i] = replace(_enlarged(parts[i], size, 1.0), used=0 * parts[i].used)
            else:
                parts[i] = _enlarged(parts[i], size, 1 / size)
        units /= rng.choice([1, np.sqrt(units.max())])
    if "near_singular" in traits:
        parts, marks = _with_slow_entries(
            rng, parts, {*traits} <= {"near_singular", "warm"} and rng.random() < 0.4
        )
    whole, owner = reduce(Part.beside, parts), np.repeat(range(count), [len(part.c) for part in parts])
    slow = np.zeros(len(owner))
    if "near_singular" in traits:
        whole, slow = _near_singular(rng, whole, marks)
    J, felt = (whole.Q + whole.Q.T) / 2, np.flatnonzero(whole.felt)
    if len(felt):
        links = random_jacobian(
            rng, rng.choice(["potential", "asymmetric", "one_way", "rotating"]), owner[felt]
        )
        J[np.ix_(felt, felt)] += links * 10 ** rng.uniform(-1, 0.5) / links.diagonal().mean()
    J = np.where(owner[:, None] == owner, (J + J.T) / 2, J)  # as QuadraticCost keeps it, to the last digit
    own, whole = (
        [len(part.rows) for part in parts],
        whole.within(*_shared_rows(rng, whole.used, whole.inside, slow)),
    )
    owners = np.repeat([*range(count), _SHARED], [*own, len(whole.rows) - sum(own)])
    rows = np.vstack([np.eye(len(owner)), whole.rows])
    problem = Affine(J, whole.c, rows, np.r_[whole.lower, whole.low], np.r_[whole.upper, whole.high])
    spans = places({f"p{i}": len(part.c) for i, part in enumerate(parts)})
    coded = [name for name in spans if rng.random() < 0.6] if rng.random() < _CODED_SHARE else []
    edges = random_graph(rng, count)
    drawn = FieldGame(kind, traits, spans, problem, owners, problem.solve(), 0 * slow, edges, coded)
    return drawn.rescaled(units[owner]) if (units != 1).any() else drawn


def _placed(rng: np.random.Generator, game: FieldGame) -> FieldGame:
    """With its origin and its start."""
    size = len(game.start)
    if "offsets" in game.traits:
        far = (
            rng.uniform(0.05, 1, size)
            * rng.choice([1, 1, -1], size)
            * (rng.random(size) < rng.choice([0.5, 1]))
        )
        game = game.moved(decades(rng, *_OFFSET_DECADES) * far)
        game = replace(game, start=game.start * rng.integers(2))  # near the answer, or at the map's origin
    if "warm" in game.traits:
        way = (
            game.slow * rng.choice([-1, 1])
            if game.slow.any() and rng.random() < 0.7
            else rng.uniform(-1, 1, size)
        )
        game = replace(game, start=game.solution.x + 10 ** rng.uniform(*_WARM_DECADES) * way)
    return game
