"""What is linear about a game near a point: its sets as faces, and the derivatives of its Python costs."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gne_ros.game.analysis.whole import Whole
from gne_ros.game.arrays import Array
from gne_ros.game.errors import UserCodeError
from gne_ros.game.player import Player
from gne_ros.game.sets import BoundedTotal, Box, Polytope, Simplex
from gne_ros.game.stack import assemble

_NUDGE = (
    1e-4  # of a length: differences of second order then keep about 8 digits, and 12 of a linear function
)
_PROBE = 1e-3  # of a length: how far around a point the faces of a curved set are sought
_LEAST_DEPTH = 1e-7  # of a length: a point that is less far outside gives its normal too roughly
_CORNER = 1e-3  # a projection that follows its point less than this meets an edge, not a bend


def faces(region: Any, size: int) -> tuple[Array, Array] | None:
    """G and h of G x <= h, beyond the set's bounds; None unless the set is a polyhedron."""
    total = np.array([np.ones(size), -np.ones(size)])
    if isinstance(region, Box):
        return total[:0], np.zeros(0)
    if isinstance(region, BoundedTotal):
        return total, np.array([region.max_total, -region.min_total])
    if isinstance(region, Simplex):
        return total, np.array([region.total, -region.total])
    return (region.A, region.b) if isinstance(region, Polytope) else None


def paired(G: Array, h: Array) -> tuple[Array, Array]:
    """The finite faces [G h], with each pair of opposite ones made one; and which are such equalities."""
    kept: dict[bytes, tuple[Array, bool]] = {}
    for face in np.column_stack([G, h])[np.isfinite(h) & G.any(1)]:
        if (opposite := (0.0 - face).tobytes()) in kept:  # 0.0 - and + 0.0 leave no negative zero
            kept[opposite] = (-face, True)
        else:
            kept.setdefault((face + 0.0).tobytes(), (face, False))
    rows = np.reshape([face for face, _ in kept.values()], (-1, G.shape[1] + 1))
    return rows, np.array([equal for _, equal in kept.values()], dtype=bool)


def supports(player: Player, x: Array, force: Array, length: float, known: Array) -> tuple[Array, Array]:
    """For any set: faces [G h] that touch it near x, and the curvature that its bend adds to the cost.

    A point outside, less its projection, is the normal of a face. The bend is read from the projection's
    derivative behind the boundary that the force presses on: there it is 1 / (1 + depth * curvature). Where
    the boundary is round, one face and the bend describe it; elsewhere the `known` faces are kept too.
    """
    eye, pressure = length * np.eye(len(x)), np.linalg.norm(force)
    push = -force * (length / pressure if pressure else 0)
    follows = np.array([player.project(x + push + e) - player.project(x + push - e) for e in _NUDGE * eye])
    shares, ways = np.linalg.eigh((follows + follows.T) / (4 * _NUDGE * length))
    bends = np.where((shares > _CORNER) & (shares < 1 - _LEAST_DEPTH), 1 / shares - 1, 0)
    points = x + np.vstack([_PROBE * push, push, 0 * push, _PROBE * eye, -_PROBE * eye])
    feet = np.array([player.project(point) for point in points])
    depths = np.linalg.norm(points - feet, axis=1)
    outside = depths > _LEAST_DEPTH * length
    G = (points - feet)[outside] / depths[outside, None]
    found = np.column_stack([G, (G * feet[outside]).sum(1)])
    is_round = outside[0] and np.count_nonzero(bends) == len(x) - 1 > 0
    return found[:1] if is_round else np.vstack([known, found]), ways * bends @ ways.T * pressure / length


def derivatives(whole: Whole, x: Array, lengths: Array) -> tuple[Any, Array]:
    """The Python costs' rows of the Jacobian at x, and about how wrong each row is in sum."""
    blocks, errors = [], np.zeros(whole.size)
    below, above = x - whole.box[0], whole.box[1] - x
    steps = np.minimum(_NUDGE * lengths, np.maximum(below, above) / 2)
    for player, span in whole.coded:
        here = player.gradient(x[span], whole.split(x))
        for read in (span, *(whole.spans[name] for name in player.cost.neighbours())):
            nudges = [(j, steps[j] if above[j] >= below[j] else -steps[j]) for j in range(whole.size)[read]]
            slopes, bends = np.stack(list(_columns(whole, player, x, here, nudges)), axis=-1)
            blocks.append((span.start, read.start, slopes))
            errors[span] += (bends**2 / np.where(bends, np.abs(slopes) + np.abs(bends), 1)).sum(1)
    return assemble(blocks, (whole.size, whole.size)), errors


def _columns(whole: Whole, player: Player, x: Array, here: Array, nudges: list) -> Iterator[Array]:
    """For each (entry, step): the gradient's slope along that entry, and how that changes over the step."""
    point = x.copy()
    parts = {name: point[whole.spans[name]] for name in (player.name, *player.cost.neighbours())}  # views
    for j, step in nudges:
        column = np.zeros((2, player.size))
        for way in (step, -step) if step else ():
            try:
                point[j] = x[j] + way
                way, near = point[j] - x[j], player.gradient(parts[player.name], parts) - here
                point[j] = x[j] + 2 * way
                bend = player.gradient(parts[player.name], parts) - here - 2 * near
                column = np.array([near - bend / 2, bend]) / way
                break
            except UserCodeError:  # a step within the set's box may still leave the set
                continue
        point[j] = x[j]
        yield column
