"""What is linear about a game near a point: its sets as faces, and the derivatives of its Python costs."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from gne_ros.game.analysis.whole import Whole
from gne_ros.game.arrays import ROUNDING, Array
from gne_ros.game.errors import UserCodeError
from gne_ros.game.player import Player
from gne_ros.game.sets import Box, Polytope, bounded_total
from gne_ros.game.stack import assemble

_NUDGE = 1e-4  # of a length: second-order differences keep about 8 digits, and 12 of a linear function
_STRAIGHT = 1e-6  # of a slope: a larger change over a nudge may be a corner, so the other way is tried
_SHARP = 0.01  # of a slope: if it changes more either way, the nudge is shortened
_NUDGE_PARTS = 30.0 ** -np.arange(5)  # down to a nudge that keeps five digits
_PROBE = 1e-3  # of a length: how far around a point the faces of a curved set are sought
_LEAST_DEPTH = 1e-7  # of a length: a point that is less far outside gives its normal too roughly
_CORNER = 1e-3  # a projection that follows its point less than this meets an edge, not a bend


def faces(region: Any, size: int) -> tuple[Array, Array] | None:
    """G and h of G x <= h, beyond the set's bounds; None unless the set is a polyhedron."""
    total = np.array([np.ones(size), -np.ones(size)])
    if isinstance(region, Box):
        return total[:0], np.zeros(0)
    if limits := bounded_total(region, size):
        return total, np.array([limits.max_total, -limits.min_total])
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


def derivatives(whole: Whole, x: Array, lengths: Array) -> tuple[Any, Array, Array]:
    """The Python costs' rows of the Jacobian at x, and about how wrong each row is in sum.

    Last, the most that the error of a differenced gradient may add to a row's slopes in its own player.
    """
    blocks, (errors, grain) = [], np.zeros((2, whole.size))
    below, above = x - whole.box[0], whole.box[1] - x
    steps = np.minimum(_NUDGE * lengths, np.maximum(below, above) / 2)
    for player, span in whole.coded:
        here, error = (call(x[span], whole.split(x)) for call in (player.gradient, player.gradient_error))
        for read in (span, *(whole.spans[name] for name in player.cost.neighbours())):
            nudges = [(j, steps[j] if above[j] >= below[j] else -steps[j]) for j in range(whole.size)[read]]
            slopes, bends, blurs = np.stack(list(_columns(whole, player, x, here, error, nudges)), axis=-1)
            blocks.append((span.start, read.start, slopes))
            grain[span] += blurs.max(1) if read is span else 0
            errors[span] += (bends**2 / np.where(bends, np.abs(slopes) + np.abs(bends), 1)).sum(1)
    return assemble(blocks, (whole.size, whole.size)), errors, grain


def _columns(
    whole: Whole, player: Player, x: Array, here: Array, error: Array, nudges: list
) -> Iterator[Array]:
    """For each (entry, step): the gradient's slope along that entry, its change over the step, its blur.

    Of the steps tried the straightest counts, since one across a corner mixes the slopes of its two sides.
    """
    point = x.copy()
    parts = {name: point[whole.spans[name]] for name in (player.name, *player.cost.neighbours())}  # views
    noise = 4 * np.max(error + ROUNDING * np.abs(here))  # in a second difference

    def is_inside(j: int, margin: float) -> bool:
        own, (lower, upper) = parts[player.name], whole.box[:, j]
        return bool(lower <= point[j] <= upper and np.abs(player.project(own) - own).max() < margin)

    for j, step in nudges:
        column, least = np.zeros((3, player.size)), np.inf
        for part, sign in product(_NUDGE_PARTS, (1, -1)):
            way, slope = x[j] + sign * part * step - x[j], np.abs(column[0]).max()
            settled = least <= (_SHARP if sign > 0 else _STRAIGHT) * slope
            if not way or settled or (part < 1 and noise > _SHARP * slope * abs(way)):
                break
            point[j] = x[j] + 2 * way
            if sign < 0 and least < np.inf and not is_inside(j, _SHARP * abs(way)):
                continue  # outside the set a differenced gradient stands still, which would pass for straight
            try:
                point[j] = x[j] + way
                near = player.gradient(parts[player.name], parts) - here
                point[j] = x[j] + 2 * way
                bend = player.gradient(parts[player.name], parts) - here - 2 * near
            except UserCodeError:  # a step within the set's box may still leave the set
                continue
            if (change := max(np.abs(bend).max() - noise, 0) / abs(way)) < least or (part < 1 and sign > 0):
                column, least = np.array([near - bend / 2, bend, sign * error]) / way, change
        point[j] = x[j]
        yield column
