"""What an operator did to a small fleet, what the fleet said, and whether that can be right.

The judge has the simulator's true times, and shares no code with the protocol.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from math import inf, isclose
from typing import Literal, NamedTuple

import numpy as np

from gne_ros import Constraint
from gne_ros.game.arrays import Array
from gne_ros.protocol.messages import Equilibrium, Outgoing, PlayerStatus, State

TOLERANCE = 1e-4  # of the solves: loose, to keep them short
ALLOWED_ERROR = 10 * TOLERANCE  # relative, in the 2-norm
_DRIFT = 1e-3  # between two clocks, as the manual allows


@dataclass(frozen=True)
class Market:
    """Entry r of each decision uses row r, and the gradients in those entries are `slopes` x - wishes."""

    names: list[str]
    rows: list[Constraint]
    slopes: Array
    wishes: Array  # players x rows

    def equilibrium(self, wishes: Array, bounds: Array) -> Array:
        """In closed form: each row's price is what brings its use to the bound, if the row binds."""
        free = np.linalg.solve(self.slopes, wishes)
        response = np.linalg.solve(self.slopes, np.ones(len(self.names)))
        limits = {"max": (0, inf), "min": (-inf, 0), "equal": (-inf, inf)}
        least, most = np.transpose([limits[row.kind] for row in self.rows])
        return free - np.outer(response, np.clip((free.sum(0) - bounds) / response.sum(), least, most))


@dataclass(eq=False)
class Life:
    """One session of one player."""

    name: str
    born: float
    died: float = inf
    revision: int = 0  # the last that it accepted
    joined: dict[int, float] = field(default_factory=dict)  # epoch -> when it first spoke in it
    endings: dict[int, set[State]] = field(default_factory=lambda: defaultdict(set))


class Change(NamedTuple):
    kind: Literal["cost", "share", "bound"]
    time: float
    life: Life
    revision: int
    row: int
    value: float  # the new wish, the amount by which the share moved, or the new bound


class Commit(NamedTuple):
    time: float
    life: Life
    said: Equilibrium


Revisions = dict[Life, int]  # how many of its changes each player has put in force


class History:
    """`delivery` is the longest time that a message can take."""

    def __init__(self, market: Market, delivery: float) -> None:
        self.market, self._delivery = market, delivery
        self.lives: list[Life] = []
        self.living: dict[str, Life] = {}
        self.changes: list[Change] = []
        self.epochs: dict[int, list[Commit]] = defaultdict(list)

    def start(self, name: str, now: float) -> None:
        self.living[name] = Life(name, now)
        self.lives.append(self.living[name])

    def kill(self, name: str, now: float) -> None:
        self.living.pop(name).died = now

    def hear(self, message: Outgoing, now: float) -> None:
        life = self.living[message.sender]
        life.joined.setdefault(message.epoch, now)
        if isinstance(message, Equilibrium):
            life.endings[message.epoch].add(State.CONVERGED)
            self.epochs[message.epoch].append(Commit(now, life, message))
        elif isinstance(message, PlayerStatus) and State(message.state).ended:
            life.endings[message.epoch].add(State(message.state))

    def split_epochs(self) -> list[int]:
        """Those that ended in two ways, or that some committed and another left with no restart to blame."""
        split = []
        for epoch in sorted({epoch for life in self.lives for epoch in life.endings}):
            begun = min(life.joined.get(epoch, inf) for life in self.lives)
            # A player that starts later counts from 1 again, so its epoch of this number is another.
            lives = [life for life in self.lives if epoch in life.joined and life.born <= begun]
            endings = {ending for life in lives for ending in life.endings.get(epoch, ())}
            left_out = State.CONVERGED in endings and any(
                epoch not in life.endings and not self._interrupted(life, epoch, begun) for life in lives
            )
            if len(endings) > 1 or left_out:
                split.append(epoch)
        return split

    def _interrupted(self, life: Life, epoch: int, begun: float) -> bool:
        left = min((time for later, time in life.joined.items() if later > epoch), default=inf)
        if left == inf:
            return life.died < inf
        return any(other.born > 0 and begun - self._delivery <= other.born <= left for other in self.lives)

    def wrong_commits(self) -> list[int]:
        """The epochs whose commits fit no game that can have been in force."""
        return [
            epoch
            for epoch, commits in self.epochs.items()
            if not any(self._fits(commits, revisions) for revisions in self._revisions(epoch))
        ]

    def last_bounds_hold(self) -> bool:
        """Whether the last commit reflects every change of a living player, with the right bounds."""
        revisions = {life: life.revision for life in self.living.values()}
        commits = self.epochs[max(self.epochs)] if self.epochs else []
        said = {commit.life: commit.said.revision for commit in commits}
        return said == revisions and self._bounds_fit(commits[0], revisions, final=True)

    def _revisions(self, epoch: int) -> Iterator[Revisions]:
        """A commit states its player's revision. One that did not commit may have had any."""
        stated = {c.life.name: [(c.life, c.said.revision)] for c in self.epochs[epoch]}
        lives = [life for life in self.lives if epoch in life.joined]
        choices = (
            stated.get(name) or [(x, k) for x in lives if x.name == name for k in range(x.revision + 1)]
            for name in self.market.names
        )
        return map(dict, product(*choices))

    def _fits(self, commits: list[Commit], revisions: Revisions) -> bool:
        names, wishes, bounds = self.market.names, self.market.wishes.copy(), commits[0].said.bounds
        for change in self._reflected("cost", revisions):
            wishes[names.index(change.life.name), change.row] = change.value
        exact = self.market.equilibrium(wishes, bounds)
        errors = [np.linalg.norm(c.said.x - exact[names.index(c.life.name)]) for c in commits]
        return (
            max(errors) <= ALLOWED_ERROR * np.linalg.norm(exact)
            and all(np.array_equal(commit.said.bounds, bounds) for commit in commits)
            and self._bounds_fit(commits[0], revisions, final=False)
        )

    def _reflected(self, kind: str, revisions: Revisions) -> list[Change]:
        return [c for c in self.changes if c.kind == kind and c.revision <= revisions.get(c.life, 0)]

    def _bounds_fit(self, commit: Commit, revisions: Revisions, final: bool) -> bool:
        return all(
            any(isclose(bound, found, abs_tol=1e-9) for bound in self._bounds(row, commit, revisions, final))
            for row, found in enumerate(commit.said.bounds)
        )

    def _bounds(self, row: int, commit: Commit, revisions: Revisions, final: bool) -> Iterator[float]:
        """Every value that the row's bound may have in this commit.

        A bound is *owed* once a commit has reflected it. Before that it may be in force, or be lost with the
        player that took it. Only a tighter one may hold against a later one that is owed, and in the end only
        if the two were concurrent. One that its own player has since replaced binds no more.
        """
        given = [c for c in self.changes if (c.kind, c.row) == ("bound", row) and c.time <= commit.time]
        earlier = [c for epoch, all_ in self.epochs.items() if epoch < commit.said.epoch for c in all_]
        owed = [
            *self._reflected("bound", {c.life: c.said.revision for c in earlier}),
            *self._reflected("bound", revisions),
        ]
        owed = [change for change in owed if change.row == row]
        owed = [a for a in owed if not any(b.life is a.life and b.revision > a.revision for b in owed)]
        shares = [change for change in self._reflected("share", revisions) if change.row == row]
        sign = -1 if self.market.rows[row].kind == "min" else 1
        candidates = [] if owed else [(-inf, self.market.rows[row].bound or 0.0)]
        for bound in given:
            if all(
                sign * bound.value <= sign * later.value and (not final or self._concurrent(bound, later))
                for later in owed
                if later.time > bound.time
            ):
                candidates.append((bound.time, bound.value))
        for time, value in candidates:
            # A share change counts unless a bound came after it, or too shortly before for it to tell.
            since = max([time, *(change.time for change in owed)])
            moves = (
                (0, share.value)
                if any(bound.time > share.time or self._concurrent(bound, share) for bound in given)
                else (share.value,)
                for share in shares
                if share.time > since
            )
            yield from (value + sum(choice) for choice in product(*moves))

    def _concurrent(self, first: Change, second: Change) -> bool:
        """Whether word of the first, passed along the players, may show too low an age to tell the order."""
        if first.life is second.life:
            return False
        settled = [all_[-1].time for all_ in self._showing(first) if len(all_) == len(self.market.names)]
        if min(settled, default=inf) <= second.time:
            return False
        heard_by = min(all_[-1].time for all_ in self._showing(second) or self.epochs.values())
        hop = self._delivery + _DRIFT * max(0.0, heard_by - first.time)
        return second.time - first.time <= (len(self.lives) - 1) * hop

    def _showing(self, change: Change) -> list[list[Commit]]:
        """The commits of each epoch that is known to reflect the change."""
        return [
            commits
            for commits in self.epochs.values()
            if any(c.life is change.life and c.said.revision >= change.revision for c in commits)
        ]
