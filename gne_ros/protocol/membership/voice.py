"""When a player says hello, and what it encloses."""

from collections.abc import Mapping
from math import inf
from typing import NamedTuple

from gne_ros.protocol.membership.peers import Clock, Peers
from gne_ros.protocol.membership.records import Standing

BEATS = 6  # hellos in a lease, while nothing happens
_GAP = 0.01  # seconds between hellos at the least
_FIRST_REPEAT = 0.15  # seconds after news; the next come ever later, up to the beat


class Lacking(NamedTuple):
    """What somebody needs of this player."""

    view: bool
    proposal: bool
    plan: bool
    orders: bool
    charter: bool


class Voice:
    def __init__(self, name: str, clock: Clock, peers: Peers) -> None:
        self._name, self._clock, self._peers = name, clock, peers
        self._told: object = None
        self._spoke_at, self._repeat = -inf, _FIRST_REPEAT

    def hurry(self) -> None:
        """Somebody has come who has heard nothing yet."""
        self._told = None

    def due(self, said: Mapping[str, Standing], proposal: bool, strangers: bool) -> Lacking | None:
        """What to enclose, if a hello is due. Of those who could all say the same, the first by name does."""
        clock, own = self._clock, said[self._name]
        beat = min(standing.lease for standing in said.values()) / BEATS
        recent = self._peers.heard_within(2 * beat)
        is_first = all(self._name < name or s.mark != own.mark for name, s in recent.items())
        view = is_first and own.mark.founded and any(map(own.outranks, recent.values()))
        plan = own.promised.life == own.life and any(s.plan < own.plan for s in recent.values())
        orders = view or proposal or plan or any(s.orders != own.orders for s in recent.values())
        lacking = Lacking(view, proposal, plan, bool(own.orders and orders), is_first and strangers)
        news = self._told != (own, lacking)
        if not clock.has_passed(self._spoke_at + (_GAP if news else min(self._repeat, beat))):
            return None
        self._told, self._spoke_at = (own, lacking), clock.now
        self._repeat = min(_FIRST_REPEAT if news else 2 * self._repeat, beat)
        clock.has_passed(clock.now + self._repeat)
        return lacking
