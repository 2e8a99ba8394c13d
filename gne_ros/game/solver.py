"""How a game is to be solved. Every player of a fleet holds the same settings."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from gne_ros.game.arrays import Array, number
from gne_ros.game.errors import InputError

METHODS = ("auto", "forward_backward", "inertial", "forward_backward_forward")

_ERROR_PER_TOLERANCE = 10  # a run can only estimate its error, so the promise leaves room over its aim
_MOST_SIZE = 10.0  # a larger entry may just be far from the origin, which must not buy a larger error
_RESOLUTION = 1e-10  # of an entry: doubles hold 16 digits, and a game's conditioning takes some of them


def _keep_positive(settings: Any, *keys: str, or_zero: bool = False) -> None:
    for key in keys:
        if getattr(settings, key) is not None:
            value = number(getattr(settings, key), key)
            if value < 0 or (value == 0 and not or_zero):
                raise InputError(f"must be {'at least' if or_zero else 'above'} 0, found {value:g}", key)
            object.__setattr__(settings, key, value)


def _keep_whole(settings: Any, key: str, least: int) -> None:
    value = number(getattr(settings, key), key)
    if value != int(value) or not least <= value < 2**32 - 2**20:
        raise InputError(f"expected a whole number from {least} to 4e9, found {value:g}", key)
    object.__setattr__(settings, key, int(value))


@dataclass(frozen=True)
class Steps:
    """The paper's step sizes for x, z and the multipliers, the same for every player."""

    tau: float
    nu: float
    sigma: float

    def __post_init__(self) -> None:
        _keep_positive(self, "tau", "nu", "sigma")


@dataclass(frozen=True)
class TheoremSteps:
    """The paper's local step rule at a given delta. It is what `steps: theorem` becomes for a player."""

    delta: float

    def __post_init__(self) -> None:
        _keep_positive(self, "delta")


@dataclass(frozen=True)
class Noise:
    """Gradients are noisy. Python costs are sampled as they are, and Gaussian noise of `std` is added."""

    std: float = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        _keep_positive(self, "std", or_zero=True)
        _keep_whole(self, "seed", 0)


@dataclass(frozen=True)
class Solver:
    """A scenario's `solver` section. The tolerance defaults to 1e-6, and to 1e-2 with noise.

    `absolute_tolerance` is in the decisions' own units. `allowed_error` states what the two promise.
    """

    method: str = "auto"
    tolerance: float | None = None
    max_rounds: int = 100_000
    max_rate: float | None = None
    steps: Steps | TheoremSteps | Literal["theorem"] | None = None
    alpha: float = 0.12
    noise: Noise | None = None
    absolute_tolerance: float | None = None

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"expected one of {', '.join(METHODS)}, found {self.method!r}", "method")
        _keep_positive(self, "tolerance", "absolute_tolerance", "max_rate")
        _keep_positive(self, "alpha", or_zero=True)
        _keep_whole(self, "max_rounds", 1)
        if self.accuracy >= 1:
            raise InputError(f"is relative, so it must be below 1; found {self.accuracy:g}", "tolerance")
        if self.alpha >= 1:
            raise InputError(f"must be below 1, found {self.alpha:g}", "alpha")
        if not isinstance(self.steps, Steps | TheoremSteps | None) and self.steps != "theorem":
            raise InputError(f"expected tau, nu and sigma, or 'theorem'; found {self.steps!r}", "steps")
        if not isinstance(self.noise, Noise | None):
            raise InputError(f"expected Noise(std, seed), found {self.noise!r}", "noise")

    @property
    def accuracy(self) -> float:
        """The tolerance in force."""
        return self.tolerance or (1e-2 if self.noise else 1e-6)

    def allowed_error(self, largest: Array | float, least_size: Array | float = 1.0) -> Array:
        """How far each entry of a player may be from the equilibrium when a run says `converged`.

        `largest` is the largest |entry| of that player's decision; an array holds one for each player. A
        decision near zero counts as one of `least_size`. An absolute tolerance replaces the relative one,
        unless both are given: then both hold.
        """
        most = np.inf if self.noise else _MOST_SIZE  # noise is averaged away only relative to the decision
        size = np.minimum(np.maximum(largest, least_size), most)
        relative = np.maximum(_ERROR_PER_TOLERANCE * self.accuracy * size, _RESOLUTION * largest)
        if self.absolute_tolerance is None:
            return relative
        if self.tolerance is None:
            return np.full_like(relative, self.absolute_tolerance)[()]
        return np.minimum(relative, self.absolute_tolerance)


def without_unset(fields: dict[str, Any]) -> dict[str, Any]:
    """A solver's fields, less an unset `absolute_tolerance`, so that it alters no game id or record."""
    return {key: value for key, value in fields.items() if key != "absolute_tolerance" or value is not None}
