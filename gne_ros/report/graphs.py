"""The two graphs: drawn while an eye can follow them, and counted by degree beyond that."""

import os
from collections.abc import Sequence
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from gne_ros.record.reader import Edges, Record
from gne_ros.report.canvas import FULL_WIDTH, Picture, notice, panels, svg
from gne_ros.report.runs import COLOURS, legible

_MOST_DRAWN, _MOST_NAMED, _MOST_ARROWS = 200, 50, 150


def graphs(record: Record) -> list[Picture]:
    names = record.last_lineup or list(record.sizes)
    last = " Of the last lineup." if record.last_lineup else ""
    known = last and f"{last} The monitor knows the links of its own file only."
    totals = ", ".join(f"{name} (size {size})" for name, size in record.totals.items())
    relayed = f" Totals need no link here, and travel with the prices: {totals}." if totals else ""
    return [
        _picture(
            "Interference graph",
            f"Whose decisions a player's cost reads.{known}{relayed}",
            names,
            record.interference_edges,
            True,
        ),
        _picture(
            "Multiplier graph",
            f"Who exchanges prices with whom.{last}",
            names,
            record.multiplier_edges,
            False,
        ),
    ]


def _picture(title: str, caption: str, names: Sequence[str], edges: Edges | None, directed: bool) -> Picture:
    figure, (axes,) = panels(1, FULL_WIDTH / 2, 2.6 if not 3 < len(names) <= _MOST_DRAWN else 4.2)
    figure.suptitle(title, x=0.01, ha="left", fontsize=9.5)
    if edges is None:
        notice(axes, "too many links to record")
    else:
        graph = nx.Graph()
        graph.add_nodes_from(names)
        graph.add_edges_from(edges)
        links, degrees = graph.number_of_edges(), [degree for _, degree in graph.degree]
        span = " to ".join(map(str, sorted({min(degrees), max(degrees)})))
        caption += f" {links:,} link{'s' * (links != 1)}; neighbours of a player: {span}."
        if len(names) > _MOST_DRAWN:
            _degrees(axes, degrees)
        else:
            one_way = sorted(set(edges) - {(b, a) for a, b in edges}) if directed else []
            _draw(axes, graph, one_way)
            if one_way:
                caption += f" Orange links go one way, to the reader: {len(one_way):,}."
    return Picture(title.lower().replace(" ", "-"), title, caption, svg(figure))


def _degrees(axes: Axes, degrees: Sequence[int]) -> None:
    axes.bar(*np.unique(degrees, return_counts=True), color=COLOURS[0], alpha=0.8)
    axes.set(xlabel="neighbours", ylabel="players", xlim=(min(degrees) - 1.5, max(degrees) + 1.5))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _places(graph: nx.Graph) -> dict[str, Any]:
    # Spreading the players over their ranks along each axis opens up cliques, whose names would overlap.
    places = np.array(list(nx.kamada_kawai_layout(graph).values()))
    places = places @ np.linalg.svd(places, full_matrices=False)[2].T  # the long side across
    if nx.transitivity(graph) > 0.3:
        ranks = places.argsort(axis=0).argsort(axis=0) / (len(graph) - 1) * 2 - 1
        places = (places + ranks) / 2
    return dict(zip(graph, places, strict=True))


def _draw(axes: Axes, graph: nx.Graph, one_way: Edges) -> None:
    on_a_circle = len(graph) < 4 or not nx.is_connected(graph) or nx.density(graph) > 0.5
    places, names = nx.circular_layout(graph) if on_a_circle else _places(graph), list(graph)
    axes.set_aspect("equal" if on_a_circle else "auto")
    named, crowded = len(names) <= _MOST_NAMED, graph.number_of_edges() > 400
    stem = os.path.commonprefix(names).rstrip("0123456789") if len(names) > 1 else ""
    short = {name: name.removeprefix(stem) for name in names}
    inside = all(0 < len(label) <= 3 for label in short.values())
    radius = (9 if inside else 5) if named else 2.5

    arrows = one_way if len(one_way) <= _MOST_ARROWS else []
    directed = {frozenset(edge) for edge in one_way}
    lines = [edge for edge in graph.edges if not (arrows and frozenset(edge) in directed)]
    axes.add_collection(
        LineCollection(
            [(places[a], places[b]) for a, b in lines],
            colors=[COLOURS[1] if frozenset(edge) in directed else "#9aa5b1" for edge in lines],
            linewidths=0.25 if crowded else 0.9,
            rasterized=crowded,
        )
    )
    for read, reader in arrows:
        arrow = {"arrowstyle": "-|>", "color": COLOURS[1], "shrinkA": radius, "shrinkB": radius}
        axes.annotate("", places[reader], places[read], arrowprops=arrow)
    points = np.array([places[name] for name in names])
    axes.scatter(
        points[:, 0], points[:, 1], s=(2 * radius) ** 2, color=COLOURS[0], edgecolors="white", zorder=3
    )
    for name in names if named else ():
        x, y = places[name]
        if inside:
            axes.text(
                x,
                y,
                legible(short[name]),
                color="white",
                ha="center",
                va="center_baseline",
                zorder=4,
            )
        else:
            backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 0.5}
            below: dict[str, Any] = {
                "xytext": (0, -8),
                "textcoords": "offset points",
                "ha": "center",
                "va": "top",
            }
            axes.annotate(legible(name, 20), places[name], bbox=backing, fontsize=8, **below)
    low, high = points.min(axis=0), points.max(axis=0)
    margin = np.maximum(high - low, 0.5) * (0.08 if inside or not named else 0.14)
    axes.set(xlim=(low[0] - margin[0], high[0] + margin[0]), ylim=(low[1] - margin[1], high[1] + margin[1]))
    axes.set_axis_off()
