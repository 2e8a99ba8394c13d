"""Markdown, and its place in docs/figures.md."""

import os
import platform
import statistics
from collections.abc import Iterable, Sequence
from datetime import date

import psutil


def table(headings: Sequence[str], lines: Iterable[Sequence[object]]) -> str:
    rows = [headings, ["---"] * len(headings), *lines]
    return "\n".join("| " + " | ".join(map(cell, row)) + " |" for row in rows)


def cell(value: object) -> str:
    """Whole numbers in full, others to three digits."""
    if isinstance(value, int | float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return str(value).replace("|", "/")


def spread(values: Sequence[float]) -> str:
    """The median, then the least and the most."""
    return f"{cell(statistics.median(values))} ({cell(min(values))} to {cell(max(values))})"


def error_text(error: float) -> str:
    return f"{error:.0e}".replace("e-0", "e-") if error else "0"


def provenance(name: str, seconds: float) -> str:
    machine = f"{os.cpu_count()} {platform.machine()} cores, {psutil.virtual_memory().total / 2**30:.0f} GiB"
    machine += f", Python {platform.python_version()}"
    return f"*`make bench BENCH={name}`: {seconds:.0f} s on {machine}, {date.today()}.*"


def replace_section(page: str, name: str, text: str) -> str:
    """The page with `text` between the section's two markers."""
    begin, end = f"<!-- bench:{name} -->", f"<!-- /bench:{name} -->"
    before, _, rest = page.partition(begin)
    _, found, after = rest.partition(end)
    if not found:
        raise ValueError(f"the page lacks the markers {begin} and {end}")
    return f"{before}{begin}\n\n{text}\n\n{end}{after}"
