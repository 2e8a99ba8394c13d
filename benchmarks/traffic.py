"""What one robot receives in a round, as the fleet grows: with a total, and with local rows."""

from benchmarks.games import formation
from benchmarks.tables import table
from gne_ros import Faults, simulate
from gne_ros.models.charging import random_game

_MOST_ROUNDS = 700  # several surveys of the widest ring


def measure(quick: bool) -> str:
    games = [("`random_charging`", random_game(robots)) for robots in ((4, 8) if quick else (12, 72))]
    games += [("formation", formation(robots)) for robots in ((4, 8) if quick else (6, 96))]
    lines = []
    for label, game in games:
        result = simulate(game.with_solver(max_rounds=_MOST_ROUNDS), Faults(delay=0.005))
        turns = len(game.players) * result.rounds
        lines.append(
            [label, len(game.players), result.rounds, result.deliveries / turns, result.bytes / turns]
        )
    return table(("game", "robots", "rounds counted", "deliveries", "bytes"), lines)
