"""From a file's bytes to its text."""

import codecs
import os
import unicodedata
from pathlib import Path

from gne_ros.game.errors import InputError
from gne_ros.scenario.limits import MOST_BYTES

UNREADABLE = "\N{REPLACEMENT CHARACTER}"

_PIECES = 64  # a pipe does not tell its size, so it is read a piece at a time
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            large = os.fstat(file.fileno()).st_size > MOST_BYTES
            pieces = (piece for _ in range(_PIECES + 1) if (piece := file.read(MOST_BYTES // _PIECES)))
            raw = b"" if large else b"".join(pieces)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if large or len(raw) > MOST_BYTES:
        raise InputError(f"{path}: the file is larger than the limit of {MOST_BYTES // 2**20} MB")
    return raw


def decoded(raw: bytes) -> str:
    """The text in any Unicode encoding. A byte that is not Unicode is marked, and harmless in a comment."""
    unmarked = "utf-16-be" if raw[:1] == b"\0" else "utf-16-le" if raw[1:2] == b"\0" else "utf-8"
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), unmarked)
    text = raw.decode(encoding, "replace").lstrip("\ufeff").rstrip("\x1a\0")
    return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n"))
