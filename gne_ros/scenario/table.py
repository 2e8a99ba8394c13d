"""The numbers in a CSV file, as people and spreadsheets save it. What could mean two things is refused."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import dropwhile
from math import inf
from typing import NamedTuple

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.scenario.cells import NUMBER, OTHER_MARK, PLAIN, is_number, is_words
from gne_ros.scenario.limits import LARGEST, MOST_VALUES
from gne_ros.scenario.text import UNREADABLE

_COMMA_HINT = ". If its commas are decimal commas, add `decimal: ','` beside `file`"
_COUNT_HINT = ". Its first column counts the rows. Remove it, or leave the header's first cell empty"
_EMPTY_CELL = "a cell is empty. Write 0 for zero, or inf for no bound"
_SHOWN = 60  # characters of a cell, in a message
_SEPARATORS = ";\t|,"  # the first that the numbers' lines have; with none of them, spaces
_TOTAL = re.compile(r"(?i)(grand )?(totals?|sum|summe|mean|average):?")
_TO_ASCII = {ord("\N{MINUS SIGN}"): "-"} | {wide: chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}


class TableError(ValueError):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"{line}: {cause}")


class Table(NamedTuple):
    numbers: Array
    hint: str = ""  # why it may have a column too many


class _Row(NamedTuple):
    line: int
    cells: list[str]  # up to the last that is filled
    width: int  # with the empty ones after it


def read_table(text: str, decimal: str | None = None) -> Table:
    """A matrix. Titles and headers above it, labels to its left, empty rows and comments are passed over."""
    text = re.sub(r"(?m)^(?:#(?: .*)?|```\w*)$", "", text).translate(_TO_ASCII)
    separator = _separator(text, decimal)
    rows = list(_rows(text, separator))
    body = list(dropwhile(lambda row: _is_heading(row.cells, separator), rows))
    if not body:
        raise TableError(1, "the file holds no row of numbers")
    _check_headings(headings := rows[: -len(body)], body[0])
    header = headings[-1] if headings else None
    if len(body[0].cells) == 1:
        _check_column(text, header.line if header else 0)
    if separator != " ":
        _check_last_column(body)
        _check_filled(next((row for row in reversed(headings) if len(row.cells) > 1), body[0]), body)
        _check_filled(body[0], body)
    named = header and len(header.cells) == len(body[0].cells) > 1
    pointed = any("." in row.cells[-1] for row in body)
    hint = _COMMA_HINT if separator == "," and not (decimal or named or pointed) else ""
    body = _unlabelled(body, header)
    mark = decimal or _decimal_mark(body, separator)
    width, table = len(body[0].cells), []
    for line, cells, _ in body:
        table.append(np.array([_number(cell, mark, line, hint) for cell in cells]))
        if len(cells) != width:
            raise TableError(
                line, f"this row has {len(cells)} number(s), and line {body[0].line} has {width}{hint}"
            )
    counted = _COUNT_HINT if (named or separator != " ") and _is_count([row.cells[0] for row in body]) else ""
    return Table(np.array(table), hint if hint and width == 2 else counted)


def _separator(text: str, decimal: str | None) -> str:
    if stated := re.match(r'"?sep=([^\w"\n])', text):  # Excel's own way to say it
        return stated[1]
    last = next((line for line in reversed(text.split("\n")) if re.search(r"\d|(?i:inf)", line)), "")
    bare = re.sub(r'"[^"]*"', "0", last).strip()
    return next((each for each in _SEPARATORS if each in bare and each != decimal), " ")


def _rows(text: str, separator: str) -> Iterator[_Row]:
    reader, count = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True), 0
    try:
        for cells in reader:
            if (count := count + len(cells)) > MOST_VALUES:
                raise TableError(reader.line_num, f"the file is past the limit of {MOST_VALUES:,} values")
            cells, width = [cell.strip() for cell in cells], len(cells)
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield _Row(reader.line_num, cells, width)
    except csv.Error as error:
        raise TableError(reader.line_num, f"not valid CSV: {error}. Check the quotes") from None


def _is_heading(cells: list[str], separator: str) -> bool:
    """Where spaces separate, a title such as `Table 1` falls into cells too."""
    if separator == " ":
        return is_words(cells[0]) and is_words(" ".join(cells))
    return is_words(next(filter(None, cells))) and not any(map(is_number, cells))


def _check_headings(headings: list[_Row], first: _Row) -> None:
    """In a table with labels, a row that has lost its values looks like a title."""
    under_header = False
    for line, (label, *rest), _ in headings if is_words(first.cells[0]) else ():
        if label and not any(map(is_words, rest)) and (under_header or any(rest)):
            found = f", only {rest[-1][:_SHOWN]!r}" if rest else ""
            raise TableError(line, f"the row {label!r} has no numbers{found}. Fill it in, or remove it")
        under_header |= any(map(is_words, rest))


def _check_column(text: str, header: int) -> None:
    """In a single column, a missing value is written "" so that it is not taken for an empty row."""
    for line, content in enumerate(text.split("\n")[header:], header + 1):
        if re.fullmatch(r'\s*"\s*"\s*', content):
            raise TableError(line, _EMPTY_CELL)


def _check_last_column(body: list[_Row]) -> None:
    """Words to the right of the numbers may be their units, so they are not passed over as labels are."""
    if all(len(cells) > 1 and is_words(cells[-1]) and UNREADABLE not in cells[-1] for _, cells, _ in body):
        raise TableError(body[0].line, "the last column holds words. Remove it, or put labels on the left")


def _check_filled(above: _Row, body: list[_Row]) -> None:
    """An empty cell under a filled one is no margin, unless that is a title, which ends before the row."""
    for line, cells, width in body:
        padded = cells + [""] * (width - len(cells))
        for name, cell in zip(above.cells, padded, strict=False):
            if name and not cell and len(above.cells) >= len(cells):
                raise TableError(line, f"{_EMPTY_CELL}. Or remove the column {name[:_SHOWN]!r}")


def _unlabelled(body: list[_Row], header: _Row | None) -> list[_Row]:
    """Without empty columns on the left, and one of labels: words, or a count under an empty corner."""
    margin = min(next(k for k, cell in enumerate(row.cells) if cell) for row in body)
    if not body[0].cells[margin] and _is_count(body[0].cells[margin + 1 :]):
        header, *body = body
    labels = [row.cells[margin] for row in body]
    cornered = header and len(header.cells) == len(body[0].cells) and not header.cells[margin]
    labelled = all(map(is_words, labels)) or bool(cornered and _is_count(labels))
    if labelled and _TOTAL.fullmatch(labels[-1]):
        raise TableError(
            body[-1].line, f"the row {labels[-1]!r} seems to sum the others. Remove or rename it"
        )
    return [row._replace(cells=row.cells[margin + labelled :]) for row in body]


def _is_count(cells: list[str]) -> bool:
    return any(all(cell == str(k) for k, cell in enumerate(cells, first)) for first in (0, 1))


def _decimal_mark(body: list[_Row], separator: str) -> str:
    """The mark that some number proves. Failing that, the separator's usual one, unless that is a guess."""
    usual = "," if separator == ";" else "."
    marked = [(line, cell) for line, cells, _ in body for cell in cells if "." in cell or "," in cell]
    for _, cell in marked:
        if len(fitting := [mark for mark, pattern in NUMBER.items() if pattern.fullmatch(cell)]) == 1:
            return fitting[0]
    for line, cell in marked:
        if OTHER_MARK[usual] in cell and is_number(cell):
            either = " or ".join(f"{float(cell.translate(plain)):g}" for plain in PLAIN.values())
            raise TableError(
                line, f"{cell} may mean {either}. Add `decimal: '.'` or `decimal: ','` beside `file`"
            )
    return usual


def _number(cell: str, mark: str, line: int, hint: str) -> float:
    if NUMBER[mark].fullmatch(cell):
        if LARGEST < abs(value := float(cell.translate(PLAIN[mark]))) < inf:
            raise TableError(line, f"a number may be at most {LARGEST:g} in size. No bound is written inf")
        return value
    if not cell:
        raise TableError(line, _EMPTY_CELL)
    if is_number(cell):
        raise TableError(line, f"{cell} does not fit the file's decimal mark, which is {mark!r}")
    if re.fullmatch(r"[-+]?0\d+", cell):
        raise TableError(line, f"{cell} has a leading zero. Write no thousands separator{hint}")
    mend = ". Write the number alone, with no unit or formula" if re.search(r"\d", cell) else ""
    if re.fullmatch(r"-?\d+/\d+", cell):
        mend = ". Write a fraction as a decimal number, and a date with its year"
    elif cell.startswith(("#", "Err:", "Fehler:")):
        mend = ". Mend the formula in the spreadsheet"
    mend = ". Save the file as CSV in UTF-8" if UNREADABLE in cell or "\0" in cell else mend
    raise TableError(line, f"expected a number, found {cell[:_SHOWN]!r}{mend}")
