"""Trying an open fleet under faults. It beats for ever, so something must say when the trial is over."""

import math
import random
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any

from gne_ros.game.errors import InputError
from gne_ros.game.game import Game
from gne_ros.protocol.attendance import Attendance, Away
from gne_ros.protocol.membership.member import Said
from gne_ros.protocol.membership.obstacles import FOUNDING_WAIT
from gne_ros.protocol.membership.peers import LINGER
from gne_ros.protocol.messages import Equilibrium, Lineup, Members, PlayerStatus, State
from gne_ros.protocol.open_observer import OpenObserver
from gne_ros.simulation.faults import COMINGS_AND_GOINGS, Faults
from gne_ros.simulation.open_network import OpenVirtualFleet
from gne_ros.simulation.outcome import Simulated, patience

_CALM = 2  # leases without news, by which every silence has been noticed and every refusal thought over
_LEAST_STEP = 0.25  # virtual seconds between looks at the fleet
_MOST_LEASES = 10**4  # in the window: each takes some 10 ms to simulate for four players
_MOST_LINEUPS = 50  # after the window: under lasting faults the members may never come to rest


@dataclass(frozen=True, eq=False)
class OpenSimulated(Simulated):
    """With the fields of the `Attendance` at the end. The decisions are those of the last lineup."""

    members: list[str] = field(default_factory=list)
    absent: dict[str, dict[str, Any]] = field(default_factory=dict)
    reserved: dict[str, float] = field(default_factory=dict)
    refused: dict[str, str] = field(default_factory=dict)

    @property
    def attendance(self) -> Attendance:
        absent = {name: Away(**away) for name, away in self.absent.items()}
        return Attendance(self.members, absent, self.reserved, self.refused)


def simulate_open(game: Game, faults: Faults) -> OpenSimulated:
    """The faults' window opens when the first solve has ended, or stands still."""
    assert game.fleet
    if faults.window > (longest := _MOST_LEASES * game.fleet.lease):
        cause = f"must be at most {_MOST_LEASES:,} leases, {longest:g} s, as every hello is simulated"
        raise InputError(f"{cause}. For faults that never end, leave it out", "duration")
    joiners, leavers, dying = _cast(game, faults)
    trial = _Trial(_founded_without(game, joiners), faults, joiners)
    fleet, observer = trial.fleet, trial.observer
    fleet.run(math.inf, lambda: observer.ended or fleet.now > trial.solved_at + FOUNDING_WAIT + faults.window)
    befallen = {*joiners, *leavers, *dying}
    fleet.plan_outages(faults, [name for name in game.players if name not in befallen])
    fleet.faults = replace(faults, duration=fleet.now + faults.duration)
    draw = random.Random(f"times {faults.seed}")
    for action, names in ((fleet.start, joiners), (fleet.leave, leavers), (fleet.kill, dying)):
        for name in names:
            fleet.at(fleet.now + draw.uniform(0, faults.window), partial(action, name))
    is_eventful = befallen or faults.kills or faults.partitions or math.isfinite(faults.duration)
    if is_eventful:
        fleet.run(fleet.now + faults.window + LINGER)
    trial.run_until_at_rest(patience(game, faults))
    return trial.result()


def _cast(game: Game, faults: Faults) -> tuple[list[str], list[str], list[str]]:
    """Who joins, who leaves and who dies. Those who are no founders join first."""
    assert game.fleet
    count, founders, wanted = len(game.players), game.fleet.founders, 0
    for key in COMINGS_AND_GOINGS:
        if (wanted := wanted + getattr(faults, key)) >= count:
            cause = (
                f"each join, leave and death befalls another of the {count} player(s), and one must be left"
            )
            raise InputError(cause, key)
    draw = random.Random(f"cast {faults.seed}")
    names = sorted(draw.sample(list(game.players), count), key=lambda name: name in founders)
    gone = draw.sample(names[faults.joins :], faults.leaves + faults.deaths)
    return names[: faults.joins], gone[: faults.leaves], gone[faults.leaves :]


def _founded_without(game: Game, joiners: list[str]) -> Game:
    assert game.fleet
    founded = game.with_solver()
    founded.fleet = replace(game.fleet, founders={*game.fleet.founders} - {*joiners})
    return founded


class _Trial:
    def __init__(self, game: Game, faults: Faults, joiners: list[str]) -> None:
        assert game.fleet
        self._lease, self._founders = game.fleet.lease, game.fleet.founders
        self.observer = OpenObserver(game.topology())
        self.solved_at = 0.0  # when a round was last sampled
        self._moved_at = self._news_at = 0.0  # of a status that is not stalled; of any
        self._commits: set[int] = set()
        self._lineups: set[int] = set()
        calm = replace(faults, kills=0, partitions=0, duration=math.inf)
        self.fleet = OpenVirtualFleet(game, calm, self._watch, tuple(joiners))

    def _watch(self, message: Said) -> None:
        if isinstance(message, Equilibrium) and message.residual < math.inf:  # a fallback is no commit
            self._commits.add(message.epoch)
        elif isinstance(message, Lineup):
            self._lineups.add(message.first_epoch)
        elif isinstance(message, PlayerStatus):
            self._news_at = self.fleet.now
            if message.state != State.STALLED:
                self._moved_at = self.fleet.now
        if isinstance(message, PlayerStatus | Members | Lineup) and self.observer.receive(message):
            self.solved_at = self.fleet.now

    def run_until_at_rest(self, patience: float) -> None:
        fleet, calm = self.fleet, _CALM * self._lease
        start, most_lineups = fleet.now, len(self._lineups) + _MOST_LINEUPS
        while fleet.now < max(start, self.solved_at) + patience + calm:
            is_calm = fleet.now > max(start, self._news_at) + calm
            if self._is_settled() and (is_calm or len(self._lineups) > most_lineups):
                return
            if (is_calm and not self._has_majority()) or len(self._lineups) > 2 * most_lineups:
                return
            fleet.run(fleet.now + (calm / 4 if fleet.now > self._news_at + 1 else _LEAST_STEP))

    def _is_settled(self) -> bool:
        """Whether those who run, and are not refused, have ended a solve."""
        observer = self.observer
        if not observer.ended or observer.newcomers:
            return False
        has_failed = not observer.result().converged  # then nobody else is let in
        running = self.fleet.machines.keys() - observer.attendance.refused.keys()
        return running == {*observer.players} or (has_failed and running >= {*observer.players})

    def _has_majority(self) -> bool:
        voters = self.observer.attendance.members or self._founders
        return 2 * len(self.fleet.machines.keys() & {*voters}) > len(voters)

    def result(self) -> OpenSimulated:
        fleet, observer = self.fleet, self.observer
        result = observer.result()
        if observer.ended and not self._is_settled():
            result = replace(
                result, status="stalled", detail="under these faults the members never come to rest"
            )
        return OpenSimulated(
            **vars(result),
            seconds=self._moved_at if observer.ended else self._news_at,
            deliveries=fleet.deliveries,
            epochs=observer.epoch,
            commits=len(self._commits),
            packets=fleet.radio.packets,
            bytes=fleet.radio.bytes,
            **asdict(observer.attendance),
        )
