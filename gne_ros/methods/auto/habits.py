"""What a player observes between two surveys, so that the root can choose steps."""

from collections import deque

import numpy as np

from gne_ros.game.arrays import TINY, Array
from gne_ros.game.group import Group
from gne_ros.methods.auto import dead_zone
from gne_ros.methods.metric import Metric
from gne_ros.methods.rule import Rule
from gne_ros.methods.samples import Sample
from gne_ros.methods.survey import Habits

_TRAIL = 12  # rounds over which the gradient's change is followed
_RESOLVED, _RESOLVED_IN_CODE = 1e-24, 1e-18  # the squared relative error of a gradient, with room to spare


class Diary:
    def __init__(self, group: Group, x: Array) -> None:
        self._group, self._sampled = group, x
        self._trail: deque[tuple[Array, Array]] = deque(maxlen=_TRAIL)  # decisions and their gradients
        self.note, self.forget = self._trail.append, self._trail.clear

    def habits(self, sample: Sample, in_force: Metric, rule: Rule) -> Habits:
        group, load, (x, lam, *_) = self._group, sample.metric.load, sample.iterate
        stirred, self._sampled = group.use(x - self._sampled), x
        habits = Habits(
            rescaled=sample.metric is not in_force,
            flat=sample.metric.flat,
            load=load.sum(0),
            stirred=np.sum((load > 0) * stirred**2 / (load + TINY**0.5), axis=0),
            traded=rule.trades(sample.iterate).sum(0),
            keenness=dead_zone.keenness(group, x, sample.gradient + group.pull(lam)),
            edge_ends=group.degree.sum(),
        )
        if len(self._trail) > 1:
            habits.bending = self._bending(in_force, sample.variance)
        return habits

    def _bending(self, metric: Metric, variance: Array | None) -> Array:
        points, gradients = zip(*self._trail, strict=True)
        moves, changes = np.diff([points, gradients], axis=1) * ~self._group.bent  # see Group.bent
        size = points[-1] ** 2 @ metric.h + gradients[-1] ** 2 @ (1 / metric.h)
        noise = size * (_RESOLVED_IN_CODE if self._group.black_boxes else _RESOLVED)
        noise += 0 if variance is None else 2 * np.sum(variance / metric.h)
        sums = map(np.vdot, (moves, moves, changes), (metric.times(moves), changes, metric.under(changes)))
        turned = np.vdot(moves[:-1], changes[1:]) - np.vdot(moves[1:], changes[:-1])
        return np.array([*sums, len(moves) * noise, turned])
