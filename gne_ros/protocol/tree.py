"""The spanning tree along which surveys travel, grown and used through the multiplier messages alone.

Players first pass on the names that they learn, a hop a round. Whoever has heard of everyone claims to be the
root, and the earliest claim, which comes from the graph's centre, ranks highest. Each player then names the
best root that it has heard of, its depth and its parent. In lockstep that is a breadth-first tree.

A player passes its tally up once its neighbours all name its root and its children have passed theirs, so
only the true root ever holds a complete one. The verdict then moves down a hop a round.
"""

from collections.abc import Iterable, Sequence
from hashlib import blake2b

import numpy as np

from gne_ros.game.arrays import EMPTY, Array
from gne_ros.methods import Tally
from gne_ros.protocol.layout import Layout
from gne_ros.protocol.messages import Multiplier

MOST_NAMED = 256  # in a larger fleet nobody passes on names, and everyone claims at once


def rank(name: str, degree: int, claimed: int) -> int:
    """Of a claim made in round `claimed`. Among equals, well-connected players tend to give shallow trees."""
    digest = int.from_bytes(blake2b(name.encode(), digest_size=6).digest(), "big")
    return (MOST_NAMED - 1 - claimed) << 56 | min(degree, 255) << 48 | digest


class Tree:
    """`root` is 0 until a claim is known. Until then, `farthest` holds the names learnt last."""

    def __init__(self, name: str, neighbours: Sequence[str], fleet_size: int, tallies: Layout[Tally]) -> None:
        self._name, self._degree, self._fleet_size, self._tallies = name, len(neighbours), fleet_size, tallies
        self.root, self.depth, self.parent = 0, 0, ""
        self._known, self._claimed = {name}, 0
        self._learn(neighbours, 0)
        self.settled = False  # every neighbour names this root, and has had time to name its parent
        self._depth_gaps = 0  # squared differences in depth to the neighbours
        self.children: list[str] = []
        self._parts: dict[str, Array] = {}

    def _learn(self, names: Iterable[str], round_: int) -> None:
        self.farthest = sorted(set(names) - self._known)
        self._known.update(self.farthest)
        # With no news there is nobody more to hear of, whatever the player's file says of the fleet's size.
        if not (self.farthest and len(self._known) < self._fleet_size <= MOST_NAMED):
            self.root, self._claimed = rank(self._name, self._degree, round_), round_

    def listen(self, round_: int, heard: Sequence[Multiplier]) -> Multiplier | None:
        """Take in a round's messages. Returns the parent's, if it holds a verdict."""
        verdict = None
        for message in heard:
            if message.root > self.root:
                self.root, self.depth, self.parent = message.root, message.depth + 1, message.sender
                self.settled, self._parts = False, {}
        if not self.root:
            self._learn((name for message in heard for name in message.neighbours), round_ + 1)
            return None
        for message in heard:
            if len(message.tally) > 1 and message.parent == self._name and message.root == self.root:
                self._parts[message.sender] = message.tally
            if len(message.verdict) and message.sender == self.parent:
                verdict = message
        if not self.settled and round_ > self.depth and all(m.root == self.root for m in heard):
            self.settled = True
            self.children = [m.sender for m in heard if m.parent == self._name]
            self._depth_gaps = sum((m.depth - self.depth) ** 2 for m in heard)
        return verdict

    def collect(self, own: Tally) -> Array:
        """The subtree's tally, once every child's is in."""
        if not self.settled or not all(child in self._parts for child in self.children):
            return EMPTY
        own.census.height, own.census.claimed = self.depth, 0 if self.parent else self._claimed
        own.census.depths = np.array([self.depth, self.depth**2, self._depth_gaps / 2])
        return self._tallies.merge([self._tallies.pack(own), *map(self._parts.pop, self.children)])
