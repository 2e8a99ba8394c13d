"""Trying a scenario under loss and delay before it is deployed."""

import math
from dataclasses import replace

from gne_ros.game.errors import InputError
from gne_ros.game.game import Game
from gne_ros.protocol.messages import Equilibrium, Outgoing, PlayerStatus, State
from gne_ros.protocol.observer import Observer
from gne_ros.simulation.faults import COMINGS_AND_GOINGS, Faults
from gne_ros.simulation.network import VirtualFleet
from gne_ros.simulation.open_faulty import simulate_open
from gne_ros.simulation.outcome import Simulated, patience

__all__ = ["Faults", "simulate"]


def simulate(game: Game, faults: Faults | None = None) -> Simulated:
    """Run the players' real protocol on a seeded faulty network, in virtual time."""
    faults = faults or Faults()
    if game.fleet:
        return simulate_open(game, faults)
    for key in COMINGS_AND_GOINGS:
        if getattr(faults, key):
            raise InputError(
                "this fleet's roster is fixed. Open it with `fleet: {lease: 6}` in the scenario", key
            )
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

    fleet = VirtualFleet(game, faults, watch)
    give_up = patience(game, faults)
    fleet.run(math.inf, lambda: fleet.now > moved_at + give_up)
    result = Simulated(**vars(observer.result()))
    epochs = max(status.epoch for status in observer.statuses.values())
    result = replace(
        result, deliveries=fleet.deliveries, packets=fleet.radio.packets, bytes=fleet.radio.bytes
    )
    return replace(result, seconds=moved_at, epochs=epochs, commits=len(committed))
