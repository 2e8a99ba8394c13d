"""The fleet as the monitor sees it, put together from the players' status messages."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from gne_ros.game.arrays import EMPTY, Array
from gne_ros.game.constraints import price_floors, signs
from gne_ros.game.local_rows import Keepers
from gne_ros.game.result import Result
from gne_ros.game.totals import priced
from gne_ros.game.views import Topology
from gne_ros.methods import RULES, Figures, Residual
from gne_ros.protocol.layout import LAYOUT_VERSION, layouts
from gne_ros.protocol.mailbox import layout_problem
from gne_ros.protocol.messages import PlayerStatus, State

_MOST_OPEN_ROUNDS = 1024


@dataclass(frozen=True, eq=False)
class Progress:
    """The whole fleet at one and the same round. Row values are in the user's units."""

    epoch: int
    round: int
    step_length: float  # |x_k - x_{k-1}|
    disagreement: float  # |(L ⊗ I) λ|
    violation: float  # 2-norm over the rows
    complementarity: float  # |mean(λ) · (A x - b)|
    residual: float  # relative KKT residual
    decisions: Array  # flat, in the order of Topology.sizes
    multipliers: Array  # a line for each player
    use: Array
    bounds: Array
    lineup: Topology | None = None  # in an open fleet: who solves, in place of the scenario's players


class Observer:
    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        self.statuses: dict[str, PlayerStatus] = {}
        self._priced = priced(topology.constraints, topology.totals)
        self._figures = layouts(len(self._priced), len(topology.sizes)).figures
        self._keepers = Keepers(self._priced, topology.solver)
        self._keeps = (
            self._keepers.lines(topology.sizes)[:, : len(topology.constraints)] if self._keepers.any else True
        )
        index = {name: k for k, name in enumerate(topology.sizes)}
        edges = np.array([(index[a], index[b], w) for a, b, w in topology.multiplier_edges]).reshape(-1, 3)
        self._ends, self._weights = edges[:, :2].astype(int).T, edges[:, 2:]
        self._open: dict[tuple[int, int], dict[str, tuple[Array, ...]]] = {}
        self._foreign: dict[
            str, tuple[int, str]
        ] = {}  # by player: a session of another layout, and the words
        self._newest: Progress | None = None
        self.final: Progress | None = None  # the last round that was completed

    def measure(self, epoch: int, round_: int, x: Array, lam: Array, total: Figures) -> Progress:
        """From the fleet's decisions, multipliers and summed KKT figures at one round."""
        rows, (a, b) = self._topology.constraints, self._ends
        stated = slice(len(rows))  # only the residual counts the hidden rows too
        lam = np.where(self._keeps, lam, (total.prices / np.maximum(total.keepers, 1))[stated])
        gaps, spread = self._weights * (lam[a] - lam[b]), np.zeros_like(lam)
        np.add.at(spread, a, gaps)
        np.subtract.at(spread, b, gaps)
        check = Residual(total, price_floors(self._priced))
        return Progress(
            epoch,
            round_,
            step_length=math.sqrt(abs(total.step_squares)),
            disagreement=float(np.linalg.norm(spread)),
            violation=float(np.linalg.norm(check.violation[stated])),
            complementarity=abs(float(check.prices[stated] @ check.excess[stated])),
            residual=check.relative(self._topology.solver),
            decisions=x,
            multipliers=lam,
            use=signs(rows) * total.use[stated],
            bounds=signs(rows) * total.shares[stated],
        )

    def receive(self, status: PlayerStatus) -> list[Progress]:
        """Take in a status. Returns the rounds that it completes, in order."""
        sampled = len(status.sample_figures) and status.sender in self._topology.sizes
        if sampled and (problem := layout_problem(status.sender, status.sample_figures)):
            self._foreign[status.sender] = status.session, problem
        session, problem = self._foreign.get(status.sender, (None, ""))
        if session == status.session:  # where it stands can be read, and its samples cannot
            empty = {"sample_x": EMPTY, "sample_lam": EMPTY, "sample_figures": EMPTY}
            status = replace(status, detail=problem, sample_rounds=(), **empty)  # type: ignore[arg-type]
        if self._keepers.any:
            with suppress(ValueError):
                status = self._restored(status)
        if not self._is_sound(status):
            return []
        last = self.statuses.get(status.sender)
        if last and last.session != status.session and status.epoch <= last.epoch:
            self._open, self._newest = {}, None  # if the whole fleet has restarted, epochs count from 1 again
        if last is None or last.session != status.session or status.epoch >= last.epoch:
            self.statuses[status.sender] = status
        complete, count = [], len(status.sample_rounds)
        if count:
            blocks = [np.reshape(v, (count, len(v) // count)) for v in self._sample_arrays(status)]
            for round_, *sample in zip(status.sample_rounds, *blocks, strict=True):
                key = (status.epoch, int(round_))
                self._open.setdefault(key, {})[status.sender] = tuple(sample)
                if len(self._open[key]) == len(self._topology.sizes):
                    complete += self._close(key)
        while len(self._open) > _MOST_OPEN_ROUNDS:
            del self._open[next(iter(self._open))]
        return complete

    def _restored(self, status: PlayerStatus) -> PlayerStatus:
        """With every row, where its sender has left out those that it does not keep."""
        kept, count = (
            self._keepers.of(status.sender)[: len(self._topology.constraints)],
            len(status.sample_rounds),
        )
        lam = np.zeros((1 + count, len(kept)))
        lam[:, kept] = np.concatenate([status.lam, status.sample_lam]).reshape(1 + count, kept.sum())
        samples = map(self._figures.restored, np.split(status.sample_figures, count) if count else ())
        return replace(
            status, lam=lam[0], sample_lam=lam[1:].ravel(), sample_figures=np.concatenate([EMPTY, *samples])
        )

    @staticmethod
    def _sample_arrays(status: PlayerStatus) -> tuple[Array, Array, Array]:
        return status.sample_x, status.sample_lam, status.sample_figures

    def _is_sound(self, status: PlayerStatus) -> bool:
        topology, rows = self._topology, len(self._topology.constraints)
        if (
            status.game != topology.game_id
            or status.sender not in topology.sizes
            or status.state > max(State)
        ):
            return False
        size, count = topology.sizes[status.sender], len(status.sample_rounds)
        arrays = (status.x, status.lam, *self._sample_arrays(status))
        lengths = [size, rows, count * size, count * rows, count * self._figures.size]
        if (status.sample_figures[:: self._figures.size] != LAYOUT_VERSION).any():
            return False
        return list(map(len, arrays)) == lengths and all(np.isfinite(v).all() for v in arrays[2:])

    def _close(self, key: tuple[int, int]) -> list[Progress]:
        samples = self._open.pop(key)
        x, lam, figures = zip(*(samples[name] for name in self._topology.sizes), strict=True)
        with np.errstate(all="ignore"):
            total = self._figures.unpack(np.nan_to_num(self._figures.merge(figures)))
            progress = self.measure(*key, np.concatenate(x), np.array(lam), total)
        newest, self.final = self._newest, progress
        if newest and newest.epoch == progress.epoch and newest.round >= progress.round:
            return []
        self._newest = progress
        return [progress]

    @property
    def ended(self) -> bool:
        """Whether every player has ended one and the same epoch."""
        statuses = self.statuses.values()
        everyone = len(statuses) == len(self._topology.sizes)
        return (
            everyone and all(State(s.state).ended for s in statuses) and len({s.epoch for s in statuses}) == 1
        )

    def result(self) -> Result:
        """How the run stands: `stalled`, unless it has ended or some player has broken down."""
        topology = self._topology
        statuses = [self.statuses[name] for name in topology.sizes if name in self.statuses]
        broken = [s for s in statuses if s.state in (State.FAILED, State.DIVERGED)]
        speaker = max(broken or statuses, key=lambda s: (len(s.detail), s.round), default=None)
        state = State(speaker.state) if speaker and (broken or self.ended) else State.STALLED
        detail = speaker.detail if speaker else ""
        if state == State.STALLED and (
            silent := [name for name in topology.sizes if name not in self.statuses]
        ):
            detail = f"no word from {', '.join(silent[:10])}" + ", ..." * (len(silent) > 10)
        rounds, names = (
            max((s.round for s in statuses), default=0),
            [row.name for row in topology.constraints],
        )
        keeps = self._keepers.lines(s.sender for s in statuses)[:, : len(names)]
        prices = np.sum(keeps * np.reshape([s.lam for s in statuses], keeps.shape), 0) / keeps.sum(0).clip(1)
        final = self.final if self.final and speaker and self.final.epoch == speaker.epoch else None
        return Result(
            status=state.name.lower(),
            method=topology.solver.method,
            rounds=rounds,
            exchanges=rounds * len(RULES[topology.solver.method].stages),
            residual=speaker.residual if speaker else math.inf,
            decisions={s.sender: np.array(s.x) for s in statuses},
            multipliers=dict(zip(names, prices.tolist(), strict=True)),
            use=dict(zip(names, final.use.tolist(), strict=True)) if final else {},
            bounds=dict(zip(names, final.bounds.tolist(), strict=True)) if final else {},
            detail=detail,
            rows_at_fault=tuple(speaker.rows_at_fault) if speaker else (),
        )
