"""The multiplier graph: named shapes and edge lists, checked."""

from collections.abc import Iterable, Sequence
from typing import Any

import networkx as nx

from gne_ros.game.arrays import number
from gne_ros.game.errors import InputError
from gne_ros.game.fleet import auto_edges

SHAPES = {
    "ring": nx.cycle_graph,
    "complete": nx.complete_graph,
    "path": nx.path_graph,
    "star": nx.star_graph,
    "auto": auto_edges,
}


def multiplier_graph(names: Sequence[str], given: "str | nx.Graph | Iterable[Sequence[Any]]") -> nx.Graph:
    """A connected, undirected graph on `names` with a positive `weight` on every edge."""
    if isinstance(given, str):
        if given not in SHAPES:
            raise InputError(f"expected one of {', '.join(SHAPES)}, found {given!r}", "type")
        given = SHAPES[given](list(names)) if len(names) > 1 else ()
    if isinstance(given, nx.Graph):
        given = given.edges(data="weight", default=1.0)
    graph = nx.Graph()
    graph.add_nodes_from(names)
    for k, edge in enumerate(given):
        try:
            _add(graph, edge)
        except InputError as error:
            raise error.under("edges", k) from None
    if not nx.is_connected(graph):
        cut_off = sorted(min(nx.connected_components(graph), key=len))
        listed = ", ".join(cut_off[:8]) + ", ..." * (len(cut_off) > 8)
        other = next(name for name in names if name not in cut_off)
        raise InputError(
            f"the graph is not connected: no edge joins {listed} to the other players. "
            f"Add one, such as [{cut_off[0]}, {other}]",
            "edges",
        )
    return graph


def _add(graph: nx.Graph, edge: Sequence[Any]) -> None:
    if isinstance(edge, str) or not isinstance(edge, Sequence) or len(edge) not in (2, 3):
        raise InputError("expected [player, player] or [player, player, weight]")
    a, b, weight, *_ = *edge, 1.0
    weight = weight if type(weight) is float and weight == 1 else number(weight)
    for end in (a, b):
        if end not in graph:
            raise InputError(f"there is no player named {end!r}")
    if a == b:
        raise InputError(f"the edge joins {a} to itself")
    if weight <= 0:
        raise InputError(f"a weight must be above 0, found {weight:g}")
    if graph.has_edge(a, b) and graph[a][b]["weight"] != weight:
        raise InputError(f"the edge between {a} and {b} is given twice, with different weights")
    graph.add_edge(a, b, weight=weight)
