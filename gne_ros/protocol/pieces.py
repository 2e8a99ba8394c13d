"""A message as pieces that each fit a packet, and as a message again."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from operator import attrgetter
from struct import Struct
from struct import error as StructError

import numpy as np

from gne_ros.game.arrays import EMPTY
from gne_ros.protocol.layout import LAYOUT_VERSION, NO_TALLY, NOTICE
from gne_ros.protocol.messages import Decision, Incoming, Kind, Multiplier, Parcel, Piece, Request
from gne_ros.protocol.sequels import DOUBLE, twin

FITS = 1200  # bytes of a message that a datagram of 1400 holds beside the headers of RTPS
PIECE = 1024  # bytes of data, which leaves room for a parcel's names
MOST_PIECES = 2**14  # of one message: 16 MB, or a tally of 80,000 rows
# Serialised bytes beside those of the texts and arrays, with their usual padding.
_FIXED = {Decision: 68, Multiplier: 122, Parcel: 68, Request: 28, Piece: 44}
_ALL, _PARENT, _CHILDREN, _BOTH = range(4)  # who needs the pieces behind a notice
_LISTED = 6  # for each text in a list

Label = tuple[int, int, int, int]  # names a message among its sender's: Kind, epoch, round, stage

_ARRAYS = {Decision: ("x", "scale"), Multiplier: ("lam", "z", "tally", "verdict", "weights", "bounds")}
_LENGTHS = {kind: Struct(f"<{len(names)}I") for kind, names in _ARRAYS.items()}
_NUMBERS = Struct("<?QIB")  # a multiplier's warm, root, depth and outcome
_DECISION, _MULTIPLIER, _OUTCOME = Kind  # an enum is slow to look its members up
label_of_part = attrgetter("kind", "epoch", "round", "stage")


def label_of(message: Decision | Multiplier) -> Label:
    if isinstance(message, Decision):
        return _DECISION, message.epoch, message.round, message.stage
    return _OUTCOME if message.outcome else _MULTIPLIER, message.epoch, message.round, message.stage


def size(m: Incoming | Request | Piece) -> int:
    """About how many bytes it takes when serialised."""
    fixed = _FIXED[type(m)]
    if isinstance(m, Multiplier):
        numbers = len(m.lam) + len(m.z) + len(m.tally) + len(m.verdict) + len(m.weights) + len(m.bounds)
        for name in (*m.neighbours, *m.waiting_for):
            fixed += len(name) + _LISTED
        return fixed + len(m.game) + len(m.sender) + len(m.parent) + len(m.detail) + 8 * numbers
    if isinstance(m, Piece):
        return fixed + len(m.data)
    if isinstance(m, Request):
        return fixed + 4 * len(m.lacking)
    fixed += len(m.game) + len(m.sender)
    if isinstance(m, Parcel):
        return fixed + len(m.receiver) + sum(map(size, m.requests)) + sum(map(size, m.pieces))
    return fixed + 8 * (len(m.x) + len(m.scale) + len(m.earlier))


def notice(m: Multiplier) -> Multiplier:
    """What all may hear of a large message: its prices, and in a repeat or an ending why it is sent.

    If only a tally or a verdict makes it large, that is all that the notice lacks.
    """
    readers = _PARENT * (len(m.tally) > 1) + _CHILDREN * (len(m.verdict) > 0)
    short = twin(m)
    short.tally, short.verdict = np.array([LAYOUT_VERSION, readers], float), EMPTY
    says_why = m.resent or m.outcome
    if readers and m.round and not says_why and size(short) <= FITS:
        return short
    short.z, short.tally[1] = EMPTY, _ALL
    if not says_why:
        short.neighbours, short.weights, short.bounds = (), EMPTY, EMPTY
    return short


def is_notice(message: Multiplier) -> bool:
    return len(message.tally) == NOTICE and message.tally[0] == LAYOUT_VERSION


def suffices(notice: Multiplier, name: str, is_child: bool) -> bool:
    """Whether the notice holds all that this neighbour of its sender needs."""
    readers, is_parent = notice.tally.item(1), name == notice.parent
    if readers == _BOTH:
        return not (is_parent or is_child)
    return bool((readers == _PARENT and not is_parent) or (readers == _CHILDREN and not is_child))


def as_message(notice: Multiplier) -> Multiplier:
    """For a neighbour that it suffices."""
    message = twin(notice)
    message.tally = NO_TALLY
    return message


def cut(m: Decision | Multiplier) -> list[bytes]:
    """The arrays' lengths, the arrays, and a multiplier's numbers and texts. A piece says the rest itself."""
    arrays = [np.asarray(getattr(m, name), DOUBLE) for name in _ARRAYS[type(m)]]
    data = _LENGTHS[type(m)].pack(*map(len, arrays)) + b"".join(map(np.ndarray.tobytes, arrays))
    if isinstance(m, Multiplier):
        texts = "\0".join([m.parent, m.detail.replace("\0", "\\0"), *m.neighbours])
        data += _NUMBERS.pack(m.warm, m.root, m.depth, m.outcome) + texts.encode(errors="backslashreplace")
    return [data[k : k + PIECE] for k in range(0, len(data), PIECE)]


def joined(parcel: Parcel, label: Label, pieces: Iterable[bytes]) -> Decision | Multiplier:
    """The message that this parcel has completed. ValueError if the pieces are none."""
    data, head = b"".join(pieces), (parcel.game, parcel.sender, parcel.session, *label[1:])
    kind = Decision if label[0] == Kind.DECISION else Multiplier
    try:
        start, ends = _LENGTHS[kind].size, [0, *accumulate(_LENGTHS[kind].unpack_from(data))]
        numbers = np.frombuffer(data, DOUBLE, ends[-1], start).astype(float)
        arrays = [numbers[first:end] for first, end in pairwise(ends)]
        if kind is Decision:
            return Decision(*head, *arrays)
        start += numbers.nbytes
        warm, root, depth, outcome = _NUMBERS.unpack_from(data, start)
    except StructError:
        raise ValueError("the message is cut short") from None
    parent, detail, *neighbours = data[start + _NUMBERS.size :].decode().split("\0")
    lam, z, tally, verdict, weights, bounds = arrays
    tree = (root, depth, parent, tally, verdict)
    return Multiplier(*head, warm, False, lam, z, *tree, neighbours, weights, bounds, outcome, (), detail)


@dataclass(slots=True)
class Assembly:
    """The pieces of one message that have come so far."""

    session: int
    count: int
    data: dict[int, bytes] = field(default_factory=dict)

    def lacking(self) -> list[int]:
        return [index for index in range(self.count) if index not in self.data]


def parcels(empty: Parcel, parts: Sequence[Request | Piece], most_bytes: int) -> list[Parcel]:
    """As few as hold the parts in their order. A part that is listed again goes into another."""
    loads: list[list[Request | Piece]] = []
    room, whole = 0, most_bytes - size(empty)
    for part in parts:
        if (need := size(part)) > room or part in loads[-1]:
            loads.append([])
            room = whole
        loads[-1].append(part)
        room -= need
    head = (empty.game, empty.sender, empty.session, empty.receiver, empty.loss, empty.clock, empty.echo)
    return [
        Parcel(*head, [p for p in load if isinstance(p, Request)], [p for p in load if isinstance(p, Piece)])
        for load in loads
    ]
