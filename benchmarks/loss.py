"""What loss costs in the simulator, in time and in traffic, on draws of the paper's game."""

from dataclasses import replace

from benchmarks.tables import spread, table
from gne_ros import Faults, Game, simulate
from gne_ros.models.cournot import paper_draw
from gne_ros.simulation.faulty import Simulated

LINKS = Faults(delay=0.005)
_LOSSES = (0.01, 0.05, 0.2)
_OTHERS = {
    "in bursts of 20 ms": replace(LINKS, packet_loss=1, burst=0.02),
    "one channel of 2 Mbit/s": replace(LINKS, bandwidth=2e6),
}


def needed(game: Game, result: Simulated) -> int:
    """The deliveries of its rounds: a decision for each reader, and a multiplier for each neighbour."""
    configs = map(game.player_config, game.players)
    return result.rounds * sum(len(config.reads) + len(config.neighbours) for config in configs)


def _run(games: list[Game], faults: Faults) -> list[Simulated]:
    results = [simulate(game, replace(faults, seed=seed)) for seed, game in enumerate(games)]
    if failed := [result for result in results if not result.converged]:
        raise RuntimeError(f"a run ended {failed[0].status} under {faults}")
    return results


def measure(quick: bool) -> str:
    games = [paper_draw(seed) for seed in range(1 if quick else 3)]
    costs = []
    for label, faults in ({"5 ms links": LINKS} | ({} if quick else _OTHERS)).items():
        drawn = games if faults is LINKS else games[:1]
        calm = _run(drawn, replace(faults, packet_loss=0, burst=0))
        for loss in _LOSSES[:1] if quick else _LOSSES:
            pairs = list(zip(_run(drawn, replace(faults, packet_loss=loss)), calm, strict=True))
            ratios = ([getattr(a, key) / getattr(b, key) for a, b in pairs] for key in ("seconds", "bytes"))
            figures = [[a.seconds for a, _ in pairs], *ratios]
            costs.append([label, f"{loss:.0%}", *(spread(v) if len(v) > 1 else v[0] for v in figures)])
    spare = []
    for delay in (0.2,) if quick else (0.001, 0.02, 0.2):
        results = zip(games, _run(games, Faults(delay=delay)), strict=True)
        spare.append([1e3 * delay, spread([r.deliveries / needed(game, r) for game, r in results])])
    return "\n\n".join(
        [
            table(
                ("network", "packet loss", "seconds", "times those without loss", "bytes, likewise"), costs
            ),
            table(("delay without loss, ms", "deliveries / those that the rounds need"), spare),
        ]
    )
