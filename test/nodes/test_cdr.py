"""Peer messages as bytes, held against rclpy's own serialisation."""

import struct
from dataclasses import fields, replace
from functools import cache
from itertools import islice

import numpy as np
import pytest
from core.test_protocol import Fleet
from rclpy.serialization import deserialize_message, serialize_message

from gne_ros import load
from gne_ros.nodes import cdr, wire
from gne_ros.protocol import pieces
from gne_ros.protocol.messages import Decision, Multiplier, Parcel, Piece, Request, State
from gne_ros.protocol.sequels import ITERATES, in_full

KINDS = [Decision, Multiplier]
SOME = Decision("game", "rover", 1, 2, 3, 0, np.array([1.0, 2.0]), np.array([3.0]))


def stream(kind, seed):
    """Runs of messages with one shape and new numbers. Texts and lengths vary, to move every padding."""
    rng = np.random.default_rng(seed)
    for _ in range(40):
        shape = {
            name: ("".join(rng.choice(list("aé_"), rng.integers(9))), rng.integers(4), rng.random() < 0.1)
            for name, _ in wire.layout(kind)
        }
        for _ in range(3):
            values = []
            for name, ros_type in wire.layout(kind):
                text, length, listed = shape[name]
                choices = {
                    "string": text,
                    "sequence<string>": [text] * int(listed),
                    "sequence<double>": rng.choice([0.1, -3e300, np.inf, np.nan, rng.normal()], 2 * length)[
                        ::2
                    ],
                    "boolean": bool(rng.integers(2)),
                } | {f"uint{bits}": int(rng.integers(2**bits, dtype=np.uint64)) for bits in (8, 32, 64)}
                values.append(choices[ros_type])
            yield kind(*values)


def assert_same(found, expected):
    found = in_full(found) if isinstance(found, tuple) else found
    for field in fields(expected):
        np.testing.assert_array_equal(getattr(found, field.name), getattr(expected, field.name), field.name)


def as_rclpy_sends(message):
    return serialize_message(wire.to_ros(message))


@pytest.mark.parametrize("kind", KINDS)
def test_rclpy_reads_what_is_written(kind):
    write = cdr.writer(kind)
    for sent in stream(kind, 0):
        assert_same(deserialize_message(write(sent), wire.ROS_TYPES[kind]), sent)


@pytest.mark.parametrize("kind", KINDS)
def test_what_rclpy_writes_is_read(kind):
    read, sent = cdr.Reader(kind, "é_a").read, [replace(message, sender="é_a") for message in stream(kind, 1)]
    for found, expected in zip([read(as_rclpy_sends(message)) for message in sent], sent, strict=True):
        assert_same(found, expected)


def parcels():
    """Texts and lengths vary, to move every padding."""
    rng = np.random.default_rng(2)

    def numbers(*bits):
        return [int(rng.integers(2**count, dtype=np.uint64)) for count in bits]

    for _ in range(100):
        game, sender, receiver = ("".join(rng.choice(list("aé_"), rng.integers(1, 9))) for _ in range(3))
        requests = [
            Request(*numbers(8, 64, 32, 8), numbers(*[32] * k)) for k in numbers(*[2] * numbers(2)[0])
        ]
        parts = [
            Piece(*numbers(8, 64, 32, 8, 32, 32), rng.random(), rng.bytes(k))
            for k in numbers(*[4] * numbers(2)[0])
        ]
        yield Parcel(game, sender, *numbers(64), receiver, *rng.random(3), requests, parts)


def test_parcels_pass_to_and_from_rclpy():
    for sent in parcels():
        written = wire.from_ros(deserialize_message(cdr.writer(Parcel)(sent), wire.ROS_TYPES[Parcel]))
        for found in (written, cdr.Reader(Parcel, sent.sender).read(as_rclpy_sends(sent))):
            for part in zip([*found.requests, *found.pieces], [*sent.requests, *sent.pieces], strict=True):
                assert_same(*part)
            assert_same(replace(found, requests=(), pieces=()), replace(sent, requests=(), pieces=()))


def test_a_spoilt_parcel_raises_nothing_and_a_cut_one_is_none():
    rng = np.random.default_rng(3)
    for sent in parcels():
        read, data = cdr.Reader(Parcel, sent.sender).read, bytearray(cdr.writer(Parcel)(sent))
        assert read(bytes(data[: rng.integers(4, len(data))])) is None
        data[rng.integers(4, len(data))] = 255
        assert isinstance(read(bytes(data)), Parcel | None)


@pytest.mark.parametrize(
    "own", [SOME, Multiplier("game", "rover", 1, 2, 3, 0, True), Parcel("game", "rover", 1, "robot")]
)
def test_a_message_in_anothers_name_loses_its_sender(own):
    read, other = cdr.Reader(type(own), "rover").read, replace(own, sender="robot")
    senders = [read(as_rclpy_sends(message)).sender for message in (own, other, other, own)]
    assert senders == ["rover", "", "", "rover"]


def test_the_size_of_a_message_is_known():
    piece = Piece(1, 2, 3, 0, 4, 5, 0.25, bytes(range(256)) * 4)
    sent = Parcel("game", "rover", 7, "robot", 0.1, 2.5, 1.5, [Request(0, 2, 3, 1, [6, 8])], [piece])
    for message in (sent, SOME, Multiplier("game", "rover", 1, 2, 3, 0, True, lam=SOME.x, z=SOME.x)):
        assert pieces.size(message) == pytest.approx(len(as_rclpy_sends(message)), abs=16)


def test_a_known_shape_takes_the_short_way():
    """rclpy's arrays can be written to, and those cut from the bytes cannot."""
    read = cdr.Reader(Decision, "rover").read
    assert [read(as_rclpy_sends(SOME)).x.flags.writeable for _ in range(2)] == [True, False]


@pytest.mark.parametrize("change", [{"game": "fame"}, {"x": SOME.scale, "scale": SOME.x}])
def test_another_shape_of_the_same_length_is_not_mistaken(change):
    read, other = cdr.Reader(Decision, "rover").read, replace(SOME, **change)
    assert len(as_rclpy_sends(other)) == len(as_rclpy_sends(SOME))
    for message in (SOME, other, SOME):
        assert_same(read(as_rclpy_sends(message)), message)


def test_a_big_endian_peer_is_understood():
    read = cdr.Reader(Decision, "rover").read
    values = (5, b"game", 6, b"rover", 1, 2, 3, 0, 2, 1.0, 2.0, 1, 3.0, 0)
    data = bytes(4) + struct.pack(">I8sI8sQQIB3xI4xddI4xdI", *values)
    for sent in (as_rclpy_sends(SOME), data, data):
        assert_same(read(sent), SOME)


def test_cut_off_bytes_are_no_message():
    read, data = cdr.Reader(Decision, "rover").read, as_rclpy_sends(SOME)
    assert [read(data[:length]) for length in range(4, len(data), 7)] == [None] * len(range(4, len(data), 7))


def test_arrays_of_another_type_are_sent_as_doubles():
    write, message = cdr.writer(Decision), replace(SOME, x=np.array([1, 2], np.float32))
    for _ in range(2):
        assert_same(deserialize_message(write(message), wire.ROS_TYPES[Decision]), SOME)


@pytest.mark.parametrize("kind", KINDS)
def test_sequels_are_written_and_read(kind):
    """The iterate's two parts may also trade lengths, which leaves that of the message as it was."""
    rng, write, read = np.random.default_rng(4), cdr.writer(kind), cdr.Reader(kind, "rover").read
    forms = set()
    for like in islice(stream(kind, 5), 0, None, 3):
        for round_, lengths in enumerate([(2, 3)] * 4 + [(3, 2)] * 3 + [(5, 0)] * 3):
            iterate = {name: rng.normal(size=n) for name, n in zip(ITERATES[kind], lengths, strict=True)}
            sent = replace(like, sender="rover", round=round_, stage=round_ % 2, **iterate)
            assert_same(deserialize_message(data := write(sent), wire.ROS_TYPES[kind]), sent)
            assert_same(found := read(data), sent)
            forms.add(type(found))
    assert forms == {kind, tuple}


@pytest.mark.parametrize("kind", KINDS)
def test_a_change_of_any_one_field_is_written_and_read(kind):
    sent, *others = (replace(m, sender="rover") for m in islice(stream(kind, 6), 0, None, 3))
    write, read = cdr.writer(kind), cdr.Reader(kind, "rover").read
    for other in others[:8]:
        for field in fields(kind):
            sent = replace(sent, **{field.name: getattr(other, field.name)})
            for _ in range(3):  # by rclpy, by its shape, and as a sequel
                assert_same(deserialize_message(data := write(sent), wire.ROS_TYPES[kind]), sent)
                assert_same(read(data), sent)


class OnBytes(Fleet):
    """Every message is written and read as a node does it."""

    def __init__(self, *game, **faults):
        self.reader = cache(lambda name, kind, peer: cdr.Reader(kind, peer).read)
        self.writer = cache(lambda kind, peer: cdr.writer(kind))
        super().__init__(*game, **faults)

    def deliver(self, name, message):
        source = type(message), message.sender
        super().deliver(name, self.reader(name, *source)(self.writer(*source)(message)))


@pytest.mark.parametrize(("method", "seed"), [("auto", 0), ("auto", 1), ("forward_backward_forward", 2)])
def test_a_fleet_on_bytes_does_what_one_on_messages_does(method, seed):
    game = load("river_basin").with_solver(method=method, max_rounds=80)
    faults = {"loss": 0.1 * seed, "jitter": 0.02, "duplicates": 0.1, "kills": seed % 2, "duration": 2}
    courses = []
    for fleet in (Fleet(game, **faults, seed=seed), OnBytes(game, **faults, seed=seed)):
        assert fleet.settle() <= {State.CONVERGED, State.MAX_ROUNDS}
        courses.append([fleet.deliveries, *(m.status().x.tolist() for m in fleet.machines.values())])
    assert courses[0] == courses[1]
