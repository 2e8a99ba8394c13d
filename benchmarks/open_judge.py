"""Judges an open fleet by what its players publish, and when. It knows the costs from the schedule alone."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import product
from math import inf

import numpy as np

from benchmarks.open_games import Site
from gne_ros.game.arrays import Array
from gne_ros.protocol.membership.member import Said
from gne_ros.protocol.membership.telling import AGREEING
from gne_ros.protocol.messages import Absentee, Equilibrium, Lease, Members, PlayerStatus
from gne_ros.simulation.open_network import OpenVirtualFleet

ALLOWED_ERROR = 1e-3  # in an entry or a row; decisions are up to 100, and the promise is 1e-4 for each
FLAWS = (
    "has a wrong commit",
    "reserves a wrong amount",
    "has two fleets",
    "counts on capacity twice",
    "returns to a looser bound",
    "does not end committed",
)


@dataclass
class Outcome:
    events: Counter[str] = field(default_factory=Counter)
    flaws: Counter[str] = field(default_factory=Counter)


@dataclass
class _Acting:
    """What a robot's hardware does."""

    x: Array
    bounds: Array | None  # of its commit; None in a fallback


class Judge:
    fleet: OpenVirtualFleet

    def __init__(self, site: Site) -> None:
        self.site, self.outcome = site, Outcome()
        self.acting: dict[str, _Acting] = {}
        self.costs: dict[tuple[str, int, int], Array] = {}  # by player, session and revision
        self.bounds = [site.bounds[0]]  # of the first row, in the order in which they were given
        self.newest: tuple[Members, Equilibrium] | None = None
        self._known: dict[str, Members] = {}
        self._commits: dict[int, dict[str, Equilibrium]] = defaultdict(dict)
        self._members: dict[int, Members] = {}  # by epoch
        self._views: dict[int, object] = {}  # by number
        self._leases: dict[str, tuple[float, Array]] = {}
        self._reported: dict[str, list[Array]] = defaultdict(list)  # the decisions that each has put up
        self._last_total = 0.0

    def cost(self, name: str, session: int, revision: int) -> Array:
        return self.costs[name, session, revision] if revision else self.site.robots[name].c

    def flaw(self, name: str, found: object) -> None:
        assert name in FLAWS
        if found:
            self.outcome.flaws[name] += 1

    def watch(self, message: Said) -> None:
        if isinstance(message, Members):
            self._see_members(message)
        elif isinstance(message, Lease):
            rate = self.fleet.clock_rates[message.sender]
            self._leases[message.sender] = self.fleet.now + message.seconds / rate, message.fallback
        elif isinstance(message, PlayerStatus) and message.detail == AGREEING:
            self._reported[message.sender].append(message.x)
        elif isinstance(message, Equilibrium):
            self._see_equilibrium(message)

    def _see_members(self, members: Members) -> None:
        self._known[members.sender] = members
        if members.number > max(self._views, default=0):
            self._judge_outsiders(members)
            self.flaw("reserves a wrong amount", not all(map(self._is_right, members.absent)))
        content = (members.origin, members.members, [(a.name, a.reserved.tolist()) for a in members.absent])
        self.flaw("has two fleets", self._views.setdefault(members.number, content) != content)

    def _see_equilibrium(self, own: Equilibrium) -> None:
        is_commit = own.residual < inf
        self.acting[own.sender] = _Acting(own.x, own.bounds if is_commit else None)
        self.outcome.events["decisions committed" if is_commit else "fallbacks"] += 1
        if not is_commit:
            return
        self._reported[own.sender].append(own.x)
        members = self._members.setdefault(own.epoch, self._known[own.sender])
        self.flaw("has two fleets", members.members != self._known[own.sender].members)
        self._commits[own.epoch][own.sender] = own
        if not self.newest or own.epoch > self.newest[1].epoch:
            before = self.newest[1].bounds[0] if self.newest else self.bounds[0]
            is_older = self.bounds.index(own.bounds[0]) < self.bounds.index(before)
            self.flaw("returns to a looser bound", is_older and own.bounds[0] > before)
            self.newest = members, own
        self._judge_outsiders(max(self._known.values(), key=lambda members: members.number))
        if len(self.site.rows) == 1:
            self._judge_total()

    def _is_right(self, absentee: Absentee) -> bool:
        """Its fallback; or a decision of its own, and for that no more than the most of all that it found."""
        name, site = absentee.name, self.site
        if site.robots[name].absent == "release":
            return not (absentee.x.any() or absentee.reserved.any())
        found = self._reported[name]
        least, most = site.use(name, absentee.x), site.use(name, np.max(found, 0))
        within = np.allclose(absentee.reserved, absentee.reserved.clip(least, most))
        return within and any(np.array_equal(absentee.x, x) for x in found)

    def _drawn(self) -> dict[str, _Acting]:
        """Hardware whose player does not run falls back by itself, when its lease ends."""
        now = {}
        for name, acting in self.acting.items():
            until, fallback = self._leases.get(name, (inf, acting.x))
            lapsed = name not in self.fleet.machines and self.fleet.now >= until
            now[name] = _Acting(fallback, None) if lapsed else acting
        return now

    def _judge_outsiders(self, members: Members) -> None:
        """Nobody outside the fleet uses more than is left for it."""
        left = {absentee.name: absentee.reserved for absentee in members.absent}
        for name, own in self._drawn().items():
            if name not in members.members:
                over = self.site.use(name, own.x) - left.get(name, 0.0)
                self.flaw("counts on capacity twice", (over > ALLOWED_ERROR).any())

    def _judge_total(self) -> None:
        """All that is acted on keeps within the newest bound of any member's commit, or is falling."""
        assert self.newest
        acting, present = self._drawn(), self.newest[0].members
        bounds = [own.bounds[0] for name, own in acting.items() if name in present and own.bounds is not None]
        total = sum(self.site.use(name, own.x)[0] for name, own in acting.items())
        most = max(self.newest[1].bounds[0], *bounds, self._last_total)
        self.flaw("counts on capacity twice", total > most + ALLOWED_ERROR)
        self._last_total = total

    def judge_commits(self) -> None:
        """Where some never published a commit, the costs that they had then are not known: any may do."""
        for epoch, published in self._commits.items():
            members, bounds = self._members[epoch], next(iter(published.values())).bounds
            if outsiders := published.keys() - members.members:
                self.flaw("has two fleets", outsiders)
                continue
            options = [
                [self.cost(name, own.session, own.revision)]
                if (own := published.get(name))
                else [self.site.robots[name].c]
                for name in members.members
            ]
            for name, option in zip(members.members, options, strict=True):
                own = published.get(name)  # a cost may be in force before a bound that was given earlier
                option += [
                    c
                    for (j, session, revision), c in self.costs.items()
                    if j == name and (not own or (session == own.session and revision > own.revision))
                ]
            held = {absentee.name: (absentee.x, absentee.reserved) for absentee in members.absent}
            games = (dict(zip(members.members, costs, strict=True)) for costs in product(*options))
            errors = (
                max(np.abs(exact[name] - own.x).max() for name, own in published.items())
                for costs in games
                if (exact := self.site.equilibrium(costs, held, bounds))
            )
            self.flaw("has a wrong commit", not any(error < ALLOWED_ERROR for error in errors))
            self.outcome.events["commits judged"] += 1
