"""The virtual site under a controller that has latched a cut, through reboots of everything else.

What is allowed here is what the operator gave, whatever the bridges and the players believe.
"""

import random
from functools import partial

from virtual_site import FAULTS_END, SLOTS, Site, random_site, settle

from gne_ros.protocol.messages import Equilibrium
from gne_ros.robots.site_limit import SiteLimit

WAIT, STEP = 2.0, 0.1  # seconds


class Listener:
    """A bridge's site limit, and its line to its player."""

    def __init__(self, site, name):
        self.site, self.name, self.bridge = site, name, site.bridges[name]
        self.limit = site.limit_kind([site.first_limit] * SLOTS, WAIT, site.required)
        self.followed = None
        self.pending = self.given = None  # the bounds; the player that took them, and its revision

    def step(self):
        site, name, handover = self.site, self.name, self.bridge.handover
        if site.bridges.get(name) is not self.bridge:
            return
        commit, player = site.heard.get(self.bridge), site.fleet.machines.get(name)
        pending = self.pending is not None
        bounds = self.limit.advance(self.bridge.now(), handover.joined, handover.clock, commit, pending)
        if commit and not self.limit.waiting and self.followed != (commit, self.limit.cap):
            self.followed = commit, self.limit.cap
            self.bridge.handle("follow", *self.limit.fit(commit, commit))
        if bounds is not None:
            self.pending, self.given = bounds, None
        if self.pending is not None and player:
            if not self.given or self.given[0] is not player:
                keys = (f"bound.{row.name}" for row in site.game.constraints)
                self.given = player, site.fleet.change(name, dict(zip(keys, self.pending, strict=True)))
            elif commit and commit is site.commits.get(name) and commit.revision >= self.given[1]:
                self.pending = None
        site.fleet.at(site.fleet.now + STEP, self.step)


class LatchedSite(Site):
    def __init__(self, limit_kind, size, faults, *more):
        draw = random.Random(f"controller {faults.seed}")
        self.limit_kind, self.required = limit_kind, draw.random() < 0.3
        self.latched, self.heard, self.listeners = None, {}, {}
        self._first_cut = draw.choice([0, draw.uniform(0, FAULTS_END / 2)]) * (not self.required)
        super().__init__(size, faults, *more)
        self.cut = 0.5 * self.first_limit
        self.allowed = self.first_limit if self._first_cut else self.cut
        self.fleet.at(self._first_cut, self._latch)

    def _latch(self):
        self.latched = self.cut
        for listener in self.listeners.values():
            self._deliver(listener)

    def _deliver(self, listener):
        """A bridge finds the controller within its wait. If it requires a limit, that may take longer."""
        delay = self.draw.uniform(0, 3 * WAIT if self.required else 0.9 * WAIT)
        self.fleet.at(self.fleet.now + delay, partial(listener.limit.hear, self.latched, True))

    def start_bridge(self, name):
        super().start_bridge(name)
        listener = self.listeners[name] = Listener(self, name)
        self.fleet.at(self.fleet.now, listener.step)
        if self.latched:
            self._deliver(listener)

    def reboot(self, parts, outage):
        """Every player, every bridge or both stop at once, and each returns in its own time."""
        for name in self.names:
            for part, kill, start in (
                ("players", self.kill_player, self.fleet.start),
                ("bridges", self.kill_bridge, self.start_bridge),
            ):
                if part in parts:
                    kill(name)
                    back = min(self.fleet.now + outage * self.draw.random(), FAULTS_END)
                    self.fleet.at(back, partial(start, name))

    def spread(self, bridge, gossip):
        """The cut holds from the first moment at which any bridge says that it does, for good."""
        if self.latched and bridge.handover.ceiling <= self.cut * (1 + 1e-9):
            self.allowed = self.cut
            self._check()
        for peer in self.game.multiplier_graph[bridge.name]:
            self.fleet.send(bridge.name, peer, partial(self._hear, peer, gossip))

    def _commit(self, message):
        if isinstance(message, Equilibrium):
            self.commits[message.sender] = self.heard[self.bridges.get(message.sender)] = message


def reboots(seed, kind=SiteLimit):
    """The faults of any schedule, and reboots besides. Returns the site once it charges under the cut."""
    site, draw = random_site(seed, make=partial(LatchedSite, kind))
    fleet = site.fleet
    whole = ("players", "bridges")
    for parts in (whole, *draw.choices([whole, ("players",), ("bridges",)], k=draw.randint(0, 2))):
        fleet.at(draw.uniform(0, FAULTS_END), partial(site.reboot, parts, draw.choice([0, 0.3, 3])))
    fleet.run(FAULTS_END + 0.1)

    def recover():
        def done():
            commits = list(site.commits.values())
            quiet = all(not each.limit.waiting and each.pending is None for each in site.listeners.values())
            cut = all(commit.bounds.max() <= site.cut * (1 + 1e-9) for commit in commits)
            return quiet and cut and len(commits) == len(site.names) and len({c.epoch for c in commits}) == 1

        fleet.run(fleet.now + 60, done)
        assert done(), f"seed {seed}: the fleet did not return to the cut"
        settle(site, {name: commit.x for name, commit in site.commits.items()}, site.cut)

    recover()
    site.reboot(draw.choice([whole, ("players",)]), 0)  # once more, of a site that is charging
    fleet.run(fleet.now + 2 * WAIT)
    recover()
    return site
