"""What a player measures of the way to each neighbour, and from that when to ask and whether to copy.

    figure      from
    loss        gaps in a topic, whose messages are numbered by their exchange
    round trip  a parcel's echo. Until the first, the least time from speaking to a neighbour's next message
    airtime     how far apart two messages arrive that a neighbour sent at once

No message is sent for the sake of measuring.
"""

from bisect import bisect
from collections import deque
from dataclasses import dataclass, field
from math import inf, sqrt
from statistics import median_low

from gne_ros.game.views import PlayerConfig
from gne_ros.protocol.mailbox import Source

_LOSSY = (0.001, 0.08, 0.15)  # the losses from which a first copy pays, a second and a third
_POOR = 0.03  # the loss from which a long message is too often lost whole
_PRIOR = 50  # messages that a link must carry before its own losses count as much as the player's
_REVIEW, _MEMORY = 8, 0.96  # every so many exchanges the counts of messages fade to so much
_LONGEST_GAP = 4  # messages; more in a row is an outage, which says nothing of the usual loss
_SMOOTHING = 0.25  # the weight of a new round trip
_STALE = 1.0  # seconds; an echo held for longer would measure how the two clocks drift
_LONGEST_TRIP = 60.0  # seconds; a longer one echoes the clock of an earlier run
_PAIRS, _PAIR_LIFE = 16, 32  # how many gaps between two messages are kept, and for how many exchanges
_WORTH = 5.0  # round trips that an exchange loses, as measured, for the root of the loss that a copy mends
_CALM = 0.1  # seconds before asking where nothing gets lost: longer than a busy machine holds a process up
_UNUSUAL, _WAITS = 2, 5  # or so many times the median of so many last waits
_EAGER = 0.75  # round trips before asking where messages do get lost; one is due after a half
_UNTRIED = 8  # exchanges of a new player, in which no link has yet shown that it is calm
_SOONEST = 0.002  # seconds; less would be the timer's own scatter


@dataclass(slots=True)
class Link:
    listens: bool  # the neighbour is known to hear this player
    reads: bool  # it is taken to read this player's decisions
    lost: float = 0.0  # of its recent messages
    sent: float = 0.0
    reported: float = 0.0  # the part of this player's messages that it says it has missed
    skipped: set[tuple[type, int]] = field(default_factory=set)  # in the last gap
    least_trip: float = inf
    trip: float = 0.0  # by echoes, or 0
    clock: tuple[float, float] = (0.0, -inf)  # in its last parcel, and when that came
    last: tuple[int, bool, float] = (-1, False, 0.0)  # its last message: exchange, is a parcel, arrival

    def echo(self, now: float) -> float:
        clock, came_at = self.clock
        return clock + (now - came_at) if now - came_at < _STALE else 0.0


class Links(dict[str, Link]):
    """By neighbour of either kind."""

    def __init__(self, config: PlayerConfig) -> None:
        names = (*config.neighbours, *config.reads)
        super().__init__({j: Link(j in config.neighbours, j in config.reads) for j in names})
        self._deliveries = config.fleet_size * (len(config.neighbours) + len(config.reads))  # in an exchange
        self._pairs: deque[float] = deque(maxlen=_PAIRS)
        self._paired_at = 0  # an exchange
        self.newest: dict[Source, int] = {}  # the highest number of this epoch
        self._waits = deque([0.0], maxlen=_WAITS)
        self._pooled, self._exchanges = 0.0, 0
        self.first_wait = (
            0.0  # the longest for a first message: half a round trip, if the fleet started together
        )
        self.last_trip = 0.0  # by any echo, while the waits bear it out
        self.lossy = False  # some link is
        self.wary = True  # some link is, or is untried: messages are then timed as they arrive
        self.calm = _CALM  # the patience with one that is not

    def count(self, source: Source, number: int) -> None:
        """Count a message."""
        topic, name = source
        link, newest = self[name], self.newest.get(source, number - 1)
        if number == newest + 1:
            self.newest[source], link.sent = number, link.sent + 1
        elif number > newest:
            self.newest[source], lost = number, min(number - newest - 1, _LONGEST_GAP)
            link.sent += 1 + lost
            link.lost, link.skipped = link.lost + lost, {(topic, number - 1 - k) for k in range(lost)}
            self._review()
        elif (topic, number) in link.skipped:  # it was only late
            link.skipped.remove((topic, number))
            link.lost = max(0.0, link.lost - 1)

    def completed(self, waited: float) -> None:
        """An exchange is complete, after so many seconds."""
        self._waits.append(waited)
        self._exchanges += 1
        if self._exchanges % _REVIEW and self._exchanges > _UNTRIED:
            return
        self.calm = max(_CALM, _UNUSUAL * median_low(self._waits))
        self.last_trip = min(self.last_trip, self.calm)
        if self._exchanges > self._paired_at + _PAIR_LIFE:
            self._pairs.clear()
        for link in self.values():
            link.lost *= _MEMORY
            link.sent *= _MEMORY
            link.reported *= _MEMORY
        self._review()

    def _review(self) -> None:
        """Take in new losses."""
        self._pooled = sum(link.lost for link in self.values()) / (1 + sum(k.sent for k in self.values()))
        self.lossy = any((self._pooled or k.reported) and self._copies(k) for k in self.values())
        self.wary = self.lossy or self._exchanges < _UNTRIED

    def hear(self, link: Link, loss: float, clock: float, echo: float, now: float) -> None:
        """Take in what a parcel says of its link."""
        link.listens, link.reported, link.clock = True, loss, (clock, now)
        if loss >= _LOSSY[0]:
            self.lossy = self.wary = True
        if echo and 0 < now - echo < _LONGEST_TRIP:
            self.last_trip = now - echo
            link.trip += (now - echo - link.trip) * (_SMOOTHING if link.trip else 1)

    def time(self, link: Link, exchange: int, is_parcel: bool, now: float) -> None:
        """Note the arrival of something that left as its sender began that exchange. Parcels leave last."""
        before, was_parcel, at = link.last
        if before == exchange:  # if they have changed places, no one queue has held both
            self._pairs.append(0.0 if was_parcel and not is_parcel else now - at)
            self._paired_at = self._exchanges
        link.last = exchange, is_parcel, now

    def missed(self, link: Link) -> float:
        """The part of that neighbour's messages that gets lost."""
        return min(1.0, (link.lost + _PRIOR * self._pooled) / (link.sent + _PRIOR))

    def copies(self, link: Link, packets: int) -> int:
        """How many should follow a message unasked."""
        trip = min(self._trip(link), link.least_trip)  # without the queue that copies would lengthen
        cost, worth, loss = packets * self._airtime(), _WORTH * trip, self._loss(link)
        return sum(cost <= worth * sqrt(loss ** (k + 1)) for k in range(self._copies(link)))

    def poor(self) -> bool:
        """Whether a message of several packets had better not be sent whole."""
        return self.lossy and any(self._loss(link) >= _POOR for link in self.values())

    def longest_trip(self) -> float:
        return max((trip for trip in map(self._trip, self.values()) if trip < inf), default=0.0)

    def patience(self, link: Link, suspect: bool = False) -> float:
        """Seconds to wait for a message before asking. On a `suspect` link one has just been overtaken."""
        untried, trip = self._exchanges < _UNTRIED, self._trip(link)
        if untried and not link.trip:
            trip = min(trip, 2 * self.first_wait or inf)
        if trip == inf or not (suspect or untried or self._copies(link)):
            return self.calm
        queued = min(
            self._airtime(), _UNUSUAL * self.calm if untried else trip
        )  # behind the others' messages
        return max(_SOONEST, _EAGER * trip + queued)

    def _loss(self, link: Link) -> float:
        return max(self.missed(link), link.reported)

    def _copies(self, link: Link) -> int:
        """On a network with room for them."""
        return bisect(_LOSSY, self._loss(link))

    def _trip(self, link: Link) -> float:
        """A neighbour that may not hear this player may not wait for it either, so its times say nothing."""
        if link.trip or (link.listens and link.least_trip < inf):
            return link.trip or link.least_trip
        return min((k.trip or k.least_trip for k in self.values() if k.listens), default=inf)

    def _airtime(self) -> float:
        """Of one exchange of the whole fleet, if all share one channel and are as busy as this player."""
        return min(self._pairs, default=0.0) * self._deliveries
