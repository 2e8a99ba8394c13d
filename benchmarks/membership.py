"""What an open fleet costs, in virtual time: a join beside a cold solve, and the traffic of a quiet fleet."""

from benchmarks import tables
from gne_ros import Faults, Game, OpenFleet, solve
from gne_ros.models import charging, cournot
from gne_ros.protocol.messages import Equilibrium, State
from gne_ros.simulation.open_network import OpenVirtualFleet

_LEASE, _DELAY = 6.0, 0.005
_MODELS = {"random_charging": charging.random_model, "random_cournot": cournot.random_model}
_SIZES, _QUICK = (5, 50), (5,)
_WIDTH = 24  # slots, or markets
_PATIENCE = 120.0  # seconds


def _commit(fleet: OpenVirtualFleet) -> Equilibrium:
    """Of all that run."""

    def is_done() -> bool:
        commits = [member.equilibrium for member in fleet.machines.values()]
        return all(commits) and len({own.epoch for own in commits if own}) == 1

    limit = fleet.now + _PATIENCE
    while not is_done() and fleet.now < limit:
        fleet.run(fleet.now + _DELAY)
    assert all(member.status().state == State.CONVERGED for member in fleet.machines.values())
    return next(member.equilibrium for member in fleet.machines.values() if member.equilibrium)


def _line(game: Game) -> tuple[object, ...]:
    newcomer, count = list(game.players)[-1], len(game.players)
    fleet = OpenVirtualFleet(game, Faults(delay=_DELAY), away=(newcomer,))
    _commit(fleet)
    fleet.run(began := fleet.now + _LEASE)
    fleet.start(newcomer)
    rounds, seconds = _commit(fleet).round, fleet.now - began
    fleet.run(fleet.now + _LEASE)
    deliveries, sent = fleet.deliveries, fleet.radio.bytes
    fleet.run(fleet.now + _LEASE)
    quiet = ((fleet.deliveries - deliveries) / count / _LEASE, (fleet.radio.bytes - sent) / count / _LEASE)
    return game.name, count, solve(game).rounds, rounds, seconds, *quiet


def measure(quick: bool) -> str:
    games = (
        draw(size, _WIDTH, 0).opened("release").game(name, fleet=OpenFleet(_LEASE))
        for name, draw in _MODELS.items()
        for size in (_QUICK if quick else _SIZES)
    )
    headings = ("game", "players", "cold solve, rounds", "join, rounds", "join, seconds")
    return tables.table(
        (*headings, "quiet: hellos heard a second", "quiet: bytes a second"), map(_line, games)
    )
