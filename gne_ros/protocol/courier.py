"""Delivery between neighbours: what is lost is asked for, and what is large goes in pieces.

A message that fits a packet goes out on its topic, and while nothing is lost that is all. A player that
waits too long asks the neighbour that it waits for, and gets the pieces that it lacks. Asking costs a round
trip, which holds up the whole fleet. So over a link that loses messages, copies follow unasked, for as long
as the network has room for them.

Of a large multiplier only a *notice* goes out on the topic. A neighbour that needs more gets the message in
pieces, with the tally only if it is the parent, and the verdict only if it is a child.

To the machine all this looks like a network that delays messages and may bring them twice.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from math import inf

from gne_ros.game.arrays import EMPTY
from gne_ros.game.views import PlayerConfig
from gne_ros.methods import RULES
from gne_ros.protocol import pieces
from gne_ros.protocol.layout import NO_TALLY
from gne_ros.protocol.ledger import aged, is_sound_ledger
from gne_ros.protocol.links import Link, Links
from gne_ros.protocol.mailbox import Mailbox, Source, source_of
from gne_ros.protocol.messages import Decision, Kind, Multiplier, Outgoing, Parcel, Piece, Request
from gne_ros.protocol.pacing import backed_off
from gne_ros.protocol.pieces import FITS, Assembly, Label
from gne_ros.protocol.sequels import Arrival, as_sequel, in_full, twin

_LONG = 3  # times the patience with a calm link: asking has evidently not helped
_LONG_IF_LOSSY = 8  # the same for a lossy one, where several tries are usual
_TRIPS_A_FRAME = 2  # on a full network a round trip lasts as long as all take to send one decision
_LETTERS = 12  # messages kept to be asked for. A neighbour that can ask lags by one round at most
_FEW = 4  # pieces that are sent on a request that names none
_COPIED = 16  # pieces; a message of more gets no copies
_WINDOW = 64  # pieces that one request may name: they fit a socket's usual buffer
_ASSEMBLIES = 8  # unfinished messages kept for each neighbour
_LAST_KIND = max(Kind)

# A message that has been sent and may be asked for: itself, when it was written, the children then, and its
# pieces by whether they spare the tally and the verdict. A class costs too much to make.
_Letter = tuple[Decision | Multiplier, float, Sequence[str], dict[tuple[bool, bool], list[bytes]]]


def _cut_for(name: str, letter: _Letter) -> list[bytes]:
    (m, _, children, cuts), spared = letter, (False, False)
    if isinstance(m, Multiplier):
        relayed = m.round > 0 and not m.outcome  # any other verdict tells all how an epoch ended
        spared = (
            len(m.tally) > 1 and name != m.parent,
            len(m.verdict) > 0 and relayed and name not in children,
        )
        if any(spared):
            m = twin(m)
            m.tally, m.verdict = NO_TALLY if spared[0] else m.tally, EMPTY if spared[1] else m.verdict
    if spared not in cuts:
        cuts[spared] = pieces.cut(m)
    return cuts[spared]


class Courier:
    def __init__(self, config: PlayerConfig, session: int, mail: Mailbox, links: Links) -> None:
        self._config, self._mail, self._links = config, mail, links
        self._head = (config.game_id, config.player.name, session)
        stages = RULES[config.solver.method].stages
        self._stages, self._in_a_round = len(stages), {Decision: sum(stages), Multiplier: len(stages)}
        self._letters: dict[Label, _Letter] = {}
        self._assemblies: dict[str, dict[Label, Assembly]] = defaultdict(dict)
        self._outbox: dict[str, list[Request | Piece]] = defaultdict(list)
        self._spoken: deque[tuple[int, float]] = deque(maxlen=2)  # exchanges, and when
        self._since = 0.0  # from when the current exchange is awaited
        self._repeated_at = -inf
        self._parent = ""  # that the player has last named
        self._tries: dict[str, tuple[int, float]] = {}  # by neighbour: requests in vain, and the last's time
        self._overtaken: set[str] = set()  # neighbours whose next message has come before the awaited one

    @property
    def busy(self) -> bool:
        """Whether what it has heard may call for an answer, or for a request before the deadline."""
        return bool(self._outbox or self._overtaken or self._links.wary)

    # What arrives

    def hear(self, arrivals: Iterable[Arrival], now: float) -> list[Decision | Multiplier]:
        """Put routine messages into the mailbox. Returns the others that these are, or complete."""
        messages: list[Decision | Multiplier] = []
        keep = self._mail.keep_routine
        came: list[Source] = []  # for the current exchange, but not yet to the mailbox
        for m in arrivals:
            if isinstance(m, tuple):
                if source := keep(m, now):
                    self._count(source, m[1], m[2], came, now)
                    continue
                m = in_full(m)
            for message in self._unwrap(m, now) if isinstance(m, Parcel) else self._open(m, came, now):
                if messages or not keep(as_sequel(message), now):
                    messages.append(message)
        return messages

    def _open(self, m: Decision | Multiplier, came: list[Source], now: float) -> list[Decision | Multiplier]:
        """The message itself, unless it is a notice whose pieces follow."""
        repeat = len(m.earlier) if isinstance(m, Decision) else m.resent or m.outcome
        if repeat or m.sender not in self._links:
            return [m]
        source = source_of(type(m), m.sender)
        if m.epoch == self._mail.epoch and not self._count(source, m.round, m.stage, came, now):
            came.append(source)
        if isinstance(m, Decision) or not pieces.is_notice(m):
            return [m]
        return [pieces.as_message(m)] if pieces.suffices(m, self._head[1], m.sender == self._parent) else []

    def _count(self, source: Source, round_: int, stage: int, came: list[Source], now: float) -> int:
        """Learn from a first delivery how its link does. Returns by how many exchanges it is ahead."""
        (topic, name), links, exchange = source, self._links, round_ * self._stages + stage
        ahead = exchange - self._mail.exchange
        if ahead <= 2 * self._stages:
            links.count(source, round_ * self._in_a_round[topic] + stage)
            if ahead > 0 and source in self._mail.missing and source not in came:
                self._suspect(name)
            if links.wary:  # else a node gathers its messages, and they share one time
                self._time(links[name], exchange, now)
        return ahead

    def _time(self, link: Link, exchange: int, now: float) -> None:
        self._links.time(link, exchange, False, now)
        for spoken, at in self._spoken:
            if spoken == exchange - 1 and now - at < link.least_trip:
                link.least_trip = now - at
            elif spoken == exchange == 0:
                self._links.first_wait = max(self._links.first_wait, now - at)

    def _suspect(self, name: str) -> None:
        """That neighbour has gone past the awaited exchange, so what has not come is lost."""
        if name not in self._overtaken:
            self._overtaken.add(name)
            self._tries.pop(name, None)

    def _unwrap(self, parcel: Parcel, now: float) -> list[Decision | Multiplier]:
        name, link = parcel.sender, self._links.get(parcel.sender)
        if not (link and (parcel.game, parcel.receiver) == self._head[:2] and 0 <= parcel.loss <= 1):
            self._mail.dropped += 1
            return []
        self._links.hear(link, parcel.loss, parcel.clock, parcel.echo, now)
        if parcel.pieces and not (last := parcel.pieces[-1]).age:
            self._links.time(link, self._place(last)[1], True, now)
        for request in parcel.requests:
            self._answer(name, request, now)
            if self._place(request) >= (self._mail.epoch, self._mail.exchange):
                self._suspect(name)  # it asks only once it has spoken
        try:
            return [m for piece in parcel.pieces if (m := self._assemble(parcel, piece, now))]
        except ValueError:
            self._mail.dropped += 1
            return []

    def _place(self, part: Request | Piece) -> tuple[int, int]:
        return part.epoch, part.round * self._stages + part.stage

    def _answer(self, name: str, request: Request, now: float) -> None:
        label = pieces.label_of_part(request)
        if request.kind == Kind.DECISION:
            self._links[name].reads = True
        elif name not in self._config.neighbours:
            return
        if request.epoch == self._mail.epoch and label in self._letters:
            self._outbox[name] += self._pieces(name, label, now, request.lacking[:_WINDOW] or range(_FEW))
        elif request.epoch > self._mail.epoch and request.kind == Kind.MULTIPLIER:
            self._ask(name, (Kind.MULTIPLIER, request.epoch, 0, 0))  # word of that epoch was lost

    def _assemble(self, parcel: Parcel, piece: Piece, now: float) -> Decision | Multiplier | None:
        """The message, if this piece completes it. ValueError if it is malformed."""
        sized = piece.index < piece.count <= pieces.MOST_PIECES and len(piece.data) <= pieces.PIECE
        if not (sized and piece.kind <= _LAST_KIND and 0 <= piece.age < inf):
            raise ValueError("not a piece")
        label, unfinished = pieces.label_of_part(piece), self._assemblies[parcel.sender]
        if not self._mail.lacks(parcel.sender, label):
            return None
        held = unfinished.pop(label, None)
        if not held or (held.session, held.count) != (parcel.session, piece.count):
            held = Assembly(parcel.session, piece.count)
        if piece.index not in held.data and self._place(piece) == (self._mail.epoch, self._mail.exchange):
            self._tries[parcel.sender] = 0, now  # the rest may be right behind it
        held.data[piece.index] = piece.data
        if len(held.data) < held.count:
            unfinished[label] = held
            if len(unfinished) > _ASSEMBLIES:
                del unfinished[next(iter(unfinished))]
            return None
        message = pieces.joined(parcel, label, map(held.data.__getitem__, range(held.count)))
        rows = len(self._config.constraints)
        if isinstance(message, Multiplier) and len(message.bounds) and is_sound_ledger(message.bounds, rows):
            message.bounds = aged(message.bounds, rows, piece.age)
        return message

    # Waiting

    def spoke(self, now: float, period: float) -> float:
        """The player has said its part of the current exchange. A neighbour may take a `period` longer.

        Returns the seconds after which the player should repeat itself to all.
        """
        if not self._mail.exchange:
            self._spoken.clear()
            self._links.newest.clear()
        self._spoken.append((self._mail.exchange, now))
        self._since = now + period
        self._tries.clear()
        self._overtaken.clear()
        if not (links := self._links).lossy:
            return _LONG * links.calm
        return min(_LONG * links.calm, _LONG_IF_LOSSY * max(map(links.patience, links.values())))

    def completed(self, now: float) -> None:
        self._links.completed(now - self._since)

    def chase(self, now: float) -> float:
        """Ask for what is overdue. Returns when to look again."""
        mail, links, trip, soonest = self._mail, self._links, self._links.last_trip, inf
        if not (links.wary or self._overtaken) and now < (
            due := self._since + backed_off(links.calm, 0, trip)
        ):
            return due
        for name in mail.awaited():
            tries, tried_at = self._tries.get(name, (0, -inf))
            patience = links.patience(links[name], suspect := name in self._overtaken)
            due = max(self._since, tried_at) + backed_off(patience, tries, trip)
            if now >= due or (suspect and name not in self._tries):
                for topic, kind in ((Decision, Kind.DECISION), (Multiplier, Kind.MULTIPLIER)):
                    if (topic, name) in mail.missing:
                        self._ask(name, (kind, mail.epoch, *divmod(mail.exchange, self._stages)))
                self._tries[name], due = (tries + 1, now), now + backed_off(patience, tries + 1, trip)
            soonest = min(soonest, due)
        return soonest

    def fetch(self, notice: Multiplier) -> None:
        """Ask for the message behind a notice."""
        if notice.outcome or (notice.round, notice.stage) == (0, 0):
            self._ask(notice.sender, pieces.label_of(notice))

    def _ask(self, name: str, label: Label) -> None:
        held = self._assemblies[name].get(label)
        self._outbox[name].append(Request(*label, held.lacking()[:_WINDOW] if held else ()))

    # What leaves

    def post(self, out: list[Outgoing], children: Sequence[str], now: float) -> list[Outgoing]:
        """What to send for the machine's messages, and all that is waiting here."""
        said, out = out, []
        for m in said:
            if isinstance(m, Multiplier):
                out.append(self._post(m, children, now))
            elif not isinstance(m, Decision):
                out.append(m)
            elif not (len(m.earlier) and self._crowds(m, now)):
                out.append(self._post(m, children, now))
        while self._outbox:
            name, parts = self._outbox.popitem()
            link = self._links[name]
            empty = Parcel(*self._head, name, self._links.missed(link), now, link.echo(now))
            # Until something is lost, one long parcel costs both ends less work than many short ones.
            first_try = not self._links.lossy and all(isinstance(p, Piece) and not p.age for p in parts)
            out += pieces.parcels(empty, parts, _WINDOW * FITS if first_try else FITS)
        return out

    def _crowds(self, repeat: Decision, now: float) -> bool:
        """Whether a large repeat comes too soon. It serves only readers that cannot ask, if any."""
        frames = len(repeat.earlier) / (3 * len(repeat.x))
        pause = _TRIPS_A_FRAME * frames * self._links.longest_trip()
        if pieces.size(repeat) > FITS and now < max(self._since, self._repeated_at) + pause:
            return True
        self._repeated_at = now
        return False

    def _post(self, m: Decision | Multiplier, children: Sequence[str], now: float) -> Decision | Multiplier:
        label, notice, repeat = pieces.label_of(m), None, False
        if isinstance(m, Multiplier):
            if not ((repeat := m.resent) or m.stage):
                self._parent = m.parent
            news = repeat or m.outcome or len(m.tally) > 1 or len(m.verdict) or m.neighbours
            if (news or self._links.poor()) and pieces.size(m) > FITS:
                notice = pieces.notice(m)
        if repeat or label in self._letters:
            return notice or m
        self._letters[label] = m, now, children, {}
        if len(self._letters) > _LETTERS:
            del self._letters[next(iter(self._letters))]
        if (self._links.lossy or notice) and label[0] != Kind.OUTCOME:
            self._follow(label, notice, now)
        return notice or m

    def _follow(self, label: Label, notice: Multiplier | None, now: float) -> None:
        """Send what a notice lacks, and any copies."""
        _, _, children, _ = letter = self._letters[label]
        for name, link in self._links.items():
            if link.reads if label[0] == Kind.DECISION else name in self._config.neighbours:
                lacks = bool(notice and not pieces.suffices(notice, name, name in children))
                if lacks or self._links.lossy:
                    count = len(_cut_for(name, letter))
                    times = (self._links.lossy and self._links.copies(link, count)) + lacks
                    if times := times if count <= _COPIED else min(times, 1):
                        self._outbox[name] += self._pieces(name, label, now, range(count)) * times

    def _pieces(self, name: str, label: Label, now: float, indices: Iterable[int]) -> list[Piece]:
        _, written_at, _, _ = letter = self._letters[label]
        data, age = _cut_for(name, letter), max(0.0, now - written_at)
        return [Piece(*label, k, len(data), age, data[k]) for k in indices if k < len(data)]
