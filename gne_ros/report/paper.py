"""The experiment of Yi and Pavel's paper: both of its algorithms at its settings, and `auto` beside them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from gne_ros.game.game import Game
from gne_ros.game.result import Result
from gne_ros.game.solver import Solver, Steps
from gne_ros.record.reader import Record
from gne_ros.record.writer import Recorder
from gne_ros.report import curves
from gne_ros.report.canvas import drawing, panels, svg
from gne_ros.report.runs import as_runs
from gne_ros.simulation.perfect import solve

_PAPER = Solver(
    "forward_backward", max_rounds=1_000_000, steps=Steps(tau=0.03, nu=0.2, sigma=0.02), alpha=0.12
)
SETTINGS = (_PAPER, replace(_PAPER, method="inertial"), Solver("auto"))


def experiment(game: Game, folder: Path) -> Iterator[tuple[Path, Result]]:
    """Solve the game at each of the settings, and record each run in `folder`."""
    for solver in SETTINGS:
        variant = game.with_solver(**vars(solver))
        with Recorder(folder, variant.topology()) as recorder:
            result = solve(variant, watch=recorder.add)
            recorder.finish(result)
        yield recorder.path, result


def headline(records: Sequence[Record]) -> bytes:
    """The experiment in one small SVG: the residual, with rounds on a linear and on a logarithmic axis."""
    runs = [
        replace(run, label=f"{run.label}: {run.record.result.rounds:,} rounds") if run.record.result else run
        for run in as_runs(records)
    ]
    with drawing():
        figure, (left, right) = panels(2, 7.6, 2.5)
        for axes, title in (
            (left, "KKT residual on the paper's game"),
            (right, "The same, rounds by decade"),
        ):
            curves.measure(axes, runs, "residual", log_rounds=axes is right)
            axes.set_title(title)
        curves.legend(figure, runs)
        return svg(figure)
