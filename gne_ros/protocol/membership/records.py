"""What the players of an open fleet agree on, tell each other, and keep on disk. `codec` packs all of it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

Vector = tuple[float, ...]


@dataclass(frozen=True, order=True)
class Ballot:
    """Orders the attempts to lead, and likewise the plans."""

    number: int = 0
    life: int = 0  # of its author. A plan has its session instead, as plans are counted anew after a restart


@dataclass(frozen=True, order=True)
class Mark:
    """Names a view. The higher is the later, or that of the fleet which prevails when two meet."""

    founded: bool = False
    founders: int = 0  # how many there were
    origin: int = 0  # drawn at the founding; until then a digest of the founders' names
    number: int = 0

    def is_rival(self, other: "Mark") -> bool:
        return self.founded and other.founded and self.origin != other.origin

    def is_abreast(self, other: "Mark") -> bool:
        """Before the founding, those with other founders may solve along."""
        return self == other or not (self.founded or other.founded)


@dataclass(frozen=True)
class Stance:
    """A decision, and all that it means to the others."""

    x: Vector
    use: Vector  # of each row, signed so that more is always tighter
    parts: Mapping[str, Vector] = field(default_factory=dict)  # of the totals


@dataclass(frozen=True)
class Seat:
    life: int  # drawn when the player's file on disk was made: only that one remembers its votes
    ticket: int  # drawn anew whenever the player restarts or falls back
    lease: float
    stance: Stance  # of an absentee: what is reserved
    most: Vector  # its use until it acts on `stance`: the most of each row among all that it may still act on
    fallback: Stance | None = None  # None if it holds
    epoch: int = 0  # of the last commit that it was in
    peak: float = 0.0  # the most of any one row in all its commits. It never falls: bridges count on that


@dataclass(frozen=True)
class View:
    """One agreement of the fleet. Either it is a commit, or it only records that players have gone."""

    mark: Mark
    members: Mapping[str, Seat] = field(default_factory=dict)
    absent: Mapping[str, Seat] = field(default_factory=dict)
    is_commit: bool = False
    plan: Ballot = Ballot()  # from which it came
    epoch: int = 0  # of the last commit
    bounds: Vector = ()  # of the last commit

    def seat(self, name: str) -> Seat | None:
        return self.members.get(name) or self.absent.get(name)


@dataclass(frozen=True)
class Entry:
    """What others need to know of a player to solve with it."""

    ticket: int
    size: int
    ranges: Mapping[str, tuple[Vector, Vector]] = field(default_factory=dict)  # of its parts of totals


@dataclass(frozen=True)
class Plan:
    """A game to solve. Plans of one `lineup` differ in bounds alone, so their solves start warm."""

    serial: Ballot
    base: int  # the number of the view on which it was made
    lineup: Ballot  # the serial of the first
    first_epoch: int
    roster: Mapping[str, Entry]
    absent: Mapping[str, Seat]
    bounds: Vector
    ordered: Mapping[str, int]  # by player: its revision up to which `bounds` take its orders into account
    totals: Mapping[str, Mapping[str, Vector]]  # what all must hold alike of each, from its author's file


@dataclass(frozen=True)
class Report:
    """A player has this plan, and perhaps the outcome of an epoch of it."""

    plan: Ballot
    epoch: int = 0  # 0 in a failure that stands, whatever the others report
    outcome: int = 0  # a State that has ended, or 0
    detail: str = ""
    seat: Seat | None = None  # if it converged


@dataclass(frozen=True)
class Refusal:
    ticket: int
    state: int
    cause: str


@dataclass(frozen=True)
class Standing:
    """All that a player has to say. It is said whole, so any one hello makes up for those that were lost."""

    fleet: str  # a digest of its charter
    life: int
    boot: int  # counts the starts of that life
    session: int
    lease: float
    releases: bool
    entry: Entry
    mark: Mark
    strength: int  # its fleet's members; before the founding, the founders that it hears, if they suffice
    has_quorum: bool = False  # it hears enough voters
    unheard: tuple[str, ...] = ()  # members
    leaving: bool = False  # it has been stopped, or has stepped aside
    epoch: int = 0  # the highest that it has used
    revision: int = 0
    ordered: int = 0  # the last revision that changed a bound
    orders: int = 0  # a digest of the bounds that it knows of
    promised: Ballot = Ballot()
    accepted: Ballot | None = None  # for the view after `mark`
    plan: Ballot = Ballot()
    report: Report | None = None
    stalled: str = ""
    made_way: int = 0  # the last commit for which it has given up what it can
    acting: int = 0  # the commit that it has published
    settled: int = 0  # the last commit that all members are known to have published
    removals: Mapping[str, int] = field(default_factory=dict)  # name -> the ticket of its seat
    refusals: Mapping[str, Refusal] = field(default_factory=dict)

    def outranks(self, other: "Standing") -> bool:
        """Whether the other should take up this one's view. An old file must not displace a running fleet."""
        if self.mark.is_rival(other.mark) and not (self.has_quorum and other.has_quorum):
            return self.has_quorum
        return self.mark > other.mark


@dataclass(frozen=True)
class Hello:
    """A heartbeat, to everyone. What is large is enclosed only while somebody lacks it."""

    sender: str
    beat: int
    standing: Standing
    echoes: Mapping[str, int] = field(default_factory=dict)  # beats of others: each renews a lease
    view: View | None = None
    proposal: View | None = None  # the one that it has accepted
    plan: Plan | None = None
    orders: Vector | None = None  # as protocol.ledger packs them
    charter: Mapping[str, str] | None = None


@dataclass(frozen=True)
class Situation:
    """The fleet as its leader sees it."""

    view: View
    voters: Collection[str]
    said: Mapping[str, Standing]  # by all that are live, itself too
    bounds: Vector
    ordered: Mapping[str, int]  # by each whose orders went into `bounds`: up to which of its revisions
    removals: Collection[str]
    settled: int


@dataclass(frozen=True)
class Memory:
    """What outlasts a power cut."""

    life: int
    boot: int = 0
    lost: bool = False  # an earlier file was damaged, so this player must not found a fleet
    view: View | None = None
    promised: Ballot = Ballot()
    accepted: Ballot | None = None
    proposal: View | None = None
    orders: Vector = ()
    acting: Vector = ()  # the most of each row that its hardware may be using
    settled: int = 0
