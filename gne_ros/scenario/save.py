"""A Game as a scenario file that reads back as the same game."""

import os
import re
import sys
import sysconfig
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np

from gne_ros.game.costs import PythonCost
from gne_ros.game.errors import InputError, UserCodeError
from gne_ros.game.game import Game
from gne_ros.game.sets import PythonSet
from gne_ros.game.totals import DIRECT, spelled_out
from gne_ros.scenario import write
from gne_ros.scenario.code import Code
from gne_ros.scenario.document import VERSION
from gne_ros.scenario.load import load

_INSTALLED = {"site-packages", "dist-packages"}


def save(game: Game, path: str | os.PathLike[str]) -> None:
    """Write the game out in full, as YAML. If it would not read back, refuse it and write nothing."""
    if not isinstance(game, Game):
        raise InputError(f"expected a Game and then a path, found {type(game).__name__} first")
    target = Path(os.path.realpath(os.path.expanduser(path)))
    draft = target.parent / f".{uuid4().hex}.part"
    try:
        if target.suffix.lower() == ".json":
            raise InputError("a game is saved as YAML. End the name in .yaml")
        draft.write_text(write.dump(_scenario(game, target.parent)), "utf-8")
        _check_code(game, load(draft))
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    except (InputError, UserCodeError) as error:
        cause = re.sub(rf"^{re.escape(str(draft))}:\d+: ", "", str(error))
        raise InputError(f"{path}: cannot be written: {cause}") from None
    finally:
        if os.path.exists(draft):
            draft.unlink()
    if game.settings:
        warnings.warn(f"{path} holds the game, but not the settings of its robots' bridges", stacklevel=2)


def _scenario(game: Game, folder: Path) -> dict[str, Any]:
    def refer(code: Code) -> str:
        file = code.library.folder / code.place if code.library else _own_file(code.place)
        return f"{os.path.relpath(file, folder) if file else code.place}:{code.name}"

    players, values, totals = {}, 0, dict(game.totals)
    direct = {DIRECT: totals.pop(DIRECT)} if DIRECT in totals else {}
    for name, player in game.players.items():
        players[name] = write.player(spelled_out(player, direct, game.players), refer)
        write.check_room(values := values + write.count(players[name]))  # before the rest fills the memory
    edges = [list(edge) for edge in game.multiplier_graph.edges(data="weight")]
    return {
        "version": VERSION,
        "name": game.name,
        **write.fleet(game.fleet),
        **write.totals(totals),
        "constraints": write.constraints(game.constraints),
        "players": players,
        "multiplier_graph": {"type": "auto"} if game.fleet else {"edges": edges},
        "solver": write.solver(game.solver),
    }


def _own_file(module: str) -> Path | None:
    """The file of a module that stands alone and is not installed. Named by its path, `split` carries it."""
    file = Path(getattr(sys.modules.get(module), "__file__", None) or "").resolve()
    installed = _INSTALLED & set(file.parts) or file.is_relative_to(sysconfig.get_path("stdlib"))
    return file if file.name == f"{module}.py" and not installed else None


def _check_code(game: Game, copy: Game) -> None:
    """Arrays in `params` come back as lists, and a module as it is on disk. Its functions must not mind."""
    starts = {name: player.project(player.start) for name, player in game.players.items()}
    for (name, player), twin in zip(game.players.items(), copy.players.values(), strict=True):
        if isinstance(player.set, PythonSet):
            _check_call(player.project, twin.project, (player.start,), "players", name, "set")
        if isinstance(player.cost, PythonCost):
            own, read = (spelled_out(each, game.totals, game.players) for each in (player, twin))
            _check_call(own.gradient, read.gradient, (starts[name], starts), "players", name, "cost")


def _check_call(own: Callable[..., Any], twin: Callable[..., Any], at: tuple[Any, ...], *key: str) -> None:
    expected = own(*at)
    is_random = not np.array_equal(expected, own(*at))
    try:
        if np.allclose(twin(*at), expected) or is_random:
            return
        fault = "gives other numbers"
    except UserCodeError as error:
        fault = f"fails: {error}"
    mend = "An array in `params` arrives as a list, and what a program sets in a module is not saved"
    raise InputError(f"read back, the function {fault}. {mend}", *key)
