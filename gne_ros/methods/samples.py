"""Rounds that are kept, for a survey or for the monitor, and their KKT figures."""

import math
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.game.errors import UserCodeError
from gne_ros.methods import kkt
from gne_ros.methods.extrapolation import Iterate
from gne_ros.methods.group import Group


def is_logged(round_: int) -> bool:
    """The rounds that the monitor sees: all up to 32, then 16 to each doubling, at least every 256th."""
    return round_ % min(256, 1 << max(0, round_.bit_length() - 5)) == 0


@dataclass(eq=False)
class Sample:
    group: Group
    round: int
    iterate: Iterate
    h: Array
    gradient: Array
    variance: Array | None  # of a noisy gradient
    before: Array  # x one round earlier
    peak: Array  # the epoch's largest |x|

    @cached_property
    def figures(self) -> dict[str, Any]:
        """As kkt.layout has them. For the monitor they are worked out later, several in a row."""
        (x, lam, _), h = self.iterate, self.h
        figures = kkt.figures(self.group, x, lam, self.gradient, h, self.peak)
        figures["stride_length"] = kkt.norms(x - self.before, h)[0]
        if self.variance is not None:
            figures["blur"] = kkt.norms(np.sqrt(self.variance) / h, h)
        return figures


class Log:
    """Samples on their way to the monitor. Those after `undecided` wait, for the solve may end there."""

    def __init__(self) -> None:
        self._samples: deque[Sample] = deque(maxlen=512)
        self.append = self._samples.append
        self.undecided = math.inf
        self._final: list[Sample] = []

    def close(self, final: Sample) -> None:
        while self._samples and self._samples[-1].round >= final.round:
            self._samples.pop()
        self._final = [final]

    def drain(self) -> list[Sample]:
        """In order. Once closed, they always end with the final one."""
        ready = []
        while self._samples and self._samples[0].round <= self.undecided:
            sample = self._samples.popleft()
            with suppress(UserCodeError), np.errstate(all="ignore"):  # logging must not change the outcome
                if sample.figures:
                    ready.append(sample)
        return ready + self._final
