"""The rate control game: sources choose a data rate for each of their routes, over links of limited capacity.

Source i gains utility * log(1 + rate) on each route. On each link it pays its own traffic times the link's
unit delay, delay * (load / capacity)^2.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gne_ros.game.arrays import Array
from gne_ros.game.constraints import Constraint
from gne_ros.game.costs import Others, PythonCost
from gne_ros.game.player import Player
from gne_ros.game.sets import Box
from gne_ros.models import Model

Routes = Sequence[Sequence[str]]  # each a list of links


@dataclass(frozen=True, eq=False)
class Source:
    routes: Routes
    utility: Array
    max_rate: Array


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


def _crossings(routes: Mapping[str, Routes]) -> tuple[dict[str, list[str]], dict[str, list[str]]]:
    """The links of each source, and the sources on each link."""
    taken = {
        name: list(dict.fromkeys(link for route in mine for link in route)) for name, mine in routes.items()
    }
    users: dict[str, list[str]] = {}
    for name, mine in taken.items():
        for link in mine:
            users.setdefault(link, []).append(name)
    return taken, users


def entries(routes: Mapping[str, Routes]) -> int:
    """How many matrix entries the costs of sources with these routes hold, at most."""
    taken, users = _crossings(routes)
    crowd = {link: sum(len(routes[name]) for name in names) for link, names in users.items()}
    return sum(len(mine) * sum(crowd[link] for link in mine) for mine in taken.values())


def model(sources: Mapping[str, Source], capacity: Mapping[str, float], delay: Mapping[str, float]) -> Model:
    """`capacity` and `delay` are the links'."""
    taken, users = _crossings({name: source.routes for name, source in sources.items()})

    def block(name: str, over: list[str]) -> list[list[float]]:
        return [[float(link in route) for route in sources[name].routes] for link in over]

    players = []
    for name, source in sources.items():
        mine = taken[name]
        rivals = {other: block(other, mine) for link in mine for other in users[link] if other != name}
        params = {
            "utility": source.utility.tolist(),
            "steepness": [delay[link] / capacity[link] / capacity[link] for link in mine],
            "routes": block(name, mine),
            "rivals": rivals,
        }
        cost = PythonCost(gradient, value, tuple(rivals), params)
        uses = dict(zip(mine, block(name, mine), strict=True))
        players.append(Player(name, len(source.routes), cost, Box(0.0, source.max_rate), uses))
    return Model(players, [Constraint(name, "max", bound) for name, bound in capacity.items()])
