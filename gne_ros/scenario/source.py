"""What a file draws on beyond its own text: the data files that it names, and the room that is left."""

import io
import math
import os
from pathlib import Path

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.game.errors import InputError
from gne_ros.scenario.limits import LARGEST, MOST_ENTRIES, MOST_VALUES
from gne_ros.scenario.table import Table, TableError, read_table
from gne_ros.scenario.text import decoded, read_bytes

_TABLES = (".csv", ".tsv", ".txt")
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # how .xlsx, .ods and .xls files begin


class Source:
    """Paths start from `folder`. `values` is how many the file itself holds."""

    def __init__(self, folder: Path = Path(), values: int = 0) -> None:
        self.folder, self._values, self._entries = folder, values, 0
        self._read: dict[tuple[Path, str | None], Table] = {}

    def numbers(self, file: str, decimal: str | None, flat: bool) -> Array:
        """What a data file holds. A single row or column is a vector; with `flat` nothing else will do."""
        path = self.folder / os.path.expanduser(file.replace("\\", "/"))
        if (path, decimal) not in self._read:
            self._read[path, decimal] = _read(path, decimal)
        array, hint = self._read[path, decimal]
        self._values += array.size
        if self._values > MOST_VALUES:
            raise InputError(f"with {path} read in, the file is past the limit of {MOST_VALUES:,} values")
        if array.ndim < 2 or 1 in array.shape:
            return array.ravel()
        if flat:
            rows, columns = array.shape
            raise InputError(f"expected one row or one column, but {path} is {rows} x {columns}{hint}")
        return array

    def diagonal(self, entries: Array) -> Array:
        self._entries += entries.size**2
        if self._entries > MOST_ENTRIES:
            raise InputError(f"the game is past the limit of {MOST_ENTRIES:,} matrix entries")
        return np.diag(entries)


def _read(path: Path, decimal: str | None) -> Table:
    if path.suffix.lower() not in (*_TABLES, ".npy"):
        raise InputError(f"expected a .csv or .npy file, found {path.name!r}. Save a spreadsheet as CSV")
    if not os.path.isfile(path):
        raise InputError(f"there is no file {path}. Paths start from this file's folder")
    raw = read_bytes(path)
    if path.suffix.lower() == ".npy":
        return Table(_array(path, raw))
    if raw.startswith(_WORKBOOKS):
        raise InputError(f"{path}: this is a workbook under another name. Save it as CSV")
    try:
        return read_table(decoded(raw), decimal)
    except TableError as error:
        raise InputError(f"{path}:{error}") from None


def _array(path: Path, raw: bytes) -> Array:
    """The header is checked first, so nothing is unpickled, and nothing is allocated on its word."""
    file, npy = io.BytesIO(raw), np.lib.format
    try:
        header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        shape, by_columns, kind = header(file)
    except Exception:  # a damaged header raises whatever Python's own parser does
        raise InputError(f"{path}: this is not a .npy file. Write it with numpy.save") from None
    if kind.kind not in "biuf":
        raise InputError(f"{path}: expected real numbers, found {kind.name}. Save an array of floats")
    if len(shape) > 2 or min(shape, default=1) < 1:
        raise InputError(f"{path}: expected a vector or a matrix, found the shape {shape}")
    if (size := math.prod(shape)) > MOST_VALUES:
        raise InputError(f"{path}: the file is past the limit of {MOST_VALUES:,} values")
    if len(raw) - file.tell() < size * kind.itemsize:
        raise InputError(f"{path}: the file is cut short of its {size:,} numbers")
    array = np.frombuffer(raw, kind, size, file.tell()).reshape(shape, order="F" if by_columns else "C")
    array = np.array(array, dtype=float, order="C", ndmin=1)
    if len(bad := np.argwhere(~(np.isinf(array) | (np.abs(array) <= LARGEST)))):
        found = f"{array[tuple(bad[0])]:g} at {bad[0].tolist()}"
        raise InputError(f"{path}: expected numbers of at most {LARGEST:g} in size, found {found}")
    return array
