"""The KKT residual, from figures that add up over the players.

Every part is a relative distance, so it is the same in any units of cost or of a row:

- stationarity: how far one step of length 1/h would move the decisions, at each player's own prices;
- agreement: how far the spread of the players' prices could move them;
- each row: its violation, or, where it is slack, the lesser of the slack and the pull of its price.

Distances between decisions are taken twice, in the 2-norm and weighted by h, and the worse counts.
"""

from typing import Any

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.methods.group import Group
from gne_ros.methods.layout import Layout

_TINY = 1e-300


def layout(rows: int) -> Layout:
    return Layout(
        sums={"players": None, "stride_length": None}
        | dict.fromkeys(("size", "push", "dust", "blur"), 2)
        | dict.fromkeys(
            ("use", "shares", "gross_use", "prices", "row_norm", "response", "plain_response"), rows
        ),
        peaks={"highest_price": rows, "minus_lowest_price": rows},
    )


def norms(v: Array, h: Array) -> tuple[float, float]:
    """The squared 2-norm, and the one weighted by h."""
    return v.dot(v), v.dot(h * v)


def figures(group: Group, x: Array, lam: Array, gradient: Array, h: Array, peak: Array) -> dict[str, Any]:
    """A group's part. `peak` is the epoch's largest |x|, which tells what rounding has left."""
    pull, total, most = group.pull(lam), np.add.reduce, np.maximum.reduce
    return group.sensitivities(h) | {
        "size": norms(x, h),
        "push": norms(x - group.project(x - (gradient + pull) / h), h),
        "dust": norms(1e-14 * (peak + np.minimum(np.abs(gradient), np.abs(pull)) / h), h),
        "use": total(group.use(x)),
        "shares": total(group.shares),
        "gross_use": total(group.gross_use(np.abs(x))),
        "prices": total(lam),
        "highest_price": most(lam),
        "minus_lowest_price": most(-lam),
    }


class Check:
    """The conditions, for the whole fleet's figures. `floors` is each row's least price."""

    def __init__(self, total: dict[str, Any], floors: Array) -> None:
        self.prices = np.where(total["row_norm"] > 0, total["prices"] / total["players"], 0.0)
        self.excess = total["use"] - total["shares"]
        self.violation = np.where(floors < 0, self.excess, np.maximum(self.excess, 0))
        size, dust, blur = (np.sqrt(total[key]) for key in ("size", "dust", "blur"))
        # Decisions that are zero but for rounding have no size to be relative to.
        self.size = np.maximum(np.where(size <= 1e3 * dust, 1e9 * dust, size), _TINY)
        self.blur = float(np.max(blur / self.size))
        response = np.sqrt([total["plain_response"], total["response"]])
        reach = np.minimum(np.sqrt(total["row_norm"]) * self.size[0], response[1] * self.size[1])
        self.row_size = np.maximum(total["gross_use"] + np.abs(total["shares"]) + 1e-3 * reach, _TINY)
        leverage = np.max(response / self.size[:, None], axis=0)
        spread = total["highest_price"] + total["minus_lowest_price"]
        spread = np.maximum(spread - 1e-14 * np.abs(self.prices), 0)
        slack = np.minimum(-self.excess / self.row_size, self.prices * leverage)
        rows = np.maximum(np.abs(self.violation) / self.row_size, slack)
        parts = [np.sqrt(total["push"]) / self.size + 2 * self.blur, rows, spread * leverage]
        self.residual = float(np.max(np.nan_to_num(np.concatenate(parts), nan=1e9).clip(max=1e9)))
        # The same conditions as one absolute distance, weighted by h, which is better for following progress.
        response = np.maximum(response[1], _TINY**0.5) * (total["row_norm"] > 0) + (total["row_norm"] == 0)
        miss = np.maximum(
            np.abs(self.violation) / response, np.minimum(-self.excess / response, self.prices * response)
        )
        self.distance = float(np.sqrt(total["push"][1] + miss @ miss + np.sum((spread * response) ** 2)))
