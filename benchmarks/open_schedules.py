"""Seeded schedules of all that can befall an open fleet, on the real protocol in virtual time."""

import random
from contextlib import suppress
from functools import partial
from math import inf

import numpy as np

from benchmarks.open_games import draw_site
from benchmarks.open_judge import Judge, Outcome
from gne_ros import Faults, InputError
from gne_ros.protocol.membership.member import Member
from gne_ros.protocol.membership.obstacles import FOUNDING_WAIT
from gne_ros.protocol.membership.records import Memory
from gne_ros.protocol.messages import State
from gne_ros.simulation.open_network import OpenVirtualFleet

LEASE = 3.0
_DRIFT = 0.1  # either way, so two clocks differ by nearly all that the margin allows
_AFTERMATH = 1.7 * LEASE  # for which a fault may outlast the last event
_PATIENCE = 120.0  # seconds after the last fault
_SPANS = (0.01, 0.5, 1.1 * LEASE, 1.3 * LEASE, 2 * LEASE)  # for which a player is gone, unless for good
_ODDS = {
    "joins": 3,
    "leaves": 2,
    "kills": 3,
    "removals": 1,
    "pauses": 1,
    "partitions": 5,
    "broken links": 1,
    "power cuts": 0.5,
    "damaged files": 0.5,
    "bounds": 2,
    "costs": 1,
}


class Schedule:
    """Each kind of event is a method, which returns whether it could happen."""

    def __init__(self, seed: int) -> None:
        self.draw = draw = random.Random(seed)
        self.site = draw_site(seed, LEASE)
        self.names, self.judge = list(self.site.robots), Judge(self.site)
        self.end = FOUNDING_WAIT + draw.uniform(1, 4) * LEASE + _AFTERMATH
        faults = Faults(
            loss=draw.choice([0, 0, 0.05, 0.2]),
            delay=draw.uniform(0, 0.01),
            jitter=draw.choice([0, 0.005, 0.05]),
            duplicates=draw.choice([0, 0.1]),
            drift=draw.choice([0, _DRIFT, _DRIFT]),
            duration=self.end,
            seed=seed,
        )
        away = tuple(name for name in self.names if name not in self.site.fleet.founders)
        self.fleet = self.judge.fleet = OpenVirtualFleet(self.site.game(), faults, self.judge.watch, away)
        self._last_order = self._damaged = ""  # whose

    def run(self) -> Outcome:
        fleet, draw, judge = self.fleet, self.draw, self.judge
        for kind in draw.choices(list(_ODDS), list(_ODDS.values()), k=draw.randint(2, 5)):
            earliest = 0 if draw.random() < 0.15 else FOUNDING_WAIT
            fleet.at(draw.uniform(earliest, self.end - _AFTERMATH), partial(self._befall, kind))
        fleet.run(self.end)
        fleet.heal()
        fleet.broken.clear()
        fleet.run(self.end + 1.5 * LEASE)
        if not self._has_majority():
            judge.outcome.events["ends without a majority, until all return"] += 1
            for name in self._off():
                fleet.start(name)
        limit = fleet.now + _PATIENCE
        while fleet.now < limit and not self._is_settled():
            fleet.run(fleet.now + 0.5)
        judge.flaw("does not end committed", not self._is_settled())
        judge.judge_commits()
        if self._last_order in fleet.machines and judge.newest and self._is_committed():
            judge.flaw("returns to a looser bound", judge.newest[1].bounds[0] > judge.bounds[-1])
        return judge.outcome

    def _befall(self, kind: str) -> None:
        name = self.draw.choice(sorted(self.fleet.machines) or [""])
        if (name or kind == "joins") and getattr(self, kind.replace(" ", "_"))(name) is not False:
            self.judge.outcome.events[kind] += 1

    def _off(self) -> list[str]:
        return [name for name in self.names if name not in self.fleet.machines]

    def _later(self, seconds: float, action: partial) -> None:
        self.fleet.at(min(self.fleet.now + seconds, self.end), action)

    def _may_return(self, name: str) -> None:
        if self.fleet.now + (span := self.draw.choice([*_SPANS, inf])) < self.end:
            self._later(span, partial(self.fleet.start, name))

    def joins(self, _: str) -> bool:
        if off := self._off():
            self.fleet.start(self.draw.choice(off))
        return bool(off)

    def leaves(self, name: str) -> None:
        self.fleet.leave(name)
        self._may_return(name)

    def kills(self, name: str) -> None:
        self.fleet.kill(name)
        self._may_return(name)

    def removals(self, name: str) -> None:
        def remove() -> None:
            if name not in self.fleet.machines and self.fleet.machines:
                with suppress(InputError):
                    self.fleet.remove(name, self.draw.choice(sorted(self.fleet.machines)))
                    self.judge.acting.pop(name, None)  # the operator has seen to that

        self.fleet.kill(name)
        self._later(1.3 * LEASE, partial(remove))

    def pauses(self, name: str) -> None:
        self.fleet.freeze(name, min(self.draw.choice(_SPANS), _AFTERMATH))

    def partitions(self, name: str) -> None:
        """Clocks that drift then do so in the worst way: those that must fall back are the slow ones."""
        fleet, draw, drift = self.fleet, self.draw, self.fleet.faults.drift
        side = draw.sample(self.names, draw.randint(1, draw.randint(1, len(self.names) // 2)))

        def cut() -> None:
            fleet.cut(side)
            for name in fleet.machines:
                fleet.set_clock_rate(name, 1 - drift if name in side else 1 + drift)

        if draw.random() < 0.5:  # aimed at a commit that is on its way
            self.costs(name)
        self._later(min(draw.expovariate(3), LEASE), partial(cut))
        self._later(draw.uniform(0.8, 4) * LEASE, partial(fleet.heal))

    def broken_links(self, name: str) -> None:
        """One way: from some or all of the others, or to them."""
        others = self.draw.sample(self.names, self.draw.randint(1, len(self.names)))
        way = self.draw.choice([1, -1])
        self.fleet.broken |= {(name, other)[::way] for other in others}

    def power_cuts(self, _: str) -> None:
        for name in sorted(self.fleet.machines):
            self.fleet.kill(name)
            self._later(self.draw.expovariate(1), partial(self.fleet.start, name))

    def damaged_files(self, name: str) -> bool:
        """Of one player, in a fleet that can do without its vote."""
        views = [memory.view for memory in self.fleet.disks.values()]
        if self._damaged or not all(view and len(view.members) > 2 for view in views):
            return False
        self._damaged, self._last_order = name, self._last_order * (self._last_order != name)
        self.fleet.disks[name] = Memory(self.draw.getrandbits(63), lost=True)
        self.fleet.start(name)
        return True

    def bounds(self, name: str) -> None:
        self._last_order, bound = name, self.site.draw_bound(self.draw)
        self.judge.bounds.append(bound)
        self._change(name, {f"bound.{self.site.rows[0]}": bound})

    def costs(self, name: str) -> None:
        self._change(name, {"cost.c": self.site.draw_cost(name, self.draw)})

    def _change(self, name: str, values: dict) -> None:
        session, revision = self.fleet.machines[name].status().session, self.fleet.change(name, values)
        self.judge.costs[name, session, revision] = values.get(
            "cost.c", self.judge.cost(name, session, revision - 1)
        )

    def _has_majority(self) -> bool:
        disks, running = self.fleet.disks, self.fleet.machines
        if not (views := [memory.view for memory in disks.values() if memory.view]):
            return 2 * len(running.keys() & self.site.fleet.founders) > len(self.site.fleet.founders)
        seats = max(views, key=lambda view: view.mark).members
        return 2 * sum(j in running and disks[j].life == seat.life for j, seat in seats.items()) > len(seats)

    def _fit(self) -> dict[str, Member]:
        return {name: member for name, member in self.fleet.machines.items() if name != self.site.greedy}

    def _is_committed(self) -> bool:
        statuses = [member.status() for member in self._fit().values()]
        return all(s.state == State.CONVERGED for s in statuses) and len({s.epoch for s in statuses}) == 1

    def _is_settled(self) -> bool:
        """All that run and fit are in the last commit; or what is held for the dead leaves no room."""
        machines, newest = self._fit(), self.judge.newest
        if (
            greedy := self.fleet.machines.get(self.site.greedy)
        ) and greedy.status().state != State.INFEASIBLE:
            return False
        if self._is_committed():
            return bool(newest and {*newest[0].members} == {*machines})
        plans = [member.solving.plan for member in machines.values() if member.solving.plan]
        if not plans or {member.status().state for member in machines.values()} != {State.INFEASIBLE}:
            return False
        held = sum(
            np.array(seat.stance.use) for name, seat in plans[0].absent.items() if name not in machines
        )
        return bool((held > np.array(plans[0].bounds)).any())


def run_open_schedule(seed: int) -> Outcome:
    return Schedule(seed).run()
