"""What goes wrong in a simulated network."""

import math
from dataclasses import dataclass

from gne_ros.game.arrays import number
from gne_ros.game.errors import InputError


@dataclass(frozen=True)
class Faults:
    """Times are in seconds. After `duration` the network is perfect again."""

    loss: float = 0.0  # the chance that a delivery is lost
    delay: float = 0.0
    jitter: float = 0.0  # up to this much further delay, which reorders messages
    duplicates: float = 0.0  # the chance that a delivery arrives twice
    partitions: int = 0  # each heals
    kills: int = 0  # each killed player returns with no memory
    duration: float = math.inf
    seed: int = 0

    def __post_init__(self) -> None:
        limits = {"loss": 1, "duplicates": 1, "delay": 60, "jitter": 60, "partitions": 10**4, "kills": 10**4}
        for key, most in (limits | {"duration": math.inf}).items():
            if not 0 <= number(getattr(self, key), key, infinite=True) <= most:
                raise InputError(f"must be from 0 to {most}, found {getattr(self, key)}", key)
        for key in ("partitions", "kills", "seed"):
            if not isinstance(getattr(self, key), int):
                raise InputError(f"expected a whole number, found {getattr(self, key)!r}", key)

    @property
    def window(self) -> float:
        """The time within which partitions and kills happen."""
        return self.duration if math.isfinite(self.duration) else 10.0
