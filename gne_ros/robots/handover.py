"""The power handover: how a robot goes from one setpoint to the next without overloading the site.

A commit keeps within the site limit, but robots learn of it, and enter its next time slot, at different
moments, so old and new setpoints mix. The handover therefore trusts no plan. A commit only says what a robot
*wants*; what it *gets* follows from these rules.

1. Each bridge states a reservation, never less than what its robot may be drawing. It lowers a setpoint at
   once, but the reservation only when the robot has confirmed that. A bridge that starts sets zero, and
   reserves the robot's greatest power until that is confirmed.
2. Bridges send their whole table of claims to their multiplier neighbours, who merge it into their own. A
   claim gives way only to a later one of the same robot, so a silent robot's power stays reserved.
3. A bridge signs the open claims in its table. Signatures travel only inside whole tables, so whoever sees
   one also knows all that the signer knew when it signed.
4. A bridge that starts holds a roll call. Until every bridge has signed that, it takes no power and signs
   nothing but roll calls.
5. To take more, a bridge raises its reservation and has a majority sign it (the announcement). Then it has a
   majority sign again (the check). Then it takes what it asked for, or what the others' reservations leave of
   the limit if that is less. The limit is the lowest in its table.

Why the sum never exceeds the limit. Take any instant. Each robot that draws power does so by some use of rule
5, and by rule 1 all of its claims since it asked cover what it draws now. Let i be the robot whose
announcement was completed last, and j any other. The majority that signed j's announcement and the one that
signed i's check share a bridge, which signed for j first. If it has not restarted since, it still held a
claim that j made after asking. If it has, j signed its roll call, so it held one again. By rule 3 that claim,
or a later one, reached i. So i left room for all that the others draw now, and the sum is within the limit
that i used. Nothing here depends on a clock, on which commit or slot a robot follows, on a commit's accuracy,
or on a message arriving once, in order or at all.

When a cut has taken effect. `ceiling` is the largest of the limits in a table and the sum of its
reservations. From then on the sum stays within it, until a bridge adopts a higher limit. For if i made its
check after the claim of i in this table, it used that claim's limit or a later one; and if before, this table
knows all that i knew, so its reservations cover what everybody draws. The handover to a lower limit has ended
when some bridge's ceiling has come down to it.

What time is used for: to repeat lost messages, to count slots, and to share a shortage. When the robots that
can be heard want more than the silent ones leave, each aims at the same fraction of what it wants. Power can
be given up at any time; taking more needs a majority of the bridges within reach.

Assumed: a robot has one bridge at a time, draws no more than it is told, and obeys no setpoint once it has
confirmed a later one; and bridges do not lie.
"""

import math
from collections.abc import Sequence
from dataclasses import fields, replace
from operator import attrgetter

from gne_ros.robots.handover_table import Claim, Gossip, Table, merged, reservations

BEAT = 0.25  # seconds between messages when there is no news
SILENCE = 3.0  # a bridge that has said nothing new for this long is silent
_GAP = 0.04  # least time between messages
_GRACE = 3.0  # wants that do not fit are usually a change on its way: wait this long before giving up power
_TWIN_HOLD = 5.0  # a bridge that has met another of its name takes no power for this long
_SMALLEST_STEP = 1e-4  # of the robot's greatest power: less is not worth asking for
_ROUNDING = 1 - 1e-12  # keeps a sum within the limit in whatever order it is added up
_MOST_SESSIONS = 64  # earlier sessions that a table holds
_said = attrgetter(*(field.name for field in fields(Claim) if field.name != "version"))


class Handover:
    """One bridge's part. For every event: `advance`, the event's method, `poll`, then read `setpoint`."""

    def __init__(
        self, game: str, robot: str, fleet_size: int, max_power: float, slot_length: float, session: int
    ) -> None:
        self.clock = 0.0  # the fleet's: the furthest that any bridge has counted since the first plan
        self.deadline = -math.inf  # call `poll` again by then
        self.dropped = 0
        self._game, self._fleet_size = game, fleet_size
        self._max_power, self._slot_length = max_power, slot_length
        self._powers: Sequence[float] = ()
        self._limits: Sequence[float] = ()
        self._now = self._sent = self._twin_met = -math.inf
        self._time = math.inf
        self._heard: dict[str, float] = {}
        self._table: Table = {}
        self._begin(robot, session)

    def _begin(self, robot: str, session: int) -> None:
        self.setpoint = 0.0
        self._own = Claim(robot, session, reserved=self._max_power, signers=frozenset([robot]))
        self._table = {key: claim for key, claim in self._table.items() if claim.robot != robot}
        self._unconfirmed = [(self._now, self._max_power)]  # (when it was withdrawn, setpoint)
        self._asking = 0.0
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

    def receive(self, message: Gossip) -> None:
        own = self._own
        usable = message.game == self._game and 0 <= message.clock < 1e12
        if not (usable and all(claim.sound() for claim in message.claims)):
            self.dropped += 1
            return
        namesakes = [claim for claim in message.claims if claim.robot == own.robot and claim.key != own.key]
        if any(own.session in claim.replaces for claim in namesakes):
            self._twin_met = self._now  # only a bridge that ran at the same time can know this session
            self._begin(own.robot, (own.session * 6364136223846793005 + 1442695040888963407) % 2**63)
            return
        if earlier := [claim.session for claim in namesakes if claim.session not in own.replaces]:
            self._change(replaces=(*own.replaces, *earlier)[-2 * _MOST_SESSIONS :])
        table = merged({**self._table, own.key: self._own}, message.claims)
        robots = {claim.robot for claim in table.values()}
        if len(robots) > self._fleet_size or len(table) > self._fleet_size + _MOST_SESSIONS:
            self.dropped += 1
            return
        echo = table.pop(own.key)
        if echo.version == self._own.version:
            self._news |= echo.signers != own.signers
            self._own = echo  # it differs in its signatures at most
        table = {key: claim for key, claim in table.items() if claim.robot != own.robot}
        for key, claim in table.items():
            known = self._table.get(key)
            if known is None or claim.version > known.version:
                self._heard[claim.robot] = self._now
            if claim is not known and not self._news:
                self._news = known is None or _said(known) != _said(claim)
        self._table = table
        self.clock = max(self.clock, message.clock)
        if self._news:
            self.deadline = min(self.deadline, self._sent + _GAP)

    def poll(self) -> Gossip | None:
        """Act on all that is known, and return the message for the neighbours if one is due."""
        slot = self.slot % max(len(self._powers), 1)
        active = self._powers and self.joined and not self.twinned
        self._change(wanted=self._powers[slot] if active else 0.0)
        self._change(limit=self._limits[slot] if self._limits else math.inf)
        self._change(stuck=any(self._now > when + SILENCE for when, _ in self._unconfirmed))
        fraction = self._fraction()
        self._give_up(fraction * self._own.wanted)
        self._take(fraction)
        self._sign()
        self.deadline = self._sent + (_GAP if self._news else BEAT)
        if self._now < self.deadline:
            return None
        self._own = replace(self._own, version=self._own.version + 1)
        self._news, self._sent, self.deadline = False, self._now, self._now + BEAT
        return Gossip(self._game, self._own.robot, self.clock, (self._own, *self._table.values()))

    @property
    def slot(self) -> int:
        """How many slots have passed."""
        return int(self.clock / self._slot_length)

    @property
    def joined(self) -> bool:
        """Whether the roll call is over."""
        return self._own.lap > 0 or not self._own.open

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

    @property
    def stuck(self) -> list[str]:
        """The robots, this one too, that have long failed to confirm a lower setpoint."""
        return sorted({claim.robot for claim in (self._own, *self._table.values()) if claim.stuck})

    @property
    def limit(self) -> float:
        """The lowest site limit that any bridge is known to follow."""
        return min(claim.limit for claim in (self._own, *self._table.values()))

    @property
    def ceiling(self) -> float:
        """What the fleet is now certain not to exceed until a limit is raised."""
        limits = (claim.limit for claim in (self._own, *self._table.values()))
        return max((self._others() + self._own.reserved) / _ROUNDING**0.5, *limits)

    @property
    def silent(self) -> list[str]:
        return sorted(robot for robot, when in self._heard.items() if self._now > when + SILENCE)

    @property
    def unheard(self) -> int:
        """How many bridges this one has never heard of."""
        return self._fleet_size - 1 - len(self._heard)

    def _change(self, **values: object) -> None:
        if any(getattr(self._own, name) != value for name, value in values.items()):
            self._own = replace(self._own, version=self._own.version + 1, **values)  # type: ignore[arg-type]
            self._news = True

    def _others(self) -> float:
        reserved = reservations(self._table)
        return math.fsum(reserved.values()) if len(reserved) == self._fleet_size - 1 else math.inf

    def _responsive(self) -> list[Claim]:
        """The claims, this bridge's too, of the robots that can be expected to give up power."""
        fixed = {*self.silent, *self.stuck}
        return [claim for claim in (self._own, *self._table.values()) if claim.robot not in fixed]

    def _fraction(self) -> float:
        """How much of what the responsive robots want fits beside what the others have reserved."""
        reserved = reservations({**self._table, self._own.key: self._own})
        fixed = math.fsum(reserved.get(robot, 0.0) for robot in {*self.silent, *self.stuck})
        free = self.limit * _ROUNDING**2 - fixed
        wanted = math.fsum(claim.wanted for claim in self._responsive())
        return 1.0 if wanted <= max(free, 0.0) else max(free, 0.0) / wanted

    def _give_up(self, aim: float) -> None:
        self._over_since = min(self._over_since, self._now) if self.setpoint > aim else math.inf
        most = aim if self._now >= self._over_since + _GRACE else self._own.wanted
        self._asking = min(self._asking, most)
        if self.setpoint > most:
            higher = [entry for entry in self._unconfirmed if entry[1] > self.setpoint]
            if len(higher) >= 16:  # a robot that never confirms must not fill the memory
                self._unconfirmed = [*higher[:-1], (self._now, higher[-1][1])]
            else:
                self._unconfirmed = [*higher, (self._now, self.setpoint)]
            self.setpoint, self._over_since = most, math.inf
        self._reserve()

    def _take(self, fraction: float) -> None:
        """Rules 4 and 5. Lap 0 is the roll call; after it, odd laps announce and even laps check."""
        if not self._own.open and not self._own.stuck and self._own.wanted > self.setpoint:
            # Those who are short split the free power in proportion, so their requests seldom collide.
            free = self.limit * _ROUNDING - self._others() - self._own.reserved
            short = max(fraction * self._own.wanted - self._own.reserved, 0.0)
            all_short = sum(max(fraction * c.wanted - c.reserved, 0.0) for c in self._responsive())
            extra = free if free <= 0 else short if all_short <= free else short * free / all_short
            ask = min(self._own.reserved + extra, fraction * self._own.wanted)
            if ask > self.setpoint + _SMALLEST_STEP * self._max_power:
                self._asking = ask
                self._reserve()
                self._next_lap()
        majority = self._fleet_size // 2 + 1
        while self._own.open and len(self._own.signers) >= (majority if self.joined else self._fleet_size):
            if self._own.lap % 2:
                self._next_lap()
                continue
            if self.joined:
                left = self.limit * _ROUNDING - self._others()
                self.setpoint, self._asking = max(self.setpoint, min(self._asking, left)), 0.0
                self._reserve()
            self._change(open=False, signers=frozenset())

    def _next_lap(self) -> None:
        self._change(lap=self._own.lap + 1, open=True, signers=frozenset([self._own.robot]))

    def _reserve(self) -> None:
        reserved = max(self.setpoint, self._asking, *(level for _, level in self._unconfirmed))
        self._change(reserved=reserved, setpoint=self.setpoint)

    def _sign(self) -> None:
        me = self._own.robot
        signed = {
            key: replace(claim, signers=claim.signers | {me})
            for key, claim in self._table.items()
            if claim.open and me not in claim.signers and (claim.lap == 0 or self.joined)
        }
        if signed:
            self._table, self._news = {**self._table, **signed}, True
