"""Reads a result to be checked: the output of `--json`, or a recorded run."""

from pathlib import Path

from gne_ros.game.arrays import Array, vector
from gne_ros.game.errors import InputError
from gne_ros.game.game import Game
from gne_ros.record import layout, reader
from gne_ros.scenario.document import opened
from gne_ros.scenario.fields import Fields, suggestion


def load_result(path: Path, game: Game) -> tuple[dict[str, Array], dict[str, float]]:
    """The decisions and the multipliers. Of a folder with several runs, the newest counts."""
    if path.is_dir():
        run = reader.find(path)[-1]
        path = run / layout.RESULT
        if not path.exists():
            raise InputError(f"{run}: the run stopped before it had a result")
    with opened(path) as top:
        top.raw("decisions")
        decisions, multipliers = top.section("decisions"), top.section("multipliers")
        _same_names(decisions, list(game.players), "player")
        _same_names(multipliers, [row.name for row in game.constraints], "constraint")
        with decisions.blame():
            x = {name: vector(decisions.numeric(name), p.size, name) for name, p in game.players.items()}
        return x, {row: multipliers.number(row) for row in multipliers}


def _same_names(given: Fields, names: list[str], kind: str) -> None:
    known = set(names)
    for name in given:
        if name not in known:
            mend = suggestion(name, names) if names else ""
            raise given.error(f"the scenario has no such {kind}. Is this another game's result? {mend}", name)
    for name in names:
        given.raw(name)
