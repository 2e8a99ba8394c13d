"""The look that all figures share, and their way into SVG. Nothing here touches pyplot or needs a display."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

INK, FAINT, ALARM = "#1f2933", "#7b8794", "#c81e1e"
FULL_WIDTH = 11.4  # inches, of a figure as wide as the page

_STYLE: dict[str, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": "#9aa5b1",
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": "#52606d",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 9.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "font.size": 8.5,
    "grid.color": "#e9edf1",
    "legend.columnspacing": 1.2,
    "legend.edgecolor": "none",
    "lines.linewidth": 1.4,
    "svg.fonttype": "none",  # text stays text, and the browser finds glyphs for any script
    "svg.hashsalt": "gne_ros",  # the same record gives the same file
    "text.color": INK,
    "text.parse_math": False,  # a $ in a name is a $
    "xtick.color": "#52606d",
    "ytick.color": "#52606d",
}


@dataclass(frozen=True)
class Picture:
    name: str  # of its file
    title: str
    caption: str
    svg: bytes


@contextmanager
def drawing() -> Iterator[None]:
    """Figures are made and saved inside this, whatever the user's matplotlibrc says."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        yield


def panels(count: int, width: float, height: float, across: int = 4) -> tuple[Figure, list[Axes]]:
    """A figure of `count` plots, `across` to a line, each line `height` inches high."""
    across = min(count, across)
    lines = -(-count // across)
    figure = Figure(figsize=(width, height * lines), layout="constrained")
    return figure, [figure.add_subplot(lines, across, k + 1) for k in range(count)]


def notice(axes: Axes, text: str) -> None:
    """Say why there is nothing to draw."""
    axes.set_axis_off()
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", color=FAINT)


def svg(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(
        buffer, format="svg", dpi=150, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
    )
    return buffer.getvalue()
