"""The KKT residual, as the move of an entry that it calls for, in allowances.

- stationarity: how far a local step at the player's own prices would move the entry;
- agreement: how far the spread of the players' prices could move it;
- each row: how far the change of price that would end its violation, or its needless price, would move it.

So it is the same in any units of cost or of a row, and wherever the origin is.
"""

import numpy as np

from gne_ros.game.arrays import ROUNDING, TINY, Array, Mask
from gne_ros.game.solver import Solver
from gne_ros.methods.survey import Evidence, Figures

_HELD = 1e-15  # an entry at a bound counts as giving way by this part of a free one
_PRICE_ROUNDING = 8 * ROUNDING
MARGIN = 10  # an allowance is so many tolerances
_LARGEST, _LARGEST_REPORTED = 1e100, 1e9


class Residual:
    """For the whole fleet's figures. `floors` is each row's least price."""

    def __init__(self, figures: Figures, floors: Array, stated: Mask | bool = True) -> None:
        self._figures, used = figures, figures.response > 0
        self.prices = figures.prices / np.maximum(figures.keepers, 1)
        self.excess = figures.use - figures.shares
        self.violation = np.where(floors < 0, self.excess, np.maximum(self.excess, 0))
        self.pressing = ((self.prices != 0) | (self.violation != 0)) & (figures.free_response > 0) & stated
        self.spread = figures.highest_price + figures.minus_lowest_price
        # The move of an entry for each unit by which the row's use has to change.
        response = figures.free_response + _HELD * figures.response
        self.reach = (figures.free_leverage + _HELD * figures.leverage) / (response + TINY)
        self.size = self._largest(figures.push + 2 * figures.blur, 0, 0)
        # The same conditions as one distance in the metric, which is better for following progress.
        root = np.sqrt(np.where(used, figures.response, 1))
        miss = np.maximum(np.abs(self.violation) / root, np.minimum(-self.excess / root, self.prices * root))
        rows = np.sum(used * (miss**2 + (self.spread * root) ** 2))
        self.distance = float(np.sqrt(figures.push_energy + rows))

    def relative(self, solver: Solver) -> float:
        """As it is reported: on the scale of the tolerance."""
        return min(self.size * MARGIN * solver.accuracy, _LARGEST_REPORTED)

    def beyond_rounding(self, evidence: Evidence) -> float:
        return self._largest(evidence.clean_push, evidence.row_rounding, _PRICE_ROUNDING * abs(self.prices))

    def _largest(self, push: float, row_rounding: Array | float, price_rounding: Array | float) -> float:
        leverage = self._figures.leverage
        idle = np.minimum((-self.excess - row_rounding) * self.reach, self.prices * leverage)
        idle[(leverage == 0) & (self.prices > 0) & (-self.excess > row_rounding)] = np.inf  # moves nobody
        violated = np.abs(self.violation) - row_rounding
        rows = np.where((leverage == 0) & (violated > 0), np.inf, violated * self.reach)  # nobody can mend it
        parts = np.concatenate([[push], rows, idle, (self.spread - price_rounding) * leverage])
        return float(np.nan_to_num(parts, nan=_LARGEST).clip(0, _LARGEST).max())
