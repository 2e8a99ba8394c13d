"""A player as a state machine. Every transition is in this file.

Theory of operation
-------------------

An *epoch* is one solve. Within it players run in lockstep: a player sends its part of an exchange, waits
for its neighbours' parts, and steps. Nothing in an epoch depends on timing, so loss, delay and reordering
change when it ends but not how. The `Courier` fetches what is lost, and carries what is large. A player that
waits for long also repeats its last messages to all. That is how restarts, endings and stalls are heard of.

An epoch ends by a *verdict* on a sampled round, which the root of a spanning tree derives from everyone's
KKT figures. Only a `converged` verdict commits, and what is committed is the very iterate that was checked.
An ended player is silent, but answers a neighbour that still waits by telling it the outcome. A player whose
own code fails, or whose iterate overflows, ends the epoch for all in the same way. But once its tally is out,
the fleet may stop on that, so it holds the failure back until the verdict says that the solve goes on.

Nothing is ever restored after a restart. Each run of a player has a random *session*, and whoever sees a
neighbour's session change opens a new epoch. The highest epoch spreads, and everyone joins it at round 0:

    heard                                         does
    a neighbour's session has changed             opens a cold epoch
    round 0 of a higher, cold epoch               commits if a verdict is enclosed, and joins
    round 0 of the next epoch, warm               ends its own by the verdict enclosed, commits, and joins
    a warm epoch that it cannot go on from        opens a cold epoch above it
    its own epoch, but of the other kind          opens a cold epoch
    a huge share's fall, in a warm epoch          opens a cold epoch
    the outcome of its own epoch                  ends; or opens a cold epoch if it had no part in that

No player leaves an epoch uncommitted while it holds a `converged` verdict on it, and until all of its
neighbours have followed it, it encloses that verdict in whatever it says. So only a restart, by cutting off
the verdict on its way, can leave a living player out of a commit.

A cold epoch starts with no traded capacity anywhere, and a warm one from the previous commit everywhere.
So the trades sum to zero in either, and the verdict checks the true use of each row besides.

A live change waits until the running epoch has ended, so however fast changes come, the fleet commits.
Whoever joins an epoch brings all of its waiting changes along, and every bound that it has heard of.
Times are only ever differences on the caller's own clock.
"""

from collections.abc import Mapping
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from gne_ros.game.arrays import EMPTY, Array, quiet_caller
from gne_ros.game.errors import UserCodeError
from gne_ros.game.player import Player
from gne_ros.game.views import PlayerConfig
from gne_ros.methods import Overflow
from gne_ros.protocol.courier import Courier
from gne_ros.protocol.epoch import Epoch
from gne_ros.protocol.layout import NO_TALLY
from gne_ros.protocol.links import Links
from gne_ros.protocol.log import Log
from gne_ros.protocol.mailbox import Mailbox, Peer, Source, layout_problem
from gne_ros.protocol.messages import (
    Decision,
    Equilibrium,
    Incoming,
    Multiplier,
    Outgoing,
    PlayerStatus,
    State,
)
from gne_ros.protocol.pacing import Pacer
from gne_ros.protocol.pieces import is_notice
from gne_ros.protocol.sequels import Arrival
from gne_ros.protocol.terms import Terms
from gne_ros.protocol.thinning import Thinning

STALLED_AFTER = 2.0  # seconds without a complete exchange
_GATHER = 0.03  # seconds for which a change waits for others that came with it
_REPORTS, _SLOW_REPORTS = 0.25, 1.0  # seconds between statuses: while rounds flow, and while none do
_WITH_A_ROUND = 0.1  # seconds for which such a status waits for a round, so as to need no wake of its own
_BURST = 32  # exchanges in one call, so that a player without neighbours still yields


def _by_verdict(message: Multiplier) -> bool:
    """Whether it holds a verdict of its own epoch. One in round 0 is that of the sender's last commit."""
    return bool(message.round and len(message.verdict))


class PlayerMachine:
    """Call `tick` first, and again whenever `deadline` has come. Send whatever a call returns."""

    def __init__(self, config: PlayerConfig, session: int, now: float, first_epoch: int = 1) -> None:
        self._config, self._session, self._first_epoch = config, session, first_epoch
        self._terms, self._thinning, self._pacer = Terms(config, session), Thinning(config), Pacer()
        self._mail = Mailbox(config, self._thinning.heard)
        self._links = Links(config)
        self._courier = Courier(config, session, self._mail, self._links)
        self._log, self._quietly = Log(config), quiet_caller()
        # What users see of an iterate: no estimate of a total, and no hidden row.
        self._entries, self._rows = slice(config.player.size), slice(len(config.constraints))
        self._period = 1 / config.solver.max_rate if config.solver.max_rate else 0.0
        self._epoch: Epoch | None = (
            None  # None before the first, or if the player's own code fails on opening
        )
        self._outcome: State | None = None
        self._detail = ""
        self._parting = EMPTY  # the verdict of the last commit, while a neighbour may still be waiting for it
        self._paused = self._spoken = False
        self._spoken_at = self._round_at = self._changed_at = self._reported_at = -inf
        self._reported: tuple[object, ...] = ()
        self._solving_until = -inf  # when the next status is due, if the last has said that rounds flow
        self._out: list[Outgoing] = []
        self._now = self.deadline = now
        self.equilibrium: Equilibrium | None = None

    def tick(self, now: float) -> list[Outgoing]:
        return self._run(None, now)

    def receive(self, message: Incoming, now: float) -> list[Outgoing]:
        return self.receive_all([message], now)

    def receive_all(self, arrivals: list[Arrival], now: float) -> list[Outgoing]:
        """Messages in the order of their arrival, the last of them at `now`."""
        mail, missing = self._mail, len(self._mail.missing)
        messages = [] if self._paused else self._courier.hear(arrivals, now)
        if 0 < len(mail.missing) < missing:
            self._pacer.progressed(now)
        if messages:
            return [out for message in messages for out in self._run(message, now)]
        waits = self._spoken and mail.missing and now < self.deadline
        return [] if waits and not self._courier.busy else self._run(None, now)

    @property
    def awaited(self) -> set[Source]:
        """While rounds flow, what the exchange lacks. Mail may wait until all that is in, or `deadline`."""
        troubled = self._outcome or self._pacer.attempt or self._links.wary
        flowing = self._spoken and not troubled and self._mail.exchange
        return self._mail.missing.copy() if flowing else set()

    def change(self, values: Mapping[str, ArrayLike], now: float) -> int:
        """Accept a live change or raise InputError. Returns the revision that a commit will reach."""
        self._expect_change(now)
        return self._terms.accept(values, now)

    def restate(self, player: Player, now: float) -> int:
        """Like `change`, with a whole player that reads the same neighbours."""
        self._expect_change(now)
        return self._terms.restate(player, now)

    def _expect_change(self, now: float) -> None:
        if not self._terms.waiting:
            self._changed_at = now
        self.deadline = now

    @property
    def is_current(self) -> bool:
        """Whether the epoch has ended, and no change waits for the next."""
        return bool(self._outcome) and not self._terms.waiting

    def pause(self, now: float) -> None:
        self._paused, self.deadline = True, now

    def resume(self, now: float) -> None:
        self._paused, self.deadline, self._spoken_at = False, now, now

    def _run(self, message: Decision | Multiplier | None, now: float) -> list[Outgoing]:
        self._now, due = now, inf
        if not self._paused:
            try:
                if self._mail.epoch == 0:
                    self._open(self._first_epoch)
                if message:
                    missing = len(self._mail.missing)
                    self._hear(message)
                    if len(self._mail.missing) < missing and self._mail.exchange:
                        self._pacer.progressed(now)
                due = self._advance()
            except UserCodeError as error:
                self._break_off(State.FAILED, str(error))
            except Overflow as error:
                self._break_off(State.DIVERGED, str(error))
            if self._outcome and self._terms.waiting:
                due = max(now, self._changed_at + _GATHER)
        self.deadline = min(due, self._report())
        out, self._out = self._out, []
        for sent in out:
            if isinstance(sent, Multiplier):
                self._terms.enclose(sent, now)
                if sent.round == self._mail.exchange == 0:
                    sent.verdict = self._parting
        return self._courier.post(out, self._epoch.tree.children if self._epoch else (), now)

    # Between epochs

    def _hear(self, message: Decision | Multiplier) -> None:
        known = self._mail.peers.get(message.sender)
        first_word = known is not None and known.session is None
        peer = self._mail.admit(message, self._now)
        if peer is None:
            if (
                known
                and isinstance(message, Multiplier)
                and message.resent
                and (message.game != self._config.game_id or layout_problem(message.sender, message.tally))
            ):
                self._hear_stranger(known, message.session)
            return
        if first_word and self._pacer.attempt:
            self._pacer.hurry(self._now)  # it has missed what was said before it came
        if isinstance(message, Multiplier) and len(message.bounds):
            self._terms.hear(
                message.bounds, self._now, message.epoch == self._mail.epoch and not self._outcome
            )
        if peer.restarted:
            peer.restarted = False
            self._open(self._mail.epoch + 1)
        if isinstance(message, Decision):
            self._mail.keep_decision(message, peer)
            return
        news = message.epoch > self._mail.epoch or (message.outcome and not self._outcome)
        if news and is_notice(message):  # the verdict that it may hold must not be passed over
            self._courier.fetch(message)
            return
        if message.epoch > self._mail.epoch:
            self._follow(message)
        if message.epoch == self._mail.epoch and not self._outcome:
            self._take_part(message, peer)
        elif self._outcome and message.resent and message.epoch <= self._mail.epoch:
            self._tell_outcome()

    def _hear_stranger(self, peer: Peer, session: int) -> None:
        """A neighbour that keeps asking in another game or layout has replaced ours. A new epoch tells."""
        peer.strangers = (session, peer.strangers[1] + 1 if peer.strangers[0] == session else 1)
        if self._outcome and peer.strangers[1] == 8:
            self._open(self._mail.epoch + 1)

    def _follow(self, message: Multiplier) -> None:
        """Act on word of a higher epoch."""
        if message.round == 0 and not self._outcome:
            self._end_by(message.verdict, "")
        if message.outcome:
            self._open(message.epoch + _by_verdict(message))
        elif (message.round, message.stage) != (0, 0):
            return  # it runs with this player's former session, and its sender is about to notice
        elif not message.warm:
            self._open(message.epoch)
        else:
            warm = message.epoch == self._mail.epoch + 1 and self._outcome == State.CONVERGED
            self._open(message.epoch + (not warm), warm)

    def _take_part(self, message: Multiplier, peer: Peer) -> None:
        assert self._epoch
        if not _by_verdict(message) and message.outcome in (State.FAILED, State.DIVERGED):
            self._break_off(State(message.outcome), message.detail)
        elif message.warm != self._epoch.warm or (
            message.outcome and not self._end_by(message.verdict, message.detail)
        ):
            self._open(message.epoch + 1)
        elif message.outcome:
            self._tell_outcome()
        else:
            self._mail.keep_multiplier(message, peer)

    def _open(self, number: int, warm: bool = False) -> None:
        if self._epoch and not self._outcome:
            self._end_by(self._epoch.verdict, self._epoch.detail)
        if self._epoch and self._mail.exchange:
            self._parting = self._epoch.verdict if self._outcome == State.CONVERGED else EMPTY
        previous = self._epoch if warm else None
        self._terms.release()
        self._mail.open(number, warm)
        self._solving_until = -inf
        self._epoch, self._outcome, self._detail, self._spoken = None, None, "", False
        start = self.equilibrium.x if self.equilibrium else None
        self._epoch = Epoch(self._terms, self._session, number, previous, start, self._thinning)

    # Within an epoch

    def _advance(self) -> float:
        """Speak and step for as long as exchanges are complete. Returns the time of the next duty."""
        now, mail = self._now, self._mail
        if self._outcome and self._terms.waiting and now >= self._changed_at + _GATHER:
            self._open(mail.epoch + 1, warm=self._outcome == State.CONVERGED)
        if self._terms.plunged and self._epoch and self._epoch.warm and not self._outcome:
            self._open(mail.epoch + 1)
        for _ in range(_BURST):
            if self._outcome or not (epoch := self._epoch):
                return inf
            if not self._spoken:
                if epoch.iteration.stage == 0:
                    if now < self._round_at + self._period:
                        return self._round_at + self._period
                    self._round_at = now
                self._out += epoch.speak()
                self._spoken, self._spoken_at = True, now
                long_wait = self._courier.spoke(now, self._period)
                self._pacer.sent(now + self._period, long_wait, self._links.last_trip)
            if mail.missing:
                if now >= self._pacer.due:
                    self._out += epoch.repeat(
                        self._pacer.attempt, *(self._blame() if self._stalled() else ((), ""))
                    )
                    self._pacer.repeated(now, self._links.last_trip)
                return min(self._pacer.due, self._courier.chase(now))
            self._courier.completed(now)
            self._spoken = False
            self._quietly(epoch.hear, *mail.take())
            if epoch.iteration.ended:
                self._end()
        return now

    def _end_by(self, verdict: Array, detail: str) -> bool:
        ends = bool(self._epoch and len(verdict) and self._epoch.end_by(verdict, detail))
        if ends:
            self._end()
        return ends

    def _end(self) -> None:
        assert self._epoch
        verdict, sample = self._epoch.iteration.verdict, self._epoch.iteration.sample
        assert verdict and sample
        self._outcome, self._detail = State(verdict.outcome), self._epoch.detail
        if self._outcome == State.CONVERGED:
            self.equilibrium = Equilibrium(
                *self._head(),
                round=verdict.round,
                revision=self._terms.revision,
                residual=verdict.residual,
                x=sample.iterate[0][self._entries],
                rows=[row.name for row in self._config.constraints],
                prices=verdict.prices[self._rows],
                use=verdict.use[self._rows],
                bounds=verdict.bounds[self._rows],
            )
            self._out.append(self.equilibrium)
        self._report()  # now, for a waiting change may open the next epoch within this call

    def _break_off(self, outcome: State, detail: str) -> None:
        """End without a verdict."""
        self._outcome, self._detail = outcome, detail[:2000]
        self._tell_outcome()

    def _tell_outcome(self) -> None:
        epoch, lam = self._epoch, np.zeros(len(self._config.priced))
        self._out.append(
            Multiplier(
                *self._head(),
                round=epoch.iteration.round if epoch else 0,
                stage=0,
                warm=bool(epoch and epoch.warm),
                lam=(epoch.iteration.rule.lam[0] if epoch and epoch.iteration.ended else lam)[
                    self._thinning.own
                ],
                tally=NO_TALLY,
                verdict=epoch.verdict if epoch and epoch.iteration.ended else EMPTY,
                outcome=int(self._outcome or 0),
                detail=self._detail,
            )
        )

    def _head(self) -> tuple[str, str, int, int]:
        return self._config.game_id, self._config.player.name, self._session, self._mail.epoch

    # Telling the operator

    def _stalled(self) -> bool:
        return (
            self._spoken and not self._outcome and self._now >= self._spoken_at + STALLED_AFTER + self._period
        )

    def _blame(self) -> tuple[list[str], str]:
        causes = self._mail.causes(self._now - STALLED_AFTER)
        return (list(causes), "; ".join(causes.values())) if causes else (self._mail.awaited(), "")

    def _state(self) -> State:
        if self._paused:
            return State.PAUSED
        if self._outcome or self._stalled():
            return self._outcome or State.STALLED
        return State.SOLVING if self._epoch and self._epoch.iteration.verdict else State.STARTING

    def status(self) -> PlayerStatus:
        """A snapshot, without samples."""
        state, config = self._state(), self._config
        x, lam, round_, residual, at_fault = (
            config.player.start,
            np.zeros(len(config.constraints)),
            0,
            inf,
            [],
        )
        if self._epoch:
            iteration = self._epoch.iteration
            x, lam, round_, verdict = (
                iteration.rule.x,
                iteration.rule.lam[0],
                iteration.round,
                iteration.verdict,
            )
            if verdict and (iteration.ended or not self._outcome) and (round_ or iteration.ended):
                residual = verdict.residual
            if verdict and iteration.ended and iteration.sample:
                x, lam, round_ = iteration.sample.iterate[0], verdict.prices, verdict.round
                at_fault = [
                    row.name for row, weight in zip(config.priced, verdict.ray, strict=True) if weight
                ]
        waiting_for, detail = self._blame() if state == State.STALLED else ([], self._detail)
        if state == State.STALLED:
            detail = detail or f"waiting for {', '.join(waiting_for)}"
        elif state == State.STARTING:
            waiting_for = self._mail.awaited()
        round_ = min(round_, config.solver.max_rounds)
        return PlayerStatus(
            *self._head(),
            round_,
            int(state),
            detail,
            waiting_for,
            residual,
            self._mail.dropped,
            x[self._entries],
            lam[self._rows],
            at_fault,
        )

    def _report(self) -> float:
        """Send a status at once if the state is new, else at a limited rate. Returns when the next is due."""
        if self._now < self._solving_until and not (self._outcome or self._paused or self._pacer.attempt):
            return self._solving_until + _WITH_A_ROUND
        state = self._state()
        quiet = state.ended or state == State.PAUSED
        news = (state, self._mail.epoch if quiet else 0)
        period = _SLOW_REPORTS if quiet or state == State.STALLED else _REPORTS
        due = self._reported_at + period
        if news == self._reported[:2] and quiet and self._reported[2] == self._mail.dropped:
            return inf
        if news == self._reported[:2] and self._now < due:
            return due
        status = self.status()
        if self._epoch:
            self._log.fill(status, self._epoch.iteration, self._now)
        if self._thinning.is_needed:
            self._thinning.thin(status)
        self._out.append(status)
        self._reported, self._reported_at = (*news, self._mail.dropped), self._now
        self._solving_until = self._now + period if state == State.SOLVING else -inf
        return inf if quiet else self._now + period
