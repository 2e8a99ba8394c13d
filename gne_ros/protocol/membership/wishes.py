"""A member's own data with its live changes, and the bounds that it has heard of."""

from collections.abc import Mapping
from copy import copy
from zlib import crc32

import numpy as np
from numpy.typing import ArrayLike

from gne_ros.game.constraints import signs
from gne_ros.game.errors import InputError
from gne_ros.game.player import Player
from gne_ros.protocol.ledger import is_sound_ledger, pack
from gne_ros.protocol.membership.peers import MARGIN
from gne_ros.protocol.membership.records import Vector
from gne_ros.protocol.terms import Terms

_RECALLED = 1024  # changes of a bound, beside the first: far more than come during one solve


class Wishes(Terms):
    """Nothing is in force here: a plan says what is."""

    _drift = MARGIN / (1 + MARGIN)  # as for leases. With less, two orders could each strike the other out

    ordering: tuple[int, ...] = ()  # the revisions that changed a bound

    def reflected(self, ordered: int) -> int:
        """The revision that a solve reflects, if its bounds take the orders up to that one into account."""
        return next((revision - 1 for revision in self.ordering if revision > ordered), self.revision)

    @property
    def ordered(self) -> int:
        return max(self.ordering, default=0)

    @property
    def player(self) -> Player:
        return self._next

    def changed(self, values: Mapping[str, ArrayLike], now: float) -> "Wishes":
        """A copy, so that a change which cannot be kept on disk is not made."""
        for key in values:
            if key.startswith("share."):
                raise InputError("an open fleet has no shares: change the row's bound", key)
        twin = copy(self)
        twin.revision = twin.accept(values, now)
        if any(key.startswith("bound.") for key in values):
            twin.ordering = (*self.ordering[:1], *self.ordering[1:][-_RECALLED:], twin.revision)
        return twin

    def learn(self, orders: Vector, now: float) -> bool:
        """False if they are malformed."""
        sound = is_sound_ledger(packed := np.array(orders, float), len(self.config.constraints))
        if sound and orders:
            self.hear(packed, now, same_epoch=False)
        return sound

    def orders(self, now: float) -> Vector:
        return tuple(pack(self._known, self._known, len(self.config.constraints), now).tolist())

    def orders_digest(self) -> int:
        return crc32(repr(self._known.standing).encode()) if self._known.orders else 0

    def bounds(self) -> Vector:
        rows = self.config.constraints
        return tuple(
            min((order.value for order in self._known.on(r)), key=lambda v: sign * v, default=row.bound)
            for r, (row, sign) in enumerate(zip(rows, signs(rows).tolist(), strict=True))
        )
