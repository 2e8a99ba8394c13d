"""A multiplier graph for generated games."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np


def random_graph(names: Sequence[str], rng: np.random.Generator) -> list[tuple[str, str]]:
    """The edges of a connected graph in which every degree is 4 to 6; complete for 6 players or fewer.

    Two rings in random order that share no edge give degree 4. A third gives half its edges.
    """
    count = len(names)
    if count <= 6:
        return list(combinations(names, 2))

    def ring() -> list[tuple[int, int]]:
        order = rng.permutation(count).tolist()
        return [(min(a, b), max(a, b)) for a, b in zip(order, order[1:] + order[:1], strict=True)]

    edges = set(ring())
    while not edges.isdisjoint(second := ring()):  # about one try in eight succeeds, at any size
        pass
    edges.update(second, (edge for edge in ring() if rng.random() < 0.5))
    return [(names[a], names[b]) for a, b in sorted(edges)]
