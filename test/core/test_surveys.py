"""The spanning tree and dead zones: what shortens a solve, held against hand-worked cases."""

import os
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from core.small_games import TOTAL, distance, quadratic, shared_out, sharing, total

from benchmarks.random_games import flat
from gne_ros import Ball, Box, Constraint, Faults, Game, simulate, solve
from gne_ros.methods.auto import dead_zone
from gne_ros.protocol import tree
from gne_ros.protocol.messages import Multiplier
from gne_ros.simulation import perfect
from gne_ros.simulation.network import VirtualFleet
from gne_ros.simulation.stacked import Stacked


def on_graph(graph):
    return sharing(range(10, 10 + len(graph)), 10 * len(graph), [(f"p{a}", f"p{b}") for a, b in graph.edges])


@pytest.mark.parametrize(
    "graph",
    [nx.path_graph(2), nx.path_graph(9), nx.lollipop_graph(4, 7), nx.cycle_graph(8), nx.grid_2d_graph(3, 4)],
    ids=str,
)
def test_the_tree_grows_from_the_centre_by_shortest_paths(graph):
    graph, last = nx.convert_node_labels_to_integers(graph), {}
    fleet = VirtualFleet(
        on_graph(graph),
        Faults(loss=0.1),
        lambda m: (
            last.update({int(m.sender[1:]): m}) if isinstance(m, Multiplier) and not m.outcome else None
        ),
    )
    fleet.run(600)
    (root,) = (player for player, message in last.items() if not message.parent)
    assert root in nx.center(graph)
    assert {player: message.depth for player, message in last.items()} == nx.shortest_path_length(graph, root)


@pytest.mark.parametrize("most_named", [tree.MOST_NAMED, 8])
@pytest.mark.parametrize("seed", range(3))
def test_solve_and_the_fleet_agree_on_deep_graphs(seed, most_named, monkeypatch):
    for module in (tree, perfect):
        monkeypatch.setattr(module, "MOST_NAMED", most_named)
    game = on_graph(nx.connected_watts_strogatz_graph(14, 2, 0.3, seed=seed))
    # Round 40 shows the same tree and the same start, before a jump can magnify rounding.
    early = game.with_solver(max_rounds=40)
    assert flat(solve(early)).any()
    assert distance(flat(simulate(early)), flat(solve(early))) < 1e-9
    assert distance(flat(simulate(game)), shared_out(range(10, 24), 140)) < 1e-5


def test_keenness_is_that_of_the_entry_first_freed():
    box = Box(0, 1)
    players = [
        quadratic("full", 1, 0, box, {"up": 2}),
        quadratic("fuller", 1, 0, box, {"up": 1, "mixed": -4}),
        quadratic("empty", 1, 0, box, {"up": 1, "mixed": -1}),
        quadratic("round", 1, 0, Ball(0, 1), {"other": 1}),
    ]
    game = Game(players, [Constraint(row, "max", 1) for row in ("up", "mixed", "other", "unused")])
    group = Stacked(game, sorted(game.players))
    rise, fall = dead_zone.keenness(group, np.array([1.0, 1, 0, 1]), np.array([-10.0, -8, 3, -5])).reshape(
        2, 4
    )
    assert rise[[0, 1, 3]] == pytest.approx([2 / 10, 1 / 3, 0])
    assert fall[[0, 1, 3]] == pytest.approx([1 / 3, 4 / 8, 0])
    assert min(rise[2], fall[2]) > 1e100  # only a box tells how firmly it holds


@pytest.mark.parametrize("graph", ["complete", "path"])
def test_a_distant_price_takes_hardly_more_rounds_than_a_near_one(graph):
    def result(eagerness):
        players = [quadratic(f"p{i}", 1, -eagerness - i / 20, Box(0, 1), TOTAL) for i in range(10)]
        return solve(Game(players, total("max", 7), graph))

    near, far = result(3), result(60)
    assert far.multipliers["total"] == pytest.approx(60 + 0.225 - 0.7, rel=1e-6)
    assert far.rounds <= 1.5 * near.rounds


def test_a_solve_does_not_depend_on_the_order_of_sets():
    command = [sys.executable, "-m", "gne_ros", "solve", "charging", "--json"]
    first, second = (subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": k}) for k in "01")
    assert first == second
