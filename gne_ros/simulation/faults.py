"""What goes wrong in a simulated network."""

import math
from dataclasses import dataclass

from gne_ros.game.arrays import number
from gne_ros.game.errors import InputError

# A packet must hold more than its headers. A lower bandwidth is most likely meant in another unit.
_LEAST = {"packet_size": 256, "bandwidth": 1000}
_LONGEST_WINDOW = 1e9  # seconds; far beyond it, rounding would stop the clock
COMINGS_AND_GOINGS = ("joins", "leaves", "deaths")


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
    packet_loss: float = 0.0  # the chance that a packet is lost. A message needs all of its own
    packet_size: int = 1400  # the most bytes in a packet, its headers included
    burst: float = 0.0  # how long a link goes on losing packets, on average; 0 loses each by itself
    bandwidth: float = math.inf  # bits a second, of one channel that all players share
    drift: float = 0.0  # each clock runs fast or slow by up to this part
    # In an open fleet. Each befalls another player, within `window`:
    joins: int = 0  # it starts only then
    leaves: int = 0  # it is stopped on purpose, for good
    deaths: int = 0  # it is killed, for good

    def __post_init__(self) -> None:
        limits: dict[str, float] = {
            "loss": 1,
            "duplicates": 1,
            "delay": 60,
            "jitter": 60,
            "partitions": 10**4,
            "kills": 10**4,
        }
        limits |= {"packet_loss": 1, "burst": 60, "packet_size": 2**16, "drift": 0.5}
        limits |= dict.fromkeys(COMINGS_AND_GOINGS, 10**4)
        for key, most in (limits | {"duration": math.inf, "bandwidth": math.inf}).items():
            if not (least := _LEAST.get(key, 0)) <= number(getattr(self, key), key, infinite=True) <= most:
                span = f"from {least} to {most}" if most < math.inf else f"at least {least}"
                raise InputError(f"must be {span}, found {getattr(self, key)}", key)
        if self.window > _LONGEST_WINDOW and (self.kills or self.partitions):
            raise InputError(f"must be at most {_LONGEST_WINDOW:g} with kills or partitions", "duration")
        if self.burst and not self.packet_loss:
            raise InputError("says how packets are lost, so it needs a packet loss above 0", "burst")
        for key in ("partitions", "kills", "seed", "packet_size", *COMINGS_AND_GOINGS):
            if not isinstance(getattr(self, key), int):
                raise InputError(f"expected a whole number, found {getattr(self, key)!r}", key)

    @property
    def window(self) -> float:
        """The time within which partitions and kills happen."""
        return self.duration if math.isfinite(self.duration) else 10.0
