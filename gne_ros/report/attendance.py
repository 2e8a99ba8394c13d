"""Who was in an open fleet, and what was reserved for the absent, over time."""

from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from gne_ros.game.fleet import natural
from gne_ros.protocol.attendance import amounts, listed
from gne_ros.record.reader import MOST_MOMENTS, Moment
from gne_ros.report.canvas import FULL_WIDTH, Picture, svg
from gne_ros.report.markup import Markup, table, tag
from gne_ros.report.runs import COLOURS, Run, legible

_MOST_PLAYERS, _MOST_ROWS = 40, 4
_LOOKS = {  # a part that a player can have -> its colour and hatching
    "member": (COLOURS[0], ""),
    "absent, holds": (COLOURS[4], "//"),
    "absent, released": ("#cbd2d9", ""),
    "waited for": (COLOURS[1], "xx"),
    "refused": (COLOURS[3], ".."),
}


def timeline(run: Run) -> list[Picture]:
    """A bar for each player, and below them what is reserved."""
    if not (history := run.record.history):
        return []
    times = [moment.seconds for moment in history]
    last = max(times[-1], np.nanmax(run.record.figures["seconds"], initial=0))
    times.append(last + max(0.1 * (last - times[0]), 1))
    parts = [_parts(moment) for moment in history]
    everyone = sorted({name for part in parts for name in part}, key=natural)
    steady_last = sorted(everyone, key=lambda name: all(part.get(name) == "member" for part in parts))
    names = sorted(steady_last[:_MOST_PLAYERS], key=natural)
    reserved = [row for row in run.record.kinds if any(row in m.attendance.reserved for m in history)]
    rows = reserved[:_MOST_ROWS]

    heights = [0.3 + 0.22 * len(names), *[0.8] * len(rows)]  # inches
    figure = Figure(figsize=(FULL_WIDTH, sum(heights) + 0.8 + 0.25 * len(rows)), layout="constrained")
    top, *below = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    _bars(top, names, times, parts)
    for axes, row in zip(below, rows, strict=True):
        amounts = [moment.attendance.reserved.get(row, 0.0) for moment in history]
        axes.stairs(amounts, times, fill=True, color=COLOURS[4], alpha=0.8)
        axes.set_title(f"Reserved of {legible(row, 60)}")
    top.set_xlim(times[0], times[-1])
    [top, *below][-1].set_xlabel("seconds since the record began")
    caption = "A player has no bar before it joins, and after it is removed."
    if len(names) < len(everyone):
        caption += f" Of {len(everyone):,} players, {len(names)} are shown: first those who came or went."
    if len(rows) < len(reserved):
        caption += f" Of {len(reserved):,} rows with something reserved, the first {len(rows)} are shown."
    if len(history) == MOST_MOMENTS:
        caption += f" These are the last {MOST_MOMENTS} changes."
    return [Picture("members", "Members", caption, svg(figure))]


def _parts(moment: Moment) -> dict[str, str]:
    attendance = moment.attendance
    parts = dict.fromkeys(attendance.refused, "refused")
    for name, away in attendance.absent.items():
        parts[name] = "absent, holds" if away.rule == "hold" else "absent, released"
    return parts | {
        name: "waited for" if name in moment.waiting_for else "member" for name in attendance.members
    }


def _bars(
    axes: Axes, names: Sequence[str], times: Sequence[float], parts: Sequence[Mapping[str, str]]
) -> None:
    used = set()
    for line, name in enumerate(names):
        start = 0
        for part, moments in groupby(own.get(name) for own in parts):
            end = start + len(list(moments))
            if part:
                used.add(part)
                colour, hatch = _LOOKS[part]
                length = times[end] - times[start]
                axes.barh(line, length, 0.7, times[start], color=colour, hatch=hatch, edgecolor="white", lw=0)
            start = end
    axes.set_yticks(range(len(names)), [legible(name, 32) for name in names])
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.grid(False, axis="y")
    handles = [
        Patch(facecolor=colour, hatch=hatch, edgecolor="white", label=part)
        for part, (colour, hatch) in _LOOKS.items()
        if part in used
    ]
    axes.legend(handles=handles, loc="lower left", bbox_to_anchor=(0, 1), ncol=len(_LOOKS), borderaxespad=0)


def changes(run: Run) -> list[Markup]:
    """The same in words, a line for each change."""
    if not (history := run.record.history):
        return []
    lines = []
    for moment in history:
        now = moment.attendance
        remarks = [f"{name} is refused: {why}" for name, why in now.refused.items()]
        remarks += [f"stalled, waiting for {listed(moment.waiting_for)}"] * bool(moment.waiting_for)
        lines.append(
            (
                f"{moment.seconds:,.1f}",
                listed(now.members),
                listed([f"{name} ({away.rule})" for name, away in now.absent.items()]),
                amounts(now.reserved),
                "; ".join(remarks),
            )
        )
    shown = table(("from second", "members", "absent", "reserved", "remarks"), lines)
    return [tag("details", tag("summary", "Changes"), shown, **({"open": ""} if len(lines) <= 12 else {}))]
