"""Use against capacity, row by row, at the end of a run."""

from collections.abc import Sequence

import numpy as np

from gne_ros.report.canvas import ALARM, FULL_WIDTH, INK, Picture, panels, svg
from gne_ros.report.runs import Run, legible

_MOST_ROWS = 32
_SIGNS = {"max": "≤", "min": "≥", "equal": "="}


def capacity(runs: Sequence[Run]) -> list[Picture]:
    """A bar for each row and run. Rows differ in units, so each is drawn to its own scale."""
    runs = [run for run in runs if run.last_rows]
    if not runs:
        return []
    kinds = runs[0].record.kinds
    known = [row for row in runs[0].last_rows if all(row in run.last_rows for run in runs)]
    dearest = set(sorted(known, key=lambda row: -abs(np.nan_to_num(runs[0].last_rows[row][2])))[:_MOST_ROWS])
    rows = [row for row in known if row in dearest]
    if not rows:
        return []
    figures = np.array(
        [[run.last_rows[row] for row in rows] for run in runs]
    )  # runs x rows x (use, bound, price)
    drawn = np.nan_to_num(figures[..., :2], posinf=0, neginf=0)
    # Against a bound of zero, the use that the row saw on the way is the only scale there is.
    scale = np.where(drawn[..., 1].any(axis=0), 0, [_widest_use(runs[0], row) for row in rows])
    scale = np.maximum(np.abs(drawn).max(axis=(0, 2)), np.maximum(scale, 1e-300))

    figure, (axes,) = panels(1, FULL_WIDTH, 0.3 + len(rows) * (0.1 + 0.17 * len(runs)))
    thickness = 0.78 / len(runs)
    for k, run in enumerate(runs):
        places = np.arange(len(rows)) + (k - (len(runs) - 1) / 2) * thickness
        axes.barh(places, drawn[k, :, 0] / scale, thickness * 0.8, color=run.colour, alpha=0.8)
        axes.vlines(drawn[k, :, 1] / scale, places - thickness / 2, places + thickness / 2, INK, linewidth=2)
        for place, row, size, (use, bound, price) in zip(places, rows, scale, figures[k], strict=True):
            excess = {"max": use - bound, "min": bound - use}.get(kinds[row], abs(use - bound))
            broken = run.record.status != "converged" and excess > 1e-4 * size
            text = f"{use:.5g} ({_SIGNS.get(kinds[row], '')} {bound:.5g}), price {price:.4g}"
            text += ", broken" * bool(broken) + f"  ·  {run.label}" * (len(runs) > 1)
            axes.text(
                1.01,
                place,
                text,
                transform=axes.get_yaxis_transform(),
                va="center",
                color=ALARM if broken else INK,
            )
    axes.set_yticks(range(len(rows)), [legible(row, 32) for row in rows])
    axes.set(xticks=[], xlim=(-1.01 if (drawn / scale[:, None] < -0.01).any() else -0.003, 1.01))
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.grid(False)
    axes.spines["bottom"].set_visible(False)
    axes.tick_params(length=0, labelcolor=INK)
    caption = (
        "The bar is the fleet's use at the end, and the black mark is the bound. Each row has its own scale."
    )
    caption += " The use includes what is reserved for the absent." * bool(runs[0].record.last_lineup)
    if len(rows) < len(kinds):
        caption += f" Of {len(kinds):,} rows, {len(rows)} with the highest prices."
    return [Picture("capacity", "Use against capacity", caption, svg(figure))]


def _widest_use(run: Run, row: str) -> float:
    if row not in run.record.rows:
        return 0.0
    return float(np.abs(np.nan_to_num(run.record.use[:, run.record.rows.index(row)])).max(initial=0))
