"""Players in the same namespace whose files are of another fleet, or whose release is another."""

from collections.abc import Mapping
from dataclasses import dataclass

from gne_ros.game.charter import differences
from gne_ros.protocol.membership.peers import Clock
from gne_ros.protocol.membership.records import Hello, Mark, Standing

_MOST_KEPT = 256
_Rank = tuple[bool, int, Mark, str]
_UNREADABLE: _Rank = (True, 2, Mark(True), "")  # it may well be a fleet that is running


def rank(said: Standing) -> _Rank:
    """A running fleet comes first, and then the larger."""
    mark = said.mark
    return (
        mark.founded,
        said.strength,
        Mark(mark.founded, mark.founders, mark.origin),
        said.fleet,
    )


@dataclass(frozen=True)
class _Stranger:
    rank: _Rank
    until: float


class Strangers:
    def __init__(self, charter: Mapping[str, str], lease: float, clock: Clock) -> None:
        self._charter, self._lease, self._clock = charter, lease, clock
        self._heard: dict[str, _Stranger] = {}
        self._how = {"": "it runs another release of gne_ros"}  # by fleet

    def hear(self, sender: str, hello: Hello | None) -> bool:
        """Returns whether it is news. No `hello` means one that cannot be read."""
        old, until = (
            self._heard.get(sender),
            self._clock.now + max(self._lease, hello.standing.lease if hello else 0),
        )
        new = _Stranger(rank(hello.standing) if hello else _UNREADABLE, until)
        if old or len(self._heard) < _MOST_KEPT:
            self._heard[sender] = new
        if hello and hello.charter and hello.standing.fleet not in self._how and len(self._how) < _MOST_KEPT:
            self._how[hello.standing.fleet] = differences(self._charter, hello.charter)
            return True
        return not old or old.rank != new.rank

    def any(self) -> bool:
        self._heard = {name: s for name, s in self._heard.items() if not self._clock.has_passed(s.until)}
        return bool(self._heard)

    def objection(self, own: Standing) -> str:
        """Why this player must not run a fleet here, if a stranger has the better right."""
        if not self.any():
            return ""
        name, best = max(self._heard.items(), key=lambda item: item[1].rank)
        _, strength, _, fleet = best.rank
        if best.rank <= rank(own) or not strength or (own.mark.founded and own.strength > 1):
            return ""
        how = self._how.get(fleet, "its name, rows, totals or solver differ")
        return f"cannot join the fleet of {name}: {how}"
