"""Seeded fault schedules with live changes and costs that raise, judged against the operator's history."""

import random
from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from benchmarks.history import TOLERANCE, Change, History, Market
from benchmarks.schedules import PATIENCE, draw_faults, is_settled
from gne_ros import Box, Constraint, Game, Player, PythonCost, QuadraticCost
from gne_ros.game.arrays import Array
from gne_ros.game.costs import Others
from gne_ros.protocol.messages import Equilibrium, Outgoing, Parcel, State
from gne_ros.simulation.network import VirtualFleet

LATE = 12  # calls at the end of a solve
_RAISING = 4  # one schedule in this many has a cost that raises
_WIRE = 0.001  # seconds that even a faultless delivery takes
_PAUSES = (1e-4, 0.01, 0.1, 0.5, 3.0)  # seconds between two events, at most
_WISHES, _BOUNDS, _SHARES = (20, 40), (10, 35), (15, 30)  # for each player


@dataclass
class Outcome:
    settled: bool  # everyone has committed one and the same epoch, and gone quiet
    wrong_commits: list[int]  # epochs
    split_epochs: list[int]
    last_bounds_hold: bool
    events: Counter[str]


def raises(seed: int) -> bool:
    return seed % _RAISING == 0


def run_live_schedule(seed: int) -> Outcome:
    """A cost that raises is aimed by a rehearsal, which counts its calls up to a commit."""
    fails_at = 0
    if raises(seed):
        draw, rehearsal = random.Random(-seed), _Run(seed)
        solves = draw.choice([1, 1, 2, 3])
        rehearsal.fleet.run(PATIENCE, lambda: len(rehearsal.calls_by_commit) >= solves)
        calls = max(rehearsal.calls_by_commit, default=1)
        late, anywhere, just_after = calls - draw.randrange(LATE), draw.randint(1, calls), calls + 1
        fails_at = max(1, draw.choice([late, late, late, anywhere, just_after]))
    return _Run(seed, fails_at).finish()


def _market(draw: random.Random) -> Market:
    """Two to four players and one or two rows. Some players feel the one before them."""
    size = draw.choice([2, 2, 3, 3, 3, 4])
    kinds: list[Literal["max", "min", "equal"]] = ["max", "max", "min", "equal"]
    rows = [
        Constraint(f"r{r}", draw.choice(kinds), size * draw.uniform(*_BOUNDS))
        for r in range(draw.choice([1, 1, 2]))
    ]
    slopes = np.diag([draw.uniform(1, 1.5) for _ in range(size)])
    slopes += np.diag([draw.choice([0, 0, 0.1]) for _ in range(size - 1)], -1)
    wishes = np.array([[draw.uniform(*_WISHES) for _ in rows] for _ in range(size)])
    return Market([f"p{i}" for i in range(size)], rows, slopes, wishes)


class _Run:
    """One player, drawn, is never killed: a fleet that restarts all at once has only its files to go by."""

    def __init__(self, seed: int, fails_at: int = 0) -> None:
        self._draw = draw = random.Random(seed)
        self._market = market = _market(draw)
        self._fails_at, self._calls = fails_at, 0
        self.calls_by_commit: list[int] = []  # of the Python cost, at each commit of its player
        self._python = draw.choice(market.names) if raises(seed) else None
        self._mortal = draw.sample(market.names, len(market.names) - 1)
        self._events: Counter[str] = Counter()
        faults = draw_faults(draw, seed)
        faults = replace(faults, loss=draw.choice([0, 0, 0, faults.loss]))
        self._history = History(market, _WIRE + faults.delay + faults.jitter)
        game = Game(map(self._player, market.names), market.rows, draw.choice(["ring", "path", "star"]))
        self.fleet = VirtualFleet(game.with_solver(tolerance=TOLERANCE), faults, self._watch)
        self._stated: dict[str, dict[str, float]] = {}  # the shares that each player was given, by key
        for name in market.names:
            self._born(name)
        self._at_commit: list[partial[None]] = []
        self._plan()

    def _player(self, name: str) -> Player:
        market, i = self._market, self._market.names.index(name)
        unit = np.eye(len(market.rows))
        slope = market.slopes[i, i]
        felt = {j: a for j, a in zip(market.names, market.slopes[i], strict=True) if a and j != name}

        def gradient(x: Array, others: Others, c: Array) -> Array:
            self._calls += 1
            if self._calls == self._fails_at:
                self._events["costs that raise"] += 1
                raise RuntimeError("a passing fault")
            return slope * x + c + sum(a * others[j] for j, a in felt.items())

        cost = (
            PythonCost(gradient, depends_on=list(felt), params={"c": -market.wishes[i]})
            if name == self._python
            else QuadraticCost(slope, -market.wishes[i], {j: a * unit for j, a in felt.items()})
        )
        return Player(name, len(unit), cost, Box(), {row.name: unit[r] for r, row in enumerate(market.rows)})

    def _plan(self) -> None:
        """Events in close or loose succession. Some wait for a commit, to fall while the fleet stops."""
        draw, time = self._draw, 0.0
        actions = {
            partial(self._change, "bound"): 5,
            partial(self._change, "share"): 2,
            partial(self._change, "cost"): 1,
            partial(self._outage): 3,
            partial(self._partition): 2,
        }
        for action in draw.choices(list(actions), list(actions.values()), k=draw.randint(3, 8)):
            time += draw.uniform(0, draw.choice(_PAUSES))
            self.fleet.at(time, partial(self._at_commit.append, action) if draw.random() < 0.2 else action)

    def _watch(self, message: Outgoing) -> None:
        if not isinstance(message, Parcel):
            self._history.hear(message, self.fleet.now)
        if isinstance(message, Equilibrium):
            self._events["commits by single players"] += 1
            if message.sender == self._python:
                self.calls_by_commit.append(self._calls)
            while self._at_commit:
                self.fleet.at(self.fleet.now + self._draw.uniform(0, _WIRE), self._at_commit.pop())

    def _born(self, name: str) -> None:
        self._history.start(name, self.fleet.now)
        self._stated[name] = {}

    def _outage(self) -> None:
        def restart(name: str) -> None:
            self.fleet.start(name)
            self._born(name)
            if self._draw.random() < 0.3:  # before it has heard anything
                self.fleet.at(self.fleet.now + _WIRE / 10, partial(self._change, "bound", name))

        name = self._draw.choice(self._mortal)
        if name in self.fleet.machines:
            self._events["restarts"] += 1
            self.fleet.kill(name)
            self._history.kill(name, self.fleet.now)
            self.fleet.at(self.fleet.now + self._draw.choice([0, 0.01, 0.3, 3]), partial(restart, name))

    def _partition(self) -> None:
        self._events["partitions"] += 1
        self.fleet.cut(self._draw.sample(self._market.names, len(self._market.names) // 2))
        self.fleet.at(self.fleet.now + self._draw.uniform(0, 3), self.fleet.heal)

    def _change(self, kind: Literal["cost", "share", "bound"], name: str = "") -> None:
        draw, market = self._draw, self._market
        name = name if name in self.fleet.machines else draw.choice(list(self.fleet.machines))
        life, r = self._history.living[name], draw.randrange(len(market.rows))
        key, size = f"{kind}.{market.rows[r].name}", len(market.names)
        if kind == "bound":
            values = {r: size * draw.uniform(*_BOUNDS)}
            life.revision = self.fleet.change(name, {key: values[r]})
        elif kind == "share":
            before = self._stated[name].get(key, (market.rows[r].bound or 0) / size)
            self._stated[name][key] = share = draw.uniform(*_SHARES)
            values, life.revision = {r: share - before}, self.fleet.change(name, {key: share})
        else:
            values = {r: draw.uniform(*_WISHES) for r in range(len(market.rows))}
            key = "cost.params.c" if name == self._python else "cost.c"
            life.revision = self.fleet.change(name, {key: [-wish for wish in values.values()]})
        self._history.changes += [
            Change(kind, self.fleet.now, life, life.revision, *v) for v in values.items()
        ]
        self._events[f"changes of a {kind}"] += 1

    def finish(self) -> Outcome:
        fleet, history = self.fleet, self._history
        fleet.run(PATIENCE)
        if self._events["costs that raise"] and any(
            machine.status().state == State.FAILED for machine in fleet.machines.values()
        ):
            self._change("cost")  # a failed fleet waits for a change
            fleet.run(PATIENCE)
        return Outcome(
            is_settled(fleet),
            history.wrong_commits(),
            history.split_epochs(),
            history.last_bounds_hold(),
            self._events,
        )
