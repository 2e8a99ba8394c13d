"""A short form for a message that differs from an earlier one only in its exchange and its iterate.

Nearly all do. A node that tells so from the bytes need not build them, and the mailbox need not check again
what they share. An iterate is a decision's x and scale, or a multiplier's λ and z, as the bytes of doubles.
"""

from dataclasses import fields
from operator import attrgetter
from typing import TypeVar

import numpy as np

from gne_ros.protocol.messages import Decision, Incoming, Multiplier

# The earlier message; then the round, the stage and the iterate. A named tuple costs too much to make.
Sequel = tuple[Decision | Multiplier, int, int, bytes, bytes]
Arrival = Incoming | Sequel
Message = TypeVar("Message", bound=Decision | Multiplier)

DOUBLE = np.dtype("<f8")
ITERATES = {Decision: ("x", "scale"), Multiplier: ("lam", "z")}
_VALUES = {kind: attrgetter(*(field.name for field in fields(kind))) for kind in ITERATES}

HIGHEST = slice(7, None, 8)  # the byte of each double that holds its sign and most of its exponent
POSITIVE, MODERATE, EXTREME = range(3)  # from 1e-303 to 1e154; any other of a size below 1e154; the rest
MAGNITUDES = bytes(  # by that byte
    EXTREME if byte & 0x7F >= 0x60 else POSITIVE if 0 < byte < 0x80 else MODERATE for byte in range(256)
)


def twin(message: Message) -> Message:
    """A shallow copy, in a fraction of the time that `copy` or `replace` take."""
    return type(message)(*_VALUES[type(message)](message))


def as_sequel(m: Decision | Multiplier) -> Sequel:
    """Of itself."""
    first, second = (m.x, m.scale) if isinstance(m, Decision) else (m.lam, m.z)
    return m, m.round, m.stage, first.tobytes(), second.tobytes()


def shared(m: Decision | Multiplier) -> tuple[object, ...]:
    """All that its sequels have in common with it. An array counts by its `id`, so it must be kept."""
    head = m.game, m.sender, m.session, m.epoch
    if isinstance(m, Decision):
        return head, id(m.earlier)
    tree, arrays = (m.root, m.depth, m.parent), (id(m.tally), id(m.verdict), id(m.weights), id(m.bounds))
    return head, tree, arrays, m.warm, m.resent, m.neighbours, m.outcome, m.waiting_for, m.detail


def in_full(sequel: Sequel) -> Decision | Multiplier:
    message = twin(sequel[0])
    message.round, message.stage = sequel[1:3]
    for name, data in zip(ITERATES[type(message)], sequel[3:], strict=True):
        setattr(message, name, np.frombuffer(data, DOUBLE))
    return message


def game_of(arrival: Arrival) -> str:
    return (arrival[0] if isinstance(arrival, tuple) else arrival).game
