"""What a local run shows while it lasts."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout


@contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Keep standard output for the result, whatever Python code, a C library or a child prints."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)


def show(line: str) -> None:
    """Replace the line of progress on standard error, if that is a terminal. An empty line clears it."""
    if sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
        width = os.get_terminal_size(sys.stderr.fileno()).columns or 80
        printable = "".join(letter if letter.isprintable() else " " for letter in line)
        print(f"\r\033[K{printable[: width - 1]}\r", end="", file=sys.stderr, flush=True)
