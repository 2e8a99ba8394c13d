"""What the leader wants: which game to solve next, and which view to propose. Nothing here bears on safety
but what is reserved for those who go."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from math import inf

from gne_ros.game.views import PlayerConfig
from gne_ros.protocol.membership.lineup import common
from gne_ros.protocol.membership.peers import Clock, Peers
from gne_ros.protocol.membership.records import (
    Ballot,
    Mark,
    Plan,
    Refusal,
    Report,
    Seat,
    Standing,
    Vector,
    View,
)
from gne_ros.protocol.messages import State

_PATIENCE = 2  # leases for which a newcomer may stall a solve, and after which it may try again
_LEAST_PATIENCE = 15.0  # seconds: DDS must first discover the topics of new neighbours


@dataclass(frozen=True)
class Situation:
    """The fleet as its leader sees it."""

    view: View
    voters: Collection[str]
    said: Mapping[str, Standing]  # by all that are live, itself too
    bounds: Vector
    removals: Collection[str]
    settled: int


@dataclass(frozen=True)
class _Refused:
    refusal: Refusal
    circumstances: object  # it may try again when these have changed,
    earliest: float  # though not before this,
    latest: float  # and at this time in any case


def is_abreast(theirs: Mark, own: Mark) -> bool:
    """Before the founding, those with other founders may solve along."""
    return theirs == own or not (theirs.founded or own.founded)


class Planner:
    def __init__(self, config: PlayerConfig, life: int, clock: Clock, peers: Peers) -> None:
        assert config.fleet
        self._config, self._life, self._clock, self._peers = config, life, clock, peers
        self._lease, self._patience = config.fleet.lease, max(_PATIENCE * config.fleet.lease, _LEAST_PATIENCE)
        self._refused: dict[str, _Refused] = {}
        self._suspects: set[str] = set()  # newcomers that failed together, and are tried one by one
        self._stalled_since = inf

    @property
    def refusals(self) -> dict[str, Refusal]:
        return {name: refused.refusal for name, refused in self._refused.items()}

    def resign(self) -> None:
        self._refused, self._suspects, self._stalled_since = {}, set(), inf

    def plan(self, now: Situation, plan: Plan | None) -> Plan | None:
        """The plan to follow, or None while there is nothing to go by."""
        view, said = now.view, now.said
        newest = max(standing.plan for standing in said.values())
        if plan and (plan.serial < newest or not (plan.base == view.mark.number or plan.serial == view.plan)):
            plan = None
        failure = plan and self._failure(now, plan)
        if plan and failure:
            self._blame(now, plan, failure)
        names = [name for name in now.voters if name in said and not said[name].leaving]
        seats = self._seats_of_the_gone(now, names)
        if seats.keys() == view.absent.keys() and (len(names) == len(view.members) or not view.mark.founded):
            names += self._newcomers(now)  # only once the departures are agreed
        roster = {name: said[name].entry for name in sorted(names)}
        absent = {name: seat for name, seat in seats.items() if name not in roster}
        same = plan if plan and (plan.roster, plan.absent) == (roster, absent) else None
        if same and (
            same.bounds == now.bounds or not (failure or (view.is_commit and view.plan == same.serial))
        ):
            return (
                same  # a new bound waits for the running solve, so that however fast they come, some commit
            )
        if not all(self._peers.all[name].has_told_orders for name in said if name in self._peers.all):
            return None
        serial, self._stalled_since = Ballot(newest.number + 1, self._life), inf
        if same:
            return replace(same, serial=serial, base=view.mark.number, bounds=now.bounds)
        epoch = max(view.epoch, *(standing.epoch for standing in said.values())) + 1
        totals = common(self._config.totals)
        return Plan(serial, view.mark.number, serial, epoch, roster, absent, now.bounds, totals)

    def proposal(self, now: Situation, plan: Plan) -> View | None:
        """For the plan that `plan` has just returned."""
        view, reports = now.view, self._reports(now, plan)
        if len(reports) < len(plan.roster):
            return None
        mark = replace(view.mark, number=view.mark.number + 1)
        if {*view.members} - {*plan.roster} or {*view.absent} - {*plan.roster, *plan.absent}:
            staying = {name: view.members[name] for name in plan.roster}
            return replace(
                view, mark=mark, members=staying, absent=plan.absent, is_commit=False, plan=plan.serial
            )
        seats = {name: report.seat for name, report in reports.items() if report.seat}
        epochs = {report.epoch for report in reports.values()}
        if len(seats) < len(reports) or len(epochs) > 1 or max(epochs) <= view.epoch:
            return None
        if not mark.founded:
            mark = replace(mark, founded=True, origin=self._life)
        for name, seat in seats.items():
            before = view.members.get(name) or view.absent.get(name) or seat
            seats[name] = replace(seat, epoch=max(epochs), peak=max((before.peak, *seat.stance.use)))
        return View(mark, seats, plan.absent, True, plan.serial, max(epochs), plan.bounds)

    def _reports(self, now: Situation, plan: Plan) -> dict[str, Report]:
        return {
            name: said.report
            for name, entry in plan.roster.items()
            if (said := now.said.get(name))
            and said.report
            and (said.report.plan, said.entry.ticket) == (plan.serial, entry.ticket)
            and is_abreast(said.mark, now.view.mark)
        }

    def _seats_of_the_gone(self, now: Situation, staying: Collection[str]) -> dict[str, Seat]:
        seats = dict(now.view.absent)
        for name, seat in now.view.members.items():
            if name not in staying:
                peer = self._peers.all.get(name)
                acts = now.view.epoch in (now.settled, peer and peer.standing.acting)
                held = seat.stance if acts else replace(seat.stance, use=seat.most)
                seats[name] = replace(seat, stance=seat.fallback or held, most=(seat.fallback or held).use)
        return {name: seat for name, seat in seats.items() if name not in now.removals}

    def _newcomers(self, now: Situation) -> list[str]:
        self._refused = {
            name: old for name, old in self._refused.items() if self._still_holds(now, name, old)
        }
        waiting = [
            name
            for name, said in sorted(now.said.items())
            if not (name in now.voters or said.leaving or name in self._refused)
            and is_abreast(said.mark, now.view.mark)
        ]
        self._suspects.intersection_update(waiting)
        return [min(self._suspects)] if self._suspects else waiting

    def _still_holds(self, now: Situation, name: str, old: _Refused) -> bool:
        if name not in now.said or name in now.voters or now.said[name].entry.ticket != old.refusal.ticket:
            return False
        changed = self._circumstances(now, name) != old.circumstances
        return not self._clock.has_passed(old.earliest if changed else old.latest)

    def _circumstances(self, now: Situation, name: str) -> object:
        said = {j: (s.entry.ticket, s.revision) for j, s in now.said.items() if j in now.voters or j == name}
        return said, now.bounds, {*now.view.absent}

    def _failure(self, now: Situation, plan: Plan) -> Report | None:
        """How the plan has come to nothing, if it has."""
        failed = [report for report in self._reports(now, plan).values() if report.outcome > State.CONVERGED]
        if any(not report.epoch for report in failed) or len(failed) == len(plan.roster):
            return max(failed, key=lambda report: len(report.detail))
        stalls = [said.stalled for said in now.said.values() if said.stalled and said.plan == plan.serial]
        self._stalled_since = min(self._stalled_since, self._clock.now) if stalls else inf
        if self._clock.has_passed(self._stalled_since + self._patience):
            return Report(plan.serial, 0, State.STALLED.value, stalls[0])
        return None

    def _blame(self, now: Situation, plan: Plan, failure: Report) -> None:
        newcomers = [name for name in plan.roster if name not in now.voters and name in now.said]
        if len(newcomers) > 1:
            self._suspects.update(newcomers)
        elif newcomers and (name := newcomers[0]) not in self._refused:
            time, stalled = self._clock.now, failure.outcome == State.STALLED
            self._refused[name] = _Refused(
                Refusal(plan.roster[name].ticket, failure.outcome, failure.detail),
                self._circumstances(replace(now, bounds=plan.bounds), name),
                time + self._lease,
                time + self._patience if stalled else inf,
            )
