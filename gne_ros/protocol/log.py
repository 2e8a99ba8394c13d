"""Samples on their way to the monitor."""

from contextlib import suppress
from itertools import groupby
from math import inf
from operator import attrgetter

import numpy as np

from gne_ros.game.errors import UserCodeError
from gne_ros.game.views import PlayerConfig
from gne_ros.methods import Iteration, Sample
from gne_ros.protocol.layout import layouts
from gne_ros.protocol.messages import PlayerStatus, State

_LONGEST_WAIT = 1.0  # seconds for which samples gather while rounds flow: many cost hardly more than one
_MOST_NUMBERS = 4096  # or until their figures hold so many, which keeps a status short


def drain(iteration: Iteration) -> list[Sample]:
    """In order. Those after an undecided one wait, for the solve may end there; then that one is the last."""
    log, final, ready = iteration.log, iteration.sample if iteration.ended else None, []
    with np.errstate(all="ignore"):
        while log and log[0].round <= iteration.undecided - bool(final):
            sample = log.popleft()
            if iteration.group.takes_stacks or _has_figures(sample):
                ready.append(sample)
    return [*ready, final] if final else ready


def _has_figures(sample: Sample) -> bool:
    with suppress(UserCodeError):  # logging must not change the outcome
        if sample.metric.blocks and "figures" not in vars(sample):
            sample.metric = sample.metric.aside()
        return bool(sample.figures)
    return False


class Log:
    """Fills a player's statuses with its samples."""

    def __init__(self, config: PlayerConfig) -> None:
        self._layout = layouts(len(config.priced), config.fleet_size).figures
        self._filled_at = -inf

    def fill(self, status: PlayerStatus, iteration: Iteration, now: float) -> None:
        few = len(iteration.log) * (self._layout.size + len(status.x)) < _MOST_NUMBERS
        if few and status.state == State.SOLVING and now < self._filled_at + _LONGEST_WAIT:
            return
        self._filled_at = now
        if not (samples := drain(iteration)):
            return
        entries, rows = slice(len(status.x)), slice(len(status.lam))
        status.sample_rounds = [sample.round for sample in samples]
        status.sample_x = np.concatenate([sample.iterate[0][entries] for sample in samples])
        status.sample_lam = np.concatenate([sample.iterate[1][0, rows] for sample in samples])
        with np.errstate(all="ignore"):
            if iteration.group.takes_stacks:
                stacks = [list(alike) for _, alike in groupby(samples, attrgetter("metric"))]
                packed = [self._layout.pack(Sample.stack(stack).figures, len(stack)) for stack in stacks]
            else:
                packed = [self._layout.pack(sample.figures) for sample in samples]
        status.sample_figures = np.concatenate(packed)
