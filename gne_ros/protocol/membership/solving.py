"""A member's solves: a `PlayerMachine` for each lineup. What they find is reported, and not yet a commit."""

from collections import deque
from dataclasses import replace
from math import inf

import numpy as np

from gne_ros.game.errors import InputError, UserCodeError
from gne_ros.game.player import Player
from gne_ros.game.views import PlayerConfig
from gne_ros.protocol.machine import PlayerMachine
from gne_ros.protocol.membership.lineup import lineup_config, reserved, stance
from gne_ros.protocol.membership.records import Plan, Report, Stance
from gne_ros.protocol.membership.wishes import Wishes
from gne_ros.protocol.messages import Equilibrium, Outgoing, PlayerStatus, State
from gne_ros.protocol.sequels import Arrival, game_of

_MOST_EARLY = 64  # messages of a lineup whose plan has yet to come


class Solving:
    def __init__(self, config: PlayerConfig, session: int) -> None:
        self._file, self._session, self._machines = config, session, 0
        self._early: deque[Arrival] = deque(maxlen=_MOST_EARLY)
        self.results: dict[int, tuple[Equilibrium, Stance]] = {}  # by epoch
        self.epoch = 0  # the highest that it has run
        self.stop()

    def stop(self) -> None:
        self.machine: PlayerMachine | None = None
        self.config: PlayerConfig | None = None  # the machine's
        self.plan: Plan | None = None
        self.report: Report | None = None
        self.status: PlayerStatus | None = None
        self._failed_in = inf  # the first epoch to fail since the plan came, or the last result
        self._given: dict[
            int, tuple[Plan, Player, int]
        ] = {}  # by the machine's revision: with the member's own

    @property
    def deadline(self) -> float:
        return self.machine.deadline if self.machine else inf

    def follow(self, plan: Plan, wishes: Wishes, committed: int, now: float) -> list[Outgoing]:
        """Own changes wait while a result does, so that however fast they come, all report on one epoch."""
        self.results = {epoch: result for epoch, result in self.results.items() if epoch >= committed}
        revision = wishes.reflected(plan.ordered.get(wishes.player.name, 0))
        if self.plan and self.plan.serial == plan.serial:
            waits = self.report and self.report.outcome == State.CONVERGED and self.report.epoch > committed
            if waits or not self._given or self._given[max(self._given)][2] == revision:
                return []
        else:
            if not (self.plan and self.plan.lineup == plan.lineup):
                self.stop()
            self.plan, self.report, self._failed_in = plan, Report(plan.serial), inf
        try:
            config = lineup_config(self._file, wishes.player, plan)
            if self.machine:
                self._given[self.machine.restate(config.player, now)] = plan, wishes.player, revision
                return []
            self._machines += 1
            self.machine = PlayerMachine(config, self._session ^ self._machines, now, plan.first_epoch)
        except (InputError, UserCodeError) as error:
            self.report = Report(plan.serial, 0, State.FAILED.value, str(error))
            return []
        self.config, self._given = config, {0: (plan, wishes.player, revision)}
        early = [message for message in self._early if game_of(message) == config.game_id]
        return self.tick(now) + self.receive_all(early, now)

    def tick(self, now: float) -> list[Outgoing]:
        return self._sift(self.machine.tick(now)) if self.machine and now >= self.deadline else []

    def receive_all(self, messages: list[Arrival], now: float) -> list[Outgoing]:
        game = self.config and self.config.game_id
        own = [message for message in messages if game_of(message) == game]
        self._early.extend(message for message in messages if game_of(message) != game)
        return self._sift(self.machine.receive_all(own, now)) if self.machine and own else []

    def _sift(self, messages: list[Outgoing]) -> list[Outgoing]:
        """All but the results."""
        for message in messages:
            if isinstance(message, Equilibrium):
                self._converged(message)
            elif isinstance(message, PlayerStatus):
                self._note(message)
        return [message for message in messages if not isinstance(message, Equilibrium)]

    def _converged(self, found: Equilibrium) -> None:
        self._given = {
            revision: given for revision, given in self._given.items() if revision >= found.revision
        }
        (plan, player, reflected), rows = self._given[found.revision], self._file.constraints
        self.results[found.epoch] = (
            replace(
                found,
                game=self._file.game_id,
                session=self._session,
                revision=reflected,
                use=found.use + reserved(plan.absent.values(), rows),
                bounds=np.array(plan.bounds),
            ),
            stance(player, found.x, rows),
        )
        if self.plan and plan.serial == self.plan.serial:
            self.report, self._failed_in = Report(plan.serial, found.epoch, State.CONVERGED.value), inf

    def _note(self, status: PlayerStatus) -> None:
        """A waiting change may mend a failure. But changes may never cease, so the second failure stands."""
        assert self.machine
        assert self.plan
        self.status, self.epoch = status, max(self.epoch, status.epoch)
        if has_failed := status.state > State.CONVERGED:
            self._failed_in = min(self._failed_in, status.epoch)
        if has_failed and status.epoch > self._failed_in:
            self.report = Report(self.plan.serial, 0, status.state, status.detail)
        elif has_failed and self.machine.is_current:
            self.report = Report(self.plan.serial, status.epoch, status.state, status.detail)
        elif self.report and self.report.epoch and self.report.outcome > State.CONVERGED:
            self.report = Report(self.plan.serial)
