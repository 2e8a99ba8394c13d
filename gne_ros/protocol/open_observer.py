"""An open fleet as the monitor sees it. Each lineup is a fixed game, and gets an `Observer` of its own."""

from collections import defaultdict, deque
from dataclasses import replace

import numpy as np

from gne_ros.game.arrays import EMPTY
from gne_ros.game.result import Result
from gne_ros.game.views import Topology
from gne_ros.protocol.attendance import Attendance, Listener
from gne_ros.protocol.membership.lineup import lapsed_rows, lineup_edges, lineup_rows
from gne_ros.protocol.membership.obstacles import listed
from gne_ros.protocol.membership.telling import REFUSED
from gne_ros.protocol.messages import Lineup, Members, PlayerStatus, State
from gne_ros.protocol.observer import Observer, Progress

_KEPT = 16  # statuses of each player, for a lineup that is heard of after its first rounds


class OpenObserver:
    """Used like an `Observer`. `statuses` also holds those of players that are no members."""

    def __init__(self, topology: Topology) -> None:
        assert topology.fleet
        self._scenario, self._fleet = topology, topology.fleet
        self.listener = Listener()
        self.statuses: dict[str, PlayerStatus] = {}
        self._recent: dict[str, deque[PlayerStatus]] = defaultdict(lambda: deque(maxlen=_KEPT))
        self._tried_with: dict[str, set[str]] = {}  # by newcomer: the members at its last trial
        self._lineup: Lineup | None = None
        self._solving, self._solve = topology, Observer(topology)
        self._shown = (0, 0)  # the epoch and the round of this lineup's newest progress
        self._lapsed = np.zeros(len(topology.constraints), bool)

    def receive(self, message: PlayerStatus | Members | Lineup) -> list[Progress]:
        """Returns the rounds that the message completes, in order."""
        if isinstance(message, PlayerStatus):
            if message.state > max(State):
                return []
            if (last := self.statuses.get(message.sender)) and last.session != message.session:
                self._recent[message.sender].clear()  # a fleet that is founded anew counts from 1 again
                if self._lineup and message.sender in self._lineup.players:
                    self._shown = self._lineup.first_epoch, -1
            self.statuses[message.sender] = message
            self._recent[message.sender].append(message)
            return self._pass_on(message)
        rows = len(self._scenario.constraints)
        if message.game != self._scenario.game_id or len(message.reserved) != rows:
            return []
        self.listener.hear(message)
        lineup = self.listener.lineup
        return self._follow(lineup) if lineup and lineup is not self._lineup else []

    def _follow(self, lineup: Lineup) -> list[Progress]:
        scenario, players = self._scenario, lineup.players
        sizes = dict(zip(players, map(int, lineup.sizes), strict=True))
        rows = lineup_rows(scenario.constraints, players)
        self._solving = replace(
            scenario,
            sizes={name: sizes[name] for name in scenario.sizes if name in sizes} | sizes,
            constraints=rows,
            multiplier_edges=tuple((a, b, 1.0) for a, b in lineup_edges(players, rows)),
        )
        self._lineup, self._solve, self._shown = lineup, Observer(self._solving), (lineup.first_epoch, -1)
        lapsed = lapsed_rows(scenario.constraints, self._fleet.missing, players, lineup.absent)
        self._lapsed = np.array([row.name in lapsed for row in rows], bool)
        self._tried_with |= dict.fromkeys(newcomers := self.newcomers, {*players} - {*newcomers})
        return [done for name in players for status in self._recent[name] for done in self._pass_on(status)]

    def _pass_on(self, status: PlayerStatus) -> list[Progress]:
        if not self._lineup or status.epoch < self._lineup.first_epoch:
            empty = {"sample_x": EMPTY, "sample_lam": EMPTY, "sample_figures": EMPTY}
            status = replace(status, sample_rounds=(), **empty)  # type: ignore[arg-type]
        last = self._solve.statuses.get(status.sender)
        if last and last.session == status.session and status.epoch < last.epoch:
            del self._solve.statuses[status.sender]  # the lineup before may have run on past this one's start
        complete = []
        for progress in self._solve.receive(status):
            if (progress.epoch, progress.round) > self._shown:  # DDS repeats statuses when two meet anew
                self._shown = progress.epoch, progress.round
                complete.append(self._whole(progress))
        return complete

    def _whole(self, progress: Progress) -> Progress:
        """With what is reserved, as in an Equilibrium."""
        assert self._lineup
        reserved, members = self._lineup.reserved, self.listener.members
        in_force = members.bounds if members else [row.bound for row in self._scenario.constraints]
        bounds = np.where(self._lapsed, in_force, progress.bounds + reserved)
        return replace(progress, use=progress.use + reserved, bounds=bounds, lineup=self._solving)

    @property
    def attendance(self) -> Attendance:
        return self.listener.attendance(self.statuses)

    @property
    def players(self) -> list[str]:
        """Who solves; until that is heard, who may be expected to."""
        members = self.listener.members
        return list(members.members if members and not self._lineup else self._solving.sizes)

    @property
    def newcomers(self) -> list[str]:
        """Those of the lineup that are on trial."""
        if self._lineup and not self.listener.members:
            return [name for name in self._lineup.players if name not in self._fleet.founders]
        return self.listener.newcomers

    @property
    def epoch(self) -> int:
        return max((status.epoch for status in self._solve.statuses.values()), default=0)

    @property
    def ended(self) -> bool:
        """Whether the whole lineup has ended one of its epochs; if by a commit, as the members."""
        if not (self._lineup and self._solve.ended and self.epoch >= self._shown[0]):
            return False
        members = self.listener.members
        commits = any(status.state == State.CONVERGED for status in self._solve.statuses.values())
        return not commits or bool(members and {*members.members} == {*self._lineup.players})

    def result(self) -> Result:
        """Of the lineup. Use and bounds include what is reserved."""
        result = self._solve.result()
        if not self.ended and result.status not in ("failed", "diverged"):
            stalls = [s.detail for s in self._solve.statuses.values() if s.state == State.STALLED]
            return replace(self._with_rows(result), status="stalled", detail=max(stalls, key=len, default=""))
        return self._with_rows(result)

    def _with_rows(self, result: Result) -> Result:
        if not (result.use and self._solve.final):
            return result
        final, rows = self._whole(self._solve.final), list(result.use)
        use, bounds = (dict(zip(rows, values.tolist(), strict=True)) for values in (final.use, final.bounds))
        return replace(result, use=use, bounds=bounds)

    def scenario_result(self) -> Result | None:
        """How the game of all the scenario's players ends, once they have tried it or some are refused."""
        wanted, members = self._scenario.sizes.keys(), self.listener.members
        if self.ended and wanted <= {*self.players} and wanted >= {*(newcomers := self.newcomers)}:
            result = self.result()
            cause = f"the fleet refuses {listed(newcomers)}: " * bool(newcomers and members)
            return replace(result, detail=cause + result.detail)
        if not members or not (out := wanted - {*members.members}):
            return None
        refused, present = self.attendance.refused, {*members.members}
        if any(name not in refused or self._tried_with.get(name, present) != present for name in out):
            return None  # with other members than at its trial, it will be tried again
        status = self.statuses[min(out)]
        state = State(status.state) if status.state > State.CONVERGED else State.STALLED
        detail = f"the fleet refuses {listed(out)}: {refused[status.sender].removeprefix(REFUSED)}"
        return replace(self.result(), status=state.name.lower(), detail=detail)
