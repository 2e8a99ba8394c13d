"""What the handovers of fixed and open fleets share: slots, giving up power, and sharing a shortage."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Generic, TypeVar

from gne_ros.robots.handover_table import Claim, Reservation

BEAT = 0.25  # seconds between messages when there is no news
SILENCE = 3.0  # a bridge that has said nothing new for this long is silent
GAP = 0.04  # least time between messages
ROUNDING = 1 - 1e-12  # keeps a sum within the limit in whatever order it is added up
_GRACE = 3.0  # wants that do not fit are usually a change on its way: wait this long before giving up power
_TWIN_HOLD = 5.0  # a bridge that has met another of its name takes no power for this long
_SMALLEST_STEP = 1e-4  # of the robot's greatest power: less is not worth asking for

Said = TypeVar("Said", Claim, Reservation)


class BaseHandover(Generic[Said]):
    """One bridge's part. For every event: `advance`, the event's method, `poll`, then read `setpoint`."""

    _own: Said
    _unconfirmed: list[tuple[float, float]]  # (when it was withdrawn, setpoint)

    def __init__(self, game: str, max_power: float, slot_length: float) -> None:
        self.clock = 0.0  # the fleet's: the furthest that any bridge has counted since the first plan
        self.deadline = -math.inf  # call `poll` again by then
        self.dropped = 0
        self._game, self._max_power, self._slot_length = game, max_power, slot_length
        self._powers: Sequence[float] = ()
        self._limits: Sequence[float] = ()
        self._now = self._sent = self._twin_met = -math.inf
        self._time = math.inf
        self._heard: dict[str, float] = {}
        self._set_zero()

    def _set_zero(self) -> None:
        """The robot may be drawing anything, until it confirms."""
        self.setpoint = self._asking = 0.0
        self._unconfirmed = [(self._now, self._max_power)]
        self._over_since = math.inf
        self._news = True

    def advance(self, now: float, time: float) -> None:
        """`now` is steady time. `time` counts the slots; it may be simulated, and may jump back."""
        if self._now == -math.inf:
            self._unconfirmed = [(now, self._max_power)]
        if self.clock > 0 or (self.joined and self._powers):
            self.clock += max(time - self._time, 0.0)
        self._now, self._time = now, time

    def follow(self, powers: Sequence[float], limits: Sequence[float]) -> None:
        """Take up a plan: the robot's power and the site limit in each slot. The slots form a cycle."""
        self._powers = [min(max(float(power), 0.0), self._max_power) for power in powers]
        self._limits = [max(float(limit), 0.0) for limit in limits]

    def confirm(self, before: float) -> None:
        """The robot will never again obey a setpoint that was withdrawn by the steady time `before`."""
        self._unconfirmed = [(when, level) for when, level in self._unconfirmed if when > before]

    @property
    def joined(self) -> bool:
        raise NotImplementedError

    @property
    def limit(self) -> float:
        raise NotImplementedError

    @property
    def slot(self) -> int:
        """How many slots have passed."""
        return int(self.clock / self._slot_length)

    @property
    def twinned(self) -> bool:
        """Whether a second bridge has lately been speaking for this robot."""
        return self._now < self._twin_met + _TWIN_HOLD

    @property
    def wanted(self) -> float:
        return self._own.wanted

    @property
    def reserved(self) -> float:
        return self._own.reserved

    @property
    def unconfirmed(self) -> bool:
        """Whether power is waiting for `confirm`."""
        return bool(self._unconfirmed)

    def _change(self, **values: object) -> None:
        if any(getattr(self._own, name) != value for name, value in values.items()):
            self._own = replace(self._own, version=self._own.version + 1, **values)  # type: ignore[arg-type]
            self._news = True

    def _in_slot(self, values: Sequence[float], default: float) -> float:
        return values[self.slot % len(values)] if values else default

    def _is_stuck(self) -> bool:
        return any(self._now > when + SILENCE for when, _ in self._unconfirmed)

    def _fraction_beside(self, fixed: float, responsive: Sequence[Said]) -> float:
        """How much of what the responsive robots want fits beside what is reserved for the others."""
        free = self.limit * ROUNDING**2 - fixed
        wanted = math.fsum(claim.wanted for claim in responsive)
        return 1.0 if wanted <= max(free, 0.0) else max(free, 0.0) / wanted

    def _give_up(self, aim: float) -> None:
        self._over_since = min(self._over_since, self._now) if self.setpoint > aim else math.inf
        most = aim if self._now >= self._over_since + _GRACE else self._own.wanted
        self._asking = min(self._asking, most)
        if self.setpoint > most:
            higher: list[tuple[float, float]] = [
                entry for entry in self._unconfirmed if entry[1] > self.setpoint
            ]
            if len(higher) >= 16:  # a robot that never confirms must not fill the memory
                self._unconfirmed = [*higher[:-1], (self._now, higher[-1][1])]
            else:
                self._unconfirmed = [*higher, (self._now, self.setpoint)]
            self.setpoint, self._over_since = most, math.inf
        self._reserve()

    def _ask(self, fraction: float, free: float, responsive: Sequence[Said]) -> bool:
        """Reserve more, if that is worth a request.

        Those who are short split the free power in proportion, so their requests seldom collide.
        """
        short = max(fraction * self._own.wanted - self._own.reserved, 0.0)
        all_short = sum(max(fraction * c.wanted - c.reserved, 0.0) for c in responsive)
        extra = free if free <= 0 else short if all_short <= free else short * free / all_short
        ask = min(self._own.reserved + extra, fraction * self._own.wanted)
        if worth := ask > self.setpoint + _SMALLEST_STEP * self._max_power:
            self._asking = ask
            self._reserve()
        return worth

    def _reserve(self) -> None:
        reserved = max(self.setpoint, self._asking, *(level for _, level in self._unconfirmed))
        self._change(reserved=reserved, setpoint=self.setpoint)
