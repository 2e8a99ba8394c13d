"""The equilibrium that is nearest to a given point, found centrally.

A weak spring ties each entry to the given point, so a game with many equilibria has one: the nearest. The
spring is as weak as rounding allows. A quadratic game on polyhedra takes one solve; any other is linearised
again at each answer, which is Josephy's form of Newton's method.

A gradient from differences has an error. Unless that is slight the spring does not cover it, since it would
then hold any point for an equilibrium. The search tells instead how far that error could move its answer.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from gne_ros.game.analysis import interior, tangents
from gne_ros.game.analysis.spectrum import Jacobian
from gne_ros.game.analysis.whole import Whole
from gne_ros.game.arrays import Array
from gne_ros.game.stack import assemble

_ROUNDING = float(np.finfo(float).eps)
_SPRING = 10  # times the rounding of a force, over the allowed error: rounding moves an entry a tenth of it
_FLAT = 1e-12  # of the entries' own curvature: less along some direction is rounding, not a cost
_SLIGHT = 1e-9  # of an entry's own curvature: a weaker spring hides no direction that doubles can solve for
_LEEWAY = 1e-9  # of the allowed error, added to each inequality so that there is a point inside them all
_MOST_LINEARISATIONS = 40
_SETTLED = 0.02  # of the allowed error: a step this short ends the search
_SETTLED_FAR = 0.01  # of the distance: a far equilibrium needs only its first digits
_NO_STEP = 1e-7  # of the allowed error: as at a flat minimum, where steps do not halve
_FORESEEN = 1e-3  # of a gradient's change in a step: a Jacobian that misses more has met a corner
_SLIGHT_ERROR = 1e-8  # of a player's gradient: linear costs that differ by less may count as tied
_LIKELY = 0.25  # of the bound on a differenced gradient's error, which is some 16 times what is typical
_STALE = 1e-3  # of a length: after a longer move, Python costs are differenced anew
_NEAR_LENGTH = 10.0  # a larger entry may only be far from the origin, so its cost may bend within this
_LEAST_LENGTH = 1e-5  # of an entry: a nudge of a shorter length would drown in its rounding


class Search:
    """`jacobian` is that at the given point until `equilibrium` is called.

    After that, `blur` is how far the errors of differenced gradients could move each entry of the answer.
    """

    def __init__(self, whole: Whole, given: Array, prices: Array) -> None:
        self.whole, self.given, self.prices = whole, given, prices
        self.unit = whole.allowed_error(given)
        self.blur, self.error = np.zeros((2, whole.size))
        self.sizes = np.maximum(whole.largest(given), np.minimum(whole.largest(whole.lengths), 1))
        self.lengths = np.maximum(np.minimum(self.sizes, _NEAR_LENGTH), _LEAST_LENGTH * self.sizes)
        self.faces: dict[int, tuple[Array, Array]] = {}  # by first entry: [G h], and which are equalities
        self.curved, self.used = [], whole.A.getnnz(1) > 0
        for player, span in whole.players:
            if (own := tangents.faces(player.set, player.size)) is None:
                self.curved.append((player, span))
                self.faces[span.start] = np.zeros((0, player.size + 1)), np.zeros(0, dtype=bool)
            elif len(own[1]):
                self.faces[span.start] = tangents.paired(*own)
        self._differentiate(self._inside(given))

    def equilibrium(self) -> Array | None:
        """None if the search fails, as it must where the game has no equilibrium."""
        whole, x, prices = self.whole, self.given, self.prices.copy()
        at, net, last = self._inside(x), None, 0.0
        for _ in range(_MOST_LINEARISATIONS):
            if (found := self._solve(problem := self._linearised(x, at, prices, net))) is None:
                return None
            if not whole.coded and not self.curved:
                return self.given + self._released(problem, found)
            x, prices[self.used] = at + found.move, found.prices[: self.used.sum()]
            step, distance = (np.abs((x - start) / self.unit).max() for start in (at, self.given))
            before, at = at, self._inside(x)
            foreseen = self._foreseen(before, at)
            # A short step proves little if it rests on a wrong slope or bend: then the next must be shorter.
            if (foreseen and (net is not None or not self.curved)) or step <= max(last / 2, _NO_STEP):
                self.blur = self._blur(problem, found)
                if step <= max(_SETTLED, _SETTLED_FAR * distance, np.max(self.blur / self.unit)):
                    return x
            net = (problem.force + problem.J.times(found.move)).astype(float) + whole.A.T @ prices
            if not foreseen or (np.abs(at - self.differenced_at) > _STALE * self.lengths).any():
                self._differentiate(at)
            last = step
        return None

    def _foreseen(self, before: Array, at: Array) -> bool:
        """Whether the Jacobian accounts for the change in the Python costs' gradients."""
        whole, J, move = self.whole, self.jacobian, at - before
        missed = np.abs(whole.gradient(at) - self.force - J.times(move)).astype(float)
        room = _FORESEEN * J.bound(np.abs(move)) + _SPRING * (self.noise + self.error)
        return all((missed <= room)[span].all() for _, span in whole.coded)

    def _blur(self, problem: interior.Problem, found: interior.Iterate) -> Array:
        """The largest move under a few patterns of the errors in the gradients.

        Their slopes' errors count too, over an allowed error: a curvature made of those holds nothing.
        """
        blur = np.zeros(len(self.error))
        if self.error.any():
            error = _LIKELY * self.error + (self.error > 0) * (self.grain + self.doubt) * self.unit
            signs = np.random.default_rng(0).choice([-1.0, 1.0], len(blur))
            for pattern in (1, -1, signs, (-1) ** np.arange(len(blur))):
                pushed = self._solve(replace(problem, force=problem.force + pattern * error))
                blur = np.maximum(blur, np.abs(pushed.move - found.move) if pushed else self.sizes)
        return blur

    def _inside(self, x: Array) -> Array:
        """Python costs are asked inside their sets, and curved sets are linearised there."""
        return self.whole.project(x) if self.whole.coded or self.curved else x

    def _differentiate(self, x: Array) -> None:
        coded, self.doubt, self.grain = tangents.derivatives(self.whole, x, self.lengths)
        self.jacobian = Jacobian(self.whole.direct + coded, self.whole.effect, self.whole.adds)
        self.differenced_at = x

    def _linearised(self, x: Array, at: Array, prices: Array, net: Array | None) -> interior.Problem:
        """The game in the move from `at`, the point of the sets that is nearest to the last answer x.

        `net` is the force on the sets in that answer. The one at `at` may point anywhere if a cost is stiff.
        """
        whole, J, exactly = self.whole, self.jacobian, at.astype(interior.EXTENDED)
        force = self.force = whole.gradient(exactly)
        net, bends = force.astype(float) + whole.A.T @ prices if net is None else net, []
        for player, span in self.curved:
            known, length = self.faces[span.start][0], self.lengths[span.start]
            found, bend = tangents.supports(player, x[span], net[span], length, known)
            self.faces[span.start] = found, np.zeros(len(found), dtype=bool)
            bends.append((span.start, span.start, bend))
        J = Jacobian(J.direct + assemble(bends, J.direct.shape), J.effect, J.adds)
        rows, limits, equal = self._rows()
        leeway = abs(rows) @ (_ROUNDING * np.abs(at) + _LEEWAY * self.unit)
        gross = np.abs(force).astype(float)
        noise = self.noise = _ROUNDING * (J.bound(np.maximum(np.abs(at), self.lengths)) + gross)
        parts, floor = whole.split(at), _FLAT * self.jacobian.bound(self.unit) / _SPRING**2
        for player, span in whole.coded:
            if (error := player.gradient_error(at[span], parts)).any():
                noise[span] = floor[span]  # the error was measured, and holds all of the cost's rounding
                slight = error <= _SLIGHT_ERROR * gross[span].max() + _SPRING * floor[span]
                noise[span] += slight * error
                error = ~slight * error
            self.error[span] = error
        spring = _SPRING * self._filled(noise) / self.unit
        return interior.Problem(
            J=J,
            force=force + spring * (at - self.given),
            damping=spring + self.doubt,
            rows=rows,
            room=limits - rows @ exactly + np.where(equal, 0, leeway),
            equal=equal,
            unit=self.unit,
            stiffness=self._filled(J.bound(self.unit) / self.unit + gross / self.sizes),
        )

    def _filled(self, values: Array) -> Array:
        """An entry that costs nothing takes the largest value of its player's, or else of anybody's."""
        values = np.where(values > 0, values, self.whole.largest(values))
        return np.where(values > 0, values, values.max() or 1.0)

    def _rows(self) -> tuple[Any, Array, Array]:
        """The shared rows, then the bounds and the faces; their limits; and which are equalities."""
        whole, (lower, upper) = self.whole, self.whole.box
        faces, equalities = [own for own, _ in self.faces.values()], [own for _, own in self.faces.values()]
        tops = np.cumsum([0, *map(len, faces)])
        blocks = ((top, left, own[:, :-1]) for top, left, own in zip(tops, self.faces, faces, strict=False))
        eye, fixed = sparse.identity(whole.size), lower == upper
        rows = sparse.vstack([whole.A, eye, -eye, assemble(blocks, (tops[-1], whole.size))], "csr")
        limits = np.hstack([whole.b, upper, np.where(fixed, np.inf, -lower), *(own[:, -1] for own in faces)])
        equal = np.hstack([whole.equal, fixed, fixed, *equalities])
        real = np.isfinite(limits) & (rows.getnnz(1) > 0)
        return rows[real], limits[real], equal[real]

    def _solve(self, problem: interior.Problem) -> interior.Iterate | None:
        """It looks nearby first, which is quick for a right answer."""
        near = interior.solve(problem, interior.centred(problem, self.unit))
        return near or interior.solve(problem, interior.centred(problem, self.sizes))

    def _released(self, problem: interior.Problem, held: interior.Iterate) -> Array:
        """Far from the origin the spring is strong. The move without it, unless only rounding drives that."""
        own = problem.J.diagonal()
        if (problem.damping <= _SLIGHT * own)[own > 0].all():
            return held.move
        weak = np.where(own > 0, np.minimum(problem.damping, _FLAT * own), problem.damping)
        problem = replace(problem, damping=weak, force=problem.force - weak * held.move)
        free = interior.solve(problem, held) or self._solve(problem) or held
        more = free.move - held.move
        return free.move if more @ problem.J.times(more) > _FLAT * more @ (own * more) else held.move
