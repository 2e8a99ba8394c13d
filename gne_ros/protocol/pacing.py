"""When a waiting player repeats itself to all, and how the time between two tries grows."""

_SLOW = 0.8  # seconds between tries in a long wait
_SLOWEST = 1.5  # and on a link that is slower than that: still under the silence that counts as a stall
_CROWDED = 2  # round trips between tries where one takes longer than _SLOW: more tries would only queue
_GROWTH = 1.4
_MOST_GROWTHS = 30  # beyond which the power would only grow towards an overflow
_SOON = 0.05  # seconds in which neighbours that started together have all spoken


def backed_off(patience: float, attempt: int, trip: float) -> float:
    """The time until the next try, after so many, on a network whose last round trip took `trip`."""
    if trip > _SLOW:
        return _CROWDED * trip
    if not attempt and patience < _SLOWEST:
        return patience
    return min(_SLOWEST, max(_SLOW, patience), patience * _GROWTH ** min(attempt, _MOST_GROWTHS))


class Pacer:
    def __init__(self) -> None:
        self._patience = _SLOW
        self.attempt = 0
        self.due = 0.0

    def sent(self, now: float, patience: float, trip: float) -> None:
        self._patience = backed_off(patience, 0, trip)
        self.attempt, self.due = 0, now + self._patience

    def hurry(self, now: float) -> None:
        self.attempt, self.due = 1, min(self.due, now + _SOON)

    def progressed(self, now: float) -> None:
        """Parts of the exchange are still coming in, so the rest may only be queued behind them."""
        self.due = max(self.due, now + self._patience)

    def repeated(self, now: float, trip: float) -> None:
        self.attempt += 1
        self.due = now + backed_off(self._patience, self.attempt, trip)
