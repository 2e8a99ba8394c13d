"""What a formation's player is told of its robot: where it would like to be, or that it will not move."""

import math

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.game.sets import Box, ConvexSet
from gne_ros.models.formation import Mover
from gne_ros.robots.goal import THERE


class Wishes:
    """Each method returns the live changes for the player, which are often none."""

    def __init__(self, mover: Mover, region: ConvexSet) -> None:
        self.goal, self.yaw = mover.goal, math.nan
        self.ordered = False  # the goal is the operator's, not the file's
        self.told = False
        self.held_at: Array | None = None
        self._mover, self._told_position = mover, False
        self._box = region if isinstance(region, Box) else None
        self._maybe_held = False

    def order(self, goal: Array, yaw: float) -> bool:
        """Take a goal from the operator, and return whether it is another than before."""
        moved = not (self.ordered and self.goal is not None and np.array_equal(goal, self.goal))
        turned = not np.array_equal(yaw, self.yaw, equal_nan=True)
        self.goal, self.yaw, self.ordered, self.told = goal, yaw, True, self.told and not moved
        return moved or turned

    def inherit(self) -> None:
        """An earlier bridge may have left the player held."""
        self._maybe_held = True

    def tell(self, position: Array | None, fresh: bool, patient: bool) -> dict[str, Array]:
        """The position is taken once for each goal, so the commit stands still while the robot drives."""
        if self.told and (self._told_position or not fresh):
            return {}
        if position is None and (self.goal is None or patient):
            return {}
        self.told, self._told_position = True, fresh
        cost = self._mover.linear_term(self.goal, self._mover.position if position is None else position)
        return {"cost.c": cost} | (self._region() if self._maybe_held else {})

    def hold(self, point: Array | None) -> dict[str, Array]:
        """Have the fleet plan around a robot that is sent nowhere and stands at `point`; None frees it."""
        if point is None and self.held_at is None:
            return {}
        if point is not None and self.held_at is not None and math.dist(point, self.held_at) <= THERE:
            return {}
        self.held_at = point
        return self._region()

    def _region(self) -> dict[str, Array]:
        if self._box is None:
            return {}
        lower, upper = self._box.bounds(2) if self.held_at is None else (self.held_at, self.held_at)
        return {"set.lower": lower, "set.upper": upper}
