"""The shared rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gne_ros.game.arrays import Array, number
from gne_ros.game.errors import InputError

Side = Literal["max", "min", "equal"]


@dataclass(frozen=True)
class Constraint:
    """The sum over players of uses[name] . x is at most (`max`), at least (`min`) or `equal` to `bound`.

    Without a bound, every player states its share and the shares' sum is the bound.
    """

    name: str
    kind: Side
    bound: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise InputError(f"a row's name must be text, found {self.name!r}")
        if self.kind not in ("max", "min", "equal"):
            raise InputError(f"expected max, min or equal, found {self.kind!r}", "kind")
        if self.bound is not None:
            object.__setattr__(self, "bound", number(self.bound, self.kind))


def signs(constraints: Sequence[Constraint]) -> Array:
    """The factor of each row that brings it to the form used inside, A x <= b or A x = b."""
    return np.array([-1.0 if row.kind == "min" else 1.0 for row in constraints])


def price_floors(constraints: Sequence[Constraint]) -> Array:
    """The least multiplier of each row."""
    return np.array([-np.inf if row.kind == "equal" else 0.0 for row in constraints])
