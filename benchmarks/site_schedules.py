"""Seeded schedules for an open charging site: real players, handovers and site limits, in virtual time.

The site is watched from outside. After every change it adds up the setpoints that the chargers obey, and
holds the sum against the limit in force. A raise is in force from when the operator gives it. A cut is in
force from when any bridge reports that its handover has ended, and must be so once the faults are over.

Chargers are as bad as the manual allows. They obey late, and time out late or, if they hold, never.
"""

import random
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from math import inf
from typing import Any

from benchmarks.open_judge import Outcome
from benchmarks.open_schedules import LEASE
from gne_ros import Box, Constraint, Faults, Game, InputError, OpenFleet, Player, QuadraticCost
from gne_ros.protocol.membership.obstacles import FOUNDING_WAIT
from gne_ros.protocol.membership.peers import LINGER
from gne_ros.protocol.messages import Equilibrium, Lease, Occupancy, State
from gne_ros.robots.mandate import Mandate
from gne_ros.robots.open_handover import CHARGER_TIMEOUT, OpenHandover
from gne_ros.robots.open_site_limit import Errand, OpenSiteLimit
from gne_ros.simulation.open_network import OpenVirtualFleet

MAX_POWER, FIRST_LIMIT, SLOT_LENGTH = 100.0, 150.0, 4.0
FLAWS = OVER_LIMIT, UNCOMMITTED, UNFINISHED_CUT, POWER_UNUSED = (
    "passes the limit in force",
    "does not end committed to the last limit",
    "does not end the handover of a cut",
    "ends with power unused",
)
_LIMITS, _WANTED = (70.0, 220.0), (20.0, 220.0)
_ORDER_WAIT = 1.0  # seconds. Shorter than a charger's time-out, so that it hides nothing
_DRIFT = 0.08
_NEARBY = CHARGER_TIMEOUT / 10  # the longest that a player's word takes to its own bridge
_SLOWEST = 1.5  # seconds for a charger to obey
_ORDERS_APART = 1.5  # seconds at the least
_PATIENCE = 60.0  # seconds after the last fault
_UNUSED = 2.0  # watts that may stay free when the site has settled
_EVENTS = {
    "join": 3,
    "leave": 2,
    "robot dies": 3,
    "player dies": 1.5,
    "player dies and bridge is cut off": 1,
    "bridge dies": 2,
    "partition": 4,
    "limit": 3,
    "need": 1,
    "remove": 1.5,
    "power cut": 1,
}


class Charger:
    """Obeys in order and late, even if its bridge has died since."""

    def __init__(self, site: "Site", times_out: bool) -> None:
        self.site, self.times_out = site, times_out
        self.watts = self._obeys_at = 0.0
        self._outages = 0

    def order(self, watts: float, confirm: Callable[[], None]) -> None:
        fleet, draw = self.site.fleet, self.site.timing
        slow = fleet.now < fleet.faults.duration and draw.random() < 0.15
        self._obeys_at = max(self._obeys_at, fleet.now + draw.uniform(0, _SLOWEST if slow else 0.1))
        fleet.at(self._obeys_at, partial(self._obey, watts, self._outages))
        fleet.at(self._obeys_at + draw.uniform(0, 0.1), confirm)

    def lose_bridge(self) -> None:
        fleet, last = self.site.fleet, self._obeys_at
        if self.times_out:
            fleet.at(fleet.now + CHARGER_TIMEOUT, lambda: self._obeys_at == last and self.switch_off())

    def switch_off(self) -> None:
        self.watts, self._outages = 0.0, self._outages + 1

    def _obey(self, watts: float, outages: int) -> None:
        if outages == self._outages:
            self.watts = watts
            self.site.judge()


class Bridge:
    """Passes messages and the time, as the node does. Its clock is off, and runs at the wrong speed."""

    def __init__(self, site: "Site", name: str) -> None:
        draw, drift = site.timing, site.fleet.faults.drift
        self.site, self.name = site, name
        self._offset, self._rate = draw.uniform(0, 1e5), 1 + draw.choice([-drift, drift])
        self.mandate = mandate = Mandate(site.chargers[name].times_out)
        self.handover = site.kind("site", name, mandate, MAX_POWER, SLOT_LENGTH, draw.getrandbits(63))
        self.limit = OpenSiteLimit(mandate, site.slots, _ORDER_WAIT)
        self.stopping = False
        self._session: int | None = None
        self._setpoint, self._alarm = -1.0, inf
        self._followed: object = None
        self._due: dict[type, float] = defaultdict(float)

    @property
    def now(self) -> float:
        return self._offset + self._rate * self.site.fleet.now

    def tell(self, message: Equilibrium | Lease | Occupancy) -> None:
        """From its player. Each kind keeps its order, but the kinds overtake each other."""
        site, kind = self.site, type(message)
        slow = site.fleet.now < site.fleet.faults.duration and site.timing.random() < 0.2
        self._due[kind] = max(
            self._due[kind], site.fleet.now + site.timing.uniform(0, _NEARBY if slow else 0.002)
        )
        site.fleet.at(self._due[kind], partial(self.act, partial(self._hear_player, message)))

    def _hear_player(self, message: Equilibrium | Lease | Occupancy) -> None:
        self.mandate.hear(message, self.now)
        if isinstance(message, Equilibrium):
            self._session = message.session

    def hear_peer(self, said: Any) -> None:
        self.handover.advance(self.now, self.now)
        self.handover.receive(said)
        self._set_alarm()

    def act(self, event: Callable[[], None] | None = None) -> None:
        site, handover, now = self.site, self.handover, self.now
        if site.bridges.get(self.name) is not self:
            return
        handover.advance(now, now)
        if event:
            event()
        if errand := self.limit.advance(now, handover.joined, self._session):
            self._run(errand)
        commit = self.mandate.commit
        if self.stopping:
            handover.follow((), self.limit.cap)
        elif commit and not self.limit.waiting and self._followed != (commit, self.limit.cap):
            self._followed = commit, self.limit.cap
            handover.follow(*(values.tolist() for values in self.limit.fit(commit, commit)))
        said = handover.poll()
        if handover.setpoint != self._setpoint:
            self._setpoint = handover.setpoint
            site.chargers[self.name].order(self._setpoint, partial(self.act, partial(handover.confirm, now)))
        if said:
            site.spread(self, said)
        self._set_alarm()

    def _run(self, errand: Errand) -> None:
        fleet = self.site.fleet
        if member := fleet.machines.get(self.name):
            bounds = [] if errand.bounds is None else errand.bounds.tolist()
            values = {f"bound.slot_{slot}": bound for slot, bound in enumerate(bounds)}
            self._session = member.status().session
            errand.receipt = self._session, fleet.change(self.name, values or {"set.lower": 0})

    def _set_alarm(self) -> None:
        if (due := (self.handover.deadline - self._offset) / self._rate + 1e-9) < self._alarm:
            self._alarm = due
            self.site.fleet.at(due, partial(self._ring, due))

    def _ring(self, due: float) -> None:
        if self._alarm == due:
            self._alarm = inf
            self.act()


class Site:
    """Three or four robots that together want more than there is. Some hold, and some release."""

    def __init__(self, seed: int, kind: type[OpenHandover] = OpenHandover) -> None:
        self.draw = draw = random.Random(f"open site {seed}")
        self.timing = random.Random(f"timing {seed}")  # apart, so that a seed's events stay what they are
        self.kind, self.outcome = kind, Outcome()
        self.names, founders, rules, self.slots = self._setting()
        self.chargers = {name: Charger(self, rules[name] == "zero") for name in self.names}
        self.start_of_faults = FOUNDING_WAIT + _ORDER_WAIT + 1
        self.end = self.start_of_faults + draw.uniform(2, 4) * LEASE
        self.latches = draw.random() < 0.5  # the operator's publisher
        self.limit = self.allowed = FIRST_LIMIT  # the last that was given, and the one in force
        self.highest = 0.0  # the greatest sum, as a part of the limit then in force
        self.bridges: dict[str, Bridge] = {}
        self._given_at, self._heals_at, self._cut_off = -inf, -inf, set[str]()
        self._latched: dict[str, dict[type, Any]] = defaultdict(dict)
        self._peaks: dict[str, float] = defaultdict(float)
        self._view: Occupancy | None = None
        self.fleet = OpenVirtualFleet(self._game(founders), self._faults(seed), self._watch, (*self.names,))
        for name in founders:
            self.start(name)

    def _setting(self) -> tuple[list[str], list[str], dict[str, str], int]:
        """The robots, the founders among them, each one's rule, and the number of slots."""
        draw = self.draw
        names = draw.sample("abcde", draw.choice([3, 3, 4]))
        kinds = draw.choice([["hold"], ["zero"], ["hold", "zero"]])
        rules = {name: draw.choice(kinds) for name in names}
        return names, names[: len(names) - draw.randint(0, 1)], rules, draw.choice([1, 2, 2])

    def _faults(self, seed: int) -> Faults:
        draw = self.draw
        return Faults(
            loss=draw.choice([0, 0, 0.05, 0.2]),
            delay=draw.uniform(0, 0.01),
            jitter=draw.choice([0, 0.005, 0.05]),
            duplicates=draw.choice([0, 0.1]),
            drift=draw.choice([0, _DRIFT]),
            duration=self.end,
            seed=seed,
        )

    def _game(self, founders: list[str]) -> Game:
        rows = [Constraint(f"slot_{slot}", "max", FIRST_LIMIT) for slot in range(self.slots)]
        uses = {row.name: [float(row is other) for other in rows] for row in rows}
        players = [
            Player(
                *(name, self.slots, QuadraticCost(1, self._need()), Box(0, MAX_POWER), uses),
                absent="zero" if charger.times_out else "hold",
            )
            for name, charger in self.chargers.items()
        ]
        game = Game(players, rows, name="site", fleet=OpenFleet(LEASE, founders))
        return game.with_solver(tolerance=1e-2)  # loose, so commits do exceed the limit

    def _need(self) -> list[float]:
        """A cost's linear term. It differs from slot to slot, so that power changes hands."""
        return [-self.draw.uniform(*_WANTED) for _ in range(self.slots)]

    def run(self) -> Outcome:
        fleet, draw = self.fleet, self.draw
        for kind in draw.choices(list(_EVENTS), list(_EVENTS.values()), k=draw.randint(2, 5)):
            early = draw.random() < 0.1
            fleet.at(draw.uniform(0 if early else self.start_of_faults, self.end), partial(self.befall, kind))
        fleet.run(self.end)
        fleet.run(max(self.end + LINGER, self._heals_at))
        self.heal()
        self._mend()
        end = fleet.now + _PATIENCE
        while (unsettled := self._unsettled()) and fleet.now < end:
            fleet.run(fleet.now + 0.25)
            if not self._has_majority():  # a view that was on its way has left out one who lives
                self._mend()
        if unsettled:
            self.outcome.flaws[unsettled] += 1
        self.outcome.events["comes within 1% of the limit"] += self.highest > 0.99
        return self.outcome

    def _mend(self) -> None:
        if not self._has_majority():
            self.outcome.events["ends without a majority, until all return"] += 1
            for name in self.names:
                self.start(name)
        if self.allowed != self.limit or self._committed() != self.limit:  # it may have reached nobody
            self.give(self.limit)

    # What happens

    def befall(self, kind: str) -> None:
        fleet, draw = self.fleet, self.draw
        running = sorted({*fleet.machines, *self.bridges})
        off = [name for name in self.names if name not in fleet.machines]
        name = draw.choice(running) if running else ""
        back = fleet.now + draw.choice([0.01, 0.5, 1.3 * LEASE, 2.5 * LEASE, inf, inf])
        if kind == "join" and off:
            self.start(draw.choice(off))
        elif kind == "leave" and name:
            self.leave(name)
            self._start_at(back + LINGER, name)
        elif kind.endswith("dies") and name:
            self.kill(name, player=kind != "bridge dies", bridge=kind != "player dies")
            self._start_at(back, name)
        elif kind == "player dies and bridge is cut off" and name:
            self.kill(name, bridge=False)
            self._partition([name], least=3)
        elif kind == "power cut":
            spared = draw.sample(self.names, draw.randint(0, 1))  # it has a supply of its own, but no radio
            for name in running:
                if name not in spared:
                    self.kill(name)
                    self.chargers[name].switch_off()
                    self._start_at(fleet.now + draw.expovariate(1), name)
            self._partition(spared)
        elif kind == "partition":
            self._partition(draw.sample(self.names, draw.randint(1, len(self.names) // 2)))
        elif kind == "limit" and fleet.now > self._given_at + _ORDERS_APART:
            self.give(round(draw.uniform(*_LIMITS), 3))
        elif kind == "need" and name in fleet.machines:
            fleet.change(name, {"cost.c": self._need()})
        elif kind == "remove" and name in fleet.machines:
            gone = draw.choice([other for other in self.names if other != name])
            self.kill(gone)
            self.chargers[gone].switch_off()  # as the manual asks
            fleet.at(min(fleet.now + 1.2 * LEASE, self.end), partial(self._remove, gone, name))
        else:
            return
        self.outcome.events[kind] += 1

    def start(self, name: str) -> None:
        """Whichever of its two nodes does not run."""
        if name not in self.fleet.machines:
            self._latched.pop(name, None)
            self.fleet.start(name)
        if name not in self.bridges:
            bridge = self.bridges[name] = Bridge(self, name)
            bridge.act()
            for message in self._latched[name].values():
                bridge.tell(message)
            self._tell_latched_limit(bridge)

    def kill(self, name: str, player: bool = True, bridge: bool = True) -> None:
        if player:
            self.fleet.kill(name)
        if bridge and self.bridges.pop(name, None):
            self.chargers[name].lose_bridge()

    def leave(self, name: str) -> None:
        """Its bridge is stopped too, and hands over; or is killed."""
        self.fleet.leave(name)
        if self.draw.random() < 0.5:
            self.kill(name, player=False)
        elif bridge := self.bridges.get(name):
            bridge.stopping = True
            bridge.act()
            gone = self.fleet.now + LINGER
            self.fleet.at(gone, lambda: self.kill(name, False, self.bridges.get(name) is bridge))

    def give(self, watts: float) -> None:
        """The operator is on the side that is not cut off."""
        self.limit, self.allowed, self._given_at = watts, max(self.allowed, watts), self.fleet.now
        for name, bridge in list(self.bridges.items()):
            if name not in self._cut_off:
                bridge.act(partial(bridge.limit.hear, watts, False))

    def heal(self) -> None:
        returned, self._cut_off = self._cut_off, set()
        self.fleet.heal()
        for name in sorted(returned & self.bridges.keys()):
            self._tell_latched_limit(self.bridges[name])

    def _tell_latched_limit(self, bridge: Bridge) -> None:
        def arrive() -> None:
            if self.latches and self._given_at > -inf and bridge.name not in self._cut_off:
                bridge.act(partial(bridge.limit.hear, self.limit, True))

        self.fleet.at(self.fleet.now + self.timing.uniform(0, _ORDER_WAIT / 2), arrive)

    def _partition(self, side: list[str], least: float = 0.5) -> None:
        """For at `least` so many leases."""
        self.heal()
        self._cut_off = {*side}
        self.fleet.cut(side)
        self._heals_at = time = self.fleet.now + self.draw.uniform(least, 4) * LEASE
        self.fleet.at(time, lambda: self.heal() if self._heals_at == time else None)

    def _start_at(self, time: float, name: str) -> None:
        if time < self.end:
            self.fleet.at(time, partial(self.start, name))

    def _remove(self, gone: str, through: str) -> None:
        if through in self.fleet.machines and gone not in {*self.fleet.machines, *self.bridges}:
            try:
                self.fleet.remove(gone, through)
            except InputError:
                return
            self.outcome.events["removals taken"] += 1

    # What is seen

    def _watch(self, message: Any) -> None:
        if not isinstance(message, Equilibrium | Lease | Occupancy):
            return
        if not isinstance(message, Lease):
            self._latched[message.sender][type(message)] = message
        if isinstance(message, Equilibrium):
            self._peaks[message.sender] = max(self._peaks[message.sender], *message.x)
        if isinstance(message, Occupancy) and (not self._view or message.number > self._view.number):
            self._view = message
            for occupant in message.occupants:  # also of a commit that it did not live to publish
                self._peaks[occupant.name] = max(self._peaks[occupant.name], occupant.peak)
        if bridge := self.bridges.get(message.sender):
            bridge.tell(message)

    def spread(self, bridge: Bridge, said: Any) -> None:
        for name in self.bridges:
            if name != bridge.name:
                self.fleet.send(bridge.name, name, partial(self._deliver, name, said))
        if self.allowed > self.limit and bridge.handover.ceiling == self.limit:
            self.allowed = self.limit
            self.outcome.events["cuts that took effect"] += 1
            self.judge()

    def _deliver(self, name: str, said: Any) -> None:
        if bridge := self.bridges.get(name):
            bridge.hear_peer(said)

    def judge(self) -> None:
        total = sum(charger.watts for charger in self.chargers.values())
        self.highest = max(self.highest, total / self.allowed)
        self.outcome.events["sums judged"] += 1
        if total > self.allowed:
            self.outcome.flaws[OVER_LIMIT] += 1

    def _committed(self) -> float:
        return float(self._view.bounds.max()) if self._view else FIRST_LIMIT

    def _has_majority(self) -> bool:
        """Also some bridge of a living player, to hear the operator."""
        alive, founders = self.fleet.machines.keys(), self.fleet.configs[self.names[0]].fleet.founders
        views = [memory.view for memory in self.fleet.disks.values() if memory.view]
        voters = max(views, key=lambda view: view.mark).members if views else founders
        return 2 * len(alive & {*voters}) > len(voters) and bool(alive & self.bridges.keys())

    def _unsettled(self) -> str:
        """The whole robots draw their plans, or all that is left beside the most that the others may hold."""
        machines, seats = self.fleet.machines, self._view.occupants if self._view else ()
        whole = [name for name in machines if name in self.bridges]
        held = sum(self._peaks[o.name] for o in seats if o.name not in whole and o.rule != "release")
        states = {member.status().state for member in machines.values()}
        if held >= self.limit and states == {State.INFEASIBLE}:
            return ""  # the cut is below what is held for the absent
        members = {occupant.name for occupant in seats if not occupant.rule}
        if states != {State.CONVERGED} or members != machines.keys() or self._committed() != self.limit:
            return UNCOMMITTED
        if held < self.limit < self.allowed:
            return UNFINISHED_CUT
        plans = (self._latched[name][Equilibrium].x for name in whole)
        slots = (self.bridges[name].handover.slot % self.slots for name in whole)
        wanted = sum(plan[slot] for plan, slot in zip(plans, slots, strict=True))
        drawn = sum(self.chargers[name].watts for name in whole)
        return POWER_UNUSED if drawn < min(wanted, self.limit - held) - _UNUSED else ""


def run_site_schedule(seed: int) -> Outcome:
    return Site(seed).run()
