"""Peers' messages, gathered as bytes.

They cost less when they are read in one go, so they wait until the exchange may be complete or the alarm
rings. One of a new length may bring news, and does not wait; nor does a parcel.

Where players share a processor, each object that a message touches is a miss in its cache. So they are few.
"""

from collections.abc import Callable
from time import monotonic
from typing import Any

from gne_ros.nodes.cdr import Reader
from gne_ros.protocol.mailbox import Source, source_of
from gne_ros.protocol.messages import Parcel


class Inbox:
    """Calls `ready` when it is time to `take` the messages."""

    __slots__ = ("awaited", "heard_at", "ready", "unread")

    def __init__(self, ready: Callable[[], None]) -> None:
        self.ready, self.heard_at = ready, 0.0
        self.unread: list[tuple[Reader, bytes]] = []
        self.awaited: set[Source] = set()  # what must yet join those to complete the exchange

    def take(self) -> list[Any]:
        unread, self.unread, self.awaited = self.unread, [], set()
        return [message for reader, data in unread if (message := reader.read(data))]


class Ear(Reader):
    """For one topic of a peer."""

    __slots__ = ("_former", "_inbox", "_source", "_usual")

    def __init__(self, inbox: Inbox, kind: type, peer: str) -> None:
        super().__init__(kind, peer)
        self._inbox, self._source = inbox, source_of(kind, peer)
        self._usual = self._former = 0  # lengths

    def hear(self, data: bytes) -> None:
        inbox = self._inbox
        inbox.unread.append((self, data))
        inbox.heard_at = monotonic()
        inbox.awaited.discard(self._source)
        if news := len(data) != self._usual and len(data) != self._former:
            self._usual, self._former = len(data), self._usual
        if news or not inbox.awaited or self._kind is Parcel:
            inbox.ready()
