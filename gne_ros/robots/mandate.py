"""What the player of an open fleet has told its bridge, and for how long the robot may act on it."""

import math

from gne_ros.protocol.messages import Equilibrium, Lease, Occupancy


class Mandate:
    """A robot that holds may act on its last commit for ever; one that `releases`, while its lease lasts."""

    def __init__(self, releases: bool) -> None:
        self.commit: Equilibrium | None = None
        self.occupancy: Occupancy | None = None
        self.fallen_back = False  # the player has given that commit up, for good
        self._releases = releases
        self._leased: tuple[int | None, float] = None, -math.inf  # to which session, and until when

    def hear(self, message: Equilibrium | Lease | Occupancy, now: float) -> None:
        """Leases must come in the order in which they were said, and so must equilibria."""
        if isinstance(message, Occupancy):
            known = self.occupancy
            if not (known and known.origin == message.origin and known.number > message.number):
                self.occupancy = message
        elif isinstance(message, Lease):
            self._leased = message.session, now + message.seconds
        else:
            self.fallen_back = message.residual == math.inf
            self.commit = self.commit if self.fallen_back else message

    def has_ended(self, now: float, first_lease_by: float) -> bool:
        """Whether the fleet may count on the fallback. A bridge that has just started has heard no lease."""
        return self.fallen_back or bool(
            self.commit and now >= max(self._leased[1], self.until, first_lease_by)
        )

    @property
    def until(self) -> float:
        """The steady time at which the robot must stop acting on `commit`."""
        if self.commit is None or self.fallen_back:
            return -math.inf
        if not self._releases:
            return math.inf
        session, until = self._leased
        return until if session == self.commit.session else -math.inf
