"""What crosses the fleet in a survey: a tally that is summed towards the root, and a verdict that returns."""

from enum import IntEnum
from typing import Any

from gne_ros.methods import kkt
from gne_ros.methods.extrapolation import MEMORY, PRODUCTS
from gne_ros.methods.layout import Layout

FIRST_SAMPLE = 6  # rounds in which the scales settle before the first tally of a cold epoch


class Outcome(IntEnum):
    RUNNING = 0
    CONVERGED = 4
    MAX_ROUNDS = 5
    INFEASIBLE = 6
    DIVERGED = 7
    FAILED = 8


def tally_layout(rows: int) -> Layout:
    figures = kkt.layout(rows)
    own = {
        "moved": 2,  # of the decisions since the last sample
        "length": None,  # that the decisions may have to travel, squared
        "probe": rows,  # how far use falls when the players lower it all they can along the verdict's ray
        "stated_shares": rows,  # as the players' files have them
        "known": None,  # entries that have a scale
        "flat": None,  # entries whose cost has no curvature
        "energy": None,
        "load": rows,  # sum of |a| / sqrt(h)
        "stirred": rows,  # sum of |a| sqrt(h) (move since the last sample)²
        "traded": rows,  # sum of y, which must stay 0
        "curvature": 4,  # over the rounds: h Δx², ΔF·Δx, ΔF²/h and the part of that which is noise
        "products": PRODUCTS,
        "edge_ends": None,
        "depths": 3,  # sums of depth, of depth², and of squared differences in depth over the edges
        "offset": rows,  # sums of λ less the last mean, of its square, and of squared gaps over the edges
        "offset_squares": rows,
        "gap_squares": rows,
    }
    peaks = {
        "height": None,  # of the spanning tree
        "claimed": None,  # the round from which it grew
        "ledgers": 2,  # a digest of the bounds in force, and its negative
        "keenness": 2 * rows,  # see dead_zone
    }
    return Layout(figures.sums | own, figures.peaks | peaks)


def verdict_layout(rows: int) -> Layout:
    single = (
        *("outcome", "sampled", "round", "next_sample", "glance", "stride", "latency", "residual"),
        *("on_tree", "stiffness", "reflect", "relax", "energy", "batch", "retreat"),
    )
    by_row = ("gain", "conductance", "response", "drift", "shift", "ray", "prices", "use", "bounds")
    return Layout(dict.fromkeys(single) | dict.fromkeys(by_row, rows) | {"weights": MEMORY - 1})


def is_sound_verdict(verdict: dict[str, Any]) -> bool:
    """Whether a player can act on it."""
    least = min(
        verdict["stride"], verdict["latency"], verdict["batch"] - 1, verdict["round"] - verdict["sampled"]
    )
    positive = (verdict["gain"] > 0).all() and (verdict["conductance"] > 0).all() and verdict["stiffness"] > 0
    return bool(verdict["outcome"] in tuple(Outcome) and least >= 1 and positive)
