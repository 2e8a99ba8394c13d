"""How the players' local steps give way to a change of the prices: the matrix C in a move of -C A'λ.

The stop turns a row's violation into the move that would mend it. A face of a set may leave only directions
in which the row's use hardly changes, and that move is then long. So C has to know every face that holds.
"""

from dataclasses import dataclass

import numpy as np

from gne_ros.game.arrays import EMPTY, TINY, Array, Indices
from gne_ros.game.group import PINNED, Group
from gne_ros.game.responses import Steps

_AT_LIMIT = 1e-12  # a sum this near to its limit, as a part of its terms, has been projected there


@dataclass(eq=False)
class Compliance:
    """A member's C is its matrix. Any other player's is diag(give), less give tie' if its sum is held."""

    group: Group
    h: Array
    give: Array
    matrices: list[Array]
    tie: Array  # each entry's part of its player's `give`, or 0; empty if no sum is held

    @classmethod
    def unheld(cls, metric: Steps) -> "Compliance":
        inverses = [program.inverse for _, program in metric.programs]
        return cls(metric.group, metric.h, metric.give, inverses, EMPTY)

    @classmethod
    def at(cls, x: Array, metric: Steps) -> "Compliance":
        """Where the metric's last step has just led to."""
        group, tie = metric.group, EMPTY
        give = metric.give * ((x > group.lower) & (x < group.upper))
        if not group.boxed.all():
            sums, sizes, whole = np.add.reduceat([x, np.abs(x), give], group.firsts, axis=1)
            held = (np.abs(sums - group.sum_limits) <= _AT_LIMIT * sizes).any(0) & (whole > 0)
            tie = give * (held / (whole + TINY)).repeat(group.sizes) if held.any() else EMPTY
        return cls(group, metric.h, give, [program.compliance() for _, program in metric.programs], tie)

    def response(self, allowance: Array) -> tuple[Array, Array]:
        """The diagonal of `overlaps`, and the most allowances that a unit of each price moves an entry."""
        group, (entry, a) = self.group, self.group.coefficients
        moves = a * self.give.take(entry, -1)
        longest = np.abs(moves)
        if len(self.tie):
            place, tied = group.place_of, self.tie[entry] > 0
            unheld = self._summed(a * moves)
            moves = self.give[entry] * (a - tied * self._summed(a * self.tie[entry])[place])
            moves *= (self._summed(a * moves) > PINNED * unheld)[place]
            # What the row's entries gain in all, the player's other entries lose.
            longest = np.maximum(np.abs(moves), tied * np.abs(self._summed(tied * moves))[place])
        response, leverage = (
            group.by_row(np.add, a * moves),
            group.by_row(np.maximum, longest / allowance.take(entry, -1)),
        )
        for member, matrix in zip(group.members, self.matrices, strict=True):
            moves = member.moves(matrix, self.h)
            response += np.abs((moves * member.A).sum(-1))
            leverage = np.maximum(leverage, np.abs(moves).max(-1) / allowance[..., member.span.start, None])
        return response, leverage

    def overlaps(self, rows: Indices) -> Array:
        """A C A' for these rows."""
        group, (entry, a) = self.group, self.group.coefficients
        lines = np.zeros((len(rows), len(self.give)))
        for line, row in zip(lines, rows, strict=True):
            at = slice(*group.row_of.searchsorted([row, row + 1]))
            line[entry[at]] = a[at]
        overlaps = lines * self.give @ lines.T
        if len(self.tie):
            lost = self._summed(a * np.sqrt(self.give * self.tie)[entry]).reshape(group.shares.shape)[:, rows]
            overlaps -= lost.T @ lost
        for member, matrix in zip(group.members, self.matrices, strict=True):
            overlaps += member.A[rows] @ matrix @ member.A[rows].T
        return overlaps

    def _summed(self, values: Array) -> Array:
        """For each player and row, flat: the sum of a value for each of the group's `coefficients`."""
        return np.bincount(self.group.place_of, values, self.group.shares.size).astype(float)
