"""Short ways to write the small games of these tests."""

import numpy as np

from gne_ros import Box, Constraint, Game, Player, PythonCost, QuadraticCost

TOTAL = {"total": 1}


def quadratic(name, Q, c, within=None, uses=None, size=1, start=0.0, **coupling):
    return Player(name, size, QuadraticCost(Q, c, coupling), within or Box(), uses or {}, start=start)


def python(name, gradient=None, within=None, uses=None, size=1, start=0.0, **cost):
    return Player(name, size, PythonCost(gradient, **cost), within or Box(), uses or {}, start=start)


def total(kind, bound):
    return [Constraint("total", kind, bound)]


def sharing(wishes=(4, 5, 6, 7, 8), bound=20, graph="ring"):
    """Each wants its wish, and all give up the same amount: x_i = wish_i - (sum of wishes - bound) / N."""
    players = [quadratic(f"p{i}", 1, -wish, Box(0, 50), TOTAL) for i, wish in enumerate(wishes)]
    return Game(players, total("max", bound), graph)


def shared_out(wishes=(4, 5, 6, 7, 8), bound=20):
    return np.array(wishes) - max(0, sum(wishes) - bound) / len(wishes)


def distance(found, expected):
    """Relative, in the 2-norm."""
    return np.linalg.norm(np.subtract(found, expected)) / max(np.linalg.norm(expected), 1e-3)
