"""What the leader wants: which game to solve next, and which view to propose. Two things here bear on
safety: what is reserved for those who go, and whose reports a view needs."""

from collections.abc import Collection
from dataclasses import replace
from math import inf

from gne_ros.game.views import PlayerConfig
from gne_ros.protocol.membership.admission import Admission
from gne_ros.protocol.membership.agreement import is_majority
from gne_ros.protocol.membership.lineup import common
from gne_ros.protocol.membership.peers import Clock, Peers
from gne_ros.protocol.membership.records import (
    Ballot,
    Entry,
    Plan,
    Report,
    Seat,
    Situation,
    View,
)
from gne_ros.protocol.messages import State

_PATIENCE = 2  # leases for which a newcomer may stall a solve, and after which it may try again
_MOST_IDLE = 32  # absentees that are listed although they have fallen back to zero
_LEAST_PATIENCE = 15.0  # seconds: DDS must first discover the topics of new neighbours


class Planner:
    def __init__(self, config: PlayerConfig, life: int, session: int, clock: Clock, peers: Peers) -> None:
        assert config.fleet
        self._config, self._life, self._clock, self._peers = config, life, clock, peers
        self._session, lease = session, config.fleet.lease
        self._patience = max(_PATIENCE * lease, _LEAST_PATIENCE)
        self.admission, self._stalled_since = Admission(lease, self._patience, clock), inf

    def resign(self) -> None:
        self.admission.forget()
        self._stalled_since = inf

    def plan(self, now: Situation, plan: Plan | None) -> Plan | None:
        """The plan to follow, or None while the bounds that a player of it knows have yet to come."""
        view, said = now.view, now.said
        newest = max(standing.plan for standing in said.values())
        is_current = plan and (plan.base == view.mark.number or plan.serial == view.plan)
        plan = plan if plan and is_current and plan.serial >= newest else None
        failure = self._failure(now, plan) if plan else None
        if plan:
            self.admission.review(now, plan, failure)
        roster, absent = self._lineup(now)
        ordered = {name: revision for name in roster if (revision := now.ordered.get(name))}
        same = plan if plan and (plan.roster, plan.absent) == (roster, absent) else None
        # A new bound waits for the running solve, so that however fast they come, some are committed.
        is_running = same and not (failure or (view.is_commit and view.plan == same.serial))
        if same and (is_running or (same.bounds, same.ordered) == (now.bounds, ordered)):
            return same
        if roster.keys() - now.ordered.keys():
            return None
        serial, self._stalled_since = Ballot(newest.number + 1, self._session), inf
        if same:
            return replace(same, serial=serial, base=view.mark.number, bounds=now.bounds, ordered=ordered)
        epoch = max(view.epoch, *(standing.epoch for standing in said.values())) + 1
        totals = common(self._config.totals)
        return Plan(serial, view.mark.number, serial, epoch, roster, absent, now.bounds, ordered, totals)

    def _lineup(self, now: Situation) -> tuple[dict[str, Entry], dict[str, Seat]]:
        """Who solves, and who is absent. Newcomers wait until the departures are agreed."""
        view, willing = now.view, {name: said for name, said in now.said.items() if not said.leaving}
        names = [name for name in now.voters if name in willing]
        seats = self._seats_of_the_gone(now, names)
        if seats.keys() == view.absent.keys() and willing.keys() >= view.members.keys():
            names += self.admission.choose(now, willing.keys() - now.voters)
        roster = {name: willing[name].entry for name in sorted(names)}
        return roster, {name: seat for name, seat in seats.items() if name not in roster}

    def proposal(self, now: Situation, plan: Plan) -> View | None:
        """For the plan that `plan` has just returned."""
        view, reports = now.view, self._reports(now, plan)
        gone = view.members.keys() - plan.roster.keys()
        # One that is stopped cannot stay to vote until another, who has just died, is missed. Of an odd
        # number, one less would need as many votes as before.
        lowers_quorum = view.is_commit and len(gone) == 1 and len(view.members) % 2 == 0
        if len(reports) < len(plan.roster) and not (
            lowers_quorum and is_majority(len(reports), len(plan.roster))
        ):
            return None
        mark = replace(view.mark, number=view.mark.number + 1)
        if gone or {*view.absent} - {*plan.roster, *plan.absent}:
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
            before = view.seat(name) or seat
            seats[name] = replace(seat, epoch=max(epochs), peak=max((before.peak, *seat.stance.use)))
        return View(mark, seats, plan.absent, True, plan.serial, max(epochs), plan.bounds)

    def _reports(self, now: Situation, plan: Plan) -> dict[str, Report]:
        return {
            name: said.report
            for name, entry in plan.roster.items()
            if (said := now.said.get(name))
            and said.report
            and (said.report.plan, said.entry.ticket) == (plan.serial, entry.ticket)
            and said.mark.is_abreast(now.view.mark)
        }

    def _seats_of_the_gone(self, now: Situation, staying: Collection[str]) -> dict[str, Seat]:
        seats = dict(now.view.absent)
        for name, seat in now.view.members.items():
            if name not in staying:
                peer = self._peers.all.get(name)
                acts = now.view.epoch in (now.settled, peer and peer.standing.acting)
                held = seat.stance if acts else replace(seat.stance, use=seat.most)
                seats[name] = replace(seat, stance=seat.fallback or held, most=(seat.fallback or held).use)
        idle = [(seat.epoch, name) for name, seat in now.view.absent.items() if self._is_as_if_missing(seat)]
        gone = {*now.removals, *(name for _, name in sorted(idle)[:-_MOST_IDLE])}
        return {name: seat for name, seat in seats.items() if name not in gone}

    def _is_as_if_missing(self, seat: Seat) -> bool:
        assert self._config.fleet
        return bool(seat.fallback and not any(seat.stance.x) and self._config.fleet.missing == "zero")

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
