"""Why an open fleet cannot go on, as far as one player sees."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from gne_ros.game.fleet import natural
from gne_ros.protocol.membership.agreement import Agreement
from gne_ros.protocol.membership.peers import Clock
from gne_ros.protocol.membership.records import Standing
from gne_ros.protocol.membership.strangers import rank
from gne_ros.protocol.messages import State

FOUNDING_WAIT = 5.0  # seconds of listening for a running fleet: DDS takes a few to discover one


class Obstacle(NamedTuple):
    state: State
    detail: str
    waiting_for: Sequence[str] = ()


def listed(names: Iterable[str]) -> str:
    return ", ".join(sorted(names, key=natural))


def to_going_on(agreement: Agreement, said: Mapping[str, Standing]) -> Obstacle | None:
    if agreement.is_quorum(said):
        return None
    seats = agreement.view.members
    silent = sorted(seats.keys() - said.keys(), key=natural)
    lost = [name for name, seat in seats.items() if name in said and said[name].life != seat.life]
    causes = [f"{listed(silent)} not heard"] * bool(silent) + [f"{listed(lost)} lost the file"] * bool(lost)
    return Obstacle(State.STALLED, f"no majority of the {len(seats)} members: {'; '.join(causes)}", silent)


def to_founding(
    name: str, agreement: Agreement, said: Mapping[str, Standing], clock: Clock, lost: bool
) -> Obstacle | None:
    """Of those who could found a fleet and hear each other, only the strongest do."""
    own, founders = said[name], agreement.voters
    if any(
        s.mark != own.mark and s.strength and (s.mark.founded or rank(s) > rank(own)) for s in said.values()
    ):
        return Obstacle(State.STARTING, "joining")
    if not clock.has_passed(clock.started + FOUNDING_WAIT):
        return Obstacle(State.STARTING, "listening for a running fleet")
    if own.strength:
        return None
    if name not in founders:
        why = (
            "its file of members and bounds was damaged" if lost else "it is no founder (see fleet.founders)"
        )
        return Obstacle(State.STALLED, f"no fleet is heard, and it may only join one: {why}")
    others = [other for other in founders if other in said and said[other].mark != own.mark]
    detail = f"no fleet is heard, and founding one takes more than half of {listed(founders)}"
    detail += f"; {listed(others)} cannot found this one" * bool(others)
    return Obstacle(State.STALLED, detail, sorted({*founders} - {*said}, key=natural))
