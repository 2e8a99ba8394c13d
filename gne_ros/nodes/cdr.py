"""Peer messages straight to and from their serialised bytes, without a ROS message object between.

rclpy converts a message field by field, which costs more than a player's arithmetic. But from round to round
only the numbers change. So rclpy converts the first message of each *shape* (its texts and the lengths of its
arrays), and one `struct` call does the rest. A shape is used only once it has matched rclpy's own bytes, so
any encoding other than little-endian CDR simply stays with rclpy. Of a sequel, only the exchange and the
iterate are read or written.

A parcel holds messages and has no fixed shape. It is walked through, with one `struct` call for each part.
"""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from itertools import repeat
from operator import attrgetter, itemgetter
from struct import Struct, calcsize
from struct import error as StructError
from typing import Any

import numpy as np
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.serialization import deserialize_message, serialize_message

from gne_ros.game.arrays import EMPTY
from gne_ros.nodes import wire
from gne_ros.protocol.messages import Decision, Multiplier, Parcel, Piece, Request
from gne_ros.protocol.sequels import ITERATES, as_sequel, shared

_LITTLE_ENDIAN = b"\0\1"
_CODES = {"boolean": "?", "uint8": "B", "uint32": "I", "uint64": "Q"}
_DOUBLES = repeat(np.dtype(float))  # naming the type halves the cost of np.frombuffer
_MOST_SHAPES = 32
_HEADER = 4  # bytes. CDR aligns from their end; what the padding holds is undefined
_REQUEST, _PIECE = "BQIBI", "BQIBIIdI"  # their numbers, and the length of the array that follows
_struct = lru_cache(Struct)  # one object for all peers whose messages are laid out alike


class _Shape:
    """The layout of every message that has this one's texts and lengths. Its lists of texts are empty."""

    def __init__(self, message: Decision | Multiplier) -> None:
        self._kind, self._code = type(message), "<2s2x"
        self.last = message  # that a reader has read in full
        self.rest = b""  # the bytes that its sequels share with it
        self._slots: list[Any] = [_LITTLE_ENDIAN]  # what `struct` packs; None where a number or array goes
        numbers, arrays, others = {}, {}, {}  # by a field's place: its slot, its slot, and its value
        ends = {}  # by a field's name: the byte at which it ends
        for k, (name, ros_type) in enumerate(wire.layout(self._kind)):
            value = getattr(message, name)
            if ros_type in _CODES:
                numbers[k] = self._add(_CODES[ros_type], calcsize("<" + _CODES[ros_type]))
            elif ros_type == "string":
                others[k], text = value, wire.text(value).encode() + b"\0"
                self._add("I", 4, len(text))
                self._add(f"{len(text)}s", 1, text)
            elif ros_type == "sequence<double>" and len(value):
                self._add("I", 4, len(value))
                arrays[k] = self._add(f"{8 * len(value)}s", 8)
            else:
                others[k] = EMPTY if ros_type == "sequence<double>" else ()
                self._add("I", 4, 0)
            ends[name] = calcsize(self._code)
        self._struct = Struct(self._code)
        parts, at = f"<{ends['round'] - calcsize('<I')}sIB", ends["stage"]
        for name in ITERATES[self._kind]:
            length = 8 * len(getattr(message, name))
            parts, at = f"{parts}{ends[name] - length - at}s{length}s", ends[name]
        # The round, the stage and the iterate, and the bytes before, between and after them.
        self.parts = _struct(f"{parts}{self._struct.size - at}s")
        fixed = [slot for slot, value in enumerate(self._slots) if value is not None]
        self._fixed = itemgetter(*fixed)
        self._expected, self._others = self._fixed(self._slots), tuple(others.values())
        self._array_fields, self._array_slots = tuple(arrays), tuple(arrays.values())
        # Each picks its result out of one long tuple: what is given, then the arrays, then the constants.
        fields = numbers | {k: len(self._slots) + n for n, k in enumerate([*arrays, *others])}
        slots = {slot: k for k, slot in numbers.items()}
        slots |= {slot: len(fields) + n for n, slot in enumerate([*arrays.values(), *fixed])}
        self._to_fields, self._to_slots = (itemgetter(*map(at.get, sorted(at))) for at in (fields, slots))

    def _add(self, code: str, alignment: int, value: Any = None) -> int:
        self._code += f"{(_HEADER - calcsize(self._code)) % alignment}x{code}"
        self._slots.append(value)
        return len(self._slots) - 1

    def fits(self, data: bytes) -> bool:
        return len(data) >= self._struct.size and self.read(data) is not None

    def read(self, data: bytes) -> Any:
        """The message, or None if it has another shape."""
        slots = self._struct.unpack_from(data)
        if self._fixed(slots) != self._expected:
            return None
        arrays = map(np.frombuffer, map(slots.__getitem__, self._array_slots), _DOUBLES)
        return self._kind(*self._to_fields((*slots, *arrays, *self._others)))

    def write(self, fields: Sequence[Any]) -> bytes:
        arrays = map(
            np.ndarray.tobytes, map(np.asarray, map(fields.__getitem__, self._array_fields), _DOUBLES)
        )
        return self._struct.pack(*self._to_slots((*fields, *arrays, *self._expected)))


def _remember(shapes: dict[Any, _Shape], key: object, message: Decision | Multiplier, data: bytes) -> None:
    if (shape := _Shape(message)).fits(data):
        if len(shapes) >= _MOST_SHAPES:
            shapes.clear()
        shapes[key] = shape


@cache
def _numbers(codes: str, start: int) -> Struct:
    """With their padding, for a start so many bytes after a multiple of 8."""
    padded = "<"
    for code in codes:
        padded += f"{(_HEADER - start - calcsize(padded)) % calcsize('<' + code)}x{code}"
    return Struct(padded)


def _write_parcel(parcel: Parcel) -> bytes:
    data = bytearray(_LITTLE_ENDIAN.ljust(_HEADER, b"\0"))

    def put(codes: str, *numbers: float, then: bytes = b"") -> None:
        data.extend(_numbers(codes, len(data) % 8).pack(*numbers) + then)

    game, sender, receiver = (f"{name}\0".encode() for name in (parcel.game, parcel.sender, parcel.receiver))
    put("I", len(game), then=game)
    put("I", len(sender), then=sender)
    put("QI", parcel.session, len(receiver), then=receiver)
    put("dddI", parcel.loss, parcel.clock, parcel.echo, len(parcel.requests))
    for r in parcel.requests:
        lacking = np.array(r.lacking, "<u4").tobytes()
        put(_REQUEST, r.kind, r.epoch, r.round, r.stage, len(r.lacking), then=lacking)
    put("I", len(parcel.pieces))
    for p in parcel.pieces:
        put(_PIECE, p.kind, p.epoch, p.round, p.stage, p.index, p.count, p.age, len(p.data), then=p.data)
    return bytes(data)


def _read_parcel(data: bytes) -> Parcel:
    """StructError or ValueError if it is none."""
    at = _HEADER

    def take(codes: str, width: int = 0) -> list[Any]:
        """With a `width`, the last number counts the items that follow, and their bytes replace it."""
        nonlocal at
        numbers = _numbers(codes, at % 8)
        values, at = list(numbers.unpack_from(data, at)), at + numbers.size
        if width:
            start, at = at, at + width * values[-1]
            values[-1] = data[start:at]
        return values

    (game,), (sender,), (session, receiver) = take("I", 1), take("I", 1), take("QI", 1)
    game, sender, receiver = (text[:-1].decode() for text in (game, sender, receiver))
    loss, clock, echo, count = take("dddI")
    requests = []
    for _ in range(count):
        kind, epoch, round_, stage, lacking = take(_REQUEST, 4)
        requests.append(Request(kind, epoch, round_, stage, np.frombuffer(lacking, "<u4").tolist()))
    pieces = [Piece(*take(_PIECE, 1)) for _ in range(*take("I"))]
    if at > len(data):
        raise ValueError("the parcel is cut short")
    return Parcel(game, sender, session, receiver, loss, clock, echo, requests, pieces)


class Reader:
    """From a peer's bytes to its message or a `Sequel`, or to None if they are no message.

    Arrays are read-only. A secured fleet vouches for the topic alone. So a message in another's name gets a
    sender of "", which no player knows.
    """

    __slots__ = ("_kind", "_last", "_length", "_parts", "_peer", "_rest", "_shapes")

    def __init__(self, kind: type, peer: str) -> None:
        self._kind, self._peer = kind, peer
        self._shapes: dict[int, _Shape] = {}  # by length
        self._length = -1  # of the shape whose parts, last and rest are at hand. A change of shapes resets it

    def read(self, data: bytes) -> Any:
        if len(data) != self._length:
            if not (shape := self._shapes.get(len(data))):
                return self._read_whole(data)
            self._length, self._parts, self._last, self._rest = len(data), shape.parts, shape.last, shape.rest
        head, round_, stage, gap, first, between, second, tail = self._parts.unpack_from(data)
        if (rest := head + gap + between + tail) == self._rest:
            return self._last, round_, stage, first, second
        shape, self._length = self._shapes[len(data)], -1
        if message := shape.read(data):
            shape.last, shape.rest = message, rest
        return message or self._read_whole(data)

    def _read_whole(self, data: bytes) -> Any:
        message: Any
        try:
            if self._kind is Parcel and data.startswith(_LITTLE_ENDIAN):
                message = _read_parcel(data)
            else:
                message = wire.from_ros(deserialize_message(data, wire.ROS_TYPES[self._kind]))
        except (rclpy_implementation.RMWError, StructError, ValueError):
            return None
        message.sender = self._peer if message.sender == self._peer else ""  # one string for all of them
        if message.sender and self._kind is not Parcel:
            self._length = -1
            _remember(self._shapes, len(data), message, data)
        return message


def writer(kind: type) -> Callable[[Any], bytes]:
    """A function from a message to its bytes."""
    if kind is Parcel:
        return _write_parcel
    shapes: dict[object, _Shape] = {}
    names, ros_types = zip(*wire.layout(kind), strict=True)
    values = attrgetter(*names)
    texts = itemgetter(*(k for k, ros_type in enumerate(ros_types) if ros_type == "string"))
    sequences = itemgetter(*(k for k, ros_type in enumerate(ros_types) if ros_type.startswith("sequence")))
    # Of the last message: what its sequels share, how to pack them, its parts, and its fields, which keep
    # the ids in the first from being used again.
    last: tuple[Any, ...] = ((),)

    def write(message: Any) -> bytes:
        nonlocal last
        if shared(message) == last[0]:
            _, pack, head, _, _, gap, first_was, between, second_was, tail, _ = last
            _, round_, stage, first, second = as_sequel(message)
            if len(first) == len(first_was) and len(second) == len(second_was):
                return pack(head, round_, stage, gap, first, between, second, tail)
        fields = values(message)
        key = (*texts(fields), *map(len, sequences(fields)))
        if shape := shapes.get(key):
            data = shape.write(fields)
            last = shared(message), shape.parts.pack, *shape.parts.unpack(data), fields
            return data
        data = serialize_message(wire.to_ros(message))
        _remember(shapes, key, message, data)
        return data

    return write
