"""Reading a battery as real drivers report it."""

import math

SCALES = (1, 100)  # what a driver's percentage is when the battery is full
_OVERFULL = 1.5  # of the capacity: a driver that estimates from the voltage overshoots, but not this far


class Battery:
    """One driver's readings, and what they have shown of its habits. A `scale` of 0 is yet to be found."""

    def __init__(self, scale: float = 0, measures_current: bool = True) -> None:
        self.fed = False  # the robot has been given power
        self._scale, self._measures_current = scale, measures_current
        self._measured = self._moved = False

    def charge(self, percentage: float, charge: float, capacity: float) -> float | None:
        """The state of charge, from 0 to 1."""
        counted = charge / capacity if capacity > 0 else math.nan
        if not self._scale and _OVERFULL < percentage <= _OVERFULL * max(SCALES):
            self._scale = max(SCALES)  # for good: the last percent looks like a full battery
        scale = self._scale or min(SCALES)
        if not self._scale and counted > 0:
            scale = min(SCALES, key=lambda full: abs(percentage / full - counted))
        stated = percentage / scale
        # Some drivers leave the fields that they do not measure at 0.
        if counted == 0 and abs(stated) > 0:
            counted = math.nan
        for level in (stated, counted) if stated else (counted, stated):
            if 0 <= level <= _OVERFULL:
                return float(min(level, 1.0))
        return None

    def allows(self, power: float | None, most: float) -> bool:
        """Whether a reading of `power` leaves it credible that the robot draws no more than `most`."""
        if power is None or not self._measures_current:
            return True
        self._moved |= power != 0
        self._measured = True
        return power <= most and not self.always_zero

    @property
    def always_zero(self) -> bool:
        """Whether the robot has been given power, and yet its current has never been anything but 0."""
        return self.fed and self._measured and not self._moved
