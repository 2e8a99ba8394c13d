"""The bounds that the operator has given, in a form that any two players can join.

An *order* is one value for some rows, accepted by one session of one player. It *stands* on a row until an
order that is known to be later replaces it there. Of those that stand on a row, the tightest holds.

An order travels with its age. Time in transit is not counted, so an age is never too high, and a player
knows of each order a time on its own clock by which it had been given. Only of its own orders does it know
the exact time. So it alone can tell that one of them is later than another's, and it then strikes that other
out. Nothing else ever removes an order: the last one given always stands.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import isfinite
from typing import NamedTuple

import numpy as np

from gne_ros.game.arrays import Array

DRIFT = 1e-3  # by which the rates of two monotonic clocks may differ; NTP slews each by half that at most
_REMEMBERED = 32  # sessions that have no order standing. Forgetting one can only bring back a tighter bound
_WORD = 48  # bits that travel in one float64
_HEAD = 5  # numbers in an order's line before its rows: in force, session, number, age, value
_AGE = 3  # its place among them


class Key(NamedTuple):
    session: int  # its low bits
    number: int  # counts the session's orders from 1


class Order(NamedTuple):
    value: float
    rows: int  # a bit for each row on which it stands
    given: float  # on this player's clock, at the latest


@dataclass(frozen=True)
class Ledger:
    """Holds a session's newest order even when struck out. Any earlier one that is missing was struck out."""

    orders: Mapping[Key, Order] = field(default_factory=dict)

    @cached_property
    def standing(self) -> list[tuple[Key, int]]:
        """What two players must have in common to agree."""
        return sorted((key, order.rows) for key, order in self.orders.items() if order.rows)

    def on(self, row: int) -> list[Order]:
        return [order for order in self.orders.values() if order.rows >> row & 1]

    def joined(self, other: "Ledger") -> "Ledger":
        """What either has heard of, less what either has struck out."""
        orders: dict[Key, Order] = {}
        for one, another in ((self, other), (other, self)):
            newest = another._newest()
            for key, order in one.orders.items():
                if twin := another.orders.get(key):
                    order = Order(order.value, order.rows & twin.rows, min(order.given, twin.given))
                elif key.number <= newest.get(key.session, 0):
                    order = order._replace(rows=0)
                orders[key] = order
        return Ledger(orders)

    def dated(self, times: Mapping[Key, float]) -> "Ledger":
        return Ledger({key: o._replace(given=times.get(key, o.given)) for key, o in self.orders.items()})

    def reviewed(self, session: int) -> "Ledger":
        """Less the orders that this player's own are known to follow."""
        orders, newest, replaced, struck = {}, self._newest(), 0, 0
        for key, order in sorted(self.orders.items(), key=lambda item: -item[1].given):
            orders[key] = order._replace(rows=order.rows & ~replaced)
            replaced |= order.rows if key.session == session else 0
        active = {session, *(key.session for key, order in orders.items() if order.rows)}
        for key in [key for key, order in orders.items() if not order.rows]:
            last = key.number == newest[key.session]
            struck += last and key.session not in active
            if not last or (key.session not in active and struck > _REMEMBERED):
                del orders[key]
        return Ledger(orders)

    def _newest(self) -> dict[int, int]:
        return dict(sorted(self.orders))


def short(session: int) -> int:
    """As much of a session as an order carries."""
    return session % 2**_WORD


def pack(in_force: Ledger, known: Ledger, rows: int, now: float) -> Array:
    """A line for each order, for `Multiplier.bounds`. `known` is left out while it adds nothing."""
    ledgers = {True: in_force} | ({False: known} if known.standing != in_force.standing else {})
    lines = [
        (flag, *key, max(0.0, now - order.given), order.value, *(short(order.rows >> k) for k in _bits(rows)))
        for flag, ledger in ledgers.items()
        for key, order in ledger.orders.items()
    ]
    return np.array(lines, dtype=float).ravel()


def unpack(packed: Array, rows: int, now: float, drift: float = DRIFT) -> tuple[Ledger, Ledger]:
    """The sender's orders in force, and all that it knows. They must be sound, and have arrived by `now`."""
    orders: dict[bool, dict[Key, Order]] = {True: {}, False: {}}
    for flag, session, number, age, value, *words in packed.reshape(-1, _HEAD + len(_bits(rows))).tolist():
        stands = sum(int(word) << k for word, k in zip(words, _bits(rows), strict=True)) % 2**rows
        orders[bool(flag)][Key(int(session), int(number))] = Order(value, stands, now - age * (1 - drift))
    return Ledger(orders[True]), Ledger(orders[False] or orders[True])


def aged(packed: Array, rows: int, seconds: float) -> Array:
    """The same orders, as their sender would pack them so much later."""
    lines = packed.reshape(-1, _HEAD + len(_bits(rows))).copy()
    lines[:, _AGE] += seconds
    return lines.ravel()


def is_sound_ledger(packed: Array, rows: int) -> bool:
    width = _HEAD + len(_bits(rows))
    return len(packed) % width == 0 and all(
        isfinite(entry) if k % width == _HEAD - 1 else 0 <= entry < 2**_WORD
        for k, entry in enumerate(packed.tolist())
    )


def _bits(rows: int) -> range:
    """The first row of each word."""
    return range(0, rows, _WORD)
