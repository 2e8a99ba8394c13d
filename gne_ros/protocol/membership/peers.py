"""Who is heard, and the leases that players grant each other by echoing their beats."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from math import inf

from gne_ros.protocol.membership.records import Hello, Mark, Standing, View

MARGIN = 0.25  # of a lease: how much longer the others wait, for clocks that drift and hardware that is slow
LINGER = 3.0  # seconds for which a player that is stopped may stay to vote on its leaving
_MOST_BEATS = 1024  # whose times are kept
_FORGOTTEN_AFTER = 100  # leases of silence


class Clock:
    """Every question about the time is asked here, so `deadline` is when an answer next changes."""

    def __init__(self, now: float) -> None:
        self.started = self.now = self.deadline = now

    def has_passed(self, time: float) -> bool:
        if self.now < time < self.deadline:
            self.deadline = time
        return self.now >= time


@dataclass
class Peer:
    standing: Standing
    beat: int
    heard_at: float
    proposal: View | None = None
    ordered: int | None = (
        None  # its `Standing.ordered` when this player last held all the bounds that it knew
    )


class Peers:
    """The last word of each player of one fleet."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.all: dict[str, Peer] = {}

    def hear(self, hello: Hello) -> Peer | None:
        """None if the hello is outdated, or a second node's of a name that is taken."""
        said, now, peer = hello.standing, self._clock.now, self.all.get(hello.sender)
        if peer and peer.standing.session == said.session:
            if hello.beat <= peer.beat:
                return None
            if said.accepted != peer.standing.accepted or said.mark != peer.standing.mark:
                peer.proposal = None
            peer.standing, peer.beat, peer.heard_at = said, hello.beat, now
        elif peer and self.is_live(peer) and not _replaces(said, peer.standing):
            return None
        else:
            peer = self.all[hello.sender] = Peer(said, hello.beat, now)
        peer.proposal = hello.proposal or peer.proposal
        return peer

    def is_live(self, peer: Peer) -> bool:
        return not self._clock.has_passed(peer.heard_at + peer.standing.lease)

    def live(self) -> dict[str, Standing]:
        now = self._clock.now
        self.all = {
            name: peer
            for name, peer in self.all.items()
            if now < peer.heard_at + _FORGOTTEN_AFTER * peer.standing.lease
        }
        return {name: peer.standing for name, peer in self.all.items() if self.is_live(peer)}

    def heard_within(self, seconds: float) -> dict[str, Standing]:
        return {name: p.standing for name, p in self.all.items() if self._clock.now < p.heard_at + seconds}


def _replaces(new: Standing, old: Standing) -> bool:
    return new.boot > old.boot if new.life == old.life else old.leaving


class Leases:
    """An echo promises: no vote to release the beat's sender for a lease and the margin from hearing it."""

    def __init__(self, name: str, lease: float, first_beat: int, clock: Clock) -> None:
        self._name, self._lease, self._clock, self._beat = name, lease, clock, first_beat
        self._sent: dict[int, float] = {}
        self._granted: dict[str, tuple[int, float, float]] = {}  # its beat, when that was heard, its lease
        self._echoed: dict[str, float] = {}  # by granter: when the newest beat that it echoes was sent
        self._unchecked: dict[str, tuple[Mark, float]] = {}  # echoes from a view that this player lacks
        self.withheld: Collection[str] = ()  # from those that a proposal would release

    def beat(self) -> int:
        self._beat += 1
        self._sent[self._beat] = self._clock.now
        self._sent.pop(self._beat - _MOST_BEATS, None)
        return self._beat

    def hear(self, hello: Hello) -> None:
        if hello.standing.releases and not (hello.standing.leaving or hello.sender in self.withheld):
            self._granted[hello.sender] = hello.beat, self._clock.now, hello.standing.lease
        if (sent := self._sent.get(hello.echoes.get(self._name, -1))) is not None:
            self._unchecked[hello.sender] = hello.standing.mark, sent

    def check(self, mark: Mark) -> None:
        """An echo from a later view counts only once that is known, for it may have released this player."""
        for name, (theirs, sent) in list(self._unchecked.items()):
            if theirs <= mark or not theirs.founded:
                self._echoed[name] = max(sent, self._echoed.get(name, -inf))
                del self._unchecked[name]

    def echoes(self) -> Mapping[str, int]:
        now = self._clock.now
        return {
            name: beat for name, (beat, heard_at, lease) in self._granted.items() if now < heard_at + lease
        }

    def has_run_out(self, name: str, lease: float) -> bool:
        """Whether every promise to this player is kept. A run before this one may have made some."""
        heard_at = self._granted[name][1] if name in self._granted else self._clock.started
        return self._clock.has_passed(heard_at + lease * (1 + MARGIN))

    def held_until(self, voters: Collection[str]) -> float:
        """Until when these cannot release this player, since more than half have promised not to."""
        times = sorted(inf if name == self._name else self._echoed.get(name, -inf) for name in voters)
        return times[(len(times) - 1) // 2] + self._lease if times else inf
