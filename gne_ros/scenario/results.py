"""Reads a result to be checked: the output of `--json`, or a recorded run."""

from collections.abc import Collection
from pathlib import Path

from gne_ros.game.arrays import Array, vector
from gne_ros.game.errors import InputError
from gne_ros.game.game import Game
from gne_ros.protocol.attendance import listed
from gne_ros.record import layout, reader
from gne_ros.scenario.document import opened
from gne_ros.scenario.keys import named
from gne_ros.scenario.kinds import NUMBER, VECTOR
from gne_ros.scenario.values import suggestion


def load_result(path: Path, game: Game) -> tuple[dict[str, Array], dict[str, float]]:
    """The decisions and the multipliers. Of a folder with several runs, the newest counts."""
    if path.is_dir():
        run = reader.find(path)[-1]
        path = run / layout.RESULT
        if not path.exists():
            raise InputError(f"{run}: the run stopped before it had a result")
    with opened(path) as top:
        decisions = top.take("decisions", named(VECTOR))
        multipliers = top.take("multipliers", named(NUMBER).optional({}))
        if game.fleet and decisions.keys() != game.players.keys():
            raise InputError(
                f"these are of {listed(list(decisions)) or 'nobody'}, and the scenario has "
                f"{listed(list(game.players))}. An open fleet's result can be checked only if nobody was "
                "absent, against a scenario that lists just its members",
                "decisions",
            )
        _same_names(decisions, game.players, "player", "decisions")
        _same_names(
            multipliers, dict.fromkeys(row.name for row in game.constraints), "constraint", "multipliers"
        )
        return {
            name: vector(decisions[name], p.size, "decisions", name) for name, p in game.players.items()
        }, multipliers


def _same_names(given: Collection[str], names: Collection[str], kind: str, key: str) -> None:
    for name in given:
        if name not in names:
            mend = suggestion(name, names) if names else ""
            raise InputError(
                f"the scenario has no such {kind}. Is this another game's result? {mend}", key, name
            )
    for name in names:
        if name not in given:
            raise InputError("this key is required, and missing", key, name)
