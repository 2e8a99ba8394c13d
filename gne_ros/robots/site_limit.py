"""Which site limit a fixed fleet's bridge follows: the operator's last, whatever has restarted since.

The players hold the limit, and a commit states it. But players that all restart hold their file's again, and
a bridge that starts has yet to find the publisher of a latched one. Hence:

1. A bridge that starts takes no power until it has listened for `wait` seconds. They count from when it has
   met its peers, since a network may come up long after the bridge.
2. A latched limit that comes in that time may be older than what the fleet holds. So the tighter holds,
   unless the fleet is new and holds nothing but its file.
3. Any other limit is an order. It caps the plan at once, and goes to the player.
4. When a restarted player commits the file's limit in place of a lower one, the bridge orders the lower one
   again. It does so for a higher one only if the epoch has fallen, which proves that all have forgotten.
"""

import math
from collections.abc import Sequence

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.protocol.messages import Equilibrium

_ROUNDING = 1e-9  # a commit's bound is a sum of shares
_NO_POWER = 1e-9  # watts


class SiteLimit:
    """`stated` is the file's limit in each slot. If a limit is `required`, the wait begins with the first."""

    def __init__(self, stated: Sequence[float], wait: float, required: bool = False) -> None:
        self.waiting = True
        self.missing = required  # a limit is required, and none has come
        self.overruled = False  # a latched limit was above the fleet's, and was not taken
        self._stated, self._wait = np.array(stated, float), wait
        self._cap = np.full(len(stated), math.inf)  # what has been ordered, until it is committed
        self._order: float | None = None
        self._latched = self._listening_since = math.inf
        self._new_fleet = True
        self._commit: Equilibrium | None = None

    def hear(self, watts: float, latched: bool, rivals: bool = False) -> None:
        """A `latched` limit may be of any age. With `rivals`, several publishers have latched theirs."""
        self.missing = False
        if latched and self.waiting:
            self._latched = min(self._latched, watts) if rivals else watts
        else:
            self._order, self._latched = watts, math.inf
            self._new_fleet = self.overruled = False

    def advance(
        self, now: float, joined: bool, fleet_clock: float, commit: Equilibrium | None, pending: bool
    ) -> Array | None:
        """Return the bounds to give the player, if any. `pending`: the last given await their commit."""
        before, self._commit = self._commit, commit
        if not pending:
            self._cap = np.full_like(self._cap, math.inf)
        bounds = None
        if self._order is not None:
            if commit is None or pending or not same(commit.bounds, self._order).all():
                bounds = np.full_like(self._cap, self._order)
            self._order = None
        elif commit and before and commit.session != before.session and not pending:
            bounds = self._forgotten(before, commit)
        elif commit and joined and self.waiting and not self.missing:
            self._listening_since = min(self._listening_since, now)
            self.waiting = now < self._listening_since + self._wait
            if not self.waiting and self._latched < math.inf:
                bounds = self._reconciled(self._cap if pending else commit.bounds)
        self._new_fleet &= joined or not fleet_clock
        if bounds is not None:
            self._cap = bounds
        return bounds

    @property
    def cap(self) -> tuple[float, ...]:
        """The limit in each slot that no commit states yet; infinite if there is none."""
        return tuple(self._cap.tolist())

    def fit(self, plan: Equilibrium, commit: Equilibrium) -> tuple[Array, Array]:
        """The power and the limit in each slot. Until a cut is committed, all scale down alike."""
        return scaled(plan, self._cap), np.minimum(commit.bounds, self._cap)

    def _reconciled(self, held: Array) -> Array | None:
        """Rule 2."""
        untouched = self._new_fleet and same(held, self._stated).all()
        bounds = np.full_like(held, self._latched) if untouched else np.minimum(held, self._latched)
        self.overruled = not same(bounds, self._latched).any()
        return None if same(bounds, held).all() else bounds

    def _forgotten(self, before: Equilibrium, commit: Equilibrium) -> Array | None:
        """Rule 4."""
        lost = same(commit.bounds, self._stated) & ~same(before.bounds, self._stated)
        if commit.epoch > before.epoch:
            lost &= before.bounds < self._stated
        return np.where(lost, before.bounds, commit.bounds) if lost.any() else None


def scaled(plan: Equilibrium, cap: Array) -> Array:
    return plan.x * np.minimum(cap / np.maximum(plan.use, _NO_POWER), 1.0)


def same(bounds: Array, others: Array | float) -> np.ndarray:
    return np.isclose(bounds, others, rtol=_ROUNDING, atol=_NO_POWER)
