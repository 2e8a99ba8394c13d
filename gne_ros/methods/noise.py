"""Noisy gradients, averaged over a batch that grows as the fleet closes in."""

from zlib import crc32

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.game.group import Group
from gne_ros.game.solver import Noise

FIRST_BATCH = 4
MOST_CALLS = 4096  # of one Python cost in one round
_TRIAL_CALLS = 16  # if these all agree, the cost has no noise of its own


class NoisyGradient:
    """`variance` is that of the last batch mean, entry by entry."""

    def __init__(self, group: Group, noise: Noise) -> None:
        self.group, self.std, self.batch = group, noise.std * group.decided, FIRST_BATCH
        self.variance = np.zeros(len(group.start))
        self._streams = [np.random.default_rng([noise.seed, crc32(p.name.encode())]) for p in group.players]

    def __call__(self, x: Array, others: Array) -> Array:
        # The mean of a batch of Gaussian draws is itself one draw, so added noise costs nothing to average.
        draws = [rng.standard_normal(size) for rng, size in zip(self._streams, self.group.sizes, strict=True)]
        added = self.std / self.batch**0.5 * np.concatenate(draws)
        gradient = self.group.jacobian(x, others) + self.group.c + added
        self.variance, most = self.std**2 / self.batch, min(self.batch, MOST_CALLS)
        for box in self.group.black_boxes:
            calls = [box.gradient(x[box.span], others) for _ in range(min(self.batch, _TRIAL_CALLS))]
            if np.ptp(calls, axis=0).any():
                calls += [box.gradient(x[box.span], others) for _ in range(_TRIAL_CALLS, most)]
            gradient[box.span] += np.mean(calls, axis=0)
            self.variance[box.span] += np.var(calls, axis=0, ddof=1) / len(calls)
        return gradient
