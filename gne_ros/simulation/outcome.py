"""What a run on a faulty network gives, and when it is given up."""

from dataclasses import dataclass

from gne_ros.game.game import Game
from gne_ros.game.result import Result
from gne_ros.simulation.faults import Faults

_PATIENCE = 600.0  # virtual seconds, after the faults' window


@dataclass(frozen=True, eq=False)
class Simulated(Result):
    """The last epoch's result, and what the whole run cost."""

    seconds: float = 0.0  # of virtual time, until the last player had ended
    deliveries: int = 0  # attempted, one for each message and listener
    epochs: int = 0
    commits: int = 0  # epochs in which some player committed
    packets: int = 0  # of those deliveries
    bytes: int = 0  # of those packets, with their headers


def patience(game: Game, faults: Faults) -> float:
    """The time without a new round after which a run counts as stalled."""
    return _PATIENCE + faults.window + (1 / game.solver.max_rate if game.solver.max_rate else 0)
