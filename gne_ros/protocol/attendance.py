"""Who is in an open fleet, as a listener makes it out from what all of its players say."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from gne_ros.game.errors import InputError
from gne_ros.game.fleet import natural
from gne_ros.game.player import check_name
from gne_ros.protocol.membership.telling import REFUSED
from gne_ros.protocol.messages import Lineup, Members, PlayerStatus, State

_MOST_NAMED = 24


@dataclass(frozen=True)
class Away:
    rule: str  # hold or release
    x: list[float]  # its held decision, or its fallback
    reserved: dict[str, float]  # by row, where it is not zero


@dataclass(frozen=True)
class Attendance:
    """Plain data, for operators and records."""

    members: list[str] = field(default_factory=list)
    absent: dict[str, Away] = field(default_factory=dict)
    reserved: dict[str, float] = field(default_factory=dict)  # by row, where it is not zero
    refused: dict[str, str] = field(default_factory=dict)  # name -> why; those of another fleet too

    def lines(self) -> list[str]:
        """In words, but for those who are refused."""
        absent = [f"{name} ({away.rule})" for name, away in self.absent.items()]
        parts = {
            "members": listed(self.members),
            "absent": listed(absent),
            "reserved": amounts(self.reserved),
        }
        return [f"{heading}: {text}" for heading, text in parts.items() if text]


def amounts(by_row: Mapping[str, float]) -> str:
    return listed(
        [f"{row if row.isprintable() else repr(row)} {amount:.6g}" for row, amount in by_row.items()]
    )


def listed(words: Sequence[str]) -> str:
    more = len(words) - _MOST_NAMED
    return ", ".join(words[:_MOST_NAMED]) + f" and {more:,} more" * (more > 0)


class Listener:
    """Keeps the `members` and the `lineup` that hold. Those who have gone leave older ones latched."""

    def __init__(self) -> None:
        self.members: Members | None = None
        self.lineup: Lineup | None = None
        self._lineups: dict[str, tuple[str, Lineup]] = {}  # by sender, each with its content
        self._origins: dict[str, int] = {}  # by sender

    def hear(self, message: Members | Lineup) -> None:
        if not _is_sound(message):
            return
        if isinstance(message, Lineup):
            self._lineups[message.sender] = _content(message), message
        else:
            was, self._origins[message.sender] = self._origins.get(message.sender), message.origin
            has_moved = self.members and was == self.members.origin != message.origin
            if has_moved or message.prevails_over(self.members):
                self.members = message
        members = self.members
        said = [
            (content, lineup)
            for content, lineup in self._lineups.values()
            if not members or (lineup.game == members.game and lineup.sender in members.members)
        ]
        votes = Counter(content for content, _ in said)
        if said:
            content, best = max(said, key=lambda own: (own[1].first_epoch, votes[own[0]]))
            if not self.lineup or content != _content(self.lineup):
                self.lineup = best

    @property
    def newcomers(self) -> list[str]:
        """Those who solve along on trial: if that comes to nothing, the members go on without them."""
        if not (self.members and self.lineup):
            return []
        return [name for name in self.lineup.players if name not in self.members.members]

    def attendance(self, statuses: Mapping[str, PlayerStatus]) -> Attendance:
        """`statuses` are the newest of all who are heard, members or not."""
        if not (said := self.members):
            return Attendance()
        absent = {
            own.name: Away(own.rule, own.x.tolist(), _by_row(said.rows, own.reserved)) for own in said.absent
        }
        outsiders = sorted(statuses.keys() - {*said.members}, key=natural)
        refused = {name: why for name in outsiders if (why := _refusal(statuses[name], said.game))}
        return Attendance(list(said.members), absent, _by_row(said.rows, said.reserved), refused)


def _content(lineup: Lineup) -> str:
    """All but the sender."""
    parts = (lineup.players, lineup.sizes, lineup.absent, lineup.reserved.tolist())
    return repr((lineup.game, lineup.first_epoch, *map(list, parts)))


def _by_row(rows: Iterable[str], amounts: Iterable[float]) -> dict[str, float]:
    return {row: float(amount) for row, amount in zip(rows, amounts, strict=True) if amount}


def _refusal(status: PlayerStatus, game: str) -> str:
    if status.state == State.PAUSED:
        return ""
    if status.game != game:
        return (status.state == State.STALLED and status.detail) or "its file is of another fleet"
    return status.detail if status.detail.startswith(REFUSED) else ""


def _is_sound(message: Members | Lineup) -> bool:
    if isinstance(message, Lineup):
        names, arrays = [*message.players, *message.absent], [message.reserved]
        fits = 0 < len(message.players) == len(message.sizes) and all(message.sizes)
    else:
        names = [*message.members, *(own.name for own in message.absent)]
        arrays = [message.bounds, message.reserved, *(own.reserved for own in message.absent)]
        fits = all(len(array) == len(message.rows) for array in arrays)
        arrays += [own.x for own in message.absent]
    try:
        for name in names:
            check_name(name)
    except InputError:
        return False
    return fits and len({*names}) == len(names) and all(np.isfinite(array).all() for array in arrays)
