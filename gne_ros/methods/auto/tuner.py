"""The root's choice of steps and jumps, from one tally to the next."""

import numpy as np

from gne_ros.game.arrays import TINY, Array, Mask
from gne_ros.game.solver import Solver
from gne_ros.methods.auto import dead_zone
from gne_ros.methods.auto.acceleration import Accelerator
from gne_ros.methods.auto.stiffness import Stiffness
from gne_ros.methods.stopping.residual import Residual
from gne_ros.methods.survey import Jump, Tally, Tuning

_GAIN, _CONDUCTANCE, _RELAX = 0.5, 0.4, 1.4  # of the edge form, fitted on draws of the paper's game
_LEAST_HEIGHT = 4  # on a shallower tree, averaging over the graph is as fast, but for a total
_WORSE, _BETTER, _FAST = 3, 2, 10  # factors of the residual: a failure, progress, and too good to disturb
_TREE_PATIENCE, _STRIDE_PATIENCE, _RELAX_PATIENCE, _BOOST_PATIENCE = 2, 3, 6, 12  # surveys without progress
_HELD, _HELD_PATIENCE = 0.2, 5  # so little of a total answers to its price: progress then shows only late
_LONGEST_STRIDES = 8, 32  # longer leave too few surveys; but a slow rotation dies only by long windows
_BOOSTS, _BOOST_STEPS, _IDLE_BOOST = (0.5, 1e12), (1 / 3, 10), 0.01  # limits: in all, in a survey, if slack
_LAGGING = 16  # up to this, a boost slows the trades by its root only, or their lag would call for more of it
_RETUNE = 3  # new steps outdate acceleration's history, so a boost waits until it is off by this factor
_SLACK = 0.1  # a row is idle while its highest price frees less than this part of its slack
_STILL, _RESOLVED = 1e-12, 1e3  # a price that moved by less, or an excess within so many roundings, is noise


class Tuner:
    def __init__(self, solver: Solver, floors: Array, fleet_size: int, hidden: Mask) -> None:
        self._floors, self._fleet_size, self._stiffness = floors, fleet_size, Stiffness(solver.method)
        self._on_tree = self._jumps = solver.method == "auto" and not solver.noise
        self._slow, self._hidden, self._totals = solver.method != "auto", hidden, bool(hidden.any())
        self._boost = self._wish = np.ones(len(floors))  # of each row's gain: in force, and as it should be
        self._relax, self.tuning, self._jump = _RELAX, Tuning(), Jump()
        self.restart()

    def restart(self) -> None:
        """Keep what was learnt about the game, and forget the course of the last solve."""
        self._accelerator, self.stride, self._may_bounce = Accelerator(self._fleet_size), 1, False
        self._owed, self._jump = self._jump.retune, Jump()  # an ending's new steps have not been taken on
        self._last: Residual | None = None
        self._safe = self._best = np.inf  # the residual where a retreat would lead, and the least so far
        self._since_best, self._rest, self._stiffness.monotone = 0, 0, True

    def tune(self, tally: Tally, residual: Residual, moving: bool) -> Jump:
        """Update `tuning`. `moving`: the tally saw our steps being taken."""
        habits, last, old = tally.habits, self._last, self.tuning
        unfit = habits.flat or np.any(tally.figures.keepers < tally.figures.players)
        self._on_tree &= (self._totals or tally.census.height >= _LEAST_HEIGHT) and not unfit
        jump = self._jump = self._review(tally, residual) if moving else Jump()
        jump.drift = habits.traded / np.maximum(tally.figures.keepers, 1)
        if moving and not jump.retreat:
            self._rest -= 1
            if last and not jump.on_trial and self._rest < 0:
                self._balance(tally, residual, last)
                if self._jumps:
                    jump.shift = dead_zone.shifts(tally, residual, last.prices, self._floors)
            if self._jumps and self._stiffness.monotone:
                jump.weights = self._accelerator.weights(habits.products, jump.on_trial, old.on_tree)
        if anew := self._totals and self._on_tree != old.on_tree:  # with totals each form has its own metric
            self._stiffness.begin(exact=self._on_tree)
        if not jump.retreat:
            self._last, self._kept = residual, tally
            self._safe = self._safe if jump.on_trial or (anew and self._on_tree) else residual.distance
        self._may_bounce = self._accelerator.leapt and self._stiffness.reflect  # off a bound, and lose ground
        calm = self._on_tree or (last and residual.distance < last.distance / _FAST)
        off = not calm and np.abs(np.log(self._wish / self._boost)).max(initial=0) > np.log(_RETUNE)
        changed = self._regime != (old.stiffness, old.on_tree, old.reflect, old.relax) or habits.rescaled
        jump.retune, self._owed = bool(changed or off or self._owed or not moving), anew and not self._on_tree
        jump.forget = bool(jump.retune or jump.retreat or np.any(jump.shift) or self._may_bounce)
        if jump.retune:
            self._boost = self._boost if self._on_tree else self._wish
            self.tuning = self._steps(self._kept)
        return jump

    @property
    def _regime(self) -> tuple[float, bool, bool, float]:
        stiffness = self._stiffness
        return stiffness.value, self._on_tree, stiffness.reflect, 1.0 if stiffness.reflect else self._relax

    def _review(self, tally: Tally, residual: Residual) -> Jump:
        """Whether what was done since the last survey stands. A jump that made things worse gets a trial."""
        jumped, on_trial, last = np.any(self._jump.weights), self._jump.on_trial, self._last
        worse = residual.distance > _WORSE * self._safe
        stiffened = not (worse and jumped) and self._stiffness.follow(*tally.habits.bending)
        recovers = last and residual.distance < last.distance / _BETTER if on_trial else jumped
        if worse and recovers and not (stiffened or self._may_bounce):
            return Jump(on_trial=True)
        if jumped or on_trial:
            self._accelerator.learn(worse)
        self._since_best *= not tally.habits.rescaled  # residuals in different metrics do not compare
        self._follow_progress(residual.distance, worse)
        held = (tally.figures.free_response < _HELD * tally.figures.response)[self._hidden].any()
        poor = self._since_best >= (_HELD_PATIENCE if held else _TREE_PATIENCE) or (worse and not jumped)
        if left_tree := self._on_tree and (poor or self._stiffness.reflect):
            self._on_tree, self._wish = False, np.minimum(self._wish, 1)
        return Jump(retreat=bool(worse and (stiffened or jumped or on_trial or left_tree)))

    def _follow_progress(self, distance: float, worse: bool) -> None:
        """The longer progress stays poor, look further back, and give up more of what is not proven."""
        if distance < self._best / _BETTER:
            self.stride = max(self.stride // 2, 1) if distance < self._best / _BETTER / _FAST else self.stride
            self._best, self._since_best = distance, 0
        elif worse or not self._accelerator.leapt:
            self._since_best += 1
            if self._since_best % _STRIDE_PATIENCE == 0:
                self.stride = min(2 * self.stride, _LONGEST_STRIDES[self._stiffness.reflect])
            if self._since_best % _BOOST_PATIENCE == 0:
                # The paper's rules answer so slowly that adapting may circle, so they get ever longer rests.
                self._wish, self._rest = np.ones(len(self._wish)), self._since_best * self._slow
            self._relax = 1.0 if self._since_best >= _RELAX_PATIENCE else self._relax

    def _balance(self, tally: Tally, residual: Residual, last: Residual) -> None:
        """Move each row's gain halfway to the ratio of how far its price and its users have travelled."""
        load, price_move, old = tally.habits.load, np.abs(residual.prices - last.prices), self._wish
        active = (price_move > _STILL * np.abs(residual.prices)) & (load > 0)
        expected = _ratio(tally.figures.response, load) * price_move * np.sqrt(load)
        wanted = expected / np.sqrt(tally.habits.stirred + TINY)
        wish = np.clip(old * np.sqrt(np.where(active, wanted / old, 1)).clip(*_BOOST_STEPS), *_BOOSTS)
        met = np.abs(residual.excess) <= _RESOLVED * tally.evidence.row_rounding
        wish = np.where(met, wish.clip(max=old), wish)
        freed = tally.figures.highest_price * tally.figures.response
        idle = (freed < -_SLACK * residual.excess) & (self._floors == 0)
        self._wish = np.where(idle, (old / _FAST).clip(_IDLE_BOOST), np.where(old < _BOOSTS[0], 1, wish))

    def _steps(self, tally: Tally) -> Tuning:
        """Half the Rayleigh quotient of depth in the tree stands for the multiplier graph's connectivity."""
        players, load, response = tally.figures.players, tally.habits.load, tally.figures.response
        depth, squares, gaps = tally.census.depths
        connectivity = gaps / 2 / (squares - depth**2 / players) if squares else 0
        degree = tally.habits.edge_ends / players  # which bounds the connectivity, as on a star
        mixing, keepers = np.sqrt(min(connectivity, degree) * degree) or 1.0, tally.figures.keepers
        local = np.maximum(2, keepers**2 / players * min(mixing, 1))  # between a path's and a shallow tree's
        spread = np.where(keepers < players, local, players * mixing) / np.sqrt(self._boost.clip(1, _LAGGING))
        gain = _GAIN * self._boost * _ratio(load, response)
        conductance = _CONDUCTANCE * np.where(load > 0, load, 1) / (gain * spread)
        return Tuning(*self._regime, gain, conductance, np.where(response > 0, response, 1))


def _ratio(a: Array, b: Array) -> Array:
    """a / b, and 1 for a row that nobody uses."""
    return np.divide(a, b, where=(a > 0) & (b > 0), out=np.ones_like(a))
