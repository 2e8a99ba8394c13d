"""Agreeing on the next view: Paxos among the members of the present one, carried by hellos.

Everyone promises the highest ballot that it hears of. Once a quorum has promised its own, a leader proposes:
what any of them has accepted under the highest ballot, or else what it likes. Whoever sees that a quorum has
accepted under one ballot takes that view up. So no two players ever hold different views of one number.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

from gne_ros.game.charter import digest
from gne_ros.protocol.membership.peers import Leases, Peers
from gne_ros.protocol.membership.records import Ballot, Hello, Mark, Memory, Standing, View


def is_majority(count: int, voters: int) -> bool:
    return 2 * count > voters


class Agreement:
    """`view`, `promised`, `accepted` and `proposal` must be on disk before they are told or acted on."""

    def __init__(
        self, name: str, founders: Collection[str], memory: Memory, peers: Peers, leases: Leases
    ) -> None:
        self._name, self._life, self._peers, self._leases = name, memory.life, peers, leases
        self._founders = () if memory.lost else founders
        self.view = memory.view or View(Mark(False, len(self._founders), digest(self._founders)))
        self.promised, self.accepted, self.proposal = memory.promised, memory.accepted, memory.proposal
        self._offer: tuple[Ballot, View] | None = None  # to be accepted once the leases in it have run out
        self._withhold()

    @property
    def voters(self) -> Collection[str]:
        return self.view.members if self.view.mark.founded else self._founders

    def is_quorum(self, said: Mapping[str, Standing]) -> bool:
        """One that has lost its disk has forgotten its votes. It counts only to make the vote unanimous."""
        view, voters = self.view, self.voters
        if not view.mark.founded:
            return is_majority(sum(j in voters and s.mark == view.mark for j, s in said.items()), len(voters))
        said = {name: s for name, s in said.items() if not s.mark.is_rival(view.mark)}
        mindful = sum(name in said and said[name].life == seat.life for name, seat in view.members.items())
        unanimous = 2 * mindful == len(voters) and all(name in said for name in voters)
        return unanimous or is_majority(mindful, len(voters))

    def hear(self, hello: Hello, own: Standing) -> None:
        said = hello.standing
        self.promised = max(self.promised, said.promised)
        if hello.view and hello.view.mark == said.mark and said.outranks(replace(own, mark=self.view.mark)):
            self._take_up(hello.view)
        if hello.proposal and said.mark == self.view.mark and said.accepted == self.promised != self.accepted:
            self._offer = self.promised, hello.proposal
        self._withhold()

    def released_by(self, proposal: View) -> list[str]:
        seats = self.view.members.items()
        return [name for name, seat in seats if seat.fallback and name not in proposal.members]

    def may_accept(self, proposal: View) -> bool:
        """Whether those that it releases have fallen back. This player does so before it tells anyone."""

        def has_fallen_back(name: str) -> bool:
            seat, peer = self.view.members[name], self._peers.all.get(name)
            left = peer and peer.standing.leaving and peer.standing.entry.ticket == seat.ticket
            return bool(left) or name == self._name or self._leases.has_run_out(name, seat.lease)

        return all(map(has_fallen_back, self.released_by(proposal)))

    @property
    def holds_ballot(self) -> bool:
        return self.promised.life == self._life

    def bid(self) -> None:
        self.promised = Ballot(self.promised.number + 1, self._life)

    def lead(self, said: Mapping[str, Standing], wanted: Callable[[], View | None]) -> None:
        """For the holder of the ballot. `said` includes its own standing."""
        loyal = {j: s for j, s in said.items() if s.mark == self.view.mark and s.promised == self.promised}
        if self.accepted == self.promised or self._offer or not self.is_quorum(loyal):
            return
        earlier = [(s.accepted, name) for name, s in loyal.items() if s.accepted and name in self.voters]
        if earlier:
            name = max(earlier)[1]
            proposal = self.proposal if name == self._name else self._peers.all[name].proposal
        elif (proposal := wanted()) and not self.may_accept(proposal):
            return
        if proposal:
            self._offer = self.promised, proposal

    def vote(self, said: Mapping[str, Standing]) -> None:
        """Accept what may be, and take up what a quorum has."""
        mark = self.view.mark
        agreed = {j: s for j, s in said.items() if s.mark == mark and s.accepted == self.accepted}
        if self.proposal and self.is_quorum(agreed):
            self._take_up(self.proposal)
        if self._offer and self._offer[0] != self.promised:
            self._offer = None
        if self._offer and self.may_accept(self._offer[1]):
            (self.accepted, self.proposal), self._offer = self._offer, None
        self._withhold()

    def is_asked_for_proposal(self) -> bool:
        """As its author, or by a new leader."""
        return bool(self.accepted and (self.accepted.life == self._life or self.accepted < self.promised))

    def _take_up(self, view: View) -> None:
        self.view, self.accepted, self.proposal, self._offer = view, None, None, None

    def _withhold(self) -> None:
        proposals = filter(None, [self.proposal, self._offer and self._offer[1]])
        self._leases.withheld = {name for proposal in proposals for name in self.released_by(proposal)}
