"""Telling an order from its copies.

No one subscription hears every publisher: a latched one needs one kind, a volatile one another. So a bridge
holds several, and a message comes once through each that matches, in any order. DDS also hands a latched
message over anew whenever it finds the publisher again. An old order must not come back by either way.
"""

from collections import deque

_REMEMBERED = 256  # messages of each kind


class Copies:
    """Knows a message by its publisher's stamp, which is only ever compared for equality."""

    def __init__(self) -> None:
        self._live: deque[int] = deque(maxlen=_REMEMBERED)
        self._latched: deque[int] = deque(maxlen=_REMEMBERED)
        self._newest = 0

    def admit(self, stamp: int, latched: bool) -> bool:
        """Whether this copy tells something: a new order, or that the newest was given just now."""
        same, other = (self._latched, self._live) if latched else (self._live, self._latched)
        if stamp in same:
            return not stamp  # a middleware that gives no stamps
        same.append(stamp)
        if stamp in other:
            return not latched and stamp == self._newest
        self._newest = stamp
        return True
