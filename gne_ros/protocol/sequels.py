"""A short form for a message that differs from an earlier one only in its exchange and its iterate.

Nearly all do. A node that tells so from the bytes need not build them, and the mailbox need not check again
what they share. An iterate is a decision's x and scale, or a multiplier's λ and z, as the bytes of doubles.
"""

from dataclasses import fields
from operator import attrgetter

import numpy as np

from gne_ros.protocol.messages import Decision, Incoming, Multiplier

# The earlier message; then the round, the stage and the iterate. A named tuple costs too much to make.
Sequel = tuple[Decision | Multiplier, int, int, bytes, bytes]
Arrival = Incoming | Sequel

ITERATES = {Decision: ("x", "scale"), Multiplier: ("lam", "z")}
_VALUES = {kind: attrgetter(*(field.name for field in fields(kind))) for kind in ITERATES}

# Values of a double's highest byte, which holds the sign and most of the exponent.
_POSITIVE = bytes(range(1, 0x60))  # from 1e-303 to 1e154
_MODERATE = bytes([*range(0x60), *range(0x80, 0xE0)])  # of a size below 1e154
_HIGHEST_BYTES = slice(7, None, 8)


def as_sequel(m: Decision | Multiplier) -> Sequel:
    """Of itself."""
    first, second = (m.x, m.scale) if isinstance(m, Decision) else (m.lam, m.z)
    return m, m.round, m.stage, np.asarray(first, float).tobytes(), np.asarray(second, float).tobytes()


def in_full(sequel: Sequel) -> Decision | Multiplier:
    kind = type(like := sequel[0])
    message = kind(*_VALUES[kind](like))
    message.round, message.stage = sequel[1:3]
    for name, data in zip(ITERATES[kind], sequel[3:], strict=True):
        setattr(message, name, np.frombuffer(data))
    return message


def game_of(arrival: Arrival) -> str:
    return (arrival[0] if isinstance(arrival, tuple) else arrival).game


def is_ordinary(numbers: bytes, positive: slice) -> bool:
    """Whether all are of moderate size, and those in the slice well above zero."""
    highest = numbers[_HIGHEST_BYTES]
    return not (highest.translate(None, _MODERATE) or highest[positive].translate(None, _POSITIVE))
