"""Live changes: a player's own data, and the bounds of the rows, which the whole fleet must agree on.

A changed bound carries a version. Players pass on the newest that they know in every multiplier message,
so it reaches everyone, a restarted player too. Each takes an equal part of the change onto its share.
The version is drawn when the change is accepted, so one that has had to wait cannot undo a later one. Of two
that were accepted in ignorance of each other, the tighter holds.
"""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any
from zlib import crc32

import numpy as np
from numpy.typing import ArrayLike

from gne_ros.game.arrays import EMPTY, Array, number, numbers
from gne_ros.game.constraints import signs
from gne_ros.game.errors import InputError
from gne_ros.game.views import PlayerConfig
from gne_ros.methods.group import own_shares


class Terms:
    """`config` and `ledger` are in force. Accepted changes wait until `release`."""

    def __init__(self, config: PlayerConfig) -> None:
        self.config, self._next = config, config.player
        self.stated_shares = own_shares(config)
        self.ledger = EMPTY  # versions, then bounds; empty until a bound has been changed
        self.revision = self._accepted = 0
        self._bounds: dict[int, tuple[float | None, float]] = {}  # row -> version, if known yet, and bound
        self.informed = False  # of the fleet's versions, by having seen an epoch to its end
        self._nominal = np.array([row.bound or 0.0 for row in config.constraints])

    @property
    def waiting(self) -> bool:
        return self._accepted > self.revision

    def accept(self, values: Mapping[str, ArrayLike]) -> int:
        """Take all of `values` or none. Returns the revision that will reflect them."""
        if not values:
            raise InputError("the change names nothing")
        rows = {row.name: r for r, row in enumerate(self.config.constraints)}
        parts: dict[str, Any] = {
            "cost": self._next.cost,
            "set": self._next.set,
            "share": dict(self._next.share),
        }
        bounds = {}
        for key, value in values.items():
            head, _, rest = key.partition(".")
            if head in ("cost", "set"):
                parts[head] = _changed(parts[head], head, rest, value)
            elif head not in ("share", "bound"):
                raise InputError("a key starts with cost., set., share. or bound.", key)
            elif rest not in rows:
                raise InputError(f"there is no such row; the rows are {', '.join(rows) or 'none'}", key)
            elif head == "share":
                parts["share"][rest] = number(value, key)
            elif self.config.constraints[rows[rest]].bound is None:
                raise InputError("this row's bound is the sum of private shares; change a share", key)
            else:
                version = self._table()[0, rows[rest]] + 1 if self.informed else None
                bounds[rows[rest]] = version, number(value, key)
        player = replace(self._next, **parts)
        if why := player.cost.concavity():
            raise InputError(f"the changed cost {why}", "cost", "Q")
        self._next, self._bounds, self._accepted = player, self._bounds | bounds, self._accepted + 1
        return self._accepted

    def release(self) -> None:
        """Put waiting changes in force. With a bound among them, they wait until the player is informed."""
        if self._bounds and not self.informed:
            return
        ledger = self._table().copy()
        for row, (version, bound) in self._bounds.items():
            ledger[:, row] = version or ledger[0, row] + 1, bound
        self.merge(ledger)
        self._bounds = {}
        self.config, self.revision = replace(self.config, player=self._next), self._accepted

    def merge(self, ledger: Array) -> bool:
        """Take the bounds of `ledger` that outrank this player's. Returns whether any did."""
        if np.array_equal(ledger, self.ledger):
            return False
        ours, theirs = self._table(), ledger.reshape(2, len(self._nominal))
        tighter = signs(self.config.constraints) * (theirs[1] - ours[1]) < 0
        newer = (theirs[0] > ours[0]) | ((theirs[0] == ours[0]) & (theirs[0] > 0) & tighter)
        if newer.any():
            self.ledger = np.where(newer, theirs, ours).ravel()
        return bool(newer.any())

    def shares(self) -> Array:
        """The b_i in force, as a group of one holds it."""
        change = (self._table()[1] - self._nominal) / self.config.fleet_size
        return (signs(self.config.constraints) * (own_shares(self.config) + change))[None]

    def digest(self) -> int:
        return crc32(self.ledger.tobytes())

    def _table(self) -> Array:
        return (
            self.ledger.reshape(2, -1) if len(self.ledger) else np.array([0 * self._nominal, self._nominal])
        )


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
