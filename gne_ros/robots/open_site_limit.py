"""Which site limit a charging bridge of an open fleet follows: the last that the operator gave.

Here the players keep the limit on disk, so a bridge never has to remind them. The danger is the reverse: a
player takes whatever it is given as the newest order, and the fleet outlives any bridge's knowledge. Hence:

1. A bridge that starts takes no power until it has listened for `wait` seconds from meeting the fleet.
2. A limit that is heard live is an order. It caps the plan at once, and is offered to the player once.
3. A limit is *old* if it was latched, or if the player did not take it at once, or restarted before the
   commit. An old limit caps the plan too, but is held against a fresh commit first. It is then ordered only
   where it is tighter, unless the fleet has never had an order.
"""

import math
from dataclasses import dataclass

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.protocol.messages import Equilibrium
from gne_ros.robots.mandate import Mandate
from gne_ros.robots.site_limit import same, scaled

_PATIENCE = 1.0  # seconds for the player to take an errand


@dataclass
class Errand:
    """One change for the player, never to be repeated. With no bounds any will do: it only starts a solve."""

    bounds: Array | None
    given: float
    receipt: tuple[int, int] | None = None  # the player's session and revision, once it has accepted


class OpenSiteLimit:
    """If a limit is `required`, the wait begins with the first."""

    def __init__(self, mandate: Mandate, slots: int, wait: float, required: bool = False) -> None:
        self.waiting = True
        self.missing = required  # a limit is required, and none has come
        self.errand: Errand | None = None  # until the fleet has settled the last limit heard
        self._mandate, self._slots, self._wait = mandate, slots, wait
        self._cap = self._listening_since = math.inf
        self._is_latched = False  # the cap
        self._heard: tuple[float, bool] | None = None
        self._last_order = self._refused = math.nan

    def hear(self, watts: float, latched: bool, rivals: bool = False) -> None:
        """A `latched` limit may be of any age. With `rivals`, several publishers have latched theirs."""
        self.missing = False
        before, was_latched = self._heard or (self._cap, self._is_latched)
        if not latched or (was_latched and not rivals) or watts < before:
            self._heard = watts, latched

    def advance(self, now: float, joined: bool, session: int | None) -> Errand | None:
        """Return a new errand, if there is one. `session` is the player's, as last heard."""
        if joined and not self.missing:
            self._listening_since = min(self._listening_since, now)
            self.waiting = now < self._listening_since + self._wait
        before, commit = self.errand, self._mandate.commit
        if self._heard:
            self._take(*self._heard, now)
        elif before and not before.receipt:
            if now > before.given + _PATIENCE:
                self.errand = Errand(None, now)
        elif before and before.receipt:
            if session != before.receipt[0]:
                self.errand = Errand(None, now)
            elif commit and commit.session == session and commit.revision >= before.receipt[1]:
                self._settle(before, commit.bounds, now)
        return None if self.errand is before else self.errand

    @property
    def cap(self) -> tuple[float, ...]:
        """The limit in each slot that no commit states yet; infinite if there is none."""
        return (self._cap,) * self._slots

    @property
    def overruled(self) -> bool:
        """Whether a latched limit was above the fleet's, and still is."""
        commit = self._mandate.commit
        return bool(commit and self._refused > commit.bounds.max())

    def fit(self, plan: Equilibrium, commit: Equilibrium) -> tuple[Array, Array]:
        """The power and the cap in each slot. The handover takes the committed limit from the view."""
        return scaled(plan, cap := np.array(self.cap)), cap

    def _take(self, watts: float, latched: bool, now: float) -> None:
        commit, self._heard, self._refused = self._mandate.commit, None, math.nan
        holds = commit is not None and not self.errand and same(commit.bounds, watts).all()
        is_repeat = watts == self._last_order and (holds or (self.errand and watts == self._cap))
        if not (is_repeat or (latched and holds)):
            self._cap, self._is_latched = watts, latched
            self.errand = Errand(None if latched else np.array(self.cap), now)
        self._last_order = self._last_order if latched else watts

    def _settle(self, done: Errand, held: Array, now: float) -> None:
        """Rule 3. An order whose commit is still looser may have been overtaken, so it too becomes old."""
        view = self._mandate.occupancy
        wanted = np.minimum(held, self._cap) if not view or view.ordered else np.array(self.cap)
        if not same(wanted, held).all():
            self.errand = Errand(wanted if done.bounds is None else None, now)
            return
        if self._is_latched and not same(held, self._cap).any():
            self._refused = self._cap
        self.errand, self._cap, self._is_latched = None, math.inf, False
