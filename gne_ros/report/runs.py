"""A record as the figures need it: named, coloured, and with its epochs laid end to end."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.record.reader import Record

# Okabe and Ito's colours, which readers with any common colour blindness tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#8c8c8c")
Dashes = Literal["-", "--", "-.", ":"]
_DASHES: tuple[Dashes, ...] = ("-", "--", "-", "-.", "-", "--", ":", "-.")
_LARGEST = 1e100  # a diverging run goes on to values at which an axis overflows


@dataclass(frozen=True, eq=False)
class Run:
    record: Record
    label: str
    colour: str
    dashes: Dashes

    @cached_property
    def spans(self) -> list[slice]:
        """The samples of each epoch."""
        epochs = self.record.epochs
        cuts = [0, *(np.flatnonzero(epochs[1:] != epochs[:-1]) + 1).tolist(), len(epochs)]
        return [slice(a, b) for a, b in pairwise(cuts) if b > a]

    @cached_property
    def rounds(self) -> Array:
        """Each sample's round, counted on from one epoch into the next."""
        rounds = self.record.rounds.astype(float)
        for before, span in pairwise(self.spans):
            rounds[span] += rounds[before.stop - 1]
        return rounds

    @property
    def length(self) -> float:
        return float(self.rounds.max(initial=0))

    def curve(self, values: Array) -> tuple[Array, Array]:
        """Rounds and values to plot, with a gap between epochs."""
        gaps = [span.start for span in self.spans[1:]]
        values = np.where(np.abs(values) < _LARGEST, values, np.nan)
        return np.insert(self.rounds, gaps, np.nan), np.insert(values, gaps, np.nan, axis=0)

    def measure(self, key: str) -> Array:
        """A recorded figure from the first move on. Until then, `auto` is still agreeing its scales."""
        values = self.record.figures[key].copy()
        state = np.hstack([*self.record.decisions.values(), self.record.prices])
        for span in self.spans:
            own = _of_those_there(state[span])
            moved = (own != own[0]).any(axis=1) | (self.record.figures["step_length"][span] > 0)
            values[span][: np.argmax(moved)] = np.nan
        return values

    def distance(self) -> Array:
        """How far the traced decisions are from the last of their epoch, relative to those."""
        x = np.hstack([np.zeros((len(self.rounds), 0)), *self.record.decisions.values()])
        distance = np.full(len(x), np.nan)
        for span in self.spans:
            own = _of_those_there(x[span])
            gaps = np.linalg.norm(own[:-1] - own[-1], axis=1)
            distance[span.start : span.stop - 1] = gaps / (np.linalg.norm(own[-1]) or 1.0)
        return distance

    @cached_property
    def last_rows(self) -> dict[str, tuple[float, float, float]]:
        """Use, bound and price of each row at the end: the result's, else the last sample's."""
        record, result = self.record, self.record.result
        rows: dict[str, tuple[float, float, float]] = {}
        if len(record.rounds):
            figures = zip(record.use[-1], record.bounds[-1], record.prices[-1], strict=True)
            rows.update(zip(record.rows, figures, strict=True))
        if result:
            told = result.use.keys() & result.bounds.keys() & result.multipliers.keys()
            rows.update({row: (result.use[row], result.bounds[row], result.multipliers[row]) for row in told})
        return {row: rows[row] for row in record.kinds if row in rows}

    @cached_property
    def last_decisions(self) -> dict[str, Array]:
        if self.record.result and self.record.result.decisions:
            return self.record.result.decisions
        there = self.record.last_lineup or self.record.sizes
        return {name: x[-1] for name, x in self.record.decisions.items() if len(x) and name in there}


def _of_those_there(samples: Array) -> Array:
    """Without the columns of players that had no part in an epoch."""
    return samples[:, ~np.isnan(samples).all(axis=0)]


def as_runs(records: Sequence[Record]) -> list[Run]:
    """Each record, labelled with the least that tells it from the others."""
    choices: list[Callable[[Record], str]] = [
        lambda r: r.solver["method"],
        lambda r: r.name,
        lambda r: f"{r.name}, {r.solver['method']}",
        lambda r: f"{r.solver['method']}, {r.path.name}",
        lambda r: f"{r.solver['method']}, {r.path.resolve().parent.name}/{r.path.name}",
    ]
    tries = ([legible(choice(record), 48) for record in records] for choice in choices)
    numbered = [f"run {k + 1}" for k in range(len(records))]
    labels = next((labels for labels in tries if len(set(labels)) == len(records)), numbered)
    return [Run(*parts) for parts in zip(records, labels, COLOURS, _DASHES, strict=False)]


def by_game(runs: Sequence[Run]) -> list[list[Run]]:
    """Runs with the same name, players, rows and graphs share their figures."""
    groups: dict[str, list[Run]] = {}
    for run in runs:
        r = run.record
        game = (
            r.name,
            r.sizes,
            r.kinds,
            r.multiplier_edges,
            r.interference_edges,
            r.totals,
            r.rows,
            [*r.decisions],
            r.last_lineup,
        )
        groups.setdefault(repr(game), []).append(run)
    return list(groups.values())


def legible(text: str, most: int = 2000) -> str:
    """A user's text on one line, with what cannot be printed spelled out and a long middle left out."""
    text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-(most // 2 - 1) :]}"
