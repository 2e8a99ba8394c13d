"""An open fleet on the virtual network: players that come and go, keep a disk, and whose clocks drift."""

from collections.abc import Callable
from functools import partial
from math import inf
from typing import Any

from gne_ros.game.game import Game
from gne_ros.game.views import PlayerConfig
from gne_ros.protocol.membership import codec
from gne_ros.protocol.membership.member import Member, Said
from gne_ros.protocol.membership.peers import LINGER
from gne_ros.protocol.membership.records import Hello, Memory
from gne_ros.protocol.messages import Decision, Incoming, Multiplier, Parcel
from gne_ros.protocol.pieces import size
from gne_ros.simulation.faults import Faults
from gne_ros.simulation.network import VirtualFleet


class OpenVirtualFleet(VirtualFleet):
    """`disks` holds each player's memory, through its restarts. Those `away` do not start at first."""

    machines: dict[str, Member]  # type: ignore[assignment]

    def __init__(
        self,
        game: Game,
        faults: Faults,
        on_output: Callable[[Said], None] | None = None,
        away: tuple[str, ...] = (),
    ) -> None:
        self.disks: dict[str, Memory] = {}
        self._stopped: dict[Member, float] = {}  # when its process ends
        self.broken: set[tuple[str, str]] = set()  # links, from a sender to a receiver
        super().__init__(game, faults, on_output, away)

    def join(self, config: PlayerConfig) -> None:
        """Start a player from a file of its own."""
        self.configs[config.player.name] = config
        self.start(config.player.name)

    def leave(self, name: str) -> None:
        """Stop a player on purpose."""
        if member := self.machines.get(name):
            member.pause(self.clock(name))
            self.wake(name)
            self._stopped.setdefault(member, self.now + LINGER)
            self.at(self.now + LINGER, lambda: self.kill(name) if self.machines.get(name) is member else None)

    def remove(self, name: str, through: str) -> None:
        self.machines[through].remove(name, self.clock(through))
        self.wake(through)

    def freeze(self, name: str, seconds: float) -> None:
        """Hold a player's process, while its clock runs on. What is sent to it meanwhile is lost."""
        member, started = self.machines.pop(name), self._clock_offsets[name]

        def thaw() -> None:
            has_ended = self.now >= self._stopped.get(member, inf)
            if name not in self.machines and self._clock_offsets[name] == started and not has_ended:
                self.machines[name], self._alarms[name] = member, inf
                self._publish(name, member.tick(self.clock(name)))

        self.at(self.now + seconds, thaw)

    def send(self, sender: str, receiver: str, deliver: Callable[[], None], length: int = 0) -> None:
        if (sender, receiver) not in self.broken:
            super().send(sender, receiver, deliver, length)

    def set_clock_rate(self, name: str, rate: float) -> None:
        self._clock_offsets[name] += self.now * (self.clock_rates[name] - rate)
        self.clock_rates[name] = rate
        self.wake(name)

    def _machine(self, name: str, session: int) -> Any:
        memory = self.disks.get(name) or Memory(self._random.getrandbits(63))
        keep = partial(self.disks.__setitem__, name)
        return Member(self.configs[name], session, self.clock(name), memory, keep)

    def _is_sent(self, message: object) -> bool:
        return isinstance(message, Incoming | Hello)

    def _size(self, message: Any) -> int:
        return len(codec.pack(message).data) if isinstance(message, Hello) else size(message)

    def _audience(self, name: str, message: Any) -> list[str]:
        def listens(other: str) -> bool:
            config = self.machines[other].solving.config
            if isinstance(message, Hello) or not config:
                return isinstance(message, Hello)
            if isinstance(message, Parcel):
                return other == message.receiver and name in (*config.reads, *config.neighbours)
            return name in {Decision: config.reads, Multiplier: config.neighbours}[type(message)]

        return [other for other in self.machines if other != name and listens(other)]
