"""How a player's use of the rows answers to their prices, round by round, in a game with relayed totals.

The tree form sets a price to where the sum of the players' lines is zero. If every line has its true slope,
that price is right as soon as the lines have arrived, however late that is. A bound on the slope serves the
game's own rows well enough. But every decision hangs on a total's hidden price, and under a steep total
nearly all of them rest on a bound until that price is nearly right. So here the slope is worked out anew in
each round. It bears on the rounds alone: at a fixed point any slopes give the true excess.
"""

from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from gne_ros.game.arrays import Array

if TYPE_CHECKING:
    from gne_ros.game.group import Group, Member
    from gne_ros.game.programs import Program

# Fitted on the games of benchmarks/total_games.py.
_PACE = 1.1  # slopes are understated by this, since faces of the sets take some of the response
_CROSSED = 0.3  # of a row's response to the other prices counts as its own, for those move too
_IDLE = 0.01  # the weight among those of a row with no price, which seldom moves
_UNCANCELLED = 0.15  # of a response is kept, where the couplings are negative and cancel the rest
_REACH = 25.0  # a held entry is taken to cross its length under so many times the force that holds it
_WARY, _FORGOTTEN = 2.0, 0.85  # factors of its part: when that force changes sign, and at most in a round
# The least slope of the fleet's line, as a part of its bound. An estimate always answers to a hidden price.
_LEAST, _LEAST_HIDDEN = 1e-2, 1e-12


class Steps(Protocol):
    """What is needed of a metric: see methods/metric.py."""

    group: "Group"
    h: Array

    @property
    def give(self) -> Array: ...
    @property
    def programs(self) -> "list[tuple[Member, Program]]": ...


class Responses:
    """`contrary` has a line for each player and row: use times pull, where their signs differ."""

    def __init__(self, group: "Group", squares: Any, contrary: Any = None) -> None:
        self._group, self._squares, self._contrary = group, squares, contrary
        self._force = self._part = self._wary = np.zeros(len(group.start))
        self._least = np.where(group.stated, _LEAST, _LEAST_HIDDEN)

    def now(
        self, x: Array, lam: Array, force: Array, metric: Steps, gain: Array, bounds: Array, least: Array
    ) -> tuple[Array, Array]:
        """What stands for the players' `bounds` and the fleet's `least` slope, once `force` has led to `x`.

        A row with no price keeps its bound.
        """
        group, h = self._group, metric.h
        part, priced = self._yielding(x, force, h), lam > group.price_floors
        weights, give = gain * np.where(priced, 1, _IDLE), metric.give * part
        gross = group.gross_use(group.gross_pull(weights) * give)
        own = self._squares.dot(give).reshape(gross.shape)
        for member, program in metric.programs:
            uses = member.A * np.sqrt(part[member.span])
            response = np.abs(uses.dot(program.inverse).dot(uses.T))
            gross[member.line] += response.dot(weights[member.line])
            own[member.line] += response.diagonal()
        crossed = gross / weights - own
        if self._contrary is not None:  # what `own` counts with a plus has a minus
            own = np.maximum(own + 2 * self._contrary.dot(part / h).reshape(own.shape), _UNCANCELLED * own)
        return np.where(priced, (own + _CROSSED * crossed) / _PACE, bounds), least * self._least

    def _yielding(self, x: Array, force: Array, h: Array) -> Array:
        """The part of a free entry's response that each counts with.

        A price may leap over the narrow range in which an entry is free, and back, for ever. So an entry that
        it throws from one side to the other counts for more each time.
        """
        damping = self._group.damping
        part = 1 / (1 + _REACH * damping.held(x) * np.abs(force) / (damping.length * h))
        thrown = force * self._force < 0
        self._wary = np.where(thrown, np.minimum(1, _WARY * self._part), _FORGOTTEN * self._wary)
        self._force, self._part = force, np.maximum(part, self._wary)
        return self._part
