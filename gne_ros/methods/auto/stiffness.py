"""How many times its metric a player must charge to its step, from how the gradients bent along the run."""

_PLAIN, _TSENG, _REFLECTED, _SPARE = 0.55, 1.1, 2.2, 1.1  # per unit of curvature: the theory's, and a tenth
_FIRST_REFLECTED = 0.25  # the metric's bound on J is loose where its signs differ, as in a rotation
_RESOLVED = 20  # times its noise, before a change of the gradient is believed
_FALLING = -0.01  # a cosine between move and change of gradient below this shows that it is not monotone
_TURNED = 0.1  # J's asymmetry, as a part of the gradient's change in a step, that shows a rotation
_HOPELESS = 30  # so many times shorter a plain step also means a rotation, which no step would mend
_TOO_STIFF, _EASING, _EASINGS = 8, 3, 8  # by what factor before it is eased, by what then, and how often


class Stiffness:
    def __init__(self, method: str) -> None:
        self._auto, self._tseng = method == "auto", method == "forward_backward_forward"
        self.value = _PLAIN if self._auto else _TSENG if self._tseng else 1.0
        self.reflect, self.monotone, self._easings = False, True, _EASINGS

    def begin(self, exact: bool) -> None:
        """For a new metric. An `exact` step ends where a line of the tree form says that it will."""
        self.value = self.value if self.reflect else 1.0 if exact else _PLAIN

    def follow(self, moved: float, aligned: float, changed: float, noise: float, turned: float) -> bool:
        """Take in `Habits.bending`. Returns whether steps got shorter."""
        if not moved > 0 or changed <= _RESOLVED * noise:
            return False
        before, lipschitz = (self.reflect, self.value), (changed / moved) ** 0.5
        self.monotone &= aligned > _FALLING * lipschitz * moved
        needed = _PLAIN * changed / aligned if aligned > 0 else float("inf")  # by a plain gradient step
        rotates = abs(turned) * self.value > _TURNED * changed or needed > _HOPELESS * self.value
        self.reflect |= bool(self._auto and rotates and needed > max(self.value, 2 * lipschitz, 1))
        self.value = self.value if self.reflect == before[0] else min(self.value, _FIRST_REFLECTED)
        if self.reflect or self._tseng:
            needed = (_REFLECTED if self.reflect else _TSENG) * lipschitz
        elif rotates and needed > _HOPELESS * _EASING * lipschitz:
            return False
        if needed > self.value:
            self.value = _SPARE * needed
        elif self.value > _TOO_STIFF * max(needed, _PLAIN) and self._easings:
            self.value, self._easings = self.value / _EASING, self._easings - 1
        return (self.reflect, self.value) > before
