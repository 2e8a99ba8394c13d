"""The file in which a player of an open fleet keeps the membership and the live bounds."""

import fcntl
import hashlib
import json
import os
import secrets
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from gne_ros.game.errors import InputError
from gne_ros.game.fleet import natural
from gne_ros.game.views import PlayerConfig
from gne_ros.protocol.attendance import amounts, listed
from gne_ros.protocol.ledger import is_sound_ledger
from gne_ros.protocol.membership import codec
from gne_ros.protocol.membership.member import Unwritable
from gne_ros.protocol.membership.records import Memory
from gne_ros.protocol.membership.wishes import Wishes

VERSION = 1


def memory_path(config: PlayerConfig, namespace: str) -> Path:
    folder = Path(os.path.expanduser(os.environ.get("ROS_HOME") or "~/.ros"), "gne_ros")
    return folder / namespace.strip("/") / config.player.name / f"{config.game_id}.json"


def recalled(memory: Memory, config: PlayerConfig) -> str:
    """In words, what takes the place of the scenario's players and bounds; empty if nothing does."""
    wishes = Wishes(config, 0)
    wishes.learn(memory.orders, 0.0)
    rows = zip(config.constraints, wishes.bounds(), strict=True)
    parts = {
        "the members": listed(sorted(memory.view.members if memory.view else (), key=natural)),
        "the live bounds": amounts({row.name: bound for row, bound in rows if bound != row.bound}),
    }
    return "; ".join(f"{heading} {text}" for heading, text in parts.items() if text)


def _checksum(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


class MemoryFile:
    """Locked against a second process until `close`. `notes` are for the operator."""

    def __init__(self, path: Path, config: PlayerConfig) -> None:
        self.path, self._config, self.notes = path, config, list[str]()
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._lock: IO[bytes] = path.with_suffix(".lock").open("ab")
        except OSError as error:
            raise InputError(self._cannot("written", error)) from None
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.close()
            raise InputError(
                f"{path}: another process runs the player {config.player.name} already"
            ) from None

    def close(self) -> None:
        self._lock.close()

    def load(self) -> Memory:
        """What was kept, or a new life's. Either is written at once, so that a fault shows at the start."""
        try:
            memory = self._read()
            self.keep(memory)
        except OSError as error:
            raise InputError(self._cannot("read", error)) from None
        except Unwritable as error:
            raise InputError(str(error)) from None
        return memory

    def keep(self, memory: Memory) -> None:
        """A power cut at any instant leaves the old or the new."""
        content = codec.plain(memory)
        text = json.dumps({"version": VERSION, "checksum": _checksum(content), "memory": content})
        try:
            _replace(self.path, text.encode() + b"\n")
        except OSError as error:
            raise Unwritable(self._cannot("written", error)) from None

    def _read(self) -> Memory:
        life = secrets.randbits(63)
        try:
            data = self.path.read_bytes()
        except FileNotFoundError:
            self.notes += [
                f"{other} is of a fleet with another name, rows or solver. Its live bounds do not carry over"
                for other in sorted(self.path.parent.glob("*.json"))
            ]
            return Memory(life)
        try:
            return self._parsed(json.loads(data))
        except InputError:
            raise
        except (ValueError, RecursionError) as error:
            _replace(aside := self.path.with_suffix(".damaged"), data)
            self.notes.append(
                f"{self.path} is damaged ({error}), and is copied to {aside.name}. It may have held a "
                "tighter bound, so this player takes nothing until it has joined a running fleet. If none is "
                "left, delete this file on every robot, start them, and give the bounds again"
            )
            return Memory(life, lost=True)

    def _parsed(self, data: Any) -> Memory:
        if not isinstance(data, dict) or type(data.get("version")) is not int:
            raise ValueError("it states no version")
        if data["version"] > VERSION:
            raise InputError(f"{self.path}: version {data['version']} needs a later release of gne_ros")
        if data.get("checksum") != _checksum(data.get("memory")):
            raise ValueError("its checksum is wrong")
        memory, rows = codec.typed(Memory, data["memory"]), len(self._config.constraints)
        if not (
            codec.is_sound_memory(memory, self._config) and is_sound_ledger(np.array(memory.orders), rows)
        ):
            raise ValueError("it does not fit the fleet's rows")
        return memory

    def _cannot(self, done: str, error: OSError) -> str:
        return (
            f"{self.path}: cannot be {done}: {error.strerror}. An open fleet keeps its members and bounds "
            "there; mend it, or set ROS_HOME"
        )


def _replace(path: Path, data: bytes) -> None:
    draft = path.with_suffix(".part")
    try:
        with draft.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
