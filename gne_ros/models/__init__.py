"""Named games, written in their own field's terms.

A model is a plain function from numbers to a `Model`. scenario/models.py reads and checks its keys.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from gne_ros.game.constraints import Constraint
from gne_ros.game.fleet import MISSING, OpenFleet
from gne_ros.game.player import Player
from gne_ros.game.solver import Solver
from gne_ros.game.totals import Total

if TYPE_CHECKING:
    from gne_ros.game.game import Game


def total_name(wanted: str, players: Collection[str]) -> str:
    """A total may not share a player's name, and no player's has a hyphen."""
    return f"total-{wanted}" if wanted in players else wanted


@dataclass(frozen=True)
class Model:
    """A game's parts. `settings`, by player, and `monitor_settings` are plain data for the bridges."""

    players: Sequence[Player]
    constraints: Sequence[Constraint]
    graph: Any = "ring"
    settings: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    monitor_settings: Mapping[str, Any] = field(default_factory=dict)
    totals: Mapping[str, Total] | None = None
    # In an open fleet:
    absent: Mapping[str, str] = field(default_factory=dict)  # of the players that state a rule
    release: Callable[[Player], Player] = partial(replace, absent="release")  # what that rule means here
    missing: str = MISSING[0]

    def opened(self, default: str) -> "Model":
        """With each player's rule for when it is absent."""

        def ruled(player: Player) -> Player:
            rule = self.absent.get(player.name, default)
            return self.release(player) if rule == "release" else replace(player, absent=rule)

        return replace(self, players=[*map(ruled, self.players)])

    def game(
        self, name: str = "game", solver: Solver | None = None, fleet: OpenFleet | None = None
    ) -> "Game":
        from gne_ros.game.game import Game

        game = Game(
            self.players,
            self.constraints,
            self.graph,
            name=name,
            solver=solver,
            totals=self.totals,
            fleet=fleet,
        )
        game.settings, game.monitor_settings = self.settings, self.monitor_settings
        return game
