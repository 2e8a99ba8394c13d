"""Where a fleet stands as a whole, from its players' statuses."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from gne_ros.protocol.messages import PlayerStatus, State

_MOST_NAMED = 8


@dataclass(frozen=True)
class Standing:
    status: str
    waiting_for: tuple[str, ...] = ()
    detail: str = ""


def standing(
    players: Iterable[str], statuses: Mapping[str, PlayerStatus], absent: Collection[str]
) -> Standing:
    """`absent` players are known to be silent, whatever their last status says.

    A silent player stalls its neighbours, and they stall theirs. Only the start of such a chain is named.
    """
    unheard = [name for name in players if name not in statuses]
    present = {name: status for name, status in statuses.items() if name not in absent}
    stalled = {name: status for name, status in present.items() if status.state == State.STALLED}
    paused = [name for name, status in present.items() if status.state == State.PAUSED]
    if paused:
        return Standing("paused", tuple(paused), f"{listed(paused)} paused")
    if stalled:
        awaited = dict.fromkeys(name for status in stalled.values() for name in status.waiting_for)
        causes = tuple(name for name in awaited if name not in stalled) or tuple(awaited)
        nearest = [status for status in stalled.values() if set(status.waiting_for) & set(causes)]
        reasons = {why for status in nearest or stalled.values() for why in status.detail.split("; ")}
        telling = sorted(why for why in reasons if why and not why.startswith("waiting for"))
        return Standing("stalled", causes, "; ".join(telling[:_MOST_NAMED]))
    if unheard or not statuses:
        return Standing("starting", tuple(unheard), f"nothing heard from {listed(unheard)}")
    newest = max(status.epoch for status in statuses.values())
    behind = [
        name for name, status in statuses.items() if status.epoch < newest or not State(status.state).ended
    ]
    if not behind:
        worst = max(statuses.values(), key=lambda status: status.state)
        return Standing(State(worst.state).name.lower(), (), worst.detail)
    if silent := [name for name in behind if name in absent]:
        return Standing("stalled", tuple(silent), f"nothing more heard from {listed(silent)}")
    starting = all(statuses[name].state == State.STARTING for name in behind)
    return Standing("starting" if starting else "solving")


def open_standing(
    players: Collection[str],
    statuses: Mapping[str, PlayerStatus],
    absent: Collection[str],
    newcomers: Collection[str],
) -> Standing:
    """Of an open fleet, whose `players` solve. It goes on without one that leaves, or a trial that fails."""
    staying = [name for name in players if name not in statuses or statuses[name].state != State.PAUSED]
    counted = staying or players
    found = standing(counted, {name: statuses[name] for name in counted if name in statuses}, absent)
    is_trying = newcomers and found.status not in ("stalled", "paused")
    return Standing("solving") if is_trying else found


def listed(names: Collection[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(list(names)[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
