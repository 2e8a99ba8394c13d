"""Whether a player takes part. One that the rest hear, but that cannot hear them, would stall every solve,
and only it can tell. So it steps aside as if it had been stopped, and still votes."""

from collections.abc import Mapping
from math import inf

from gne_ros.protocol.membership.obstacles import Obstacle, listed
from gne_ros.protocol.membership.peers import Clock
from gne_ros.protocol.membership.records import Standing, View
from gne_ros.protocol.messages import State


class Participation:
    def __init__(self, name: str, lease: float, clock: Clock) -> None:
        self._name, self._lease, self._clock = name, lease, clock
        self.paused = False
        self.aside: Obstacle | None = None
        self.aside_until = -inf
        self._troubled_since = inf

    @property
    def is_away(self) -> bool:
        return self.paused or bool(self.aside)

    def review(self, view: View, said: Mapping[str, Standing]) -> None:
        """A member waits first: of a death, the others may just not know yet."""
        own, now = said[self._name], self._clock.now
        abreast = [s for s in said.values() if s.mark == own.mark and not s.leaving]
        missed = [name for name in own.unheard if any(name not in s.unheard for s in abreast)]
        if self.aside:
            self.aside_until = now
        if not (view.mark.founded and (missed or not own.has_quorum)):
            self.aside, self._troubled_since = None, inf
            return
        self._troubled_since = min(self._troubled_since, now)
        waits = self._name in view.members and not self.aside
        if not waits or self._clock.has_passed(self._troubled_since + self._lease):
            self.aside = Obstacle(State.STALLED, f"it does not hear {listed(missed)}, as others do", missed)
