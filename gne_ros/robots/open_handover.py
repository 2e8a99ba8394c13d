"""The power handover of an open fleet, whose robots come and go.

As in a fixed fleet (handover.py), a commit only says what a robot *wants*. But the bridges have no roster of
their own to vote in, and keep nothing on disk. They borrow the players' one line of views instead. A view
lists the *occupants*, members and absentees alike, each with its last commit's epoch and its *peak*: the most
that any commit has given it. Every bridge tells all the others its `Reservation`.

1. A reservation is never less than what the robot may be drawing, or is asking for. A bridge lowers a
   setpoint at once, but the reservation only when the robot has confirmed that. It starts at zero.
2. A bridge draws nothing unless its own player's view lists it. It draws no more than its peak there, nor
   than the most in the commit that it follows, and takes more only if that view is as new as that commit.
   So it can *pledge* a most that holds until it follows a later commit. Anyone may pass a pledge on.
3. A robot that releases gets zero when its player falls back or its lease ends.
4. To take more, a bridge raises its reservation and makes a *request*. A new view makes a new request.
   Reservations name the requests that their bridge has heard: they *answer* those of no later view.
5. It then takes what it asked for, or what the other occupants leave of the view's limit if that is less.
   It leaves
       one that has answered                 its reservation,
       one that is released                  nothing, after a charger's time-out and a margin,
       one with a pledge for its last commit that pledge,
       any other                             its peak.

Why the sum never exceeds the limit. Order the requests by their view, and then by when they were made. Take
any instant, and of the requests that have got any power by then the last, robot i's. Every other robot j
draws by an earlier request, so under i's view or an older one, and i left room for that. If j had answered,
it had made that request already, for one made after the answer would be later than i's: j's view never goes
back, since its player keeps it on disk. So by rule 1 the answer covers it. If j had not, rule 2 keeps it
within its peak in i's view, as peaks never fall; and within a pledge for its last commit there, as a later
commit needs a later view. If j is released there, its lease had ended by then, so its bridge has sent zero or
died, and its charger has since obeyed or timed out. If j is no occupant, it has had no commit, or the
operator has removed it. So the sum is within the limit that i used.

That needs no majority of the bridges and no roll call, so a dead robot blocks nobody. Silence costs only the
power that is left for the silent one. No message between bridges need arrive once, in order or at all, and
only a release depends on clocks.

When a cut has taken effect. `ceiling` is the larger of the view's limit and the sum that rule 5 makes. By the
same argument that sum bounds all earlier requests, and later ones use this view's limit or a later one's.

Assumed: what the membership assumes (protocol/membership/member.py); a robot has one bridge at a time, draws
no more than it is told, and obeys no setpoint once it has confirmed a later one; a robot is removed only once
it draws nothing. For a release also: a running bridge hears its own player within a tenth of the time-out;
within the time-out from its last setpoint above zero, a charger stops; and clocks are within 8% of true.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

from gne_ros.protocol.membership.peers import MARGIN
from gne_ros.protocol.messages import Occupancy, Occupant
from gne_ros.robots.handover_base import BEAT, GAP, ROUNDING, SILENCE, BaseHandover
from gne_ros.robots.handover_table import Pledge, Reservation
from gne_ros.robots.mandate import Mandate

CHARGER_TIMEOUT = 3.0  # seconds; a bridge repeats its setpoint every second
_QUIET_BEAT = 0.75  # seconds between messages while nobody asks for power
_GAP_PER_ROBOT = 0.005  # seconds: everyone hears everything, so a large fleet speaks less often


class OpenHandover(BaseHandover[Reservation]):
    """It reads `mandate` at each poll. The limits given to `follow` are caps that no commit states yet."""

    def __init__(
        self,
        game: str,
        robot: str,
        mandate: Mandate,
        max_power: float,
        slot_length: float,
        session: int,
        timeout: float = CHARGER_TIMEOUT,
    ) -> None:
        super().__init__(game, max_power, slot_length)
        self.arrived = math.inf  # when the robot came, on the fleet's clock
        self._mandate, self._timeout = mandate, timeout
        self._own = Reservation(game, robot, session, reserved=max_power, request=session)
        self._started = math.inf
        self._view: Occupancy | None = None
        self._seat: Occupant | None = None
        self._occupants: dict[str, Occupant] = {}  # the others
        self._released: dict[tuple[str, int], float] = {}  # by name and epoch: since when it is known
        self._epoch, self._most = 0, 0.0  # of the commit that it follows
        self._removed_by = 0  # the number of a view that lacks this robot, as others have told
        self._claims: dict[str, Reservation] = {}
        self._pledges: dict[str, Pledge] = {}

    def receive(self, claim: Reservation) -> None:
        own, known = self._own, self._claims.get(claim.robot)
        if claim.game != self._game or (claim.robot, claim.session) == (own.robot, own.session):
            return
        if not claim.sound():
            self.dropped += 1
        elif claim.robot == own.robot:
            self._twin_met = self._now
        elif not (known and known.session == claim.session and known.version >= claim.version):
            self._claims[claim.robot], self._heard[claim.robot] = claim, self._now
            self.clock = max(self.clock, claim.clock)
            self._news |= not known or known.session != claim.session
            self._news |= claim.asking and claim.request not in own.answers
            if self._view and claim.origin == own.origin:
                self._learn(claim)
            if self._news or self._asking:
                self.deadline = min(self.deadline, self._sent + self._gap)

    def poll(self) -> Reservation | None:
        """Act on all that is known, and return the message for the others if one is due."""
        self._take_up_view()
        may_take = self._take_up_commit()
        self._started = min(self._started, self._time)
        if self.clock and self.arrived == math.inf:
            self.arrived = max(self.clock - (self._time - self._started), 0.0)
        bounds = self._view.bounds.tolist() if self._view else ()
        self._change(
            wanted=min(self._in_slot(self._powers, 0.0), self._allowance()),
            limit=max(min(self._in_slot(self._limits, math.inf), self._in_slot(bounds, math.inf)), 0.0),
            stuck=self._is_stuck(),
        )
        responsive = self._responsive()
        fixed = self._others(but=responsive) + self._own.reserved * self._own.stuck
        sharers = [*responsive.values(), *[self._own] * (not self._own.stuck)]
        fraction = self._fraction_beside(fixed, sharers)
        self._give_up(fraction * self._own.wanted)
        if may_take:
            self._take(fraction, responsive, sharers)
        self._change(asking=bool(self._asking))
        return self._speak()

    @property
    def joined(self) -> bool:
        """Whether it has met the fleet."""
        return bool(self._claims or self._mandate.commit)

    @property
    def limit(self) -> float:
        """The lowest site limit that a member's bridge follows, unless that has an older view."""
        members = (c for name, c in self._abreast().items() if not self._occupants[name].rule)
        return min(claim.limit for claim in (self._own, *members))

    @property
    def ceiling(self) -> float:
        """What the fleet is now certain not to exceed until a limit is raised."""
        if not self._view:
            return math.inf
        return max((self._others() + self._own.reserved) / ROUNDING**0.5, *self._view.bounds.tolist())

    @property
    def silent(self) -> list[str]:
        """The robots that do not answer, and for which power is left."""
        unheard = (o for name, o in self._occupants.items() if not self._is_heard(name))
        return sorted(o.name for o in unheard if self._left_for(o) and self._time > self._started + SILENCE)

    @property
    def stuck(self) -> list[str]:
        """The robots, this one too, that have long failed to confirm a lower setpoint."""
        return sorted(claim.robot for claim in (self._own, *self._abreast().values()) if claim.stuck)

    @property
    def removed(self) -> bool:
        """Whether the fleet has dropped this robot since its last commit."""
        return bool(self._epoch and (not self._seat or self._own.view < self._removed_by))

    # What its own player says

    def _take_up_view(self) -> None:
        if (view := self._mandate.occupancy) is None or view is self._view:
            return
        if view.origin != self._own.origin:  # another fleet, whose epochs and views are counted anew
            self._pledges, self._epoch, self._most, self._removed_by = {}, 0, 0.0, 0
        self._view, self._occupants = view, {occupant.name: occupant for occupant in view.occupants}
        self._seat = self._occupants.pop(self._own.robot, None)
        released = ((o.name, o.epoch) for o in self._occupants.values() if o.rule == "release")
        self._released = {key: self._released.get(key, self._now) for key in released}
        self._pledges = {
            name: replace(pledge, arrived=math.inf) if self._occupants[name].rule else pledge
            for name, pledge in self._pledges.items()
            if name in self._occupants
        }
        for name in [name for name in self._claims if not (name in self._occupants or self._is_heard(name))]:
            del self._claims[name], self._heard[name]
        self._change(origin=view.origin, view=view.number)
        self._request()

    def _take_up_commit(self) -> bool:
        """Rule 2. Returns whether the view is as new as the commit."""
        commit = self._mandate.commit
        covered = bool(commit and self._seat and commit.epoch <= self._seat.epoch)
        if commit and covered and commit.epoch > self._epoch:
            self._epoch, self._most, self._news = commit.epoch, max(0.0, *commit.x.tolist()), True
        if self._mandate.fallen_back:
            self._most = 0.0
        return covered

    def _allowance(self) -> float:
        """Rules 2 and 3."""
        if not self._seat or self.removed or self.twinned or self._now >= self._mandate.until:
            return 0.0
        return 0.0 if self._seat.rule == "release" else min(self._most, self._seat.peak)

    # What the others say

    def _learn(self, claim: Reservation) -> None:
        own = self._own
        if own.robot in claim.strays:
            self._removed_by = max(self._removed_by, claim.view)
        for told in claim.pledges:
            if told.robot == own.robot and self._epoch and claim.view >= own.view:
                self.arrived = min(self.arrived, told.arrived)  # by an earlier bridge of this robot
            elif occupant := self._occupants.get(told.robot):
                known = self._pledges.get(told.robot) or Pledge(told.robot)
                best = max(known, told, key=lambda pledge: (pledge.epoch, -pledge.most))
                is_first_hand = told.robot == claim.robot and not occupant.rule
                arrived = min(known.arrived, told.arrived if is_first_hand else math.inf)
                self._pledges[told.robot] = Pledge(told.robot, best.epoch, best.most, arrived)

    def _is_heard(self, name: str) -> bool:
        return self._now <= self._heard.get(name, -math.inf) + SILENCE

    def _is_abreast(self, claim: Reservation) -> bool:
        return claim.origin == self._own.origin and claim.view >= self._own.view

    def _abreast(self) -> dict[str, Reservation]:
        """The occupants that can be expected to answer."""
        return {
            name: claim
            for name, claim in self._claims.items()
            if name in self._occupants and self._is_heard(name) and self._is_abreast(claim)
        }

    def _responsive(self) -> dict[str, Reservation]:
        """Those that can also be expected to give up power."""
        return {name: claim for name, claim in self._abreast().items() if not claim.stuck}

    def _has_answered(self, claim: Reservation) -> bool:
        return self._is_abreast(claim) and self._own.request in claim.answers

    def _is_cleared(self, occupant: Occupant) -> bool:
        since = self._released.get((occupant.name, occupant.epoch), math.inf)
        return self._now >= since + self._timeout * (1 + MARGIN)

    def _left_for(self, occupant: Occupant) -> float:
        """Rule 5."""
        claim, pledge = self._claims.get(occupant.name), self._pledges.get(occupant.name)
        if self._is_cleared(occupant):
            return self._unexpected(occupant.name)
        most = min(occupant.peak, pledge.most if pledge and pledge.epoch >= occupant.epoch else math.inf)
        if claim and self._has_answered(claim):
            return claim.reserved if self._is_heard(claim.robot) else min(claim.reserved, most)
        return most

    def _unexpected(self, name: str) -> float:
        """What a robot that should draw nothing says that it may. The argument does without this."""
        claim = self._claims.get(name)
        return claim.reserved if claim and self._is_heard(name) and claim.pledges[0].epoch else 0.0

    def _strays(self) -> Iterator[str]:
        return (name for name in self._claims if name not in self._occupants and self._unexpected(name))

    def _others(self, but: dict[str, Reservation] | None = None) -> float:
        left = [self._left_for(o) for name, o in self._occupants.items() if not (but and name in but)]
        return math.fsum([*left, *map(self._unexpected, self._strays())])

    # Taking

    def _take(self, fraction: float, responsive: dict[str, Reservation], sharers: list[Reservation]) -> None:
        """Rules 4 and 5."""
        if not self._asking and not self._own.stuck and self._own.wanted > self.setpoint:
            taken = self._others(but=responsive) + math.fsum(claim.reserved for claim in sharers)
            free = self.limit * ROUNDING - taken
            if free >= 0 and self._ask(fraction, free, sharers):
                self._request()
        if self._asking:
            left = self.limit * ROUNDING - self._others()
            if all(level <= left for _, level in self._unconfirmed):
                self.setpoint = max(self.setpoint, min(self._asking, left))
            if self.setpoint >= self._asking or all(map(self._has_answered, self._abreast().values())):
                self._asking = 0.0
            self._reserve()

    def _request(self) -> None:
        self._change(request=(self._own.request + 1) % 2**64)

    # Speaking

    @property
    def _gap(self) -> float:
        return max(GAP, _GAP_PER_ROBOT * len(self._claims))

    def _speak(self) -> Reservation | None:
        heard = [claim for name, claim in self._claims.items() if self._is_heard(name)]
        beat = max(BEAT if self._asking or any(claim.asking for claim in heard) else _QUIET_BEAT, self._gap)
        is_due = self._now >= self._sent + (self._gap if self._news else beat)
        if is_due:
            self._news, self._sent = False, self._now
            self._own = replace(
                self._own,
                version=self._own.version + 1,
                clock=self.clock,
                answers=frozenset(claim.request for claim in heard),
                pledges=(self._pledge(), *filter(self._is_needed, self._pledges.values())),
                strays=tuple(self._strays()),
            )
        self.deadline = self._sent + (self._gap if self._news else beat)
        if self._own.wanted:
            self.deadline = min(self.deadline, self._mandate.until)
        return self._own if is_due else None

    def _pledge(self) -> Pledge:
        most = max(self._most, self._own.reserved) if self._epoch else math.inf
        return Pledge(self._own.robot, self._epoch, most, self.arrived)

    def _is_needed(self, pledge: Pledge) -> bool:
        """By a bridge that starts: of a robot that is silent, or of its own earlier self."""
        if self._is_heard(pledge.robot):
            return pledge.arrived < self._claims[pledge.robot].pledges[0].arrived
        return not self._is_cleared(self._occupants[pledge.robot])
