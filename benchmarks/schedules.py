"""Seeded fault schedules on the real protocol, each judged against an independent solver's equilibrium."""

import random
from collections import Counter
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from benchmarks.random_games import random_game
from gne_ros import Faults, Game
from gne_ros.game.arrays import Array
from gne_ros.protocol.messages import Equilibrium, Multiplier, Outgoing, State
from gne_ros.simulation.network import VirtualFleet

PHASES = ("agreeing scales", "solving", "stopping", "after the commit")
ALLOWED_ERROR = 1e-5  # relative, in the 2-norm
PATIENCE = 1000.0  # seconds
_FAULTS_END = 30.0  # seconds


@dataclass
class Outcome:
    settled: bool = False  # everyone has committed one and the same epoch, and gone quiet
    worst_error: float = 0.0
    commits: int = 0
    kills: Counter[str] = field(default_factory=Counter)


@cache
def _game(index: int) -> tuple[Game, dict[str, Array], float]:
    """A game with one equilibrium: 2 to 5 players, or now and then a ring of 10, for the tree form."""
    least, most = (10, 10) if index % 16 == 2 else (2, 5)
    for seed in range(1000 * index + index % 6, 1000 * (index + 1), 8):
        dense = random_game(seed, most_players=most)
        if (
            len(dense.sizes) >= least
            and (exact := dense.equilibrium()) is not None
            and np.abs(exact).max() > 1e-3
        ):
            if least > 2:
                dense.edges = "ring"
            return dense.game(), {name: exact[at] for name, at in dense.spans.items()}, np.linalg.norm(exact)
    raise AssertionError("no such game")


def draw_faults(draw: random.Random, seed: int) -> Faults:
    """Up to 30% loss, delay, reordering and duplicates."""
    return Faults(
        loss=draw.uniform(0, 0.3),
        delay=draw.uniform(0, 0.01),
        jitter=draw.choice([0, 0.005, 0.05]),
        duplicates=draw.choice([0, 0.2]),
        duration=_FAULTS_END,
        seed=seed,
    )


def is_settled(fleet: VirtualFleet) -> bool:
    """After a run until PATIENCE: whether everyone has committed one and the same epoch, and gone quiet."""
    machines = fleet.machines.values()
    ends = {(m.status().state, m.status().epoch, m.equilibrium and m.equilibrium.epoch) for m in machines}
    state, epoch, committed = next(iter(ends))
    return fleet.now < PATIENCE and len(ends) == 1 and state == State.CONVERGED and epoch == committed


def run_schedule(seed: int) -> Outcome:
    """Up to 30% loss, reordering, duplicates, partitions, and kills that are aimed at the phases in turn."""
    draw, outcome = random.Random(seed), Outcome()
    game, exact, size = _game(seed % 100)
    faults = draw_faults(draw, seed)
    targets = [PHASES[seed // 100 % 4], *draw.choices(PHASES, k=draw.randint(0, 1))]

    def kill() -> None:
        outcome.kills[targets.pop(0)] += 1
        for name in draw.sample(list(exact), draw.choice([1, 1, 1, 2])):
            fleet.at(fleet.now, lambda name=name: fleet.kill(name))
            fleet.at(fleet.now + draw.choice([0, 0.01, 0.3, 3]), lambda name=name: fleet.start(name))

    def phase(message: Outgoing) -> str | None:
        machines = list(fleet.machines.values())
        if isinstance(message, Equilibrium):
            done = len(machines) == len(exact) and all(m.status().state == State.CONVERGED for m in machines)
            return "after the commit" if done else "stopping"
        if isinstance(message, Multiplier) and message.sender in fleet.machines:
            if len(message.verdict) and message.verdict[1] == State.CONVERGED and draw.random() < 0.5:
                return "stopping"
            state = State(fleet.machines[message.sender].status().state) if draw.random() < 0.03 else None
            return {State.STARTING: "agreeing scales", State.SOLVING: "solving"}.get(state)
        return None

    def watch(message: Outgoing) -> None:
        if isinstance(message, Equilibrium):
            outcome.commits += 1
            error = np.linalg.norm(message.x - exact[message.sender]) / size
            outcome.worst_error = max(outcome.worst_error, float(error))
        if targets and phase(message) == targets[0]:
            kill()

    fleet = VirtualFleet(game, faults, watch)
    for _ in range(draw.randint(0, 2)):
        begin, side = draw.expovariate(1 / 3), draw.sample(list(exact), len(exact) // 2)
        fleet.at(begin, lambda side=side: fleet.cut(side))
        fleet.at(begin + draw.uniform(0, 4), fleet.heal)
    fleet.run(until=PATIENCE)
    outcome.settled = is_settled(fleet)
    return outcome
