"""Relayed totals, lowered to what every method has: decisions, costs and rows.

For a total S = Σ B_j x_j with slope C and mean m, each of the N players gets a second *part*, its estimate
w_i of S / N. The part is free, has the gradient N C (w_i - m), and meets the others in the hidden rows

    Σ (B_i x_i - w_i) = 0.

At an equilibrium their price is N C (w_i - m) for every i. So the estimates agree, and N w_i is S. The price
exchange so carries the sum, and the stop checks it as it does any row. The player's own gradient becomes

    F_i(x_i, N w_i - B_i x_i) - B_i' N C (w_i - m),

where the last term takes back the hidden price's pull. That is how a Python cost is called. A quadratic cost
with the coupling E needs no estimate: it reads the total off the hidden price μ, as N m + C⁻¹ μ. So the price
pulls on it by E C⁻¹, which is B' unless the coupling is unlike the fleet's.
"""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from gne_ros.game.arrays import ROUNDING, Array, lean, scaled_identity
from gne_ros.game.black_box import BlackBox
from gne_ros.game.costs import QuadraticCost
from gne_ros.game.player import Player
from gne_ros.game.sets import Box
from gne_ros.game.totals import Relayed

_CANCELLED = 1e-12  # a coupling that differs from B' C by less than this part of it differs by rounding
# A sum arrives late, so those who answer to it must not overshoot. Fitted on benchmarks/total_games.py.
_CROWD_DAMPING = 1.5  # of the stiffness that a player would meet if its whole crowd moved with it
_CONTRARY_DAMPING = 1.0  # of that by which its coupling falls short of B' C: its own price then feeds itself
_ESTIMATE_DAMPING = 1.5  # of an estimate's own curvature


class _Estimate(Player):
    """The part of a player that estimates one total."""


def altered(player: Player, **fields: Any) -> Player:
    """Not `replace`, which would check every field again."""
    part = copy(player)
    vars(part).update(fields)
    return part


def estimate_name(player: str, total: str) -> str:
    return f"{player}/{total}"


def _unit(player: Player, name: str, fleet_size: int) -> float:
    """What an estimate is counted in, so that the error allowed in the player's decision suits it too."""
    if name in player.adds and (largest := np.abs(player.adds[name]).max()):
        return float(largest)
    cost = player.cost
    if isinstance(cost, QuadraticCost) and name in cost.coupling and cost.coupling[name].any():
        return float(cost.Q.max() / np.abs(cost.coupling[name]).max() / fleet_size) or 1.0
    return 1.0


def mismatch(player: Player, name: str, total: Relayed) -> Array | None:
    """E - B' C for a quadratic cost, unless that is zero."""
    if not isinstance(player.cost, QuadraticCost):
        return None
    felt = player.cost.coupling.get(name)
    if name not in player.adds:
        return felt
    pull = player.adds[name].T @ total.slope
    rest = -pull if felt is None else felt - pull
    return rest if (np.abs(rest) > _CANCELLED * np.abs(pull)).any() else None


class Lowering:
    """Makes players into parts. A part's `adds` are its coefficients in the hidden rows."""

    def __init__(self, fleet_size: int) -> None:
        self._fleet_size = fleet_size
        self._estimates: dict[tuple[str, float], Player] = {}  # by total and unit: players share the arrays
        self._short: dict[str, Array] = {}  # by player: the diagonal of B' C B - E B, where that is above 0

    def parts(self, player: Player, totals: Mapping[str, Relayed]) -> list[Player]:
        """The part that decides, and then an estimate for each total."""
        units = {name: _unit(player, name, self._fleet_size) for name in totals}
        estimates = [
            altered(self._estimate(name, total, units[name]), name=estimate_name(player.name, name))
            for name, total in totals.items()
        ]
        if totals and isinstance(player.cost, QuadraticCost):
            player = altered(player, cost=self._quadratic(player, player.cost, totals))
        return [player, *estimates]

    def damping(self, part: Player, totals: Mapping[str, Relayed]) -> Array:
        """The most that the part adds to the diagonal of its metric: see damping.py."""
        if isinstance(part, _Estimate):
            return _ESTIMATE_DAMPING * vars(part.cost)["Q"].diagonal()
        damping = _CONTRARY_DAMPING * self._fleet_size * self._short.get(part.name, np.zeros(part.size))
        for name, total in totals.items():
            if (adds := part.adds.get(name)) is not None:
                stiffness = self._fleet_size * total.crowd * total.slope.diagonal()
                damping += _CROWD_DAMPING * stiffness @ adds**2
        return damping

    def _estimate(self, name: str, total: Relayed, unit: float) -> Player:
        if (name, unit) not in self._estimates:
            slope = self._fleet_size * unit * total.slope
            cost = QuadraticCost(unit * slope, -slope @ total.mean)
            adds = {name: scaled_identity(-unit, total.size)}
            self._estimates[name, unit] = _Estimate(
                "_", total.size, cost, Box(), start=total.mean / unit, adds=adds
            )
        return self._estimates[name, unit]

    def _quadratic(self, player: Player, cost: QuadraticCost, totals: Mapping[str, Relayed]) -> QuadraticCost:
        """What of Q - E B is not a convex cost's Hessian stays a coupling, to the player's own decision."""
        c, own = cost.c, np.zeros(cost.Q.shape)
        blocks = {name: given for name, given in cost.coupling.items() if name not in totals}
        for name, total in totals.items():
            if (felt := cost.coupling.get(name)) is not None:
                c = c + self._fleet_size * felt @ total.mean
                if name in player.adds:
                    own -= felt @ player.adds[name]
            if name in player.adds and (rest := mismatch(player, name, total)) is not None:
                short = -total.crowd * np.sum(rest.T * player.adds[name], axis=0).clip(max=0)
                self._short[player.name] = self._short.get(player.name, 0) + short
        symmetric = (own + own.T) / 2
        lowered = QuadraticCost(lean(cost.Q + symmetric), c, blocks)
        if cost.concavity() or lowered.concavity():
            return replace(lowered, Q=cost.Q, coupling=blocks | {player.name: own})
        skew = own - symmetric
        return replace(lowered, coupling=blocks | {player.name: skew}) if skew.any() else lowered


def further_pull(player: Player, totals: Mapping[str, Relayed]) -> Array | None:
    """C⁻¹ (E - B' C)' for each total: what the hidden prices pull on beyond B, unless that is nothing."""
    rests = [(total, mismatch(player, name, total)) for name, total in totals.items()]
    if all(rest is None for _, rest in rests):
        return None
    return np.vstack(
        [
            np.zeros((total.size, player.size)) if rest is None else np.linalg.solve(total.slope, rest.T)
            for total, rest in rests
        ]
    )


def whitened(unmatched: Array, total: Relayed) -> Array:
    """L⁻¹ (E - B' C)', where L L' is C."""
    return np.asarray(np.linalg.solve(np.linalg.cholesky(total.slope), unmatched.T), float)


def doubt(player: Player, totals: Mapping[str, Relayed], fleet_size: int) -> Array:
    """The most of a quadratic cost's curvature that the totals can cancel.

    A probe does not see the rows, so it would miss a direction that is slow by way of a total. But for any
    move v, with the lines u_ik of `whitened` and weights p_ik whose mean over i is 1, Cauchy and Schwarz give

        (Σ E_i' v_i) . (Σ B_i v_i)  >=  -Σ N / (4 p_ik) (u_ik . v_i)².
    """
    found = np.zeros((player.size, player.size))
    for name, total in totals.items():
        if (unmatched := mismatch(player, name, total)) is not None:
            lines = whitened(unmatched, total)
            found += fleet_size / (4 * total.portion) * lines.T @ lines
    return found


class Estimating(BlackBox):
    """A Python cost beside relayed totals. It hears its own decision and estimates as it does a neighbour's.

    So a trial of another x leaves the others' sum where it is, and meets the cost's true curvature.
    """

    def __init__(
        self,
        player: Player,
        heard: Mapping[str, slice],
        span: slice,
        totals: Mapping[str, Relayed],
        size: int,
    ) -> None:
        """`size` is the fleet's."""
        self._totals, self._fleet_size = totals, size
        self._units = {name: _unit(player, name, size) for name in totals}
        direct = [name for name in player.cost.neighbours() if name not in totals]
        reads = [*direct, player.name, *(estimate_name(player.name, name) for name in totals)]
        super().__init__(player, span, heard, reads)

    def _mean_part(self, name: str, others: Array) -> Array:
        return self._units[name] * others[self._reads[estimate_name(self.player.name, name)]]

    def _named(self, others: Array) -> dict[str, Array]:
        named, player = super()._named(others), self.player
        for name, total in self._totals.items():
            rest = self._fleet_size * self._mean_part(name, others)
            if name in player.adds:
                rest = rest - player.adds[name] @ named[player.name]
            named[name] = total.others.project(rest) if total.others else rest
        return named

    def gradient(self, x: Array, others: Array, calls: int = 1) -> Array:
        gradient = super().gradient(x, others, calls)
        for name, adds in self.player.adds.items():
            total = self._totals[name]
            price = self._fleet_size * total.slope @ (self._mean_part(name, others) - total.mean)
            gradient = gradient - price @ adds
        return gradient

    def _rounding(self, x: Array, others: Array) -> Array:
        error = super()._rounding(x, others)
        for name, adds in self.player.adds.items():
            gross = np.abs(self._totals[name].slope) @ np.abs(self._mean_part(name, others))
            error = error + ROUNDING * self._fleet_size * gross @ np.abs(adds)
        return error


def black_box(
    player: Player, heard: Mapping[str, slice], span: slice, totals: Mapping[str, Relayed], fleet_size: int
) -> BlackBox:
    if totals:
        return Estimating(player, heard, span, totals, fleet_size)
    return BlackBox(player, span, heard, player.cost.neighbours())
