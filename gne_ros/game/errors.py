"""The two faults that are the user's to mend."""

from collections.abc import Collection
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot be used. `key` is the path to the value at fault, outermost first."""

    def __init__(self, cause: str, *key: str | int) -> None:
        super().__init__(f"{'.'.join(map(str, key))}: {cause}" if key else cause)
        self.cause = cause
        self.key = key

    def under(self, *outer: str | int) -> "InputError":
        """The same error, as seen from an enclosing key."""
        return InputError(self.cause, *outer, *self.key)


class UserCodeError(RuntimeError):
    """A player's own cost or projection raised, or returned something unusable."""

    def __init__(self, player: str, cause: str) -> None:
        super().__init__(f"player {player}: {cause}")


def check_known(name: str, known: Collection[str], kind: str, *key: str | int) -> None:
    if name not in known:
        close = get_close_matches(str(name), known, 1)
        mend = f". Did you mean {close[0]!r}?" if close else "" if known else f". The game has no {kind}s"
        raise InputError(f"there is no {kind} named {name!r}{mend}", *key)
