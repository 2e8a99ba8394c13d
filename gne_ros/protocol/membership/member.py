"""A player of an open fleet as a state machine, around the solves of `PlayerMachine`.

Theory of operation
-------------------

The fleet moves through numbered *views*. A view lists the *members* and the *absent*, with what is reserved
for each of those. Every player says its whole standing in a *hello* to everyone, at each change and on a slow
beat. The *leader* is the first by name of the members that are heard. It only saves the others from crossing
each other: if two lead at once, that costs time and nothing else.

    a player                                              does
    starts                                                reads its memory, and falls back if it releases
    hears of a later view                                 takes it up
    hears a higher ballot                                 promises it
    leads, hears a quorum, and finds the game changed     makes a plan: who solves, reservations, bounds
    has a plan that names it                              solves that game, and reports its result
    leads, and those who stay have a plan without some    proposes a view with those absent, or removed
    the same for one of an even number, after a commit    likewise, once most of the rest have the plan
    leads, and all report one converged epoch             proposes a view that commits it
    leads, and a plan with newcomers comes to nothing     tries them one by one, and refuses who fails
    hears a proposal under the ballot that it promised    grants those it releases no more; accepts after that
    sees a quorum accept one proposal                     takes it up
    takes up a commit that needs no more of any row       publishes it
    takes up one that needs more                          publishes it once every member has made way
    releases, and is left out or has no lease             publishes its fallback, and draws a new ticket
    is stopped                                            falls back if it releases, and votes on while it can
    misses a majority, or a member that others hear       steps aside in the same way, until it hears them
    cannot write its memory                               says and commits nothing until it can

Why it is safe:

1. One fleet. A view needs more than half of the members of the one before, by Paxos (agreement.py), and the
   first needs more than half of the founders. Votes are on disk before they are told. So there is one line
   of views, and of two sides of a partition at most one extends it. Players publish only its commits.
2. Holding. A seat states the most of each row among all that its player may be acting on. Unless the player
   is known to have published the last commit, that is what is reserved for it.
3. Releasing. A player acts on a commit only for a lease from sending a beat that more than half of the
   members have echoed. Each of those refuses to release it for a lease and a margin from hearing that beat,
   and any quorum has one of them. The members may have changed without its knowing, but only to a roster on
   which it has reported, and it asks the same of each of those; or to such a roster less one player, and
   majorities of those two overlap. So it falls back before anyone counts on it.
4. Changing over. Nobody takes more until all who only give up have done so. So with one row, what is
   published never breaks it, until a cut takes effect. With several, a player that gives up one for another
   and is cut off before it hears of the commit overlaps with the rest, until their next commit holds both.
   One that holds and has lost its file goes by its last commit. If it never published that, it may take its
   next one out of turn.
5. Bounds. They travel with every plan and view, and are on disk before the hello that votes. A leader plans
   only once it holds those of a quorum.

Assumed: players are honest, and each name is one robot's; clocks' rates differ by less than the margin, less
the time that hardware takes to obey; a fallback needs no more of a row than a commit; what is written stays
written, or is found damaged; all who may found the fleet list the same founders. Times are only ever
differences on the caller's own clock.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from gne_ros.game.charter import charter
from gne_ros.game.errors import InputError
from gne_ros.game.views import PlayerConfig
from gne_ros.protocol.mailbox import Source
from gne_ros.protocol.membership import codec, telling
from gne_ros.protocol.membership.acting import Acting
from gne_ros.protocol.membership.agreement import Agreement
from gne_ros.protocol.membership.obstacles import Obstacle, listed, to_founding, to_going_on
from gne_ros.protocol.membership.participation import Participation
from gne_ros.protocol.membership.peers import Clock, Leases, Peers
from gne_ros.protocol.membership.planner import Planner
from gne_ros.protocol.membership.records import (
    Ballot,
    Entry,
    Hello,
    Memory,
    Plan,
    Report,
    Situation,
    Standing,
    Vector,
    View,
)
from gne_ros.protocol.membership.solving import Solving
from gne_ros.protocol.membership.strangers import Strangers
from gne_ros.protocol.membership.voice import BEATS, Lacking, Voice
from gne_ros.protocol.membership.wishes import Wishes
from gne_ros.protocol.messages import (
    Equilibrium,
    Incoming,
    Lease,
    Lineup,
    Members,
    Occupancy,
    Outgoing,
    PlayerStatus,
    Presence,
    State,
)
from gne_ros.protocol.sequels import Arrival

_MOST_STEPS = 16  # in one call. A lone player makes all of a commit's by itself

Said = Outgoing | Hello | Members | Lineup | Lease | Occupancy


class Unwritable(Exception):
    """The memory could not be kept. The text names the file and the cause."""


class Member:
    """Used like a `PlayerMachine`. `keep` puts a memory on disk before it returns, or raises Unwritable."""

    def __init__(
        self, config: PlayerConfig, session: int, now: float, memory: Memory, keep: Callable[[Memory], None]
    ) -> None:
        assert config.fleet
        self._config, self._session, self._keep = config, session, keep
        self._name, self._lease = config.player.name, config.fleet.lease
        self._charter = charter(
            config.fleet_name, config.constraints, config.totals, config.solver, config.fleet
        )
        self._memory = memory = replace(memory, boot=memory.boot + 1)
        self._clock = clock = Clock(now)
        self._peers, self._strangers = Peers(clock), Strangers(self._charter, self._lease, clock)
        self._leases = Leases(self._name, self._lease, session % 2**30, clock)
        self._agreement = Agreement(self._name, config.fleet.founders, memory, self._peers, self._leases)
        self._acting = Acting(config, session, memory, clock, self._leases)
        self._planner = Planner(config, memory.life, session, clock, self._peers)
        self._voice = Voice(self._name, clock, self._peers)
        self._wishes, self.solving = Wishes(config, session), Solving(config, session)
        self._wishes.learn(memory.orders, now)
        self._ranges = {
            name: (tuple(total.own.lower.tolist()), tuple(total.own.upper.tolist()))
            for name, total in config.totals.items()
            if total.own
        }
        self._plan: Plan | None = None
        self._removals: dict[str, int] = {}
        self._participation, self._unwritable = Participation(self._name, self._lease, clock), ""
        self._kept: object = None
        self._epoch = self._dropped = 0  # the epoch of its last fallback
        self._twin_until = self._bid_at = -inf
        self._told: dict[type, object] = {}  # by kind of message: what the last one was made of
        self._obstacle: Obstacle | None = None
        self._reported: Report | None = None
        self._out: list[Said] = []
        self.equilibrium: Equilibrium | None = None
        self._standing = self._own({})

    @property
    def view(self) -> View:
        return self._agreement.view

    @property
    def now(self) -> float:
        """The time of the last call."""
        return self._clock.now

    @property
    def deadline(self) -> float:
        return min(self._clock.deadline, self.solving.deadline)

    @property
    def awaited(self) -> set[Source]:
        return self.solving.machine.awaited if self.solving.machine else set()

    @property
    def is_needed(self) -> bool:
        """Whether a player that leaves should still vote: some stay, and have not agreed that it is gone."""
        staying = [name for name, said in self._peers.live().items() if not said.leaving]
        return self._name in self.view.members and any(name in self.view.members for name in staying)

    def tick(self, now: float) -> list[Said]:
        return self.receive_all([], now)

    def receive(self, message: Incoming | Hello | Presence, now: float) -> list[Said]:
        return self.receive_all([message], now)

    def receive_all(self, arrivals: list[Arrival | Hello | Presence], now: float) -> list[Said]:
        clock, solving = self._clock, self.solving
        clock.now = now = max(now, clock.now)
        news, before = now >= clock.deadline, (solving.report, solving.status)
        if news:
            self._check_lease()  # before any echo: after a long pause it may have run out in between
        for message in arrivals:
            if isinstance(message, Hello | Presence):
                news |= self._hear(message)
        self._pass_on(solving.receive_all([m for m in arrivals if not isinstance(m, Hello | Presence)], now))
        self._pass_on(solving.tick(now))
        if news or before != (solving.report, solving.status):
            self._think()
        out, self._out = self._out, []
        return out

    def change(self, values: Mapping[str, ArrayLike], now: float) -> int:
        """Accept a live change or raise InputError. Returns the revision that a commit will reach."""
        self._clock.now = self._clock.deadline = now
        before, self._wishes = self._wishes, self._wishes.changed(values, now)
        if self._wishes.orders_digest() != before.orders_digest() and not self._save(self._acting.use):
            self._wishes = before
            raise InputError(self._unwritable)
        return self._wishes.revision

    def remove(self, name: str, now: float) -> None:
        """Take the operator's word that a silent player is gone, or raise InputError."""
        self._clock.now = self._clock.deadline = now
        seats, said = {**self.view.members, **self.view.absent}, self._peers.live()
        if name not in seats:
            raise InputError(f"the fleet has no player {name!r}; it has {listed(seats) or 'none yet'}")
        if name == self._name or (name in said and not said[name].leaving):
            raise InputError(f"{name} has been heard within its lease. Stop it first")
        self._removals[name] = seats[name].ticket

    def pause(self, now: float) -> None:
        """Leave at once."""
        self._participation.paused, self._clock.deadline = True, now

    def resume(self, now: float) -> None:
        if self._participation.paused:
            self._acting.draw_ticket()
        self._participation.paused, self._clock.deadline = False, now

    # Hearing

    def _hear(self, message: Hello | Presence) -> bool:
        """Returns whether there may be something to do."""
        if isinstance(message, Presence) and message.layout != codec.LAYOUT:
            return self._strangers.hear(message.sender, None)
        try:
            hello = codec.unpack(message) if isinstance(message, Presence) else message
        except ValueError:
            self._dropped += 1
            return False
        said, now = hello.standing, self._clock.now
        if said.fleet != self._config.game_id:
            if news := self._strangers.hear(hello.sender, hello):
                self._voice.hurry()
            return news
        if hello.sender == self._name:
            if said.life != self._memory.life or (
                said.boot >= self._memory.boot and said.session != self._session
            ):
                self._twin_until = now + self._lease / 2
            return self._twin_until > now
        old = self._peers.all.get(hello.sender)
        before = old.standing if old and self._peers.is_live(old) else None
        enclosed = hello.view or hello.proposal or hello.plan or hello.orders is not None
        if (enclosed or said != before) and not codec.is_sound_hello(hello, self._config):
            self._dropped += 1
            return False
        if hello.orders is not None and not self._wishes.learn(hello.orders, now):
            self._dropped += 1
            return False
        if not (peer := self._peers.hear(hello)):
            return False
        if hello.orders is not None or said.orders in (0, self._wishes.orders_digest()):
            peer.ordered = said.ordered
        self._agreement.hear(hello, self._standing)
        self._leases.hear(hello)
        self._leases.check(self.view.mark)
        if hello.plan and said.mark.is_abreast(self.view.mark) and hello.plan.serial > self._serial:
            self._plan = hello.plan
        self._removals |= said.removals
        if not before or before.session != said.session:
            self._voice.hurry()
        awaits_lease = self._acting.is_pending(self.view) or (self.solving.report and not self._reported)
        return bool(enclosed or said != before or awaits_lease)

    # Deciding

    def _think(self) -> None:
        """Take every step that is due. Nothing is said until the memory of it is on disk."""
        clock, agreement, acting = self._clock, self._agreement, self._acting
        clock.deadline = inf
        said = self._peers.live() | {self._name: self._standing}
        said[self._name], turn = self._own(said), None
        for _ in range(_MOST_STEPS):
            before = said[self._name]
            self._attend(said)
            self._removals = {j: t for j, t in self._removals.items() if self._is_removable(j, t, said)}
            said[self._name] = self._own(said)
            self._lead(said)
            agreement.vote(said)
            self._check_lease()
            self._solve()
            may_act = self.view.epoch in self.solving.results and not self._participation.is_away
            turn = acting.turn(self.view, said) if may_act else None
            acting.settle(self.view, said)
            said[self._name] = self._standing = self._own(said)
            if self._standing == before:
                break
        else:
            clock.deadline = clock.now
        if self._save(acting.use if turn is None else turn):
            self._publish(said, commits=turn is not None)
        else:
            clock.has_passed(clock.now + self._lease / BEATS)
        self._tell_status()

    def _attend(self, said: Mapping[str, Standing]) -> None:
        was_away = self._participation.is_away
        self._participation.review(self.view, said)
        if was_away and not self._participation.is_away:
            self._acting.draw_ticket()
        self._check_lease()
        self._reported = self._report()

    def _is_removable(self, name: str, ticket: int, said: Mapping[str, Standing]) -> bool:
        seat = self.view.seat(name)
        return bool(seat and seat.ticket == ticket and (name not in said or said[name].leaving))

    def _lead(self, said: Mapping[str, Standing]) -> None:
        """After a partition it gives those who stepped aside a beat to return; and a rival, one to finish."""
        agreement, view, own = self._agreement, self.view, said[self._name]
        camp = {
            j: s for j, s in said.items() if s.mark == view.mark or (view.mark.founded and own.outranks(s))
        }
        willing = (name for name in agreement.voters if name in camp and not camp[name].leaving)
        self._obstacle = self._find_obstacle(said)
        if min(willing, default=None) != self._name:
            self._planner.resign()
            return
        is_behind = view.mark.founded and any(s.outranks(own) for s in said.values())
        rested = max(self._participation.aside_until, -inf if agreement.holds_ballot else self._bid_at)
        if self._obstacle or is_behind or not self._clock.has_passed(rested + self._lease / BEATS):
            return
        if not agreement.holds_ballot:
            self._bid_at = self._clock.now
            agreement.bid()
            return
        told = {
            j: peer.ordered for j, peer in self._peers.all.items() if j in said and peer.ordered is not None
        }
        told[self._name] = own.ordered
        if agreement.is_quorum({name: said[name] for name in told}):
            bounds, settled = self._wishes.bounds(), self._acting.settled
            now = Situation(view, agreement.voters, said, bounds, told, self._removals, settled)
            plan = self._planner.plan(now, self._plan)
            self._plan = plan or self._plan
            agreement.lead(said, lambda: self._planner.proposal(now, plan) if plan else None)

    def _find_obstacle(self, said: Mapping[str, Standing]) -> Obstacle | None:
        if objection := self._strangers.objection(said[self._name]):
            return Obstacle(State.STALLED, objection)
        seat = self.view.members.get(self._name)
        if not (self._clock.has_passed(self._twin_until) or (seat and seat.ticket == self._acting.ticket)):
            return Obstacle(State.STALLED, f"two nodes are named {self._name}")
        if self.view.mark.founded:
            return to_going_on(self._agreement, said) or self._participation.aside
        return to_founding(self._name, self._agreement, said, self._clock, self._memory.lost)

    @property
    def _serial(self) -> Ballot:
        return self._plan.serial if self._plan else Ballot()

    def _solve(self) -> None:
        entry = self._plan and self._plan.roster.get(self._name)
        if self._plan and entry and entry.ticket == self._acting.ticket and not self._participation.is_away:
            self._pass_on(self.solving.follow(self._plan, self._wishes, self.view.epoch, self._clock.now))
        else:
            self.solving.stop()
        self._reported = self._report()

    def _check_lease(self) -> None:
        acting, view = self._acting, self.view
        acting.follow(view)
        self._leases.check(view.mark)
        released = self._name in self._leases.withheld and view.members[self._name].ticket == acting.ticket
        if acting.must_fall_back(view) or (acting.is_leased and (released or self._participation.is_away)):
            self._epoch = max(self._epoch, view.epoch, self.solving.epoch) + 1
            revision = self.equilibrium.revision if self.equilibrium else 0
            self.equilibrium = acting.fall_back(view, self._epoch, revision)
            self._out.append(self.equilibrium)
        elif not released:
            return
        if not self._participation.is_away:
            acting.draw_ticket()

    def _save(self, acting: Vector) -> bool:
        agreement, view, settled = self._agreement, self.view, self._acting.settled
        state = (
            view.mark,
            agreement.promised,
            agreement.accepted,
            self._wishes.orders_digest(),
            acting,
            settled,
        )
        if state != self._kept:
            memory = replace(
                self._memory,
                lost=self._memory.lost and not view.mark.founded,
                view=view if view.mark.founded else None,
                promised=agreement.promised,
                accepted=agreement.accepted,
                proposal=agreement.proposal,
                orders=self._wishes.orders(self._clock.now),
                acting=acting,
                settled=settled,
            )
            try:
                self._keep(memory)
            except Unwritable as error:
                self._unwritable = str(error)
                return False
        self._kept, self._unwritable = state, ""
        return True

    # Speaking

    def _own(self, said: Mapping[str, Standing]) -> Standing:
        """`said` holds its standing before this one."""
        agreement, acting, status, view = self._agreement, self._acting, self.solving.status, self.view
        has_quorum, strength = agreement.is_quorum(said), len(view.members)
        if has_quorum and not view.mark.founded:
            strength = sum(name in agreement.voters and s.mark == view.mark for name, s in said.items())
        return Standing(
            fleet=self._config.game_id,
            life=self._memory.life,
            boot=self._memory.boot,
            session=self._session,
            lease=self._lease,
            releases=bool(acting.fallback),
            entry=Entry(acting.ticket, self._config.player.size, self._ranges),
            mark=view.mark,
            strength=strength,
            has_quorum=has_quorum,
            unheard=tuple(name for name in view.members if name not in said),
            leaving=self._participation.is_away,
            epoch=max(self._epoch, self.solving.epoch),
            revision=self._wishes.revision,
            ordered=self._wishes.ordered,
            orders=self._wishes.orders_digest(),
            promised=agreement.promised,
            accepted=agreement.accepted,
            plan=self._serial,
            report=self._reported,
            stalled=status.detail if status and status.state == State.STALLED else "",
            made_way=acting.made_way,
            acting=acting.epoch,
            settled=acting.settled,
            removals=dict(self._removals),
            refusals=self._planner.admission.refusals,
        )

    def _report(self) -> Report | None:
        report, plan = self.solving.report, self.solving.plan
        if not (report and plan and self._acting.may_report(plan.roster)):
            return None
        if report.outcome != State.CONVERGED or report.epoch <= self.view.epoch:
            return report
        return replace(report, seat=self._acting.seat(self.solving.results[report.epoch][1], self.view))

    def _publish(self, said: Mapping[str, Standing], commits: bool) -> None:
        config, view, plan = self._config, self.view, self.solving.plan
        if view.mark.founded and self._is_news(
            Members, (view.mark.origin, [*view.members], view.absent, view.bounds)
        ):
            self._out.append(telling.members(config, view))
        ordered = bool(self._wishes.orders_digest())
        if view.mark.founded and self._is_news(Occupancy, (view.mark, ordered)):
            self._out.append(telling.occupancy(config, view, ordered))
        if plan and self._is_news(Lineup, plan.lineup):
            self._out.append(telling.lineup(config, plan))
        if commits:  # the hello that lets others take more must wait until this is out, and known on disk
            self._acting.take(view)
            self.equilibrium, self._clock.deadline = self.solving.results[view.epoch][0], self._clock.now
            self._out += [*self._lease_left(), self.equilibrium]
        elif lacking := self._voice.due(said, self._agreement.is_asked_for_proposal(), self._strangers.any()):
            self._out += [*self._lease_left(), self._hello(said[self._name], lacking)]

    def _lease_left(self) -> list[Lease]:
        if not (self._acting.is_leased and (fallback := self._acting.fallback)):
            return []
        seconds = min(self._acting.held_until(self.view) - self._clock.now, self._lease)
        return [Lease(self._config.game_id, self._name, self._session, seconds, np.array(fallback.x))]

    def _hello(self, own: Standing, lacking: Lacking) -> Hello:
        return Hello(
            *(self._name, self._leases.beat(), own, self._leases.echoes()),
            view=self.view if lacking.view else None,
            proposal=self._agreement.proposal if lacking.proposal else None,
            plan=self._plan if lacking.plan else None,
            orders=self._wishes.orders(self._clock.now) if lacking.orders else None,
            charter=self._charter if lacking.charter else None,
        )

    def _is_news(self, kind: type, content: object) -> bool:
        told, self._told[kind] = self._told.get(kind), content
        return told != content

    # Telling the operator

    def _pass_on(self, messages: list[Outgoing]) -> None:
        for message in messages:
            self._out.append(self._shown(message) if isinstance(message, PlayerStatus) else message)

    def status(self) -> PlayerStatus:
        """A snapshot, without samples."""
        return self._as_member(self.solving.machine.status() if self.solving.machine else None)

    def _shown(self, solve: PlayerStatus) -> PlayerStatus:
        status = self._as_member(solve)
        self._told[PlayerStatus] = (status.state, status.detail, status.epoch)
        return status

    def _tell_status(self) -> None:
        status = self._as_member(self.solving.status)
        if self._is_news(PlayerStatus, (status.state, status.detail, status.epoch)):
            self._out.append(self.status())

    def _as_member(self, solve: PlayerStatus | None) -> PlayerStatus:
        """The solve's status, unless the membership has something to say."""
        status = solve or telling.idle(self._config, self.equilibrium, max(self._epoch, self.solving.epoch))
        status = replace(status, game=self._config.game_id, session=self._session)
        status.dropped += self._dropped
        if found := self._in_the_way(solve):
            status.state, status.detail, status.waiting_for = found.state.value, *found[1:]
        return status

    def _in_the_way(self, solve: PlayerStatus | None) -> Obstacle | None:
        if self._participation.paused:
            return Obstacle(State.PAUSED, "it has left the fleet")
        if self._unwritable:
            return Obstacle(State.FAILED, self._unwritable)
        if self._obstacle and (self._obstacle.state == State.STALLED or not solve):
            return self._obstacle
        if solve:
            is_out = (
                self.equilibrium and self.equilibrium.epoch == solve.epoch and self.equilibrium.residual < inf
            )
            return (
                Obstacle(State.SOLVING, telling.AGREEING)
                if solve.state == State.CONVERGED and not is_out
                else None
            )
        for peer in self._peers.all.values():
            if (refusal := peer.standing.refusals.get(self._name)) and refusal.ticket == self._acting.ticket:
                return Obstacle(State(refusal.state), telling.REFUSED + refusal.cause)
        report = self.solving.report
        return Obstacle(State(report.outcome), report.detail) if report and report.outcome else None
