"""`gne solve` beside NashOpt's central solvers, on the same Cournot games."""

import signal
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from statistics import median
from typing import Any

import numpy as np

from benchmarks import child
from benchmarks.tables import cell, error_text, table
from gne_ros.game.arrays import Array
from gne_ros.game.game import Game
from gne_ros.game.stack import linear_part, row_matrix, spans
from gne_ros.models.cournot import paper_draw, random_game
from gne_ros.simulation.perfect import solve

OURS = "gne solve"
_THEIRS = ("dr_daqp", "lemke_dual", "lemke", "log_ipm", "qp_gnep", "highs")
_ON_THE_JACOBIAN = ("dr_daqp", "lemke_dual")
_MOST_INPUT = 2e9  # bytes; GNEP_LQ takes a dense matrix over all variables for each player, and copies them
_ACCURATE = 1e-4


def measure(quick: bool) -> str:
    if not find_spec("nashopt"):
        raise SystemExit("NashOpt is not installed: run this through `make bench`")
    lines, verdicts = [], []
    for players, limit in [(20, 10), (200, 10), (2000, 40)][: 1 if quick else None]:
        game = _game(players)
        exact = np.concatenate(list(solve(game, tolerance=1e-10).decisions.values()))
        seconds: dict[str, float] = {}
        for solver in (OURS, *_THEIRS[: 1 if quick else None]):
            name = f"`{solver}`" + " on the Jacobian" * (solver != OURS and _too_large(game))
            if _too_large(game) and solver not in (OURS, *_ON_THE_JACOBIAN):
                continue
            try:
                run = child.call("benchmarks.central:one", players, solver, limit, limit=2 * limit + 60)
            except child.Failed as failure:
                lines.append([players, name, str(failure)[:60], "", "", ""])
                continue
            error = float(np.linalg.norm(run["x"] - exact) / np.linalg.norm(exact))
            if error < _ACCURATE:
                seconds[solver] = run["seconds"]
            ratio = run["seconds"] / seconds[OURS]
            lines.append([players, name, run["seconds"], ratio, run["megabytes"], error_text(error)])
        verdicts.append(_verdict(game, seconds))
    headings = ("players", "solver", "seconds", "times `gne solve`'s", "peak memory, MB", "error")
    return "\n".join([table(headings, lines), "", *verdicts])


def _verdict(game: Game, seconds: dict[str, float]) -> str:
    ours, text = seconds.pop(OURS), f"- At {len(game.players):,} players "
    best = min(seconds, key=seconds.__getitem__, default=None)
    if best is None:
        text += "`gne solve` wins: no central solver gave the equilibrium in time."
    elif seconds[best] < ours:
        text += f"NashOpt wins: `{best}` is {cell(ours / seconds[best])} times as fast as `gne solve`."
    else:
        text += (
            f"`gne solve` wins: it is {cell(seconds[best] / ours)} times as fast as NashOpt's best, `{best}`."
        )
    if _too_large(game):
        text += f" `GNEP_LQ` itself would need {cell(_input_bytes(game) / 1e9)} GB of input."
    return text


def one(players: int, solver: str, limit: int) -> dict[str, Any]:
    """The median of up to five solves, after a small one that pays for imports and compilation."""
    game = _game(players)
    _prepared(random_game(4, markets=2), solver, _too_large(game))()
    run = _prepared(game, solver, _too_large(game))
    times: list[float] = []
    while len(times) < 5 and sum(times) < 1:
        signal.alarm(limit)  # ends the process, inside compiled code too
        start = time.perf_counter()
        x = run()
        times.append(time.perf_counter() - start)
    signal.alarm(0)
    return {"seconds": median(times), "x": np.ravel(x).tolist(), "megabytes": child.peak_megabytes()}


def _game(players: int) -> Game:
    return paper_draw(0) if players == 20 else random_game(players)


def _input_bytes(game: Game) -> int:
    return 8 * len(game.players) * sum(player.size for player in game.players.values()) ** 2


def _too_large(game: Game) -> bool:
    return _input_bytes(game) > _MOST_INPUT


def _prepared(game: Game, solver: str, on_the_jacobian: bool) -> Callable[[], Array]:
    """A call that solves the game. Bringing it into the solver's own form is done here, and is not timed."""
    if solver == OURS:
        return lambda: np.concatenate(list(solve(game).decisions.values()))
    direct, effect, adds, c = linear_part(game)
    jacobian, rows = (direct + effect @ adds).toarray(), row_matrix(game).toarray()
    bounds = np.array([row.bound for row in game.constraints])
    lower, upper = np.hstack([player.set.bounds(player.size) for player in game.players.values()])
    if on_the_jacobian:
        return partial(_on_the_jacobian, solver, jacobian, c, rows, bounds, lower, upper)

    from nashopt import GNEP_LQ

    costs = []
    for own in spans(game).values():
        costs.append(np.zeros_like(jacobian))
        costs[-1][own], costs[-1][:, own] = jacobian[own], jacobian[own].T
    sizes = [player.size for player in game.players.values()]
    given = {"lb": lower, "ub": upper, "A": rows, "b": bounds, "variational": True, "solver": solver}
    return lambda: GNEP_LQ(sizes, costs, [c] * len(sizes), **given).solve().x


def _on_the_jacobian(
    solver: str, jacobian: Array, c: Array, rows: Array, bounds: Array, lower: Array, upper: Array
) -> Array:
    """The routines that GNEP_LQ calls for these two solvers, which need one dense matrix only."""
    if solver == "dr_daqp":
        import daqp

        above, below = np.r_[upper, bounds], np.r_[lower, np.full(len(bounds), -np.inf)]
        return daqp.solve(jacobian, c, rows, above, below, is_avi=True)[0]

    from nashopt.lq.lemke_dual import vgne_lemke_dual

    box = np.eye(len(c))
    return vgne_lemke_dual(jacobian, c, np.vstack([rows, box, -box]), np.r_[bounds, upper, -lower])[0]
