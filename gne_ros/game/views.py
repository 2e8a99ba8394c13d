"""The parts of a game that a player's node and the monitor may know."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from gne_ros.game.constraints import Constraint
from gne_ros.game.fleet import OpenFleet
from gne_ros.game.player import Player
from gne_ros.game.solver import Solver
from gne_ros.game.totals import Relayed, priced


@dataclass(frozen=True, eq=False)
class PlayerConfig:
    """All that one player knows."""

    game_id: str  # names this version of the game; players talk only to those with the same
    fleet_size: int
    player: Player  # a row missing from its `share` counts as bound / fleet_size
    constraints: tuple[Constraint, ...]
    reads: Mapping[str, int]  # interference neighbour -> size of its decision
    neighbours: Mapping[str, float]  # multiplier neighbour -> edge weight
    solver: Solver  # never holds the word "theorem": see methods.paper.theorem.with_theorem_steps
    totals: Mapping[str, Relayed] = field(default_factory=dict)  # every player relays all of them
    fleet: OpenFleet | None = None  # with its founders. `fleet_size` and `neighbours` then mean nothing
    fleet_name: str = ""

    @cached_property
    def priced(self) -> tuple[Constraint, ...]:
        """The rows whose prices the players exchange: `constraints`, and then the totals' hidden ones."""
        return priced(self.constraints, {name: total.size for name, total in self.totals.items()})


@dataclass(frozen=True, eq=False)
class Topology:
    """All that the monitor knows: names, sizes, rows and graphs, and nobody's cost, set or block."""

    game_id: str
    name: str
    sizes: Mapping[str, int]  # player -> size of its decision, in the game's order
    constraints: tuple[Constraint, ...]
    multiplier_edges: tuple[tuple[str, str, float], ...]
    interference_edges: tuple[tuple[str, str], ...] | None  # (read, reader); None if too many to list
    solver: Solver
    totals: Mapping[str, int] = field(default_factory=dict)  # those that are relayed -> size
    fleet: OpenFleet | None = None  # `sizes` and the edges are then only those of the scenario
