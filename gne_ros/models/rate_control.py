"""The rate control game: sources choose a data rate for each of their routes, over links of limited capacity.

Source i gains utility * log(1 + rate) on each route. On each link it pays its own traffic times the link's
unit delay, delay * (load / capacity)^2.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.game.constraints import Constraint
from gne_ros.game.costs import Others, PythonCost
from gne_ros.game.player import Player
from gne_ros.game.sets import Box
from gne_ros.models import Model
from gne_ros.models.fields import MOST_ENTRIES, Fields


def _traffic(x: Array, others: Others, routes: Any, rivals: Mapping[str, Any]) -> tuple[Array, Array]:
    """The source's own traffic on each of its links, and the whole load there."""
    own = np.asarray(routes) @ x
    return own, own + sum(np.asarray(block) @ others[name] for name, block in rivals.items())


def value(x: Array, others: Others, utility: Any, steepness: Any, routes: Any, rivals: Mapping) -> float:
    own, load = _traffic(x, others, routes, rivals)
    return float(np.sum(steepness * load**2 * own) - np.sum(utility * np.log1p(x)))


def gradient(x: Array, others: Others, utility: Any, steepness: Any, routes: Any, rivals: Mapping) -> Array:
    own, load = _traffic(x, others, routes, rivals)
    return (steepness * load * (load + 2 * own)) @ np.asarray(routes) - utility / (1 + x)


def build(spec: Fields) -> Model:
    spec.only("type", "links", "sources")
    spec.raw("links")
    links = dict(spec.entries("links", "capacity", "delay"))
    capacity = {name: link.number("capacity", above=0) for name, link in links.items()}
    steepness = {
        name: link.number("delay", least=0) / capacity[name] / capacity[name] for name, link in links.items()
    }
    sources = dict(spec.players("sources", "routes", "utility", "max_rate"))
    routes = {name: _routes(source, links) for name, source in sources.items()}
    taken = {
        name: list(dict.fromkeys(link for route in mine for link in route)) for name, mine in routes.items()
    }
    users: dict[str, list[str]] = {link: [] for link in links}
    for name, mine in taken.items():
        for link in mine:
            users[link].append(name)
    crowd = {link: sum(len(routes[name]) for name in names) for link, names in users.items()}
    if sum(len(mine) * sum(crowd[link] for link in mine) for mine in taken.values()) > MOST_ENTRIES:
        raise spec.error(
            f"too many sources share links: the limit is {MOST_ENTRIES:,} matrix entries", "sources"
        )

    def block(name: str, over: list[str]) -> list[list[float]]:
        return [[float(link in route) for route in routes[name]] for link in over]

    players = []
    for name, source in sources.items():
        size, mine = len(routes[name]), taken[name]
        rivals = {other: block(other, mine) for link in mine for other in users[link] if other != name}
        params = {
            "utility": source.vector("utility", size, above=0).tolist(),
            "steepness": [steepness[link] for link in mine],
            "routes": block(name, mine),
            "rivals": rivals,
        }
        box = Box(0.0, source.vector("max_rate", size, np.inf, least=0, infinite=True))
        uses = dict(zip(mine, block(name, mine), strict=True))
        players.append(Player(name, size, PythonCost(gradient, value, tuple(rivals), params), box, uses))
    return Model(players, [Constraint(name, "max", bound) for name, bound in capacity.items()])


def _routes(source: Fields, links: Mapping[str, Fields]) -> list[list[str]]:
    given = source.raw("routes")
    if not isinstance(given, list) or not given or not all(isinstance(r, list) and r for r in given):
        raise source.error("expected a list of routes, each a list of links: [[a, b], [c]]", "routes")
    numbered = Fields({str(k): route for k, route in enumerate(given)}, *source.key, "routes")
    return [numbered.names(k, among=links) for k in numbered]
