"""The power handover of a fixed fleet: from one setpoint to the next without overloading the site.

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
from dataclasses import fields, replace
from operator import attrgetter

from gne_ros.robots.handover_base import BEAT, GAP, ROUNDING, SILENCE, BaseHandover
from gne_ros.robots.handover_table import Claim, Gossip, Table, merged, reservations

_MOST_SESSIONS = 64  # earlier sessions that a table holds
_said = attrgetter(*(field.name for field in fields(Claim) if field.name != "version"))


class Handover(BaseHandover[Claim]):
    def __init__(
        self, game: str, robot: str, fleet_size: int, max_power: float, slot_length: float, session: int
    ) -> None:
        super().__init__(game, max_power, slot_length)
        self._fleet_size = fleet_size
        self._table: Table = {}
        self._begin(robot, session)

    def _begin(self, robot: str, session: int) -> None:
        self._own = Claim(robot, session, reserved=self._max_power, signers=frozenset([robot]))
        self._table = {key: claim for key, claim in self._table.items() if claim.robot != robot}
        self._set_zero()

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
            self.deadline = min(self.deadline, self._sent + GAP)

    def poll(self) -> Gossip | None:
        """Act on all that is known, and return the message for the neighbours if one is due."""
        active = self.joined and not self.twinned
        self._change(wanted=self._in_slot(self._powers, 0.0) if active else 0.0)
        self._change(limit=self._in_slot(self._limits, math.inf))
        self._change(stuck=self._is_stuck())
        fraction = self._fraction()
        self._give_up(fraction * self._own.wanted)
        self._take(fraction)
        self._sign()
        self.deadline = self._sent + (GAP if self._news else BEAT)
        if self._now < self.deadline:
            return None
        self._own = replace(self._own, version=self._own.version + 1)
        self._news, self._sent, self.deadline = False, self._now, self._now + BEAT
        return Gossip(self._game, self._own.robot, self.clock, (self._own, *self._table.values()))

    @property
    def joined(self) -> bool:
        """Whether the roll call is over."""
        return self._own.lap > 0 or not self._own.open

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
        return max((self._others() + self._own.reserved) / ROUNDING**0.5, *limits)

    @property
    def silent(self) -> list[str]:
        return sorted(robot for robot, when in self._heard.items() if self._now > when + SILENCE)

    @property
    def unheard(self) -> int:
        """How many bridges this one has never heard of."""
        return self._fleet_size - 1 - len(self._heard)

    def _others(self) -> float:
        reserved = reservations(self._table)
        return math.fsum(reserved.values()) if len(reserved) == self._fleet_size - 1 else math.inf

    def _responsive(self) -> list[Claim]:
        """The claims, this bridge's too, of the robots that can be expected to give up power."""
        fixed = {*self.silent, *self.stuck}
        return [claim for claim in (self._own, *self._table.values()) if claim.robot not in fixed]

    def _fraction(self) -> float:
        reserved = reservations({**self._table, self._own.key: self._own})
        fixed = math.fsum(reserved.get(robot, 0.0) for robot in {*self.silent, *self.stuck})
        return self._fraction_beside(fixed, self._responsive())

    def _take(self, fraction: float) -> None:
        """Rules 4 and 5. Lap 0 is the roll call; after it, odd laps announce and even laps check."""
        if not self._own.open and not self._own.stuck and self._own.wanted > self.setpoint:
            free = self.limit * ROUNDING - self._others() - self._own.reserved
            if self._ask(fraction, free, self._responsive()):
                self._next_lap()
        majority = self._fleet_size // 2 + 1
        while self._own.open and len(self._own.signers) >= (majority if self.joined else self._fleet_size):
            if self._own.lap % 2:
                self._next_lap()
                continue
            if self.joined:
                left = self.limit * ROUNDING - self._others()
                self.setpoint, self._asking = max(self.setpoint, min(self._asking, left)), 0.0
                self._reserve()
            self._change(open=False, signers=frozenset())

    def _next_lap(self) -> None:
        self._change(lap=self._own.lap + 1, open=True, signers=frozenset([self._own.robot]))

    def _sign(self) -> None:
        me = self._own.robot
        signed = {
            key: replace(claim, signers=claim.signers | {me})
            for key, claim in self._table.items()
            if claim.open and me not in claim.signers and (claim.lap == 0 or self.joined)
        }
        if signed:
            self._table, self._news = {**self._table, **signed}, True
