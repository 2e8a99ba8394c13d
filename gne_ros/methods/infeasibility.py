"""Proving that the rows cannot be met, by Farkas' lemma.

If for some weights d (at least 0 on inequality rows) even the least possible d'A x exceeds d'b, no decision
is feasible. The violation that an infeasible game's iterates settle on is such a ray d. The least d'A x is
a sum over players, and each finds its part by projecting a very long step against A'd onto its set.
"""

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.methods.group import Group
from gne_ros.methods.kkt import Check

_FAR = 1e10  # an entry that is free to move would close the gap this many times over


def propose_ray(check: Check, weights: Array, tolerance: float) -> Array:
    """The weighted violation, without the rows that are nearly met, at a length for which its gap is 1."""
    relative = np.abs(check.violation) / check.row_size
    ray = np.where(relative > max(tolerance, 1e-4 * relative.max(initial=0)), weights * check.violation, 0)
    return ray / (ray @ check.violation) if ray.any() else ray


def probe(group: Group, x: Array, ray: Array) -> float:
    """By how much the group can lower d'A x."""
    if not ray.any():
        return 0.0
    slope, gross = (
        group.pull(np.broadcast_to(ray, group.shares.shape)),
        group.even(group.gross_pull(np.abs(ray))),
    )
    step = np.divide(slope, gross**2, where=gross > 1e-100, out=np.zeros_like(x))
    return float(slope @ (x - group.project(x - _FAR * step)))


def proven(check: Check, ray: Array, relief: float, tolerance: float) -> bool:
    """Whether the gap along the ray outlasts all the relief that the players have found."""
    return bool(
        ray.any() and ray @ check.excess - relief > max(1e-2, tolerance / 2 * np.abs(ray) @ check.row_size)
    )


def essential(ray: Array, check: Check) -> Array:
    """The ray without the rows that add next to nothing to its gap, so that they are not blamed."""
    part = np.abs(ray * check.excess)
    return np.where(part > 1e-4 * part.max(), ray, 0)
