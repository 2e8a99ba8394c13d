"""The two faults that are the user's to mend."""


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
