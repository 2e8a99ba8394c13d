"""What the page says, and in which order."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

from gne_ros.game.errors import InputError
from gne_ros.protocol.attendance import listed
from gne_ros.record.reader import Record
from gne_ros.report import attendance, curves
from gne_ros.report.canvas import Picture, drawing
from gne_ros.report.capacity import capacity
from gne_ros.report.graphs import graphs
from gne_ros.report.markup import Markup, document, figure, table, tag
from gne_ros.report.runs import COLOURS, Run, as_runs, by_game, legible

MOST_RUNS = len(COLOURS)
MOST_EPOCHS = 20
_MOST_LINES, _MOST_ENTRIES = 200, 32


def write_report(records: Sequence[Record], folder: Path) -> Path:
    """Write report.html, which needs no other file, and each of its figures under figures/."""
    runs = as_runs(records)
    games = by_game(runs)
    pictures: list[Picture] = []

    def shown(batch: Sequence[Picture], suffix: str = "") -> list[Markup]:
        pictures.extend(replace(picture, name=picture.name + suffix) for picture in batch)
        return [figure(picture) for picture in batch]

    title = legible(", ".join(dict.fromkeys(record.name for record in records)), 120)
    about = _size(records[0]) if len(games) == 1 else f"{len(runs)} runs of {len(games)} games"
    body = [
        tag("h1", title),
        tag("p", about),
        _summary(runs),
        *(note for run in runs for note in _notes(run)),
    ]
    with drawing():
        for k, run in enumerate(runs, start=1):
            suffix, of = ("", "") if len(runs) == 1 else (f"-{k}", f": {run.label}")
            for picture in attendance.timeline(run):
                body += [tag("h2", picture.title + of), tag("div", *shown([picture], suffix), class_="wide")]
                body += attendance.changes(run)
        if any(run.spans for run in runs):
            body.append(tag("h2", "Convergence"))
            views = [tag("div", *shown(curves.convergence(runs, False)), class_="thirds linear")]
            if curves.needs_log_rounds(runs):
                views.insert(0, tag("input", type="checkbox", id="log", checked=""))
                views.insert(1, tag("label", "Rounds on a logarithmic axis", for_="log"))
                views.append(tag("div", *shown(curves.convergence(runs, True)), class_="thirds log"))
            body.append(tag("div", *views))
        for k, game in enumerate(games, start=1):
            record = game[0].record
            suffix, of = ("", "") if len(games) == 1 else (f"-{k}", f": {legible(record.name, 60)}")
            for picture in [*capacity(game), *curves.trajectories(game)]:
                body += [tag("h2", picture.title + of), tag("div", *shown([picture], suffix), class_="wide")]
            body += [tag("h2", "Graphs" + of), tag("div", *shown(graphs(record), suffix), class_="halves")]
            if values := list(_values(game)):
                body += [tag("h2", "Values" + of), *values]

    try:
        (folder / "figures").mkdir(parents=True, exist_ok=True)
        for picture in pictures:
            (folder / "figures" / f"{picture.name}.svg").write_bytes(picture.svg)
        page = folder / "report.html"
        page.write_text(document(f"{title}: gne report", *body), encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write the report there: {error.strerror}. Try --output DIR"
        ) from None
    return page


def _size(record: Record) -> str:
    counts = {
        "player": len(record.sizes),
        "variable": sum(record.sizes.values()),
        "shared row": len(record.kinds),
    }
    size = ", ".join(f"{count:,} {noun}{'s' * (count != 1)}" for noun, count in counts.items())
    return size if record.history is None else f"An open fleet. Over the epochs shown: {size}"


def _number(value: float, form: str = ".6g") -> str:
    return format(value, form) if math.isfinite(value) else "–"


def _status(status: str) -> Markup:
    return tag("span", status, class_="good" if status == "converged" else "bad")


def _summary(runs: Sequence[Run]) -> Markup:
    lines = []
    for run in runs:
        record, result = run.record, run.record.result
        last = {key: values[-1] if len(values) else math.nan for key, values in record.figures.items()}
        rounds = result.rounds if result else record.rounds[-1] if run.spans else 0
        swatch = tag("span", class_="swatch", style=f"background: {run.colour}")
        lines.append(
            (
                tag("b", swatch, run.label),
                _status(record.status),
                f"{rounds:,}",
                _number(result.residual if result else last["residual"], ".1e"),
                _number(last["seconds"], ",.2f"),
                _settings(run),
                tag("time", record.started.replace("T", " ").removesuffix("+00:00")),
            )
        )
    return table(("run", "status", "rounds", "KKT residual", "seconds", "settings", "started (UTC)"), lines)


def _settings(run: Run) -> str:
    solver = run.record.solver
    steps = solver.get("steps") if solver["method"] != "auto" else None
    given = dict(steps) if isinstance(steps, dict) else {"steps": steps}
    given |= {"alpha": solver.get("alpha")} if solver["method"] == "inertial" else {}
    given |= {"tolerance": solver["tolerance"], "absolute tolerance": solver.get("absolute_tolerance")}
    words = [f"{k} {v:g}" if isinstance(v, float) else f"{k} {v}" for k, v in given.items() if v is not None]
    method = [] if solver["method"] in run.label else [solver["method"]]
    return ", ".join([*method, *words, *["noisy gradients"] * bool(solver.get("noise"))])


def _notes(run: Run) -> Iterator[Markup]:
    record, result = run.record, run.record.result
    notes = []
    if not result:
        where = f"at round {record.rounds[-1]:,}" if run.spans else "before the first round"
        notes.append(f"The record stops {where}: the run was interrupted, or is still going.")
    if record.status != "converged" and run.last_decisions:
        notes.append("The values below are the last iterate, not an equilibrium.")
    if result and result.detail and not result.converged:
        notes.append(result.detail.rstrip(".") + ".")
    if result and result.rows_at_fault:
        notes.append(f"Rows at fault: {', '.join(result.rows_at_fault)}.")
    if record.history and (awaited := record.history[-1].waiting_for):
        notes.append(f"When the record ends, the fleet is stalled, waiting for {listed(awaited)}.")
    if len(run.spans) > 1:
        notes.append(
            f"The last {len(run.spans)} epochs are drawn end to end. The table above is of the last one."
            if len(run.spans) == MOST_EPOCHS
            else f"{len(run.spans)} epochs are drawn end to end. The table above is of the last one."
        )
    if notes:
        yield tag("p", tag("b", f"{run.label}: "), *(f"{note} " for note in notes), class_="note")


def _values(runs: Sequence[Run]) -> Iterator[Markup]:
    def folded(title: str, headings: Sequence[str], lines: Iterator[Sequence[str]], total: int) -> Markup:
        kept = list(islice(lines, _MOST_LINES))
        title += f" ({len(kept):,} of {total:,}; a run that ended has all in result.json)" * (
            len(kept) < total
        )
        return tag(
            "details", tag("summary", title), table(headings, kept), **({"open": ""} if total <= 8 else {})
        )

    def entries(run: Run, name: str) -> str:
        x = run.last_decisions.get(name, ())
        return ", ".join([*map(_number, x[:_MOST_ENTRIES]), *["…"] * (len(x) > _MOST_ENTRIES)])

    record = runs[0].record
    if names := [name for name in record.sizes if any(name in run.last_decisions for run in runs)]:
        lines = ([name, *(entries(run, name) for run in runs)] for name in names)
        yield folded(
            "Decisions",
            ["player", *(run.label for run in runs)],
            lines,
            len(record.last_lineup or record.sizes),
        )
    for run in runs:
        of = f": {run.label}" * (len(runs) > 1)
        if run.last_rows:
            rows = (
                [row, record.kinds[row], *map(_number, figures)] for row, figures in run.last_rows.items()
            )
            yield folded(
                "Shared rows" + of, ("row", "kind", "use", "bound", "price"), rows, len(record.kinds)
            )
        if len(run.spans) > 1:
            yield folded(
                "Epochs" + of, ("epoch", "status", "rounds", "KKT residual"), _epochs(run), len(run.spans)
            )


def _epochs(run: Run) -> Iterator[Sequence[str]]:
    record = run.record
    for span in run.spans:
        epoch, last = int(record.epochs[span.start]), span.stop - 1
        if ending := record.endings.get(epoch):
            yield str(epoch), _status(ending.status), f"{ending.rounds:,}", _number(ending.residual, ".1e")
        else:
            residual = _number(record.figures["residual"][last], ".1e")
            yield str(epoch), _status("interrupted"), f"{record.rounds[last]:,}", residual
