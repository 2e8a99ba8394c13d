"""Trying a scenario under loss and delay before it is deployed."""

import math
from dataclasses import dataclass, replace

from gne_ros.game.game import Game
from gne_ros.game.result import Result
from gne_ros.protocol.messages import Equilibrium, Outgoing, PlayerStatus, State
from gne_ros.protocol.observer import Observer
from gne_ros.simulation.faults import Faults
from gne_ros.simulation.network import VirtualFleet

__all__ = ["Faults", "simulate"]

_PATIENCE = (
    600.0  # virtual seconds without a new round, after the faults' window, before a run counts as stalled
)


@dataclass(frozen=True, eq=False)
class Simulated(Result):
    """The last epoch's result, and what the whole run cost."""

    seconds: float = 0.0  # of virtual time, until the last player had ended
    deliveries: int = 0  # attempted, one for each message and listener
    epochs: int = 0
    commits: int = 0  # epochs in which some player committed
    packets: int = 0  # of those deliveries
    bytes: int = 0  # of those packets, with their headers


def simulate(game: Game, faults: Faults | None = None) -> Simulated:
    """Run the players' real protocol on a seeded faulty network, in virtual time."""
    observer, committed = Observer(game.topology()), set()
    moved_at = 0.0

    def watch(message: Outgoing) -> None:
        nonlocal moved_at
        if isinstance(message, Equilibrium):
            committed.add(message.epoch)
        elif isinstance(message, PlayerStatus):
            observer.receive(message)
            if message.state != State.STALLED:
                moved_at = fleet.now

    faults = faults or Faults()
    fleet = VirtualFleet(game, faults, watch)
    give_up = _PATIENCE + faults.window + (1 / game.solver.max_rate if game.solver.max_rate else 0)
    fleet.run(math.inf, lambda: fleet.now > moved_at + give_up)
    result = Simulated(**vars(observer.result()))
    epochs = max(status.epoch for status in observer.statuses.values())
    result = replace(
        result, deliveries=fleet.deliveries, packets=fleet.radio.packets, bytes=fleet.radio.bytes
    )
    return replace(result, seconds=moved_at, epochs=epochs, commits=len(committed))
