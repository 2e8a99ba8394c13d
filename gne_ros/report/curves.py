"""The figures that have rounds along the bottom."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from gne_ros.game.arrays import Array
from gne_ros.record.reader import Record
from gne_ros.report.canvas import FAINT, FULL_WIDTH, INK, Picture, notice, panels, svg
from gne_ros.report.runs import COLOURS, Run, legible

_MOST_PANELS = 8
_MOST_LINES = 24  # of one run in one panel

_MEASURES = {
    "residual": (
        "KKT residual",
        "Relative. The fleet stops once it is under the tolerance, the dotted line.",
    ),
    "distance": (
        "Distance to the equilibrium",
        "‖xₖ − x*‖ / ‖x*‖, with x* where the run ended: so the very end falls too steeply.",
    ),
    "step_length": ("Step length", "‖xₖ − xₖ₋₁‖: how far all decisions moved in one round."),
    "disagreement": ("Multiplier disagreement", "‖(L ⊗ I) λₖ‖: zero when all players hold the same prices."),
    "complementarity": ("Complementarity", "|mean λₖ · (Axₖ − b)|: zero when only full rows have a price."),
    "violation": (
        "Constraint violation",
        "How far the shared rows are broken: the 2-norm, in their own units.",
    ),
}
_OF_ROWS = ("disagreement", "complementarity", "violation")


def needs_log_rounds(runs: Sequence[Run]) -> bool:
    """Whether a linear axis would squeeze a run, or the start of one, against its left edge."""
    if len(runs) == 1 and len(runs[0].spans) > 1:
        return False  # a logarithmic one would squeeze the later epochs
    lengths = [run.length for run in runs if run.length]
    return bool(lengths) and max(lengths) > min(10 * min(lengths), 5000)


def convergence(runs: Sequence[Run], log_rounds: bool) -> list[Picture]:
    """One figure for each measure of progress, with every run in it."""
    pictures = []
    for key, (title, caption) in _MEASURES.items():
        if key in _OF_ROWS and not any(run.record.kinds for run in runs):
            continue
        if key == "distance":
            if any(run.record.status != "converged" for run in runs):
                title, caption = (
                    "Distance to the last iterate",
                    f"{caption} Only a converged run ends at the equilibrium.",
                )
            if any(
                sum(x.shape[1] for x in r.record.decisions.values()) < sum(r.record.sizes.values())
                for r in runs
            ):
                caption += " Taken over the traced decisions, a sample of all."
        figure, (axes,) = panels(1, FULL_WIDTH / 3, 2.8)
        measure(axes, runs, key, log_rounds)
        axes.set_title(title)
        legend(figure, runs)
        pictures.append(Picture(key.replace("_", "-") + "-log" * log_rounds, title, caption, svg(figure)))
    return pictures


def measure(axes: Axes, runs: Sequence[Run], key: str, log_rounds: bool) -> None:
    """One measure on a logarithmic axis, where a zero is a line that leaves by the bottom."""
    curves = [run.curve(run.distance() if key == "distance" else run.measure(key)) for run in runs]
    values = np.concatenate([values for _, values in curves])
    if not (values > 0).any():
        notice(axes, "zero in every recorded round" if (values == 0).any() else "too few rounds recorded")
        return
    tolerances = {run.record.solver["tolerance"] for run in runs} if key == "residual" else set()
    decades = np.log10([*values[values > 0], *(tolerance for tolerance in tolerances if 0 < tolerance < 1)])
    high = max(np.ceil(decades.max() + 0.05), -100)
    low = min(max(np.floor(decades.min() - 0.05), np.median(decades) - 16, -101), high - 1)
    axes.set_yscale("log", nonpositive="clip")
    axes.set_ylim(10**low, 10**high)
    stride = np.ceil((high - low) / 6)
    ticks = np.arange(np.ceil(low / stride) * stride, high + 0.5, stride)
    axes.set_yticks(10**ticks, [f"1e{tick:.0f}" if tick else "1" for tick in ticks])
    axes.yaxis.set_minor_locator(NullLocator())
    _along_rounds(axes, runs, log_rounds)
    for run, (rounds, values) in zip(runs, curves, strict=True):
        _plot(axes, rounds, np.maximum(values, 10 ** (low - 1)), color=run.colour, linestyle=run.dashes)
    for tolerance in tolerances:
        axes.axhline(tolerance, color=INK, linestyle=":", linewidth=1)


def trajectories(runs: Sequence[Run]) -> list[Picture]:
    """Decisions by player, and multipliers and use by row, for runs of one game."""
    runs = [run for run in runs if run.spans]
    if not runs:
        return []
    record = runs[0].record
    players = _shown_players(record)
    caption = "One line for each entry of a player's decision."
    if record.last_lineup:
        caption += " It has a gap where the player did not solve."
    if len(players) < len(record.sizes):
        caption += f" {len(players)} of the {len(record.sizes):,} players are shown."
    pictures = [
        _panels("decisions", "Decisions", caption, runs, players, lambda r, name: r.record.decisions[name])
    ]
    if not record.rows:
        return pictures

    prices = np.nan_to_num(np.abs(record.prices[-1]))
    rows = [record.rows[k] for k in sorted(np.argsort(-prices, kind="stable")[:_MOST_PANELS])]
    which = f" Of {len(record.kinds):,} rows, {len(rows)} with the highest prices." * (
        len(rows) < len(record.kinds)
    )

    def copies(run: Run, row: str) -> Array:
        return np.column_stack([copy[:, record.rows.index(row)] for copy in run.record.multipliers.values()])

    def use(run: Run, row: str) -> Array:
        return run.record.use[:, [record.rows.index(row)]]

    def bound(run: Run, row: str) -> Array:
        return run.record.bounds[:, record.rows.index(row)]

    caption = f"Each player holds its own copy of a row's price; up to {_MOST_LINES} copies are drawn.{which}"
    pictures.append(_panels("multipliers", "Multipliers", caption, runs, rows, copies))
    caption = f"The fleet's use of each row. The dotted line is its bound, which iterates may cross.{which}"
    caption += " The use includes what is reserved for the absent." * bool(record.last_lineup)
    pictures.append(_panels("use", "Use of the rows", caption, runs, rows, use, bound))
    return pictures


def _shown_players(record: Record) -> list[str]:
    """Spread evenly; but up to half of the places go to the newest of those who came later."""
    late = [name for name, x in record.decisions.items() if record.last_lineup and np.isnan(x[0]).all()]
    late = late[-(_MOST_PANELS // 2) :]
    rest = [name for name in record.decisions if name not in late]
    return [*(rest[k] for k in _evenly(len(rest), _MOST_PANELS - len(late))), *late]


def _panels(
    name: str,
    title: str,
    caption: str,
    runs: Sequence[Run],
    keys: Sequence[str],
    lines: Callable[[Run, str], Array],
    bound: Callable[[Run, str], Array] | None = None,
) -> Picture:
    log_rounds = needs_log_rounds(runs)
    figure, plots = panels(
        len(keys), FULL_WIDTH * min(len(keys) / 3, 1), 2.2, 3 if len(keys) in (5, 6) else 4
    )
    for axes, key in zip(plots, keys, strict=True):
        axes.set_title(legible(key, 26))
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        _along_rounds(axes, runs, log_rounds)
        if name == "decisions" and len(runs) == 1:
            axes.set_prop_cycle(color=COLOURS)
        for run in runs:
            rounds, values = run.curve(lines(run, key))
            values = values[:, _evenly(values.shape[1], _MOST_LINES)]
            look = (
                {}
                if name == "decisions" and len(runs) == 1
                else {"color": run.colour, "linestyle": run.dashes}
            )
            thin = {"linewidth": 0.7, "alpha": 0.6} if values.shape[1] > 6 else {}
            _plot(axes, rounds, values, **look, **thin)
            if bound:
                axes.plot(*run.curve(bound(run, key)), color=INK, linestyle=":", linewidth=1)
    legend(figure, runs)
    return Picture(name, title, caption, svg(figure))


def _plot(axes: Axes, rounds: Array, values: Array, **look: object) -> None:
    """Lines, with a dot for a sample that has no neighbour to be joined to."""
    known = np.pad(np.isfinite(values.reshape(len(rounds), -1 if len(rounds) else 0)).any(axis=1), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    dots = {"marker": "o", "markersize": 3, "markevery": alone.tolist()} if alone.any() else {}
    for line in axes.plot(rounds, values):
        line.set(**look, **dots)


def _along_rounds(axes: Axes, runs: Sequence[Run], log: bool) -> None:
    end = max(2.0, *(run.length for run in runs))
    if log:
        axes.set_xscale("log", nonpositive="mask")
        axes.xaxis.set_major_locator(LogLocator(numticks=8))
        axes.xaxis.set_minor_locator(NullLocator())
    else:
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.set_xlim((1, end * 1.15) if log else (0, end * 1.02))
    axes.xaxis.set_major_formatter(FuncFormatter(_count))
    axes.set_xlabel("round")
    if len(runs) == 1:
        for span in runs[0].spans[:-1]:
            axes.axvline(runs[0].rounds[span.stop - 1], color=FAINT, linewidth=0.6)


def _count(value: float, _: object) -> str:
    return f"{value / 1e6:g}M" if value >= 1e6 else f"{value / 1e3:g}k" if value >= 1e3 else f"{value:g}"


def legend(figure: Figure, runs: Sequence[Run]) -> None:
    """Name the runs in a strip below the plots, so that a figure can stand alone."""
    if len(runs) < 2:
        return
    width, height = figure.get_size_inches()
    needs = [0.45 + 0.07 * len(run.label) for run in runs]  # inches
    across = len(runs) if sum(needs) < width else max(1, int(width / max(needs)))
    strip = 0.1 + 0.18 * -(-len(runs) // across)
    figure.set_size_inches(width, height + strip)
    figure.set_layout_engine("constrained", rect=(0, strip / (height + strip), 1, height / (height + strip)))
    handles = [Line2D([], [], color=run.colour, linestyle=run.dashes) for run in runs]
    # matplotlib leaves out a label that starts with an underscore, but not one that starts with a space.
    figure.legend(
        handles, [f" {run.label}" for run in runs], loc="lower center", ncol=across, handletextpad=0.5
    )


def _evenly(total: int, most: int) -> list[int]:
    return np.linspace(0, total - 1, min(total, most)).round().astype(int).tolist()
