"""Solving on a perfect network: the fleet's own iteration and verdicts, vectorised over all players."""

import math
from collections.abc import Callable
from functools import reduce
from operator import or_

import networkx as nx
import numpy as np

from gne_ros.game.arrays import EMPTY, Array
from gne_ros.game.errors import UserCodeError
from gne_ros.game.game import Game
from gne_ros.game.local_rows import Keepers
from gne_ros.game.result import Result
from gne_ros.game.stack import spans
from gne_ros.methods import RULES, Census, Iteration, Outcome, Overflow, Root, Verdict
from gne_ros.methods.paper.theorem import with_theorem_steps
from gne_ros.protocol.layout import layouts
from gne_ros.protocol.log import drain
from gne_ros.protocol.observer import Observer, Progress
from gne_ros.protocol.tree import MOST_NAMED, rank
from gne_ros.simulation.stacked import Stacked

_MOST_RELAYING = (
    2000  # players; for more, relaying the totals as a fleet would costs too much time and memory
)


def solve(
    game: Game,
    *,
    method: str | None = None,
    tolerance: float | None = None,
    max_rounds: int | None = None,
    watch: Callable[[Progress], None] | None = None,
    absolute_tolerance: float | None = None,
) -> Result:
    """Find the variational equilibrium in this process, in as many rounds as the fleet would take.

    Beyond 2,000 players it sums any totals directly, and its rounds are then not the fleet's.
    The keywords override `game.solver`. `watch` is called with the rounds that a monitor would log.
    """
    game = game.with_solver(
        method=method, tolerance=tolerance, absolute_tolerance=absolute_tolerance, max_rounds=max_rounds
    )
    game = with_theorem_steps(game.with_true_totals() if len(game.players) > _MOST_RELAYING else game)
    depth, parents, census = _grow_tree(game.multiplier_graph)
    group, iteration = Stacked(game, list(depth)), None  # so ordered, the tree is read straight through
    group.join_tree(parents)
    if (keepers := Keepers(group.priced, game.solver)).any:
        group.localise(keeps := keepers.lines(depth), keeps)
    try:
        with np.errstate(all="ignore"):
            iteration = Iteration(group, game.solver, logging=watch is not None)
            detail = _run(game, group, iteration, census, watch)
    except (UserCodeError, Overflow) as error:
        outcome = Outcome.DIVERGED if isinstance(error, Overflow) else Outcome.FAILED
        x, lam = iteration.rule.iterate[:2] if iteration else (group.start, 0 * group.shares)
        unknown = {"use": EMPTY, "bounds": EMPTY, "ray": EMPTY, "residual": math.inf}
        ending = Verdict(outcome, round=iteration.round if iteration else 0, prices=lam.mean(0), **unknown)  # type: ignore[arg-type]
        return _result(game, x, ending, str(error))
    assert iteration.sample and iteration.verdict
    return _result(game, iteration.sample.iterate[0], iteration.verdict, detail)


def _run(
    game: Game,
    group: Stacked,
    iteration: Iteration,
    census: Census,
    watch: Callable[[Progress], None] | None,
) -> str:
    root, packing = (
        Root(game.solver, group.priced, len(game.players)),
        layouts(len(group.priced), len(game.players)),
    )
    observer, shown = Observer(game.topology()) if watch else None, -1
    while True:
        for sample in drain(iteration):
            if watch and observer and sample.round > shown:
                shown, (x, lam, *_) = sample.round, sample.iterate
                lam = lam[group.lines, : len(game.constraints)]
                watch(observer.measure(1, shown, x[group.decided], lam, sample.figures))
        if iteration.ended:
            return root.judge.detail
        sampled = iteration.round
        iteration.step(iteration.says())
        if tally := iteration.tally:
            tally.census, iteration.tally = census, None
            iteration.accept(packing.verdict.relayed(root.decide(packing.tally.relayed(tally), sampled)))


def _grow_tree(graph: nx.Graph) -> tuple[dict[str, int], dict[str, str], Census]:
    """The tree that the players would grow: depths, breadth first; parents; and their tally of its shape."""
    claimants, claimed = _first_claims(graph)
    root = max(claimants, key=lambda v: rank(v, len(graph[v]), claimed))
    depth = {root: 0}  # NetworkX 2 would list each level in the order of a set, which differs from run to run
    for u, v in nx.bfs_edges(graph, root):
        depth[v] = depth[u] + 1
    parents = {v: next(u for u in graph[v] if depth[u] < depth[v]) for v in graph if depth[v]}
    gaps = sum((depth[a] - depth[b]) ** 2 for a, b in graph.edges)
    depths = (sum(depth.values()), sum(d * d for d in depth.values()), gaps)
    return depth, parents, Census(max(depth.values()), claimed, np.array(depths))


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


def _result(game: Game, x: Array, ending: Verdict, detail: str) -> Result:
    def by_row(values: Array) -> dict[str, float]:
        return {row.name: float(v) for row, v in zip(game.constraints, values, strict=False)}

    rounds = min(ending.round, game.solver.max_rounds)
    return Result(
        status=ending.outcome.name.lower(),
        method=game.solver.method,
        rounds=rounds,
        exchanges=rounds * len(RULES[game.solver.method].stages),
        residual=ending.residual,
        decisions={name: x[span] for name, span in spans(game).items()},
        multipliers=by_row(ending.prices),
        use=by_row(ending.use),
        bounds=by_row(ending.bounds),
        detail=detail,
        rows_at_fault=tuple(row for row, weight in by_row(ending.ray).items() if weight),
    )
