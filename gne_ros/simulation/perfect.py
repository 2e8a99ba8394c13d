"""Solving on a perfect network: the fleet's own iteration and verdicts, vectorised over all players."""

import math
from collections.abc import Callable
from functools import reduce
from operator import or_
from typing import Any

import networkx as nx
import numpy as np

from gne_ros.game.constraints import signs
from gne_ros.game.errors import UserCodeError
from gne_ros.game.game import Game
from gne_ros.game.result import Result
from gne_ros.game.stack import spans
from gne_ros.methods import kkt
from gne_ros.methods.iteration import RULES, Iteration, Overflow
from gne_ros.methods.judge import Judge
from gne_ros.methods.samples import Sample
from gne_ros.methods.survey import Outcome, tally_layout, verdict_layout
from gne_ros.methods.theorem import with_theorem_steps
from gne_ros.protocol.observer import Observer, Progress
from gne_ros.protocol.tree import MOST_NAMED, rank
from gne_ros.simulation.stacked import Stacked


def solve(
    game: Game,
    *,
    method: str | None = None,
    tolerance: float | None = None,
    max_rounds: int | None = None,
    watch: Callable[[Progress], None] | None = None,
) -> Result:
    """Find the variational equilibrium in this process, in as many rounds as the fleet would take.

    The keywords override `game.solver`. `watch` is called with the rounds that a monitor would log.
    """
    game = with_theorem_steps(game.with_solver(method=method, tolerance=tolerance, max_rounds=max_rounds))
    depth, parents, shape = _grow_tree(game.multiplier_graph)
    group, iteration = Stacked(game, list(depth)), None  # so ordered, the tree is read straight through
    group.join_tree(parents)
    try:
        with np.errstate(all="ignore"):
            iteration = Iteration(group, game.solver, logging=watch is not None)
            detail = _run(game, group, iteration, shape, watch)
    except (UserCodeError, Overflow) as error:
        outcome = Outcome.DIVERGED if isinstance(error, Overflow) else Outcome.FAILED
        x, lam = iteration.iterate[:2] if iteration else (group.start, 0 * group.shares)
        ending = {"outcome": outcome, "round": iteration.round if iteration else 0, "prices": lam.mean(0)}
        return _result(game, x, ending, str(error))
    assert iteration.sample and iteration.verdict
    return _result(game, iteration.sample.iterate[0], iteration.verdict, detail)


def _run(
    game: Game,
    group: Stacked,
    iteration: Iteration,
    constant: dict[str, Any],
    watch: Callable[[Progress], None] | None,
) -> str:
    rows = len(game.constraints)
    judge, tallies, verdicts = (
        Judge(game.solver, game.constraints, len(game.players)),
        tally_layout(rows),
        verdict_layout(rows),
    )
    constant["stated_shares"] = signs(game.constraints) * group.shares.sum(0)
    observer, figures, shown = Observer(game.topology()) if watch else None, kkt.layout(rows), -1

    def show(sample: Sample) -> None:
        nonlocal shown
        if watch and observer and sample.round > shown:
            shown, total = sample.round, figures.unpack(figures.pack(sample.figures))
            watch(observer.measure(1, sample.round, sample.iterate[0], sample.iterate[1][group.lines], total))

    while not iteration.ended:
        sampled = iteration.round
        iteration.step(iteration.says())
        for sample in iteration.log.drain():
            show(sample)
        if iteration.tally:
            total, iteration.tally = tallies.unpack(tallies.pack(iteration.tally | constant)), None
            iteration.accept(verdicts.unpack(verdicts.pack(judge.decide(total, sampled))))
    for sample in iteration.log.drain():
        show(sample)
    return judge.detail


def _grow_tree(graph: nx.Graph) -> tuple[dict[str, int], dict[str, str], dict[str, Any]]:
    """The tree that the players would grow: depths, breadth first; parents; and their tally of its shape."""
    claimants, claimed = _first_claims(graph)
    root = max(claimants, key=lambda v: rank(v, len(graph[v]), claimed))
    depth = nx.single_source_shortest_path_length(graph, root)
    parents = {v: next(u for u in graph[v] if depth[u] < depth[v]) for v in graph if depth[v]}
    gaps = sum((depth[a] - depth[b]) ** 2 for a, b in graph.edges)
    depths = (sum(depth.values()), sum(d * d for d in depth.values()), gaps)
    return depth, parents, {"claimed": claimed, "height": max(depth.values()), "depths": depths}


def _first_claims(graph: nx.Graph) -> tuple[list[str], int]:
    """The players that would be the first to claim the root, and the round."""
    if len(graph) > MOST_NAMED:
        return list(graph), 0
    known = {v: 1 << k for k, v in enumerate(graph)}  # sets, as bits
    round_ = 0
    while True:
        known = {v: reduce(or_, (known[u] for u in graph[v]), known[v]) for v in graph}
        if claimants := [v for v in graph if known[v].bit_count() == len(graph)]:
            return claimants, round_
        round_ += 1


def _result(game: Game, x: Any, ending: dict[str, Any], detail: str) -> Result:
    def by_row(key: str) -> dict[str, float]:
        return {row.name: float(v) for row, v in zip(game.constraints, ending.get(key, ()), strict=False)}

    rounds = min(int(ending["round"]), game.solver.max_rounds)
    return Result(
        status=Outcome(int(ending["outcome"])).name.lower(),
        method=game.solver.method,
        rounds=rounds,
        exchanges=rounds * len(RULES[game.solver.method].stages),
        residual=float(ending.get("residual", math.inf)),
        decisions={name: x[span] for name, span in spans(game).items()},
        multipliers=by_row("prices"),
        use=by_row("use"),
        bounds=by_row("bounds"),
        detail=detail,
        rows_at_fault=tuple(row for row, weight in by_row("ray").items() if weight),
    )
