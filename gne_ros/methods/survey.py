"""What crosses the fleet: each exchange; and in a survey, a tally towards the root and a verdict back.

Merging tallies adds each field, or keeps the larger of a `peak`. Whoever changes a field raises the version
in protocol.layout. An *allowance* is the error that `converged` permits in an entry of x.
"""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from gne_ros.game.arrays import Array

FIRST_SAMPLE = 6  # rounds in which the scales settle before the first tally of a cold epoch


def _numbers(count: str | int = 0, peak: bool = False) -> Any:
    """A field of one number, or of an array with a length that the layout knows by name."""
    return field(default=0.0, metadata={"count": count, "peak": peak})


class Said(NamedTuple):
    """One exchange: what a group says, or what it has heard from its neighbours."""

    x: Array
    scale: Array  # the diagonal of the metric
    probe: Array  # empty unless one is under way
    lam: Array
    z: Array


class Outcome(IntEnum):
    RUNNING = 0
    CONVERGED = 4
    MAX_ROUNDS = 5
    INFEASIBLE = 6
    DIVERGED = 7
    FAILED = 8
    INEXACT = 9


@dataclass
class Figures:
    """One round's part of the KKT conditions. The monitor gets these too."""

    players: float = _numbers()
    step_squares: float = _numbers()  # |x - x one round earlier|²
    push: float = _numbers(peak=True)  # the move of a local step at the player's own prices, in allowances
    push_energy: float = _numbers()  # its squared length in the metric
    blur: float = _numbers(peak=True)  # the standard error of `push`, under noise
    use: Array = _numbers("rows")
    shares: Array = _numbers("rows")
    keepers: Array = _numbers("rows")  # of the price: fewer than the players for a local row
    prices: Array = _numbers("rows")
    highest_price: Array = _numbers("rows", peak=True)
    minus_lowest_price: Array = _numbers("rows", peak=True)
    response: Array = _numbers("rows")  # how fast use would fall as the price rises, if no bound held anyone
    leverage: Array = _numbers("rows", peak=True)  # and how far a unit of price would move an entry
    free_response: Array = _numbers("rows")  # the same two for what no bound holds
    free_leverage: Array = _numbers("rows", peak=True)


@dataclass
class Evidence:
    """What tells the stop how much a residual is worth."""

    moved: float = _numbers(peak=True)  # since the last sample, in allowances
    allowance: float = _numbers(peak=True)
    rounding: float = _numbers(peak=True)  # how much of `push` may be rounding
    clean_push: float = _numbers(peak=True)  # `push` without it
    creep: float = _numbers(peak=True)  # what of `push` has stayed the same over the last samples
    row_rounding: Array = _numbers("rows")
    row_allowance: Array = _numbers("rows")  # |A| times the allowances
    row_squares: Array = _numbers("rows")  # sum of a²
    fall: Array = _numbers("rows")  # of use, when the players lower it all they can along the verdict's ray
    travelled: float = _numbers(peak=True)  # from the start, in the decisions' units
    length: float = _numbers(peak=True)  # that an entry may have to travel
    probe: Array = _numbers(2)  # the squared lengths of what is left of it, and of its residual
    overlaps: Array = _numbers("overlaps")  # see stopping.probe
    unfit: float = _numbers(peak=True)  # 1 if some cost is flat or not quadratic, so no probe speaks for it
    reshaped: float = _numbers(peak=True)  # 1 if a live change has outdated the last probe


@dataclass
class Habits:
    """What the root needs to choose steps and jumps."""

    rescaled: float = _numbers(peak=True)  # 1 if some player has measured a new metric
    flat: float = _numbers(peak=True)  # 1 if some entry has no curvature
    load: Array = _numbers("rows")  # sum over the players of the root of their `response`, or a bound on it
    stirred: Array = _numbers("rows")  # sum of (change of use since the last sample)² / load
    traded: Array = _numbers("rows")  # what the players' `Rule.trades` sum to
    bending: Array = _numbers(5)  # over the last rounds: Δx'MΔx, ΔF·Δx, ΔF'M⁻¹ΔF, its noise, J's asymmetry
    products: Array = _numbers("products")  # see auto.acceleration
    keenness: Array = _numbers("two_rows", peak=True)  # see auto.dead_zone
    edge_ends: float = _numbers()


@dataclass
class Census:
    """What the protocol adds: the shape of the tree, and whether the players hold the same terms."""

    height: float = _numbers(peak=True)
    claimed: float = _numbers(peak=True)  # the round from which the tree grew
    depths: Array = _numbers(3)  # sums of depth, of depth², and of (difference in depth)² over the edges
    stated_shares: Array = _numbers("rows")  # as the players' files have them
    ledgers: Array = _numbers(2, peak=True)  # a digest of the bounds in force, and its negative


@dataclass
class Tally:
    figures: Figures
    evidence: Evidence
    habits: Habits
    census: Census = field(default_factory=Census)


@dataclass
class Tuning:
    """The few fleet-wide numbers from which each player works out its own steps."""

    stiffness: float = _numbers()  # how many times its metric a player charges to its step
    on_tree: bool = _numbers()  # prices travel by the tree form
    reflect: bool = _numbers()  # use the gradient's last change too, as a game that rotates needs
    relax: float = _numbers()  # stretch of the multiplier updates
    gain: Array = _numbers("rows")  # the balance between moving the price and moving the decisions
    conductance: Array = _numbers("rows")  # the weight of every multiplier edge
    response: Array = _numbers("rows")  # the fleet's


@dataclass
class Jump:
    """What becomes of the iterate when a verdict takes effect."""

    retune: bool = _numbers()  # take on the verdict's tuning and the measured metric
    retreat: bool = _numbers()  # to where the last verdict without `on_trial` found it
    on_trial: bool = _numbers()  # it is worse since a jump, but recovers
    forget: bool = _numbers()  # the history that acceleration has kept
    weights: Array = _numbers("memory")  # of that history
    shift: Array = _numbers("rows")  # of the prices, across a dead zone
    drift: Array = _numbers("rows")  # each player's part of what keeps the trades from summing to zero


@dataclass
class Verdict:
    outcome: Outcome = _numbers()
    sampled: int = _numbers()  # the round that it judges
    round: int = _numbers()  # at which it takes effect
    next_sample: int = _numbers()  # after an ending: the first of a warm epoch
    latency: int = _numbers()  # rounds from a sample until every player has its verdict
    stride: int = _numbers()  # rounds between the iterates that acceleration keeps
    batch: int = _numbers()  # of noisy gradients
    probing: bool = _numbers()
    residual: float = _numbers()
    prices: Array = _numbers("rows")
    use: Array = _numbers("rows")  # this and `bounds` are in the user's signs
    bounds: Array = _numbers("rows")
    ray: Array = _numbers("rows")  # see stopping.infeasibility; after an ending, 1 for the rows at fault
    tuning: Tuning = field(default_factory=Tuning)
    jump: Jump = field(default_factory=Jump)

    def is_sound(self) -> bool:
        """Whether a player can act on it."""
        counts, tuning = (self.stride, self.latency, self.batch - 1, self.round - self.sampled), self.tuning
        return bool(np.concatenate([counts, [tuning.stiffness], tuning.gain, tuning.conductance]).min() > 0)
