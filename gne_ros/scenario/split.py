"""Splits a game into one file for each player and one for the monitor."""

import hashlib
import os
import posixpath
import re
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gne_ros.game.errors import InputError
from gne_ros.game.game import Game
from gne_ros.methods.paper.theorem import with_theorem_steps
from gne_ros.scenario import write
from gne_ros.scenario.code import Code
from gne_ros.scenario.document import VERSION
from gne_ros.scenario.excerpt import excerpt
from gne_ros.scenario.fingerprint import fingerprint
from gne_ros.scenario.policy import policy

MONITOR_FILE = "fleet-monitor.yaml"  # no player's name has a hyphen
POLICY_FILE = "fleet-policy.xml"
_HEADER = "Written by gne split, which replaces this file unless it has been edited. Checksum: "
_COMMENTS = {".yaml": "# {}\n", ".xml": "<!-- {} -->\n"}


@dataclass(frozen=True)
class Files:
    players: dict[str, Path]
    monitor: Path
    notes: tuple[str, ...] = ()  # what to know before the files are handed out
    policy: Path | None = None


def split(
    game: Game, folder: str | os.PathLike[str], portable: bool = True, secure_in: str | None = None
) -> Files:
    """Write the files, all or none. Only files from an earlier split, unedited, are replaced.

    A portable file carries the Python code that it needs. Otherwise it names the code's absolute path.
    With `secure_in`, the fleet's absolute namespace, there is an SROS 2 policy too.
    """
    folder = Path(folder)
    label = game.name if game.fleet else f"{game.name}-{fingerprint(game)}"
    game = with_theorem_steps(game)
    head = {"version": VERSION, "game": label, **write.fleet(game.fleet)}
    size = {} if game.fleet else {"fleet_size": len(game.players)}
    public = {"constraints": write.constraints(game.constraints), "solver": write.solver(game.solver)}
    paths = {name: folder / f"{name}.yaml" for name in game.players}
    monitor = folder / MONITOR_FILE
    rights = folder / POLICY_FILE if secure_in else None
    written = [*paths.values(), monitor, *filter(None, [rights])]
    used: list[Code] = []
    carried: list[dict[str, str]] = []
    try:
        for path in written:
            if os.path.lexists(path) and not _ours(path):
                raise InputError(
                    f"{path}: this file is not from gne split, or was edited since; nothing was written. "
                    "Move it away, or choose another folder"
                )
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".split-") as staging:
            for name, path in paths.items():
                own, functions = _player(game, name, portable)
                _write(Path(staging, path.name), head | size | public | own)
                used += functions
                carried.append(own.get("code", {}))
            _write(Path(staging, MONITOR_FILE), head | public | _monitor(game))
            if secure_in:
                _seal(Path(staging, POLICY_FILE), policy(game, secure_in))
            for path in written:
                os.replace(Path(staging, path.name), path)
        found = {*folder.glob("*.yaml"), *folder.glob(POLICY_FILE)}
        stale = sorted(path.name for path in found - {*written} if _ours(path))
    except OSError as error:
        cause = "it is a file, not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{folder}: cannot write here: {cause}") from None
    return Files(paths, monitor, (*_notes(used, carried, stale), *_founding(game)), rights)


def _founding(game: Game) -> list[str]:
    if not (game.fleet and len(game.fleet.founders) == 1):
        return []
    return [
        f"{game.fleet.founders[0]} founds the fleet by itself if it hears none at its first start. "
        "For a robot that must only join, write `founders: []` under `fleet`."
    ]


def _player(game: Game, name: str, portable: bool) -> tuple[dict[str, Any], list[Code]]:
    config, used = game.player_config(name), []

    def carried_name(file: str) -> str:
        """The same layout of files, with nothing of the folders above the scenario."""
        if not file.startswith(("/", "../")):
            return file
        folder, base = posixpath.split(file)
        return f"outside_{hashlib.sha256(folder.encode()).hexdigest()[:6]}/{base}"

    def refer(code: Code) -> str:
        used.append(code)
        return (
            f"{carried_name(code.place)}:{code.name}" if portable and code.library else write.in_place(code)
        )

    data: dict[str, Any] = {
        **write.totals(config.totals),
        **({} if game.fleet else {"neighbours": dict(config.neighbours)}),
        "reads": dict(config.reads),
        "player": {"name": name, **write.player(config.player, refer)},
    }
    if game.fleet:
        del data["player"]["share"]
    if settings := game.settings.get(name):
        data["settings"] = settings
    for library in {code.library for code in used if code.library and portable}:
        sources = excerpt(library, [code for code in used if code.library is library])
        data.setdefault("code", {}).update({carried_name(file): text for file, text in sources.items()})
    return data, used


def _monitor(game: Game) -> dict[str, Any]:
    topology = game.topology()
    view = {"name": topology.name, "sizes": topology.sizes, "multiplier_edges": topology.multiplier_edges}
    if topology.interference_edges is not None:
        view["interference_edges"] = topology.interference_edges
    settings = game.monitor_settings
    return write.totals(game.relays.common) | {"monitor": view} | ({"settings": settings} if settings else {})


def _checksum(path: Path, body: bytes) -> bytes:
    return _COMMENTS[path.suffix].format(_HEADER + hashlib.sha256(body).hexdigest()[:12]).encode()


def _seal(path: Path, text: str) -> None:
    path.write_bytes(_checksum(path, text.encode()) + text.encode())


def _write(path: Path, data: dict[str, Any]) -> None:
    try:
        _seal(path, write.dump(data))
    except InputError as error:
        raise error.under(path.name) from None


def _ours(path: Path) -> bool:
    if path.is_symlink() or not path.is_file() or not os.access(path, os.R_OK):
        return False
    with path.open("rb") as file:
        header = file.readline(200)
        return _HEADER.encode() in header and header == _checksum(path, file.read())


def _notes(used: list[Code], carried: list[dict[str, str]], stale: list[str]) -> tuple[str, ...]:
    shared = [file for file, count in Counter(file for code in carried for file in code).items() if count > 1]
    modules = {code.place for code in used if not code.library and not code.place.startswith("gne_ros.")}
    reads = re.compile(r"__file__|\b(open|load|loadtxt|genfromtxt|read_\w+)\(")
    readers = {file for code in carried for file, text in code.items() if reads.search(text)}
    return (
        *(
            f"Several players use {file}. Each carries the definitions that its own functions reach, and "
            "every statement that may have an effect: read `code` in a file before you hand it out."
            for file in shared
        ),
        *(
            f"The module {module} is not carried: install it on the robots that use it."
            for module in sorted(modules)
        ),
        *(
            f"{file} seems to read other files. They are not carried: copy them too."
            for file in sorted(readers)
        ),
        *([f"Left from an earlier split, and not of this game: {', '.join(stale)}."] if stale else []),
    )
