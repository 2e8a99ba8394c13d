"""Real handovers and real players on a faulty network in virtual time, with robots that obey late.

The site adds up what the robots really draw after every change, and holds it against the limit in force.
"""

import math
import random
from dataclasses import replace
from functools import partial

from gne_ros.protocol.messages import Equilibrium
from gne_ros.robots.handover import Handover
from gne_ros.scenario import models
from gne_ros.scenario.source import Source
from gne_ros.simulation.faults import Faults
from gne_ros.simulation.network import VirtualFleet

SLOTS, SLOT_LENGTH, MAX_POWER, FAULTS_END = 4, 3.0, 100.0, 15.0


class Overload(AssertionError):
    pass


class Bridge:
    """A handover with a clock of its own, which is off and runs at the wrong speed."""

    def __init__(self, site, name):
        self.site, self.name, draw = site, name, site.draw
        self.offset, self.rate = draw.uniform(0, 1e5), draw.uniform(0.97, 1.03)
        self.handover = site.kind("game", name, len(site.names), MAX_POWER, SLOT_LENGTH, draw.getrandbits(63))
        self.setpoint, self.alarm = None, math.inf

    def now(self):
        return self.offset + self.rate * self.site.fleet.now

    def handle(self, event=None, *arguments):
        site, handover = self.site, self.handover
        if site.bridges.get(self.name) is not self:
            return
        handover.advance(self.now(), self.now())
        if event:
            getattr(handover, event)(*arguments)
        gossip = handover.poll()
        if handover.setpoint != self.setpoint:
            self.setpoint = handover.setpoint
            site.order(self.name, self.setpoint, partial(self.handle, "confirm", self.now()))
        if gossip:
            site.spread(self, gossip)
        due = (handover.deadline - self.offset) / self.rate + 1e-9
        if due < self.alarm:
            self.alarm = due
            site.fleet.at(due, partial(self.ring, due))

    def ring(self, due):
        if self.alarm == due:
            self.alarm = math.inf
            self.handle()


class Site:
    """With `players=False` no game is solved, and the plans are whatever `tell` is given."""

    def __init__(self, size, faults, graph="ring", kind=Handover, players=True):
        self.draw, self.kind = random.Random(f"site {faults.seed}"), kind
        self.names = [f"r{k}" for k in range(size)]
        self.first_limit = 60.0 * size
        self.game = self._game(graph)
        self.fleet = VirtualFleet(self.game, faults, self._commit)
        for name in () if players else self.names:
            self.fleet.kill(name)
        self.applied = dict.fromkeys(self.names, 0.0)
        self.allowed = self.highest = 0.0
        self.cuts_ended = 0
        self.commits = {}  # what each living player has latched
        self.bridges = {}
        self._obeys_at = dict.fromkeys(self.names, 0.0)
        self._adopted = {name: [] for name in self.names}
        self._spoken = {}
        for name in self.names:
            self.start_bridge(name)

    def _game(self, graph):
        robots = {
            name: {
                "capacity": 1,
                "charge": 0,
                "target": self.need() * SLOT_LENGTH / 3600,
                "max_power": MAX_POWER,
            }
            for name in self.names
        }
        spec = {
            "type": "charging",
            "slots": SLOTS,
            "slot_length": SLOT_LENGTH,
            "site_limit": self.first_limit,
        }
        model = models.MODEL.read(spec | {"robots": robots}, Source())
        # Each robot has prices of its own, so that power changes hands from one slot to the next.
        players = [
            replace(player, cost=replace(player.cost, c=[self.draw.uniform(0, 0.4) for _ in range(SLOTS)]))
            for player in model.players
        ]
        game = replace(model, players=players, graph=graph).game()
        return game.with_solver(tolerance=1e-2, max_rounds=2000)  # loose, so commits do exceed the limit

    def need(self):
        """A robot's total over the slots. Such needs fit under half of the first limit, just."""
        return self.draw.uniform(70, 115)

    def start_bridge(self, name):
        self.bridges[name] = bridge = Bridge(self, name)
        bridge.handle()
        if name in self.commits:
            self._commit(self.commits[name])

    def kill_bridge(self, name):
        self.bridges.pop(name, None)

    def kill_player(self, name):
        self.fleet.kill(name)
        self.commits.pop(name, None)

    def change(self, name, values):
        if name in self.fleet.machines:
            self.fleet.change(name, values)

    def tell(self, name, powers, limits):
        if name in self.bridges:
            self._adopted[name].append((self.fleet.now, max(limits)))
            self.allowed = max(self.allowed, *limits)
            self.bridges[name].handle("follow", powers, limits)

    def order(self, name, setpoint, confirm):
        """The robot obeys in order and late, even if the bridge has died since. It confirms late too."""
        slow = self.fleet.now < FAULTS_END and self.draw.random() < 0.1
        when = self._obeys_at[name] = max(
            self._obeys_at[name], self.fleet.now + self.draw.uniform(0, 0.1 + slow)
        )
        self.fleet.at(when, partial(self._obey, name, setpoint))
        self.fleet.at(when + self.draw.uniform(0, 0.1), confirm)

    def spread(self, bridge, gossip):
        own = gossip.claims[0]
        self._spoken[own.key, own.version] = self.fleet.now
        if (ceiling := bridge.handover.ceiling) < self.allowed:
            # The ceiling promises nothing about limits that a bridge has adopted since it was last heard.
            heard = {claim.robot: self._spoken[claim.key, claim.version] for claim in gossip.claims}
            later = [
                limit for name in self.names for when, limit in self._adopted[name] if when >= heard[name]
            ]
            if (promised := max([ceiling, *later])) < self.allowed:
                self.allowed = promised
                self.cuts_ended += promised == bridge.handover.limit
                self._check()
        for peer in self.game.multiplier_graph[bridge.name]:
            self.fleet.send(bridge.name, peer, partial(self._hear, peer, gossip))

    def following(self, plans, accuracy=0.02):
        """Whether every robot draws what `plans` give it in the slot that its bridge is in."""
        slots = {bridge.handover.slot % SLOTS for bridge in self.bridges.values()}
        return len(slots) == 1 and all(
            abs(self.applied[name] - plan[min(slots)]) <= accuracy * MAX_POWER for name, plan in plans.items()
        )

    def _commit(self, message):
        if isinstance(message, Equilibrium):
            self.commits[message.sender] = message
            tell = partial(self.tell, message.sender, message.x.tolist(), message.bounds.tolist())
            if self.fleet.now >= FAULTS_END:
                tell()
            elif self.draw.random() > 0.2:  # some are missed, and some overtake others
                self.fleet.at(min(self.fleet.now + self.draw.expovariate(2), FAULTS_END - 1e-6), tell)

    def _hear(self, name, gossip):
        if name in self.bridges:
            self.bridges[name].handle("receive", gossip)

    def _obey(self, name, setpoint):
        self.applied[name] = setpoint
        self._check()

    def _check(self):
        total = sum(self.applied.values())
        self.highest = max(self.highest, total / (self.allowed or math.inf))
        if total > self.allowed:
            raise Overload(f"{total} W over {self.allowed} W at {self.fleet.now:.3f} s: {self.applied}")


def random_site(seed, kind=Handover, players=True, make=Site):
    """A site with loss, delay, duplicates, partitions, and bridges that die, up to FAULTS_END."""
    draw = random.Random(seed)
    faults = Faults(
        loss=draw.choice([0, 0.1, 0.3]),
        delay=draw.choice([0, 0.002, 0.01]),
        jitter=draw.choice([0, 0.01, 0.05] if players else [0.01, 0.3, 3]),
        duplicates=draw.choice([0, 0.2]),
        partitions=draw.randint(0, 2),
        duration=FAULTS_END,
        seed=seed,
    )
    site = make(
        draw.randint(2, 5 if players else 6),
        faults,
        draw.choice(["ring", "ring", "path", "star"]),
        kind,
        players,
    )
    outages = [(site.kill_bridge, site.start_bridge)] * draw.randint(1, 4)
    outages += [(site.kill_player, site.fleet.start)] * draw.randint(0, 2) * players
    for kill, start in outages:
        begin = draw.uniform(0, FAULTS_END)
        for name in draw.sample(site.names, draw.choice([1, 1, 2, len(site.names)])):
            site.fleet.at(begin, partial(kill, name))
            site.fleet.at(
                min(begin + draw.choice([0, 0.3, 4]) * draw.random(), FAULTS_END), partial(start, name)
            )
    return site, draw


def play(seed, kind=Handover):
    """One schedule, with needs that change and a limit that is cut. Returns the site once it has settled."""
    site, draw = random_site(seed, kind)
    fleet = site.fleet

    def change_need(name):
        total = site.need()
        site.change(name, {"set.min_total": total, "set.max_total": total})

    def change_limit(name, share):
        site.change(name, {f"bound.{row.name}": share * site.first_limit for row in site.game.constraints})

    for _ in range(draw.randint(1, 3)):
        fleet.at(draw.uniform(0, FAULTS_END), partial(change_need, draw.choice(site.names)))
    for share in draw.choice([[0.5], [0.75, 0.5], [0.5, 0.9]]):
        fleet.at(draw.uniform(0, FAULTS_END), partial(change_limit, draw.choice(site.names), share))
    fleet.run(FAULTS_END + 0.1)

    def commit_anew():
        """Wait for a commit that holds every change so far. A change that alters nothing marks the point."""
        marks = {name: fleet.change(name, {"set.lower": 0}) for name in site.names}

        def done():
            commits = [c for c in site.commits.values() if c.revision >= marks[c.sender]]
            return len(commits) == len(marks) and len({commit.epoch for commit in commits}) == 1

        fleet.run(fleet.now + 60, done)
        assert done(), f"seed {seed}: the players did not commit"

    commit_anew()
    if site.commits[site.names[0]].bounds.max() != 0.5 * site.first_limit:
        change_limit(site.names[0], 0.5)
        commit_anew()
    settle(site, {name: commit.x for name, commit in site.commits.items()}, 0.5 * site.first_limit)
    return site


def settle(site, plans, limit):
    """Liveness: the handover to `limit` ends, and the robots follow the plans through a change of slot."""
    fleet, slots = site.fleet, set()

    def settled():
        if site.allowed <= limit and site.following(plans):
            slots.add(site.bridges[site.names[0]].handover.slot)
        return len(slots) == 2

    fleet.run(fleet.now + 20, settled)
    assert settled(), (
        f"seed {fleet.faults.seed}: allowed {site.allowed} W, drawing {site.applied}, not {plans}"
    )
