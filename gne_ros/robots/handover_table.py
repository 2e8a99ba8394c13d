"""What charging bridges tell each other. The rules are in handover.py and open_handover.py."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace


@dataclass(frozen=True, slots=True)
class Claim:
    """What one bridge says of itself, in watts. Others change nothing in it but `signers`."""

    robot: str
    session: int  # drawn when the bridge starts; sessions have no order
    version: int = 0  # rises whenever the bridge speaks
    replaces: tuple[int, ...] = ()  # sessions of this robot that are known to be earlier
    reserved: float = 0.0  # the robot draws no more than this
    setpoint: float = 0.0
    wanted: float = 0.0
    limit: float = math.inf  # the site limit in the bridge's last commit
    stuck: bool = False  # the robot has long failed to confirm a lower setpoint
    lap: int = 0  # which request for signatures this is; 0 is the roll call
    open: bool = True  # the bridge waits for signatures
    signers: frozenset[str] = frozenset()

    @property
    def key(self) -> tuple[str, int]:
        return self.robot, self.session

    def sound(self) -> bool:
        return _is_sound(self)


@dataclass(frozen=True, slots=True)
class Gossip:
    """A bridge's whole table, for its neighbours. Its ROS message is Handover."""

    game: str
    sender: str
    clock: float  # seconds since the fleet's first slot began
    claims: Sequence[Claim]


@dataclass(frozen=True, slots=True)
class Pledge:
    """What the bridges of an open fleet remember for a robot."""

    robot: str
    epoch: int = 0  # until its bridge follows a later commit than this,
    most: float = math.inf  # it draws no more
    arrived: float = math.inf  # on the fleet's clock


@dataclass(frozen=True, slots=True)
class Reservation:
    """What a bridge of an open fleet says to all the others. Its ROS message describes the fields."""

    game: str
    robot: str
    session: int
    version: int = 0
    origin: int = 0
    view: int = 0
    clock: float = 0.0
    reserved: float = 0.0
    setpoint: float = 0.0
    wanted: float = 0.0
    limit: float = math.inf
    stuck: bool = False
    request: int = 0
    asking: bool = False
    answers: frozenset[int] = frozenset()
    pledges: tuple[Pledge, ...] = ()  # its own first
    strays: tuple[str, ...] = ()

    def sound(self) -> bool:
        return (
            _is_sound(self)
            and 0 <= self.clock < 1e12
            and [pledge.robot for pledge in self.pledges[:1]] == [self.robot]
            and all(pledge.most >= 0 and pledge.arrived >= 0 for pledge in self.pledges)
        )


def _is_sound(claim: Claim | Reservation) -> bool:
    return 0 <= claim.setpoint <= claim.reserved < 1e15 and 0 <= claim.wanted < 1e15 and claim.limit >= 0


Table = Mapping[tuple[str, int], Claim]


def merged(table: Table, claims: Iterable[Claim]) -> dict[tuple[str, int], Claim]:
    """The newest version of each session's claim with all of its signatures, less the replaced sessions."""
    result = dict(table)
    for claim in claims:
        known = result.setdefault(claim.key, claim)
        newer, older = (claim, known) if claim.version > known.version else (known, claim)
        if newer.open and older.lap == newer.lap and not older.signers <= newer.signers:
            newer = replace(newer, signers=newer.signers | older.signers)
        result[claim.key] = newer
    for key in [(claim.robot, session) for claim in result.values() for session in claim.replaces]:
        result.pop(key, None)
    return result


def reservations(table: Table) -> dict[str, float]:
    """The most that each robot may draw. Of its sessions that are not replaced, any may be the live one."""
    most: dict[str, float] = defaultdict(float)
    for claim in table.values():
        most[claim.robot] = max(most[claim.robot], claim.reserved)
    return dict(most)
