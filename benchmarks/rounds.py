"""Rounds from start to stop: draws of the paper's game, the paper's own settings, and every shipped game."""

from benchmarks.games import distance
from benchmarks.tables import error_text, spread, table
from gne_ros.game.result import Result
from gne_ros.methods import RULES
from gne_ros.models.cournot import paper_draw
from gne_ros.report.paper import SETTINGS
from gne_ros.scenario.load import load
from gne_ros.scenario.shipped import config_dir
from gne_ros.simulation.perfect import solve

_UNSEEN = 50_000  # the first of some seeds that `auto` was not tuned on


def measure(quick: bool) -> str:
    games = [paper_draw(seed) for seed in range(3 if quick else 20)]
    auto = [_rounds(solve(game)) for game in games]
    unseen = [_rounds(solve(paper_draw(seed))) for seed in range(_UNSEEN, _UNSEEN + (3 if quick else 500))]
    lines = [
        ["`auto`", len(auto), spread(auto), 1],
        ["`auto`, on unseen draws", len(unseen), spread(unseen), ""],
    ]
    others = {f"`{method}`, found steps": ({"method": method}, games) for method in RULES if method != "auto"}
    others |= {
        f"`{solver.method}`, the paper's settings": (vars(solver), games[:3]) for solver in SETTINGS[:2]
    }
    for label, (settings, draws) in () if quick else others.items():
        rounds = [_rounds(solve(game.with_solver(**settings))) for game in draws]
        ratios = [theirs / ours for theirs, ours in zip(rounds, auto, strict=False)]
        lines.append([label, len(rounds), spread(rounds), spread(ratios)])

    shipped = []
    for path in sorted((config_dir() / "scenarios").glob("*.yaml")):
        game = load(path)
        result, tight = solve(game), solve(game, tolerance=game.solver.accuracy / 1e4)
        error = error_text(distance(result.decisions, tight)) if tight.converged else "not known"
        shipped.append(
            [f"`{path.stem}`", len(game.players), len(game.constraints), result.status, result.rounds, error]
        )
    return "\n\n".join(
        [
            table(("method", "draws", "rounds", "times `auto`'s on the same draw"), lines),
            table(("shipped game", "players", "rows", "status", "rounds", "error of the decisions"), shipped),
        ]
    )


def _rounds(result: Result) -> int:
    if not result.converged:
        raise RuntimeError(f"{result.method} ended {result.status} on a draw of the paper's game")
    return result.rounds
