"""What players say. Each class has a ROS message with the same fields; arrays are flat float64.

`sequels.shared` names each field of a `Decision` and a `Multiplier` too.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum

from gne_ros.game.arrays import EMPTY, Array
from gne_ros.methods import Outcome


def _empty() -> Array:
    return field(default_factory=lambda: EMPTY)


class State(IntEnum):
    """Where a player stands. From CONVERGED on, the epoch has ended."""

    STARTING = 0  # waiting for neighbours, or agreeing scales
    SOLVING = 1
    STALLED = 2  # a neighbour is silent or at odds; carries on by itself once that is mended
    PAUSED = 3
    CONVERGED = Outcome.CONVERGED
    MAX_ROUNDS = Outcome.MAX_ROUNDS
    INFEASIBLE = Outcome.INFEASIBLE
    DIVERGED = Outcome.DIVERGED
    FAILED = Outcome.FAILED
    INEXACT = Outcome.INEXACT

    @property
    def ended(self) -> bool:
        return self >= State.CONVERGED


@dataclass(slots=True, eq=False)
class Decision:
    """An iterate, for interference neighbours. Not for hardware: it may break the shared rows."""

    game: str
    sender: str
    session: int  # uint64, drawn when the player starts, so that a restart shows
    epoch: int  # uint64, one solve of the game
    round: int  # uint32
    stage: int  # uint8, the exchange within the round
    x: Array
    scale: Array = _empty()  # rough curvature of each entry, for methods that choose their own steps
    earlier: Array = _empty()  # when sent again: x and scale of the exchanges before, newest first


@dataclass(slots=True, eq=False)
class Multiplier:
    """A player's prices, for multiplier neighbours, and whatever else crosses the fleet."""

    game: str
    sender: str
    session: int  # uint64
    epoch: int  # uint64
    round: int  # uint32
    stage: int  # uint8
    warm: bool  # the epoch goes on from the previous one's equilibrium, with its tree and scales
    resent: bool = False  # the sender is waiting, and repeats itself
    lam: Array = _empty()  # the paper's lambda
    z: Array = _empty()  # the paper's z; under `auto`, the tree form's lines, or empty
    root: int = 0  # uint64, rank of the spanning tree's root; 0 until one is known
    depth: int = 0  # uint32, hops to the root
    parent: str = ""
    tally: Array = _empty()  # residuals and use of the rows, summed over the sender's subtree
    verdict: Array = _empty()  # what the root made of the last tally
    neighbours: Sequence[str] = ()  # round 0: the sender's multiplier neighbours; until `root`, those beyond
    weights: Array = _empty()  # round 0: its weights for them
    bounds: Array = _empty()  # now and then: the bounds given live, as protocol.ledger packs them
    outcome: int = 0  # uint8: the State in which the epoch ended, or 0 while it runs
    waiting_for: Sequence[str] = ()  # when stalled: on whose account
    detail: str = ""  # why it is stalled, or ended as it did


class Kind(IntEnum):
    """Of a message that travels in pieces."""

    DECISION = 0
    MULTIPLIER = 1
    OUTCOME = 2  # a Multiplier that says how its epoch ended


@dataclass(slots=True, eq=False)
class Request:
    """Asks a neighbour for one of its messages, in pieces."""

    kind: int  # uint8, a Kind
    epoch: int  # uint64
    round: int  # uint32
    stage: int  # uint8
    lacking: Sequence[int] = ()  # uint32[], the pieces' indices; empty if none has come


@dataclass(slots=True, eq=False)
class Piece:
    """A part of a message, which is kept whatever becomes of the other parts."""

    kind: int  # uint8, a Kind
    epoch: int  # uint64
    round: int  # uint32
    stage: int  # uint8
    index: int  # uint32
    count: int  # uint32
    age: float  # seconds since the message was written
    data: bytes


@dataclass(slots=True, eq=False)
class Parcel:
    """For one neighbour alone. Where messages get lost, it fits one packet."""

    game: str
    sender: str
    session: int  # uint64
    receiver: str
    loss: float = 0.0  # the part of the receiver's messages that the sender has missed of late
    clock: float = 0.0  # the sender's. The receiver only gives it back
    echo: float = 0.0  # the receiver's last `clock` plus the time for which the sender has held it, or 0
    requests: Sequence[Request] = ()
    pieces: Sequence[Piece] = ()


@dataclass(slots=True, eq=False)
class PlayerStatus:
    """For operators and the monitor. The `sample_` arrays hold one block for each of `sample_rounds`."""

    game: str
    sender: str
    session: int  # uint64
    epoch: int  # uint64
    round: int  # uint32
    state: int  # uint8, a State
    detail: str  # in words: why it is stalled, or how it ended
    waiting_for: Sequence[str]
    residual: float  # the fleet's KKT residual at the last verdict; infinite before the first
    dropped: int  # uint64, messages refused as malformed or foreign
    x: Array  # the iterate; once ended, the final one
    lam: Array
    rows_at_fault: Sequence[str] = ()
    sample_rounds: Sequence[int] = ()  # uint32[]
    sample_x: Array = _empty()
    sample_lam: Array = _empty()
    sample_figures: Array = _empty()  # the player's part of the KKT residual, as packed `Figures`


@dataclass(slots=True, eq=False)
class Equilibrium:
    """A committed decision: the one message that hardware may act on. Row values are in the user's units."""

    game: str
    sender: str
    session: int  # uint64
    epoch: int  # uint64; the same for every player of one commit, and higher for a later one
    round: int  # uint32, at which the whole fleet stopped
    revision: int  # uint64, how many accepted live changes of this session the decision reflects
    residual: float
    x: Array
    rows: Sequence[str]
    prices: Array  # the fleet's mean multiplier of each row
    use: Array  # the whole fleet's use of each row
    bounds: Array  # the bound of each row in this epoch


@dataclass(slots=True, eq=False)
class Presence:
    """A hello of an open fleet, as membership/codec.py packs it."""

    sender: str
    layout: int  # uint32
    data: bytes


@dataclass(slots=True, eq=False)
class Absentee:
    name: str
    rule: str  # hold or release
    x: Array  # its held decision, or its fallback
    reserved: Array  # of each row


@dataclass(slots=True, eq=False)
class Members:
    """Who belongs to an open fleet. Of one `origin`, the highest `number` holds."""

    game: str
    sender: str
    origin: int  # uint64, drawn when the fleet was founded
    number: int  # uint64, of the view
    epoch: int  # uint64, of the last commit by then
    members: Sequence[str]
    absent: Sequence[Absentee]
    rows: Sequence[str]
    bounds: Array
    reserved: Array  # for all absentees together

    def prevails_over(self, other: "Members | None") -> bool:
        """For a listener that hears every player. Of two fleets in one namespace, it keeps the larger."""
        if other and (self.game, self.origin) != (other.game, other.origin):
            return self.sender == other.sender or len(self.members) >= len(other.members)
        return not other or self.number > other.number


@dataclass(slots=True, eq=False)
class Lineup:
    """Who solves in an open fleet from one epoch on, newcomers included."""

    game: str
    sender: str
    first_epoch: int  # uint64
    players: Sequence[str]
    sizes: Sequence[int]  # uint32[]
    absent: Sequence[str]
    reserved: Array


@dataclass(slots=True, eq=False)
class Lease:
    """For how many more seconds hardware may act on the commit of a player that releases."""

    game: str
    sender: str
    session: int  # uint64
    seconds: float
    fallback: Array


@dataclass(slots=True, eq=False)
class Occupant:
    name: str
    rule: str  # empty for a member; else hold or release
    epoch: int  # uint64, of the last commit that it was in
    peak: float  # the most of any one row that a commit has given it, since it came or was last removed


@dataclass(slots=True, eq=False)
class Occupancy:
    """Who may be using the rows of an open fleet, in one view. For the player's own bridge."""

    game: str
    sender: str
    origin: int  # uint64
    number: int  # uint64, of the view
    epoch: int  # uint64, of the last commit by then
    bounds: Array
    ordered: bool  # the player knows of a bound that was given live
    occupants: Sequence[Occupant]


Incoming = Decision | Multiplier | Parcel
Outgoing = Incoming | PlayerStatus | Equilibrium
