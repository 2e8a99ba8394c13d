"""Jumping ahead along the slow directions of the iteration (reduced-rank extrapolation).

Players keep MEMORY + 1 evenly spaced iterates and tally the inner products of their differences. The root
finds the combination whose difference is smallest. That takes some rounds, but none is lost: while the
iteration is affine it commutes with the combination, so the weights are applied to the newest iterates.
"""

from collections import deque
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from gne_ros.game.arrays import Array

MEMORY = 8
PRODUCTS = MEMORY * (MEMORY + 1) // 2

Iterate = tuple[Array, Array, Array]


class Window(deque[Iterate]):
    def __init__(self) -> None:
        super().__init__(maxlen=MEMORY + 1)

    def products(self, steps: Sequence[Array]) -> Array:
        """Inner products of the differences, in the metric in which `steps` are all 1."""
        gram = np.zeros((MEMORY, MEMORY))
        if len(self) > MEMORY:
            for k, step in enumerate(steps):
                if not step.any():
                    continue
                weight = np.divide(1, np.sqrt(step), where=step > 0, out=np.zeros_like(step))
                moves = (np.diff([iterate[k] for iterate in self], axis=0) * weight).reshape(MEMORY, -1)
                gram += moves @ moves.T
        return gram[np.triu_indices(MEMORY)]

    def extrapolated(self, weights: Array) -> list[Array]:
        """The newest iterate plus the weighted differences between the newest MEMORY."""
        jumped = []
        for part in zip(*list(self)[1:], strict=True):
            jump = np.zeros_like(part[0])
            for weight, (before, after) in zip(weights, pairwise(part), strict=True):
                jump += weight * (after - before)
            jumped.append(part[-1] + jump)
        return jumped


def gram_matrix(products: Array) -> Array:
    gram = np.zeros((MEMORY, MEMORY))
    gram[np.triu_indices(MEMORY)] = products
    return gram + np.triu(gram, 1).T


def best_weights(gram: Array, damping: float) -> tuple[Array, float]:
    """Weights for `Window.extrapolated`, and how long the jump is at most. `damping` shortens it."""
    change = np.diff(np.eye(MEMORY), axis=0)
    system = change @ gram @ change.T + damping * gram[-1, -1] * np.eye(MEMORY - 1)
    weights = -np.linalg.lstsq(system, change @ gram[-1], rcond=1e-14)[0]
    return weights, float(np.sqrt(max(weights @ gram[1:, 1:] @ weights, 0)))


def drifts(gram: Array, weights: Array) -> bool:
    """Whether the iterates move at an even pace that even the best combination cannot slow."""
    best = np.eye(MEMORY)[-1] + weights @ np.diff(np.eye(MEMORY), axis=0)
    bend = np.eye(MEMORY)[-1] - np.eye(MEMORY)[MEMORY // 2]
    return bool(best @ gram @ best > 0.9 * gram[-1, -1] and bend @ gram @ bend < 1e-4 * gram[-1, -1])
