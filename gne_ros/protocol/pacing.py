"""When a waiting player repeats itself.

Repeating early mends a loss quickly, but on a network that is merely slow it adds to the load. So patience
shrinks when a repeated message turns out to be needed, and grows when the wait ends by itself.
"""

_LEAST, _AFTER_LOSS, _USUAL, _MOST = 0.01, 0.05, 0.3, 0.6  # patience, in seconds
_SLOWEST = 0.8  # seconds between repeats during a long wait


class Pacer:
    def __init__(self) -> None:
        self._patience = _USUAL
        self._since_repair = 1000  # exchanges
        self.attempt = 0
        self.due = 0.0

    def sent(self, now: float) -> None:
        self.attempt, self.due = 0, now + self._patience

    def hurry(self, now: float) -> None:
        self.attempt, self.due = 1, min(self.due, now + _AFTER_LOSS)

    def progressed(self, now: float) -> None:
        """Parts of the exchange are still coming in, so the rest may only be queued behind them."""
        self.due = max(self.due, now + self._patience)

    def repeated(self, now: float) -> None:
        self.attempt += 1
        self.due = now + min(_SLOWEST, self._patience * 1.4 ** min(self.attempt, 20))

    def completed(self, repaired: bool) -> None:
        self._since_repair = 0 if repaired else self._since_repair + 1
        if repaired:
            self._patience = min(max(_LEAST, 0.8 * self._patience), _AFTER_LOSS)
        elif self.attempt:
            self._patience = min(_MOST, self._patience * (1.3 if self._since_repair > 100 else 1.02))
        elif self._since_repair > 100:
            self._patience += 0.02 * (_USUAL - self._patience)
