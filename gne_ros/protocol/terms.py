"""Live changes: a player's own data, and the bounds of the rows, which the whole fleet must agree on.

A player keeps two ledgers of bounds. What it *knows* grows as soon as it accepts or hears an order, and is
passed on at once, by a stalled player too, so an order outlives the player that took it. What is *in force*
is what anyone knew on opening the epoch. That settles within the epoch, however fast orders come, and a solve
stops only when everyone's digest of it agrees. A player that then knows more opens the next epoch.

Each player takes an equal part of a bound's change onto its share. A change of its own share is a *shift* on
top of that, which only it knows. A bound is the whole of its row, so on coming into force it voids every
shift that is not known to be later.

A share is always worked out from the values given, never from their differences, in which a huge value such
as 1e20 for "no limit" would swallow the ordinary one that follows it.
"""

from collections import defaultdict, deque
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields, replace
from math import fsum, inf, nextafter
from typing import Any
from zlib import crc32

import numpy as np
from numpy.typing import ArrayLike

from gne_ros.game.arrays import Array, number, numbers, vector
from gne_ros.game.bulk import rows_named
from gne_ros.game.constraints import signs
from gne_ros.game.errors import InputError, check_known
from gne_ros.game.local_rows import check_keeps, equal_part
from gne_ros.game.player import Player
from gne_ros.game.totals import check_player
from gne_ros.game.views import PlayerConfig
from gne_ros.protocol.ledger import DRIFT, Key, Ledger, Order, pack, short, unpack
from gne_ros.protocol.messages import Multiplier
from gne_ros.protocol.single import own_shares

_RECALLED = 256  # of its own shifts, and of its orders: those whose exact time a player keeps
_FAR_BELOW = 1e-3  # a bound under this part of the file's is split equally: the file's shares are too coarse
_PLUNGE = 1e6  # a share that falls from so many times its new size, or 1, leaves trades that swamp the row


@dataclass
class _Shift:
    given: float
    revision: int
    before: dict[int, float]  # the share that it replaced, on each row where it is not void


class Terms:
    """`config`, `shares` and `digest` are in force. Accepted changes wait until `release`."""

    _drift = DRIFT

    def __init__(self, config: PlayerConfig, session: int) -> None:
        self.config, self._next, self._session = config, config.player, short(session)
        self.stated_shares = own_shares(config)
        self.revision = self._accepted = self._orders = 0
        self._accepted_at = -inf
        self._shifts: list[_Shift] = []
        self._given: deque[tuple[Key, float]] = deque(maxlen=_RECALLED)
        self._known = Ledger()
        self._news = False  # a neighbour's ledgers may differ from these
        self._shares = np.zeros((1, len(self.stated_shares)))
        self.plunged = False  # a share has, since the last release: a warm epoch may then diverge
        self._enforce(self._known)

    @property
    def waiting(self) -> bool:
        return self._accepted > self.revision or self._known.standing != self._in_force.standing

    def accept(self, values: Mapping[str, ArrayLike], now: float) -> int:
        """Take all of `values` or none. Returns the revision that will reflect them."""
        if not values:
            raise InputError("the change names nothing")
        rows = {row.name: r for r, row in enumerate(self.config.constraints)}
        parts: dict[str, Any] = {
            "cost": self._next.cost.stated(),
            "set": self._next.set.stated(),
            "share": dict(self._next.share),
        }
        bounds: dict[float, int] = defaultdict(int)  # value -> a bit for each row
        for key, value in values.items():
            head, _, rest = key.partition(".")
            if head in ("cost", "set"):
                parts[head] = _changed(parts[head], head, rest, value)
            elif key == "priority":
                parts[key] = value
            elif head == "adds":
                check_known(rest, self.config.totals, "total", key)
                adds = numbers(value, key)
                whole = adds.size == self.config.totals[rest].size * self._next.size
                given = (
                    adds.reshape(-1, self._next.size) if whole else adds.item() if adds.size == 1 else adds
                )
                parts[head] = {**parts.get(head, self._next.adds), rest: given}
            elif head not in ("share", "bound"):
                raise InputError(
                    "a key starts with cost., set., adds., share. or bound., or is priority", key
                )
            elif head == "share":
                parts["share"] |= _by_row(key, value, rows)
            else:
                for row, bound in _by_row(key, value, rows).items():
                    if self.config.constraints[rows[row]].bound is None:
                        raise InputError("this row's bound is the sum of private shares; change a share", key)
                    bounds[bound] |= 1 << rows[row]
        player = replace(self._next, **parts)
        check_keeps(player, {row.name: row for row in self.config.constraints})
        check_player(player, self.config.totals)
        if why := player.cost.stated().concavity():
            raise InputError(f"the changed cost {why}", "cost", "Q")
        self.restate(player, now)
        self._order(bounds)
        return self._accepted

    def restate(self, player: Player, now: float) -> int:
        """Take a whole player in place of the last, unchecked. Returns the revision that will reflect it."""
        before, after = (own_shares(replace(self.config, player=p)) for p in (self._next, player))
        self._next, self._accepted = player, self._accepted + 1
        self._accepted_at = nextafter(max(now, self._accepted_at), inf)  # after all that came before
        self._shift({r: before[r] for r in np.flatnonzero(after != before).tolist()})
        return self._accepted

    def _shift(self, before: dict[int, float]) -> None:
        shifts = self._shifts = [shift for shift in self._shifts if shift.before]
        if len(shifts) >= _RECALLED:
            k = int(self._released(shifts[0]) != self._released(shifts[1]))  # both in force, or neither
            older = shifts.pop(k)
            shifts[k].before |= older.before
        shifts.append(_Shift(self._accepted_at, self._accepted, before))

    def _released(self, shift: _Shift) -> bool:
        return shift.revision <= self.revision

    def _order(self, bounds: Mapping[float, int]) -> None:
        orders = dict(self._known.orders)
        for value, rows in bounds.items():
            self._orders += 1
            key = Key(self._session, self._orders)
            orders[key] = Order(value, rows, self._accepted_at)
            self._given.append((key, self._accepted_at))
        self._known = Ledger(orders).reviewed(self._session)
        self._news |= bool(bounds)

    def release(self) -> None:
        """Put waiting changes in force, and every order that is known."""
        self.config, self.revision = replace(self.config, player=self._next), self._accepted
        self.plunged = False
        self._enforce(self._known)

    def hear(self, packed: Array, now: float, same_epoch: bool) -> None:
        """Take in a neighbour's ledgers. What it has in force counts here only within one running epoch."""
        in_force, known = unpack(packed, len(self.stated_shares), now, self._drift)
        before = self._known.standing
        self._known = self._known.joined(known).reviewed(self._session)
        self._news |= not before == known.standing == self._known.standing
        # Once all agree, nothing may move: if a better age shows an order to be outdated, that must wait.
        if not same_epoch or in_force.standing == self._in_force.standing:
            return
        if (joined := self._in_force.joined(in_force)).standing != self._in_force.standing:
            # An order of this player's that still waits here may return in force, looking younger than it is.
            times = {key: order.given for key, order in self._known.orders.items()} | dict(self._given)
            self._enforce(joined.dated(times).reviewed(self._session))
            self._news = True

    def enclose(self, message: Multiplier, now: float) -> None:
        """Put the ledgers into a message that is about to leave, unless it is routine.

        Lockstep brings each message or its repeat to every neighbour, so news is said once. Rounds 0, 1, 2,
        4, 8 and so on say it again, for an age is only as good as its fastest delivery.
        """
        unasked = not (message.resent or message.outcome)
        if self._known.orders and (self._news or not unasked or message.round.bit_count() <= 1):
            message.bounds = pack(self._in_force, self._known, len(self.stated_shares), now)
            self._news &= not unasked

    def _enforce(self, ledger: Ledger) -> None:
        rows = self.config.constraints
        shares, sign = own_shares(self.config), signs(rows)
        for r, row in enumerate(rows):
            if row.bound is not None and (orders := ledger.on(r)):
                tightest = sign[r] * min(sign[r] * order.value for order in orders)
                last = max(order.given for order in orders)
                for shift in self._shifts:
                    if shift.given <= last:
                        shift.before.pop(r, None)
                shares[r] = self._share_of(tightest, r, shares[r])
        self.plunged |= bool((np.abs(self._shares) > _PLUNGE * np.maximum(np.abs(shares), 1)).any())
        self._in_force, self._shares = ledger, (sign * shares)[None]
        self._digest = crc32(repr(ledger.standing).encode())

    def _share_of(self, bound: float, r: int, own: float) -> float:
        """Of a row with a live bound. Void shifts come first, so the rest add up to one move, to `own`."""
        row, name, count = self.config.constraints[r], self._next.name, self.config.fleet_size
        unshifted = next((s.before[r] for s in self._shifts if r in s.before and self._released(s)), own)
        parts = [equal_part(bound, row, name, count), own, -unshifted]
        if abs(bound) >= _FAR_BELOW * abs(row.bound):
            parts += [self.stated_shares[r], -equal_part(row.bound, row, name, count)]
        return fsum(parts)

    def shares(self) -> Array:
        """The b_i in force, as a group of one holds it."""
        return self._shares

    def digest(self) -> int:
        return self._digest


def _by_row(key: str, value: ArrayLike, rows: Collection[str]) -> dict[str, float]:
    """The values for the row, or the list of rows, that a key names. One number serves a whole list."""
    if not (named := rows_named(key.partition(".")[2], rows)):
        raise InputError(f"there is no such row; the rows are {', '.join(rows) or 'none'}", key)
    if len(named) == 1 or numbers(value, key).size == 1:
        return dict.fromkeys(named, number(value, key))
    return dict(zip(named, vector(value, len(named), key).tolist(), strict=True))


def _changed(part: Any, head: str, path: str, value: ArrayLike) -> Any:
    """A cost or set with one numeric field, or one entry of a mapping, replaced."""
    known: dict[str, Any] = {}
    for name in (field.name for field in fields(part)):
        held = getattr(part, name)
        known |= (
            {f"{name}.{key}": item for key, item in held.items()}
            if isinstance(held, Mapping)
            else {name: held}
        )
    known = {key: held for key, held in known.items() if _is_numeric(held)}
    if path not in known:
        raise InputError(
            f"no such value; this {head} has {', '.join(known) or 'none that can change'}", head, path
        )
    old, new = known[path], numbers(value, head, path, infinite=head == "set")
    name, _, key = path.partition(".")
    if new.size == np.size(old):
        new = new.reshape(np.shape(old))
    elif new.size == 1 and name == "coupling" and len(old) == old.shape[1]:
        new = new.item() * np.eye(len(old))
    elif new.size == 1 and not key:
        new = new.reshape(())
    else:
        raise InputError(f"expected {np.size(old)} numbers, found {new.size}", head, path)
    kept = new if isinstance(old, np.ndarray) else new.tolist()
    return replace(part, **{name: {**getattr(part, name), key: kept} if key else kept})


def _is_numeric(value: object) -> bool:
    try:
        return np.size(value) > 0 and np.asarray(value).dtype.kind in "fiu"  # type: ignore[arg-type]
    except ValueError:
        return False
