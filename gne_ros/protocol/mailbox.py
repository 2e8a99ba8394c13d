"""Everything that arrives: checked, attributed to one run of one neighbour, and kept until its exchange."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from math import hypot, inf, isclose

from gne_ros.game.arrays import Array, Mask
from gne_ros.game.views import PlayerConfig
from gne_ros.methods import RULES, Outcome
from gne_ros.protocol.layout import LAYOUT_VERSION, NOTICE, layouts
from gne_ros.protocol.ledger import is_sound_ledger
from gne_ros.protocol.messages import Decision, Kind, Multiplier
from gne_ros.protocol.pieces import Label, is_notice
from gne_ros.protocol.sequels import EXTREME, HIGHEST, MAGNITUDES, MODERATE, Sequel, as_sequel

_NEAR = 1000  # an epoch further ahead than this is believed only if its sender insists
_INSIST = 1.0  # seconds
_LAST_EPOCH = 2**48
_CLASH = 4.0  # seconds after two sessions of one name last took turns
_RUNS = 8  # remembered for each neighbour
_MOST_SOURCES = 4096
_HUGE = 1e200  # no iterate reaches this, and NaN is not below it

Source = tuple[type, str]  # a kind of message, and its sender
# One object for all who name a source, which a set then finds without comparing its parts.
source_of: Callable[[type, str], Source] = lru_cache(_MOST_SOURCES)(lambda *source: source)


def layout_problem(sender: str, packed: Array) -> str:
    """What to say of a sender whose numbers are laid out as in another release."""
    if len(packed) and packed[0] == LAYOUT_VERSION:
        return ""
    return f"{sender} runs another release of gne_ros (its messages are not of layout {LAYOUT_VERSION})"


@dataclass(slots=True)
class Peer:
    session: int | None = None
    retired: dict[int, int] = field(
        default_factory=dict
    )  # earlier session -> our epoch when it first gave way
    restarted: bool = False  # its session has changed, and no epoch has been opened for that yet
    returned: tuple[int, float] = (0, -inf)  # the retired session that last showed life, and when
    clash_until: float = -inf
    heard_at: float = -inf
    routine: tuple[str, int, int] | None = None  # its game, session and epoch, while nothing is amiss with it
    problems: dict[type, str] = field(default_factory=dict)  # by kind of message: what keeps them out
    far_epoch: tuple[int, float] = (0, inf)
    strangers: tuple[int, int] = (0, 0)  # a session from another game, and how often it has asked
    blocked_by: dict[str, str] = field(default_factory=dict)  # whom it last said it waits for, and why
    multipliers: dict[int, Sequel] = field(default_factory=dict)
    decisions: dict[int, Sequel] = field(default_factory=dict)
    early: tuple[int, dict[int, Sequel]] = (0, {})


@dataclass(slots=True)
class _Run:
    """A routine message and its sequels."""

    source: Source
    peer: Peer
    kept: dict[int, Sequel]
    stages: int  # such messages in a round
    scales: slice  # where those lie in the iterate, if it is a decision's
    highest: bytes = b""  # those bytes of the last sound iterate. They seldom change


class Mailbox:
    def __init__(self, config: PlayerConfig, keeps: Mask) -> None:
        """`keeps` has a line for each multiplier neighbour: the rows whose prices it sends."""
        self._config = config
        self.peers = {name: Peer() for name in (*config.neighbours, *config.reads)}
        self.dropped = 0
        rule, rows = RULES[config.solver.method], len(config.priced)
        self._stages, self._decision_stages = len(rule.stages), sum(rule.stages)
        kept = dict(zip(config.neighbours, keeps.sum(1).tolist(), strict=True))
        self._lengths = {name: ((count, count * rule.z_parts), (count, 0)) for name, count in kept.items()}
        _, self._tallies, self._verdicts = layouts(rows, config.fleet_size)
        self._lead = 2 * config.fleet_size + 2  # decisions by which a one-way neighbour can be ahead
        self._multipliers = {source_of(Multiplier, j): self.peers[j] for j in config.neighbours}
        self._decisions = {source_of(Decision, j): self.peers[j] for j in config.reads}
        self.open(0)

    def open(self, epoch: int, warm: bool = False) -> None:
        self.epoch, self._warm = epoch, warm
        self._runs: dict[Decision | Multiplier, _Run] = {}
        for peer in self.peers.values():
            peer.multipliers, peer.blocked_by, peer.routine = {}, {}, None
            peer.decisions = peer.early[1] if peer.early[0] == epoch else {}
            peer.early = (0, {})
        self._expect(0)

    def keep_routine(self, sequel: Sequel, now: float) -> Source | None:
        """A short cut for the next message in an untroubled run. Returns None for one to be admitted."""
        like, round_, stage, first, second = sequel
        if not (run := self._runs.get(like)):
            if not (run := self._run(like)):
                return None
            if round_ != like.round:  # so more are likely to follow
                self._runs = self._runs if len(self._runs) < _RUNS * len(self.peers) else {}
                self._runs[like] = run
        index = round_ * run.stages + stage
        ahead = index - (self._decision_index if type(like) is Decision else self.exchange)
        if not (0 <= ahead <= 1 and stage < run.stages and index not in run.kept):
            return None
        if (highest := (first + second)[HIGHEST]) != run.highest:
            if EXTREME in (sizes := highest.translate(MAGNITUDES)) or MODERATE in sizes[run.scales]:
                return None
            run.highest = highest
        run.kept[index], run.peer.heard_at = sequel, now
        if not ahead:
            self.missing.discard(run.source)
        return run.source

    def _run(self, m: Decision | Multiplier) -> _Run | None:
        source = source_of(type(m), m.sender)
        peer = self._decisions.get(source) or self._multipliers.get(source)
        if not peer or (m.game, m.session, m.epoch) != peer.routine:
            return None
        if isinstance(m, Decision):
            if len(m.earlier) or not self._sound_decision(m):
                return None
            return _Run(source, peer, peer.decisions, self._decision_stages, slice(len(m.x), 2 * len(m.x)))
        news = m.resent or m.outcome or m.waiting_for or len(m.bounds) or m.warm != self._warm
        if news or not m.round or is_notice(m) or not self._sound(m):
            return None
        return _Run(source, peer, peer.multipliers, self._stages, slice(0))

    def admit(self, message: Decision | Multiplier, now: float) -> Peer | None:
        """The sender, if the message is sound and belongs to this fleet. If not, it counts as dropped."""
        if known := self.peers.get(message.sender):
            known.routine = None
            self._runs.clear()
        peer = self._sender(message, now)
        self.dropped += peer is None
        if peer and not peer.problems and self.exchange and message.epoch == self.epoch:
            peer.routine = (message.game, message.session, message.epoch)
        return peer

    def _sender(self, message: Decision | Multiplier, now: float) -> Peer | None:
        decision = isinstance(message, Decision)
        if message.sender not in (self._config.reads if decision else self._config.neighbours):
            return None
        peer = self.peers[message.sender]
        if message.game != self._config.game_id:
            peer.problems[type(message)] = (
                f"{message.sender} plays another game, or another version of it "
                f"({message.game[:80].replace(';', ',')!r}, not {self._config.game_id!r})"
            )
            return None
        if isinstance(message, Multiplier) and (theirs := layout_problem(message.sender, message.tally)):
            peer.problems[Multiplier] = theirs
            return None
        if not (self._sound_decision(message) if isinstance(message, Decision) else self._sound(message)):
            peer.problems[type(message)] = (
                f"{message.sender} sends malformed messages, or its sizes differ from this player's file"
            )
            return None
        if not self._plausible(message, peer, now):
            return None
        if message.session != peer.session:
            self._change_session(message, peer, now)
        if now < peer.clash_until:
            peer.problems[type(message)] = f"two nodes are named {message.sender}"
            return None
        peer.heard_at = now
        peer.problems.pop(type(message), None)
        if not decision and self.exchange == 0 and message.round > 1:
            me = self._config.player.name
            peer.problems[type(message)] = (
                f"{message.sender} goes on without {me}, which its file may not list as a neighbour"
            )
        return peer

    def _sound_decision(self, m: Decision) -> bool:
        size, x, scale = self._config.reads[m.sender], m.x.tolist(), m.scale.tolist()
        if not (len(x) == size and len(scale) in (size, 2 * size) and m.stage < self._decision_stages):
            return False
        positive = scale[:size]
        if len(m.earlier):
            if len(m.earlier) % (3 * size):
                return False
            x += m.earlier.tolist()
            positive += m.earlier.reshape(-1, 3, size)[:, 1].ravel().tolist()
        return hypot(*x, *scale) < _HUGE and min(positive) > 0

    def _sound(self, m: Multiplier) -> bool:
        if (len(m.lam), len(m.z)) not in self._lengths[m.sender] or m.stage >= self._stages:
            return False
        if len(m.bounds) and not is_sound_ledger(m.bounds, len(self._config.constraints)):
            return False
        if not (len(m.tally) and m.tally[0] == LAYOUT_VERSION):
            return False
        try:
            if len(m.tally) > NOTICE:
                self._tallies.restored(m.tally)
            if len(m.verdict) and not self._verdicts.unpack(m.verdict).is_sound():
                return False
        except ValueError:
            return False
        if len(m.weights) != (0 if m.round else len(m.neighbours)):
            return False
        if m.outcome and m.outcome not in tuple(Outcome):
            return False
        return hypot(*m.lam.tolist(), *m.z.tolist()) < _HUGE

    def _plausible(self, m: Decision | Multiplier, peer: Peer, now: float) -> bool:
        if m.epoch < 1 or m.round > self._config.solver.max_rounds + 16 * self._config.fleet_size + 256:
            return False
        if m.epoch > self.epoch + _NEAR:
            if peer.far_epoch[0] != m.epoch:
                peer.far_epoch = (m.epoch, now)
            return m.epoch < _LAST_EPOCH and now >= peer.far_epoch[1] + _INSIST
        if m.epoch != self.epoch or self.exchange == 0 or (isinstance(m, Multiplier) and m.outcome):
            return True  # a player that has just restarted may hear any round
        return m.round <= self.exchange // self._stages + self._lead

    def _change_session(self, m: Decision | Multiplier, peer: Peer, now: float) -> None:
        # A dead session's late messages know nothing of the epoch that was opened after it. A live one's do.
        # One such return may be the true session's, after a late message has displaced it.
        if now < peer.clash_until or m.epoch > peer.retired.get(m.session, inf):
            if now < peer.returned[1] + _CLASH and m.session != peer.returned[0]:
                peer.clash_until = now + _CLASH
            peer.returned = (m.session, now)
        if peer.session is not None:
            peer.retired = dict([*peer.retired.items()][-8:])
            peer.retired.setdefault(peer.session, self.epoch)
            peer.restarted = True
        peer.session, peer.multipliers, peer.decisions, peer.early = m.session, {}, {}, (0, {})
        peer.problems = {}
        self._expect(self.exchange)

    def keep_decision(self, m: Decision, peer: Peer) -> None:
        if m.epoch == self.epoch:
            kept, wanted = peer.decisions, self._decision_index
        elif m.epoch > self.epoch:
            if peer.early[0] != m.epoch:
                peer.early = (m.epoch, {})
            kept, wanted = peer.early[1], 0
        else:
            return
        index, frames = m.round * self._decision_stages + m.stage, [as_sequel(m)]
        if len(m.earlier):
            earlier = m.earlier.reshape(-1, 3, len(m.x))[: max(0, index - wanted)]
            frames += ((*frames[0][:3], frame[0].tobytes(), frame[1:].tobytes()) for frame in earlier)
        for frame in frames:
            if wanted <= index <= wanted + self._lead and index not in kept:
                kept[index] = frame
                if index == wanted and kept is peer.decisions:
                    self.missing.discard((Decision, m.sender))
            index -= 1

    def keep_multiplier(self, m: Multiplier, peer: Peer) -> None:
        index = m.round * self._stages + m.stage
        if index == 0 and (problem := self._edge_problem(m)):
            peer.problems[Multiplier] = problem
            self.dropped += 1
        elif (
            self.exchange <= index <= self.exchange + 1 and index not in peer.multipliers and not is_notice(m)
        ):
            peer.multipliers[index] = as_sequel(m)
            if index == self.exchange:
                self.missing.discard((Multiplier, m.sender))
        if m.waiting_for:
            peer.blocked_by = dict(zip(m.waiting_for, filter(None, m.detail.split("; ")), strict=False))

    def _edge_problem(self, m: Multiplier) -> str:
        name, ours = self._config.player.name, self._config.neighbours[m.sender]
        theirs = dict(zip(m.neighbours, m.weights.tolist(), strict=True)).get(name)
        if theirs is None:
            return f"{name} lists {m.sender} as a multiplier neighbour, but {m.sender} does not list {name}"
        if not isclose(ours, theirs, rel_tol=1e-12):
            return f"the edge has weight {ours:g} at {name} but {theirs:g} at {m.sender}"
        return ""

    def _expect(self, exchange: int) -> None:
        self.exchange = exchange
        round_, stage = divmod(exchange, self._stages)
        self._decision_index = round_ * self._decision_stages + stage
        self._reads = self._decisions if stage < self._decision_stages else {}
        self.missing: set[Source] = set()  # the messages that the exchange still lacks
        for source, peer in self._multipliers.items():
            if exchange not in peer.multipliers:
                self.missing.add(source)
        for source, peer in self._reads.items():
            if self._decision_index not in peer.decisions:
                self.missing.add(source)

    def lacks(self, sender: str, label: Label) -> bool:
        """Whether such a message of this neighbour's could still be of use."""
        kind, epoch, round_, stage = label
        if sender not in (self._config.reads if kind == Kind.DECISION else self._config.neighbours):
            return False
        if epoch != self.epoch or kind == Kind.OUTCOME:
            return epoch >= self.epoch
        peer, exchange = self.peers[sender], round_ * self._stages + stage
        if kind == Kind.DECISION:
            return exchange >= self.exchange and round_ * self._decision_stages + stage not in peer.decisions
        return exchange >= self.exchange and exchange not in peer.multipliers

    def awaited(self) -> list[str]:
        """The neighbours whose part of the current exchange is missing."""
        late = {name for _, name in self.missing}
        return [name for name in self.peers if name in late]

    def causes(self, silent_since: float) -> dict[str, str]:
        """Who holds up the exchange, and how. A neighbour that is itself held up passes the name on."""
        causes, me = {}, self._config.player.name
        for name in self.awaited():
            peer = self.peers[name]
            if peer.problems or peer.heard_at <= silent_since:
                causes[name] = peer.problems.get(Multiplier) or peer.problems.get(
                    Decision, f"{name} is silent"
                )
            else:
                causes = {j: why for j, why in peer.blocked_by.items() if why != f"{me} is silent"} | causes
        return dict(sorted(causes.items())[:16])

    def take(self) -> tuple[list[Sequel], list[Sequel]]:
        """The decisions and multipliers of a complete exchange. The next one becomes current."""
        decisions, multipliers = [], []
        for peer in self._reads.values():
            decisions.append(peer.decisions.pop(self._decision_index))
        for peer in self._multipliers.values():
            multipliers.append(peer.multipliers.pop(self.exchange))
            peer.blocked_by.clear()
        self._expect(self.exchange + 1)
        return decisions, multipliers
