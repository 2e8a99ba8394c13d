"""What a member tells its hardware: commits, in an order that is safe, and its fallback."""

from collections.abc import Collection, Mapping
from math import inf

import numpy as np

from gne_ros.game.views import PlayerConfig
from gne_ros.protocol.membership.lineup import stance
from gne_ros.protocol.membership.peers import Clock, Leases
from gne_ros.protocol.membership.records import Memory, Seat, Stance, Standing, Vector, View
from gne_ros.protocol.messages import Equilibrium


class Acting:
    def __init__(
        self, config: PlayerConfig, session: int, memory: Memory, clock: Clock, leases: Leases
    ) -> None:
        assert config.fleet
        self._config, self._session, self._clock, self._leases = config, session, clock, leases
        self._name, self._life, self._lease = config.player.name, memory.life, config.fleet.lease
        self._bounded = [row.kind != "equal" for row in config.constraints]
        x = config.player.released()
        self.fallback = None if x is None else stance(config.player, x, config.constraints)
        self._nothing = (0.0,) * len(config.constraints)
        self.use, self.ticket, self.settled = memory.acting or self._nothing, session, memory.settled
        self.epoch = self.made_way = 0  # the commit that it has published; the last that it has made way for
        self.is_leased = bool(self.fallback and (memory.view or memory.lost))  # the run before may have been
        self._rosters: set[frozenset[str]] = set()  # that may have become the members without its knowing
        self._mark = memory.view.mark if memory.view else None
        seat = memory.view and memory.view.seat(self._name)
        self._knows_use = bool(seat and seat.life == self._life)  # not if its file is new, or lost

    def held_until(self, view: View) -> float:
        return min(map(self._leases.held_until, [view.members, *self._rosters]))

    def may_report(self, roster: Collection[str]) -> bool:
        """A report lets these become the members, so from then on the lease must come from them too."""
        if self.fallback and self._clock.has_passed(self._leases.held_until(roster)):
            return False
        self._rosters.add(frozenset(roster))
        return True

    def seat(self, found: Stance, view: View) -> Seat:
        own = view.seat(self._name)
        most = self._most(found.use, self.use, own.stance.use if own else found.use)
        return Seat(self._life, self.ticket, self._lease, found, most, self.fallback)

    def follow(self, view: View) -> None:
        if view.mark != self._mark:
            if self._mark and self._mark.is_rival(view.mark):  # its epochs are not those of that fleet
                self.epoch = self.made_way = self.settled = 0
            self._mark, self._rosters = view.mark, set()
            seat = view.seat(self._name)
            if seat and seat.life != self._life and not self._knows_use:
                self.use = seat.stance.use  # its hardware may have gone on
            elif not (seat or self.fallback):
                self.use = self._nothing  # nothing is held for it

    def must_fall_back(self, view: View) -> bool:
        return self.is_leased and (not self._is_seated(view) or self._clock.has_passed(self.held_until(view)))

    def fall_back(self, view: View, epoch: int, revision: int) -> Equilibrium:
        """It is of no solve: its round is 0, and its residual infinite."""
        assert self.fallback
        self.use, self.is_leased, self.epoch, self.made_way = self.fallback.use, False, 0, 0
        self._knows_use = True
        rows, config = self._config.constraints, self._config
        use = [-value if row.kind == "min" else value for row, value in zip(rows, self.use, strict=True)]
        return Equilibrium(
            *(config.game_id, self._name, self._session, epoch, 0, revision, inf),
            x=np.array(self.fallback.x),
            rows=[row.name for row in rows],
            prices=np.zeros(len(rows)),
            use=np.array(use, float),
            bounds=np.array(view.bounds or [row.bound for row in rows], float),
        )

    def draw_ticket(self) -> None:
        """No seat that it has had so far is its own any more."""
        self.ticket = (self.ticket + 1) % 2**63

    def is_pending(self, view: View) -> bool:
        return view.is_commit and view.epoch != self.epoch and self._is_seated(view)

    def turn(self, view: View, said: Mapping[str, Standing]) -> Vector | None:
        """If it may publish the view's commit now, the most that it uses around that instant.

        Who needs more of a row waits for who needs less.
        """
        if not self.is_pending(view):
            return None
        use = view.members[self._name].stance.use
        if self._rises_to(use):
            self.made_way = view.epoch
            if not all(self._says(said, view, name, "made_way") for name in view.members):
                return None
        return (
            None
            if self.fallback and self._clock.has_passed(self.held_until(view))
            else self._most(use, self.use)
        )

    def take(self, view: View) -> None:
        """The commit is out."""
        self.use, self.is_leased = view.members[self._name].stance.use, bool(self.fallback)
        self.epoch = self.made_way = view.epoch
        self._knows_use = True

    def settle(self, view: View, said: Mapping[str, Standing]) -> None:
        """Once all act on a commit, nothing older need be held for any of them."""
        told = any(s.settled == view.epoch and s.mark == view.mark for s in said.values())
        if self.settled != view.epoch and (
            told
            or (self.epoch == view.epoch and all(self._says(said, view, j, "acting") for j in view.members))
        ):
            self.settled = view.epoch

    def _says(self, said: Mapping[str, Standing], view: View, name: str, what: str) -> bool:
        theirs = said.get(name)
        return name == self._name or bool(
            theirs and (theirs.mark, getattr(theirs, what)) == (view.mark, view.epoch)
        )

    def _most(self, new: Vector, *old: Vector) -> Vector:
        """On an equality there is no most, so the new use stands."""
        return tuple(
            max(uses) if bounded else uses[0] for bounded, *uses in zip(self._bounded, new, *old, strict=True)
        )

    def _rises_to(self, use: Vector) -> bool:
        return any(
            bounded and new > old for bounded, new, old in zip(self._bounded, use, self.use, strict=True)
        )

    def _is_seated(self, view: View) -> bool:
        return self._name in view.members and view.members[self._name].ticket == self.ticket
