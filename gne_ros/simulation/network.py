"""The real protocol on a seeded, faulty network, in virtual time."""

import heapq
import itertools
import random
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from math import inf
from typing import Any

from numpy.typing import ArrayLike

from gne_ros.game.game import Game
from gne_ros.methods.paper.theorem import with_theorem_steps
from gne_ros.protocol.machine import PlayerMachine
from gne_ros.protocol.messages import Decision, Incoming, Multiplier, Outgoing, Parcel
from gne_ros.protocol.pieces import size
from gne_ros.simulation.faults import Faults
from gne_ros.simulation.radio import Radio

_WIRE = 0.001  # seconds that even a faultless delivery takes


class VirtualFleet:
    """`machines` holds the players that are alive. `on_output` sees everything that any of them sends."""

    def __init__(
        self,
        game: Game,
        faults: Faults,
        on_output: Callable[[Outgoing], None] | None = None,
        away: tuple[str, ...] = (),
    ) -> None:
        game = with_theorem_steps(game)
        self.faults, self._on_output = faults, on_output
        self.configs = {name: game.player_config(name) for name in game.players}
        self._listeners: dict[tuple[str, type], list[str]] = defaultdict(list)
        for name, config in self.configs.items():
            for kind, senders in ((Decision, config.reads), (Multiplier, config.neighbours)):
                for sender in senders:
                    self._listeners[sender, kind].append(name)
        self.now = 0.0
        self.deliveries = 0
        self.machines: dict[str, PlayerMachine] = {}
        self._random = random.Random(faults.seed)
        self.radio = Radio(faults, len(self.configs), self._random)
        self._events: list[tuple[float, int, Callable[[], None]]] = []
        self._order = itertools.count()
        self._alarms: dict[str, float] = {}
        self._clock_offsets: dict[str, float] = {}  # no two players' clocks agree
        self.clock_rates: dict[str, float] = {}
        self._cut_off: frozenset[str] = frozenset()
        for name in game.players:
            if name not in away:
                self.start(name)
        self.plan_outages(faults, list(self.configs))

    def plan_outages(self, faults: Faults, killable: list[str]) -> None:
        """Kills and partitions, within a window that opens now."""
        names, span, draw = list(self.configs), faults.window, self._random
        for kind in ["kill"] * faults.kills + ["cut"] * faults.partitions:
            begin = self.now + draw.uniform(0, span)
            end = min(self.now + span, begin + draw.uniform(0, span / 2))
            if kind == "kill":
                name = draw.choice(killable)
                self.at(begin, partial(self.kill, name))
                self.at(end, partial(self.start, name))
            else:
                self.at(
                    begin, partial(self.cut, draw.sample(names, draw.randint(1, max(1, len(names) // 2))))
                )
                self.at(end, self.heal)

    def at(self, time: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._events, (max(time, self.now), next(self._order), action))

    def send(self, sender: str, receiver: str, deliver: Callable[[], None], length: int = 0) -> None:
        """Call `deliver` when a message of `length` bytes arrives: never, once or twice."""
        faults, draw = self.faults, self._random.random
        self.deliveries += 1
        packets = self.radio.count(length)
        if (sender in self._cut_off) != (receiver in self._cut_off):
            return
        if self.now >= faults.duration:
            self.at(self.now + _WIRE, deliver)
            return
        left_at = self.radio.carry((sender, receiver), *packets, self.now)
        if draw() >= faults.loss and left_at is not None:
            for _ in range(1 + (draw() < faults.duplicates)):
                self.at(left_at + _WIRE + faults.delay + faults.jitter * draw(), deliver)

    def start(self, name: str) -> None:
        """Start a player anew, in place of any that runs under its name."""
        self._clock_offsets[name] = self._random.uniform(0, 1e5)
        drift = self.faults.drift
        self.clock_rates[name] = 1 + self._random.uniform(-drift, drift) if drift else 1.0
        self.machines[name] = self._machine(name, self._random.getrandbits(63))
        self._alarms[name] = inf
        self.wake(name)

    def _machine(self, name: str, session: int) -> PlayerMachine:
        return PlayerMachine(self.configs[name], session, self.clock(name))

    def kill(self, name: str) -> None:
        self.machines.pop(name, None)

    def cut(self, names: Iterable[str]) -> None:
        """Partition the network between `names` and the rest."""
        self._cut_off = frozenset(names)

    def heal(self) -> None:
        self.cut(())

    def change(self, name: str, values: Mapping[str, ArrayLike]) -> int:
        revision = self.machines[name].change(values, self.clock(name))
        self.wake(name)
        return revision

    def clock(self, name: str) -> float:
        """The time as that player reads it."""
        return self.now * self.clock_rates[name] + self._clock_offsets[name]

    def run(self, until: float = inf, stop: Callable[[], bool] | None = None) -> None:
        """Run to the time `until`, or until `stop()` holds or nothing is left to happen."""
        while self._events and not (stop and stop()):
            if self._events[0][0] > until:
                self.now = until
                return
            self.now, _, action = heapq.heappop(self._events)
            action()

    def deliver(self, name: str, message: Incoming) -> None:
        if name in self.machines:
            self._publish(name, self.machines[name].receive(message, self.clock(name)))

    def wake(self, name: str) -> None:
        """Set the player's alarm to its deadline."""
        due = (self.machines[name].deadline - self._clock_offsets[name]) / self.clock_rates[name] + 1e-9
        if due < self._alarms[name]:
            self._alarms[name] = due
            self.at(due, partial(self._ring, name, due))

    def _ring(self, name: str, due: float) -> None:
        if name in self.machines and self._alarms[name] == due:
            self._alarms[name] = inf
            self._publish(name, self.machines[name].tick(self.clock(name)))

    def _is_sent(self, message: object) -> bool:
        return isinstance(message, Incoming)

    def _size(self, message: Any) -> int:
        return size(message)

    def _audience(self, name: str, message: Any) -> list[str]:
        if not isinstance(message, Parcel):
            return self._listeners[name, type(message)]
        hears = any(message.receiver in self._listeners[name, kind] for kind in (Decision, Multiplier))
        return [message.receiver] * hears

    def _publish(self, name: str, messages: list[Any]) -> None:
        self.wake(name)
        for message in messages:
            if self._is_sent(message):
                length = self._size(message)
                for listener in self._audience(name, message):
                    self.send(name, listener, partial(self.deliver, listener, message), length)
            if self._on_output:
                self._on_output(message)
