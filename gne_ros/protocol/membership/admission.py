"""Which newcomers the leader lets solve along, and whom it refuses for spoiling a solve.

A failed trial begins a *pass*, which ends in a commit, or when the members fail alone and no group is left to
try. Refusals stand until some time after it, so that the members commit between passes.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from math import inf

from gne_ros.protocol.membership.peers import Clock
from gne_ros.protocol.membership.records import Plan, Refusal, Report, Situation
from gne_ros.protocol.messages import State


@dataclass(frozen=True)
class _Refused:
    refusal: Refusal
    circumstances: object  # it may try again when these have changed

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
        self._pass_ended = -inf  # infinite during one

    @property
    def refusals(self) -> dict[str, Refusal]:
        return {name: refused.refusal for name, refused in self._refused.items()}

    def choose(self, now: Situation, willing: Collection[str]) -> Collection[str]:
        """All together; after that has failed, one by one; then in groups."""
        if now.view.epoch != self._epoch:
            self._epoch, self._is_stuck = now.view.epoch, False
            self._end_pass()
        self._lapse(now)
        ready = {name for name in willing if now.said[name].mark.is_abreast(now.view.mark)}
        if waiting := [name for name in ready if name not in self._refused]:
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

    def blame(self, now: Situation, plan: Plan, failure: Report) -> None:
        newcomers = [name for name in plan.roster if name not in now.voters]
        if not newcomers:
            self._is_stuck = True
            return
        self._pass_ended = inf
        if len(newcomers) > 1:
            self._failed.add(frozenset(newcomers))
        elif (name := newcomers[0]) not in self._refused:
            self._refused[name] = _Refused(
                Refusal(plan.roster[name].ticket, failure.outcome, failure.detail),
                _circumstances(replace(now, bounds=plan.bounds), name),
            )

    def _groups(self, now: Situation, willing: Collection[str]) -> Iterator[frozenset[str]]:
        """The refused may need each other, as two do when what is held for either leaves no room."""
        refused = frozenset(j for j, old in self._refused.items() if j in willing and not old.has_stalled)
        yield refused.intersection(now.view.absent)
        yield refused
        if self._is_stuck:  # so these trials delay no commit
            yield from (refused - {name} for name in sorted(refused))

    def _end_pass(self) -> None:
        self._pass_ended = min(self._pass_ended, self._clock.now)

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
        return is_same and not self._clock.has_passed(self._pass_ended + rest)


def _circumstances(now: Situation, name: str) -> object:
    said = {j: (s.entry.ticket, s.revision) for j, s in now.said.items() if j in now.voters or j == name}
    return said, now.bounds, {*now.view.absent}
