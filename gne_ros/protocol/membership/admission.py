"""Which newcomers the leader lets solve along, and whom it refuses for spoiling a solve.

A trial begins a *pass*, which ends in a commit, or when the members fail alone and no group is left to try.
It is for the newcomers that are there in its first beat. One that comes later, or goes and comes back, waits
for the next, and refusals stand meanwhile. So whatever newcomers do, a pass runs out of them, and the members
get their turn.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from math import inf

from gne_ros.protocol.membership.peers import Clock
from gne_ros.protocol.membership.records import Ballot, Plan, Refusal, Report, Situation
from gne_ros.protocol.membership.voice import BEATS
from gne_ros.protocol.messages import State


@dataclass(frozen=True)
class _Refused:
    refusal: Refusal
    circumstances: object  # it may try again when these have changed
    since: float = inf  # the end of its pass

    @property
    def has_stalled(self) -> bool:
        """Then it may try again in any case."""
        return self.refusal.state == State.STALLED


class Admission:
    def __init__(self, lease: float, patience: float, clock: Clock) -> None:
        self._lease, self._patience, self._clock = lease, patience, clock
        self.forget()

    def forget(self) -> None:
        self._refused: dict[str, _Refused] = {}
        self._failed: set[frozenset[str]] = set()  # newcomers that have failed together
        self._epoch = 0  # of the last commit
        self._is_stuck = False  # since then, the members have failed alone
        self._pass_began = inf  # infinite outside one
        self._entrants: set[tuple[str, int]] = set()  # of the pass: names with their tickets
        self._trial: dict[Ballot, Situation] = {}  # the last, and how things stood when it began

    @property
    def refusals(self) -> dict[str, Refusal]:
        return {name: refused.refusal for name, refused in self._refused.items()}

    def choose(self, now: Situation, willing: Collection[str]) -> Collection[str]:
        """All together; after that has failed, one by one; then in groups."""
        if now.view.epoch != self._epoch:
            self._epoch, self._is_stuck = now.view.epoch, False
            self._end_pass()
        self._lapse(now)
        present = {(name, now.said[name].entry.ticket) for name in willing}
        is_closed = self._clock.has_passed(self._pass_began + self._lease / BEATS)
        self._entrants = self._entrants & present if is_closed else present
        willing = {name for name, _ in self._entrants}
        ready = {name for name in willing if now.said[name].mark.is_abreast(now.view.mark)}
        if waiting := [name for name in ready if name not in self._refused]:
            self._is_stuck = False  # much may change before the members are alone again
            suspects = [name for name in waiting if any(name in group for group in self._failed)]
            return [min(suspects)] if suspects else waiting
        groups = (group for group in self._groups(now, willing) if len(group) > 1)
        group = next((group for group in groups if group not in self._failed), None)
        # After a commit they catch up one by one. A trial of the first few would be dropped before it fails.
        if group and group <= ready:
            return group
        if self._is_stuck:
            self._end_pass()
        return ()

    def review(self, now: Situation, plan: Plan, failure: Report | None) -> None:
        """Take note of the running plan, and lay the blame if it has failed."""
        newcomers = [name for name in plan.roster if name not in now.voters]
        if not newcomers:
            self._is_stuck |= bool(failure)
            return
        self._pass_began = min(self._pass_began, self._clock.now)
        self._trial = {plan.serial: (then := self._trial.get(plan.serial, now))}
        if not failure:
            return
        if len(newcomers) > 1:
            self._failed.add(frozenset(newcomers))
        elif (name := newcomers[0]) not in self._refused:
            self._refused[name] = _Refused(
                Refusal(plan.roster[name].ticket, failure.outcome, failure.detail),
                _circumstances(replace(then, bounds=plan.bounds), name),  # later data may be untried
            )

    def _groups(self, now: Situation, willing: Collection[str]) -> Iterator[frozenset[str]]:
        """The refused may need each other, as two do when what is held for either leaves no room."""
        refused = frozenset(j for j, old in self._refused.items() if j in willing and not old.has_stalled)
        yield refused.intersection(now.view.absent)
        yield refused
        if self._is_stuck:  # so these trials delay no commit
            yield from (refused - {name} for name in sorted(refused))

    def _end_pass(self) -> None:
        self._pass_began, now = inf, self._clock.now
        self._refused = {name: replace(old, since=min(old.since, now)) for name, old in self._refused.items()}

    def _lapse(self, now: Situation) -> None:
        outside = now.said.keys() - now.voters
        lapsed = {name for name in self._refused if name not in outside or not self._holds(now, name)}
        self._refused = {name: old for name, old in self._refused.items() if name not in lapsed}
        self._failed = {group for group in self._failed if group <= outside - lapsed}
        self._is_stuck &= not lapsed

    def _holds(self, now: Situation, name: str) -> bool:
        old = self._refused[name]
        changed = _circumstances(now, name) != old.circumstances
        rest = self._lease if changed else self._patience if old.has_stalled else inf
        is_same = now.said[name].entry.ticket == old.refusal.ticket
        return is_same and (self._pass_began < inf or not self._clock.has_passed(old.since + rest))


def _circumstances(now: Situation, name: str) -> object:
    said = {j: (s.entry.ticket, s.revision) for j, s in now.said.items() if j in now.voters or j == name}
    return said, now.bounds, {*now.view.absent}
