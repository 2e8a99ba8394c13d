"""Seeded schedules for an open fleet, watched from outside: by what its players publish, and when.

Each commit is judged by an independent solver, on the game that the schedule itself has kept track of.
"""

import random
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import product
from math import inf

import numpy as np

from benchmarks.open_games import Site, draw_site
from gne_ros import Faults, InputError
from gne_ros.game.arrays import Array
from gne_ros.protocol.membership.member import Said
from gne_ros.protocol.membership.obstacles import FOUNDING_WAIT
from gne_ros.protocol.messages import Equilibrium, Lease, Members, State
from gne_ros.simulation.open_network import OpenVirtualFleet

LEASE = 3.0
ALLOWED_ERROR = 1e-3  # in an entry or a row; decisions are up to 100, and the promise is 1e-4 for each
_DRIFT = 0.1  # either way, so two clocks differ by nearly all that the margin allows
_AFTERMATH = 1.7 * LEASE  # for which a partition may outlast the last event
_PATIENCE = 120.0  # seconds after the last fault
FLAWS = (
    "has a wrong commit",
    "has two fleets",
    "counts on capacity twice",
    "ends under a looser bound",
    "does not end committed",
)
_EVENTS = ("join", "leave", "kill", "restart", "partition", "bound", "cost", "remove", "power cut")
_ODDS = (3, 2, 3, 1, 5, 2, 1, 1, 0.5)


@dataclass
class Outcome:
    events: Counter[str] = field(default_factory=Counter)
    flaws: Counter[str] = field(default_factory=Counter)


@dataclass
class _Acting:
    """What a robot's hardware does."""

    x: Array
    bounds: Array | None  # of its commit; None in a fallback


class Schedule:
    def __init__(self, seed: int, site: Site | None = None) -> None:
        self.draw = draw = random.Random(seed)
        self.site, self.outcome = site or draw_site(seed, LEASE), Outcome()
        self.names = list(self.site.robots)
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
        self.acting: dict[str, _Acting] = {}
        self.costs: dict[tuple[str, int, int], Array] = {}  # by player, session and revision
        self.orders: list[tuple[str, float]] = []  # on the first row: who accepted it, and the bound
        self.known: dict[str, Members] = {}
        self.commits: dict[tuple[int, frozenset[str]], dict[str, Equilibrium]] = defaultdict(dict)
        self.numbers: dict[int, object] = {}
        self.newest: tuple[Members, Equilibrium] | None = None
        self.seen: dict[int, Members] = {}  # by epoch
        self.last_total = 0.0
        self.leases: dict[str, tuple[float, Array]] = {}
        game = self.site.game()
        assert game.fleet
        away = tuple(name for name in self.names if name not in game.fleet.founders)
        self.fleet = OpenVirtualFleet(game, faults, self.watch, away)

    def run(self) -> Outcome:
        fleet, draw = self.fleet, self.draw
        for kind in draw.choices(_EVENTS, _ODDS, k=draw.randint(2, 5)):
            early = draw.random() < 0.15
            fleet.at(
                draw.uniform(0 if early else FOUNDING_WAIT, self.end - _AFTERMATH),
                lambda kind=kind: self.befall(kind),
            )
        fleet.run(self.end)
        fleet.heal()
        fleet.run(self.end + 1.5 * LEASE, lambda: False)
        if not self.has_majority():
            self.outcome.events["ends without a majority, until all return"] += 1
            for name in self.names:
                if name not in fleet.machines:
                    fleet.start(name)
        limit = fleet.now + _PATIENCE
        while fleet.now < limit and not self.is_settled():
            fleet.run(fleet.now + 0.5)
        self.flaw("does not end committed", not self.is_settled())
        self.judge_commits()
        self.judge_last_bound()
        return self.outcome

    # What happens

    def befall(self, kind: str) -> None:
        fleet, draw = self.fleet, self.draw
        alive, off = sorted(fleet.machines), [name for name in self.names if name not in fleet.machines]
        name = draw.choice(alive) if alive else ""
        soon = min(
            fleet.now + draw.choice([0.01, 0.5, 1.1 * LEASE, 1.3 * LEASE, 2 * LEASE, inf]), self.end + 1
        )
        if kind == "join" and off:
            fleet.start(draw.choice(off))
        elif kind in ("leave", "kill", "restart") and name:
            (fleet.leave if kind == "leave" else fleet.kill)(name)
            if soon < self.end or kind == "restart":
                fleet.at(min(soon, self.end), lambda: fleet.start(name))
        elif kind == "power cut":
            for name in alive:
                fleet.kill(name)
                fleet.at(min(self.end, fleet.now + draw.expovariate(1)), lambda name=name: fleet.start(name))
        elif kind == "partition":
            side = draw.sample(self.names, draw.randint(1, draw.randint(1, len(self.names) // 2)))
            if name and draw.random() < 0.5:  # aimed at a commit that is on its way
                self.change(name, "cost")
            fleet.at(fleet.now + draw.expovariate(3), lambda: self.cut(side))
            fleet.at(fleet.now + draw.uniform(0.8, 4) * LEASE, fleet.heal)
        elif kind in ("bound", "cost") and name:
            self.change(name, kind)
        elif kind == "remove" and name and off:
            try:
                fleet.remove(gone := draw.choice(off), name)
            except InputError:
                return
            self.acting.pop(gone, None)  # the operator has seen to that
        else:
            return
        self.outcome.events[kind] += 1

    def cut(self, side: list[str]) -> None:
        """Clocks that drift then do so in the worst way: those that must fall back are the slow ones."""
        fleet, drift = self.fleet, self.fleet.faults.drift
        if fleet.now < self.end:
            fleet.cut(side)
            for name in fleet.machines:
                fleet.set_clock_rate(name, 1 - drift if name in side else 1 + drift)

    def change(self, name: str, kind: str) -> None:
        member, site = self.fleet.machines[name], self.site
        session = member.status().session
        if kind == "bound":
            self.orders.append((name, bound := site.draw_bound(self.draw)))
            revision = self.fleet.change(name, {f"bound.{site.rows[0]}": bound})
            self.costs[name, session, revision] = self.cost(name, session, revision - 1)
        else:
            c = site.draw_cost(name, self.draw)
            self.costs[name, session, self.fleet.change(name, {"cost.c": c})] = c

    def cost(self, name: str, session: int, revision: int) -> Array:
        return self.costs[name, session, revision] if revision else self.site.robots[name].c

    # What is seen

    def watch(self, message: Said) -> None:
        if isinstance(message, Members):
            self.known[message.sender] = message
            content = (
                message.origin,
                message.members,
                [(a.name, a.reserved.tolist()) for a in message.absent],
            )
            if message.number > max(self.numbers, default=0):
                self.judge_reservations(message)
            self.flaw("has two fleets", self.numbers.setdefault(message.number, content) != content)
        elif isinstance(message, Lease):
            rate = self.fleet.clock_rates[message.sender]
            self.leases[message.sender] = self.fleet.now + message.seconds / rate, message.fallback
        elif isinstance(message, Equilibrium):
            is_commit = message.residual < inf
            self.acting[message.sender] = _Acting(message.x, message.bounds if is_commit else None)
            self.outcome.events["decisions committed" if is_commit else "fallbacks"] += 1
            if is_commit:
                members = self.known[message.sender]
                self.commits[message.epoch, frozenset(members.members)][message.sender] = message
                self.seen[message.epoch] = members
                if not self.newest or message.epoch > self.newest[1].epoch:
                    self.newest = members, message
                self.judge_capacity()

    def drawn(self) -> dict[str, _Acting]:
        """Hardware whose player has died falls back by itself, when its lease ends."""
        now = {}
        for name, acting in self.acting.items():
            until, fallback = self.leases.get(name, (inf, acting.x))
            lapsed = name not in self.fleet.machines and self.fleet.now >= until
            now[name] = _Acting(fallback, None) if lapsed else acting
        return now

    def judge_reservations(self, members: Members) -> None:
        """Nobody outside the fleet uses more than is left for it."""
        left = {absentee.name: absentee.reserved for absentee in members.absent}
        for name, own in self.drawn().items():
            if name not in members.members:
                over = self.site.use(name, own.x) - left.get(name, 0.0)
                self.flaw("counts on capacity twice", (over > ALLOWED_ERROR).any())

    def judge_capacity(self) -> None:
        """With one row, all that is acted on keeps within it together, or is on its way down to a cut."""
        acting, site = self.drawn(), self.site
        self.judge_reservations(max(self.known.values(), key=lambda members: members.number))
        if len(site.rows) == 1:
            loosest = max((own.bounds[0] for own in acting.values() if own.bounds is not None), default=0)
            total = sum(site.use(name, own.x)[0] for name, own in acting.items())
            self.flaw("counts on capacity twice", total > max(loosest, self.last_total) + ALLOWED_ERROR)
            self.last_total = total

    def judge_commits(self) -> None:
        """Where some never published a commit, the costs that they had then are not known: any may do."""
        self.flaw("has two fleets", len({epoch for epoch, _ in self.commits}) < len(self.commits))
        given = {self.site.bounds[0], *(bound for _, bound in self.orders)}
        for (epoch, names), published in self.commits.items():
            absent, first = self.seen[epoch].absent, next(iter(published.values()))
            options = [
                [self.cost(name, own.session, own.revision)]
                if (own := published.get(name))
                else [self.site.robots[name].c, *(c for key, c in self.costs.items() if key[0] == name)]
                for name in sorted(names)
            ]
            held = {a.name: (a.x, a.reserved) for a in absent}
            errors = (
                max(np.abs(exact[name] - own.x).max() for name, own in published.items())
                for costs in product(*options)
                if (
                    exact := self.site.equilibrium(
                        dict(zip(sorted(names), costs, strict=True)), held, first.bounds
                    )
                )
            )
            self.flaw("has a wrong commit", not any(error < ALLOWED_ERROR for error in errors))
            self.flaw("has a wrong commit", first.bounds[0] not in given)
            self.outcome.events["commits judged"] += 1

    def judge_last_bound(self) -> None:
        """No looser than the last that was given, unless that died with the only player to hear of it."""
        if self.orders and self.newest and self.orders[-1][0] in self.fleet.machines and self.is_committed():
            self.flaw("ends under a looser bound", self.newest[1].bounds[0] > self.orders[-1][1])

    def has_majority(self) -> bool:
        views = [memory.view for memory in self.fleet.disks.values() if memory.view]
        founders = self.fleet.configs[self.names[0]].fleet.founders
        voters = max(views, key=lambda view: view.mark).members if views else founders
        return 2 * sum(name in self.fleet.machines for name in voters) > len(voters)

    def is_committed(self) -> bool:
        statuses = [member.status() for member in self.fleet.machines.values()]
        return all(s.state == State.CONVERGED for s in statuses) and len({s.epoch for s in statuses}) == 1

    def is_settled(self) -> bool:
        """All that run are in the last commit; or what is held for the absent leaves no game to solve."""
        machines = self.fleet.machines
        if self.is_committed():
            return bool(self.newest and {*self.newest[0].members} == {*machines})
        states = {member.status().state for member in machines.values()}
        plan = next(iter(machines.values())).solving.plan if machines else None
        if states != {State.INFEASIBLE} or not plan:
            return False
        held = sum(np.array(seat.stance.use) for seat in plan.absent.values())
        return bool((held > np.array(plan.bounds)).any())

    def flaw(self, name: str, found: object) -> None:
        assert name in FLAWS
        if found:
            self.outcome.flaws[name] += 1


def run_open_schedule(seed: int) -> Outcome:
    return Schedule(seed).run()
