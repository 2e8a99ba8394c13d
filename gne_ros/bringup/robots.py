"""Which process runs what when robots are in the loop. hil.launch.py and the test kit start from this."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from gne_ros.bringup.plan import AnyPath, Process, monitor_process, pack
from gne_ros.game.errors import InputError
from gne_ros.scenario.values import suggestion

if TYPE_CHECKING:
    from gne_ros.game.game import Game

_PLAYER_PROCESSES = 2


@dataclass(frozen=True)
class LoopPlan:
    processes: tuple[Process, ...]  # the monitor's too
    player_files: dict[str, Path]
    monitor_file: Path


def model_of(game: "Game") -> str:
    """Which bridge the game's robots use: charging or formation."""
    model = next(iter(game.settings.values()), {}).get("model")
    if model not in ("charging", "formation"):
        raise InputError(
            f"the scenario {game.name!r} has no robots: only the charging and formation models have bridges"
        )
    return str(model)


def check_robot(name: str, names: Collection[str], key: str) -> None:
    if name not in names:
        raise InputError(f"there is no robot named {name!r}. {suggestion(name, names)}", key)


def name_list(text: str) -> list[str]:
    """Names as an argument gives them, with commas or spaces between."""
    return text.replace(",", " ").split()


def robot_process(name: str, files: Sequence[AnyPath], nodes: str, namespace: str = "") -> Process:
    return Process(
        name, ("robot", *(str(Path(file).absolute()) for file in files), "--nodes", nodes), namespace
    )


def plan_newcomer(name: str, file: AnyPath, real: bool, apart: bool) -> list[Process]:
    """One process for all of its nodes, or one for each."""
    parts = ["simulator"] * (not real) + ["bridge", "player"]
    if apart:
        return [robot_process(f"{name}-{part}", [file], part, name) for part in parts]
    return [robot_process(f"{name}-robot", [file], ",".join(parts), name)]


def plan_loop(
    game: "Game",
    folder: AnyPath,
    real: Collection[str] = (),
    onboard: Collection[str] = (),
    processes: int | None = None,
    output: AnyPath | None = None,
    apart: Collection[str] = (),
    away: Collection[str] = (),
) -> LoopPlan:
    """Write the nodes' files into `folder`, and plan a player, a bridge and a simulator for each robot.

    `real` robots get no simulator. `onboard` robots get nothing: they run their own player and bridge. The
    nodes of robots set `apart` get a process each, named like robot_1-bridge; the rest share a few.
    Those `away` from an open fleet get their files, and nothing else yet.
    """
    from gne_ros.scenario.split import split

    model_of(game)
    for key, names in (("real", real), ("onboard", onboard), ("apart", apart), ("away", away)):
        for name in names:
            check_robot(name, game.players, key)
    if away and not game.fleet:
        raise InputError(f"the scenario {game.name!r} has no `fleet:`, so it needs all of its robots", "away")
    files = split(game, Path(folder), portable=False)
    planned = [monitor_process(files.monitor, output)]
    for part, count in (("simulator", 1), ("bridge", 1), ("player", processes or _PLAYER_PROCESSES)):
        here = [name for name in game.players if name not in onboard and name not in away]
        here = [name for name in here if part != "simulator" or name not in real]
        packed = [name for name in here if name not in apart]
        for group in [*(pack(packed, count) if packed else ()), *([name] for name in here if name in apart)]:
            alone = len(group) == 1
            label = f"{group[0]}-{part}" if alone else f"{group[0]}-{group[-1]}-{part}s"
            planned.append(
                robot_process(label, [files.players[name] for name in group], part, group[0] * alone)
            )
    return LoopPlan(tuple(planned), dict(files.players), files.monitor)
