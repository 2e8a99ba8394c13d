"""The shared rows."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from gne_ros.game.arrays import Array, Mask, numbers
from gne_ros.game.errors import InputError

Side = Literal["max", "min", "equal"]
USERS = "users"


@dataclass(frozen=True)
class Constraint:
    """The sum over players of uses[name] . x is at most (`max`), at least (`min`) or `equal` to `bound`.

    Without a bound, every player states its share and the shares' sum is the bound. A list of bounds makes a
    row for each, and a `min` and a `max` of one name make a range. In a game, `bound` is a number or None.

    Only the players that the row is `among` keep its price: a list of names, or "users".
    """

    name: str
    kind: Side
    bound: Any = None
    among: Any = None
    hidden: ClassVar[bool] = False  # the solver's own, and always possible to meet

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise InputError(f"a row's name must be text, found {self.name!r}")
        if self.kind not in ("max", "min", "equal"):
            raise InputError(f"expected max, min or equal, found {self.kind!r}", "kind")
        if not (self.among is None or (isinstance(self.among, str) and self.among == USERS)):
            listed = isinstance(self.among, Collection) and not isinstance(self.among, str)
            if not (listed and len(self.among) and all(isinstance(name, str) for name in self.among)):
                raise InputError(f"expected {USERS}, or a list of players; found {self.among!r}", "among")
            object.__setattr__(self, "among", tuple(dict.fromkeys(self.among)))
        if self.bound is not None:
            bounds = numbers(self.bound, self.kind)
            if bounds.size != 1 and (bounds.ndim != 1 or not bounds.size):
                raise InputError(
                    f"expected a number or a list of numbers, found shape {bounds.shape}", self.kind
                )
            object.__setattr__(self, "bound", bounds.item() if bounds.size == 1 else tuple(bounds.tolist()))


def signs(constraints: Sequence[Constraint]) -> Array:
    """The factor of each row that brings it to the form used inside, A x <= b or A x = b."""
    return np.array([-1.0 if row.kind == "min" else 1.0 for row in constraints])


def stated(constraints: Sequence[Constraint]) -> Mask:
    """Which rows are the game's own."""
    return np.array([not row.hidden for row in constraints], dtype=bool)


def price_floors(constraints: Sequence[Constraint]) -> Array:
    """The least multiplier of each row."""
    return np.array([-np.inf if row.kind == "equal" else 0.0 for row in constraints])
