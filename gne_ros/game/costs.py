"""A player's cost. Methods need only its gradient in the player's own decision."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gne_ros.game.arrays import Array, block, lean, matrix, numbers, vector
from gne_ros.game.errors import InputError

Others = Mapping[str, Array]


class Cost(ABC):
    """A cost that is convex in the player's own decision. Its fields are arrays once it is `sized`."""

    @abstractmethod
    def sized(self, size: int) -> "Cost":
        """This cost for a decision of `size` with every field checked, or InputError."""

    @abstractmethod
    def neighbours(self) -> Collection[str]:
        """What the cost reads: its interference neighbours, and totals."""

    @abstractmethod
    def times(self, factor: float) -> "Cost":
        """This sized cost, multiplied."""

    def weighted(self, priority: float) -> "Cost":
        """The cost that a player of this priority acts on. It remembers the `stated` one."""
        if priority == 1:
            return self
        weighted = self.times(priority)
        vars(weighted)["_stated"] = self
        return weighted

    def stated(self) -> "Cost":
        """This cost as the user gave it: what a file holds, and what a live change alters."""
        return vars(self).get("_stated", self)

    def concavity(self) -> str:
        """Why the cost is not convex, where that can be told without calling it."""
        return ""

    @abstractmethod
    def slope(self, x: Array, others: Others) -> Array | None:
        """The gradient in x, or None for a cost that gives only its values."""

    @abstractmethod
    def level(self, x: Array, others: Others) -> float | None:
        """The value, or None for a cost that gives only its gradient."""


def _own_terms(Q: ArrayLike, c: ArrayLike, size: int) -> tuple[Array, Array]:
    square = numbers(Q, "Q")
    square = square * np.eye(size) if square.ndim == 0 else matrix(square, size, size, "Q")
    return lean((square + square.T) / 2), vector(c, size, "c", spread=True)


def _concavity(Q: Array) -> str:
    with suppress(np.linalg.LinAlgError):  # the usual case is quick to tell
        np.linalg.cholesky(Q)
        return ""
    root = np.sqrt(np.where(Q.diagonal() == 0, np.abs(Q).max() or 1, np.abs(Q.diagonal())))
    if np.linalg.eigvalsh(Q / np.outer(root, root))[0] > -1e-6:  # room for entries rounded as they were typed
        return ""
    return f"is not convex in its own decision: Q has the eigenvalue {np.linalg.eigvalsh(Q)[0]:.3g}"


@dataclass(frozen=True, eq=False)
class QuadraticCost(Cost):
    """x'Qx/2 + c'x + the sum over j of x' coupling[j] x_j.

    Only the symmetric part of Q counts in that formula, so only it is kept. A bare number q means q I.
    Where j names a total, x_j is its sum over the other players.
    """

    Q: Any = 0.0
    c: Any = 0.0
    coupling: Mapping[str, Any] = field(default_factory=dict)

    def sized(self, size: int) -> "QuadraticCost":
        blocks = {name: block(given, size, None, "coupling", name) for name, given in self.coupling.items()}
        return QuadraticCost(*_own_terms(self.Q, self.c, size), blocks)

    def neighbours(self) -> Collection[str]:
        return self.coupling.keys()

    def times(self, factor: float) -> "QuadraticCost":
        blocks = {name: factor * given for name, given in self.coupling.items()}
        return QuadraticCost(factor * self.Q, factor * self.c, blocks)

    def concavity(self) -> str:
        return _concavity(self.Q)

    @cached_property
    def jacobian(self) -> Array:
        """The gradient's derivative in x, then in each neighbour's decision."""
        return np.hstack([self.Q, *self.coupling.values()])

    def slope(self, x: Array, others: Others) -> Array:
        return self.jacobian @ np.concatenate([x, *(others[name] for name in self.coupling)]) + self.c

    def level(self, x: Array, others: Others) -> float:
        return float(x @ (self.slope(x, others) - self.Q @ x / 2))


@dataclass(frozen=True, eq=False)
class PythonCost(Cost):
    """A cost from `gradient(x, others, **params)`, from `value(x, others, **params)`, or from both.

    `others` maps each name in `depends_on` to that player's decision, or to a total's sum over the others.
    """

    gradient: Callable[..., ArrayLike] | None = None
    value: Callable[..., float] | None = None
    depends_on: Collection[str] = ()
    params: Mapping[str, Any] = field(default_factory=dict)

    def sized(self, size: int) -> "PythonCost":
        if self.gradient is None and self.value is None:
            raise InputError("give a gradient function, a value function or both", "gradient")
        for key in ("gradient", "value"):
            if getattr(self, key) is not None and not callable(getattr(self, key)):
                raise InputError("expected a function", key)
        if isinstance(self.depends_on, str):
            raise InputError("expected a list of names", "depends_on")
        return replace(self, depends_on=tuple(dict.fromkeys(self.depends_on)))

    def neighbours(self) -> Collection[str]:
        return self.depends_on

    def times(self, factor: float) -> "PythonCost":
        def scaled(function: Callable[..., Any] | None) -> Any:
            return function and (lambda *args, **params: factor * np.array(function(*args, **params), float))

        return replace(self, gradient=scaled(self.gradient), value=scaled(self.value))

    def _call(self, function: Callable[..., ArrayLike], x: Array, others: Others) -> Array:
        # Copies, so that a function that works in place cannot alter an iterate.
        theirs = {name: others[name].copy() for name in self.depends_on}
        return np.array(function(x.copy(), theirs, **self.params), dtype=float, ndmin=1)

    def slope(self, x: Array, others: Others) -> Array | None:
        return None if self.gradient is None else self._call(self.gradient, x, others)

    def level(self, x: Array, others: Others) -> float | None:
        if self.value is None:
            return None
        value = self._call(self.value, x, others)
        if value.size != 1:
            raise ValueError(f"the value function returned {value.size} numbers, not one")
        return float(value.item())
