"""Samples on their way to the monitor."""

from contextlib import suppress

import numpy as np

from gne_ros.game.errors import UserCodeError
from gne_ros.methods import Iteration, Sample


def drain(iteration: Iteration) -> list[Sample]:
    """In order. Those after an undecided one wait, for the solve may end there; then that one is the last."""
    log, final, ready = iteration.log, iteration.sample if iteration.ended else None, []
    with np.errstate(all="ignore"):
        while log and log[0].round <= iteration.undecided - bool(final):
            sample = log.popleft()
            with suppress(UserCodeError):  # logging must not change the outcome
                if sample.metric.blocks and "figures" not in vars(sample):
                    sample.metric = sample.metric.aside()
                if sample.figures:
                    ready.append(sample)
    return [*ready, final] if final else ready
