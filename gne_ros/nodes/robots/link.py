"""A bridge's line to its own player: keeps the player's data up to date, and holds its last commit."""

import math
import time
from collections import deque
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gne_ros import msg, srv
from gne_ros.game.views import PlayerConfig
from gne_ros.nodes import wire
from gne_ros.nodes.crash import guarded
from gne_ros.nodes.roaming import RoamingNode
from gne_ros.protocol.messages import Equilibrium, PlayerStatus

_RETRY = 2.0  # seconds after which a request that was lost or refused is sent again


class PlayerLink:
    """Sends what differs from what the player holds, one request at a time, and all of it after a restart."""

    def __init__(self, node: RoamingNode, config: PlayerConfig) -> None:
        self.equilibrium: Equilibrium | None = None  # the last commit, even of a player that has restarted
        self.status: PlayerStatus | None = None
        self.session: int | None = None
        self.refusal = ""
        self._config = config
        self._wanted: dict[str, list[float]] = {}
        self._passing: set[str] = set()
        self._held: dict[str, list[float]] = {}
        self._first = self._last = math.inf  # revisions of our first and latest change in this session
        self._passed = math.inf  # the revision of the last change with passing values
        self._dead: deque[int] = deque(maxlen=16)
        node.at_each_join(partial(self._join, node))

    def _join(self, node: RoamingNode) -> None:
        self.connected = False
        self._next_look = 0.0
        self._request: Any = None
        self._retry = 0.0
        self._client: Any = node.create_client(srv.Change, "gne/change")
        node.create_subscription(msg.Equilibrium, "gne/equilibrium", self._hear, wire.LATCHED)
        node.create_subscription(msg.PlayerStatus, "gne/status", self._hear, wire.STATUS_READER)

    def want(self, values: Mapping[str, ArrayLike], passing: bool = False) -> None:
        """Have the player hold these values. `passing` ones are others' to change once they are committed."""
        self._wanted |= {key: np.ravel(value).tolist() for key, value in values.items()}
        if passing:
            self._passing |= values.keys()

    def adopt(self) -> None:
        """Count what the running player holds as ours, because an earlier bridge gave it."""
        self._first = self._last = 0

    def renew(self) -> None:
        """Count no commit as `informed` until it reflects what is wanted next."""
        if self._request is not None:
            self._client.remove_pending_request(self._request)
        self._first, self._request, self._retry = math.inf, None, 0.0
        self._held.clear()

    @property
    def passing(self) -> bool:
        """Whether passing values still wait for their commit."""
        return bool(self._passing)

    @property
    def revision(self) -> float:
        """The revision that reflects all that is wanted; infinite until the player has accepted it."""
        return math.inf if self._unsent() else self._last

    @property
    def informed(self) -> bool:
        """Whether the last commit rests on our data, not on the file's, as the first after a restart may."""
        return self._reflects(self._first)

    @property
    def up_to_date(self) -> bool:
        return self._reflects(self.revision)

    def poll(self) -> None:
        if not self.connected or time.monotonic() >= self._next_look:  # a look at the ROS graph is dear
            self.connected, self._next_look = self._client.service_is_ready(), time.monotonic() + 1
        if self._passing and not self._passing & self._unsent().keys() and self._reflects(self._passed):
            for key in self._passing:
                del self._wanted[key], self._held[key]
            self._passing.clear()
        values = self._unsent()
        if not values or time.monotonic() < self._retry or not self.connected:
            return
        if self._request is not None:
            self._client.remove_pending_request(self._request)
        for key in values:
            self._held.pop(key, None)  # unknown until the answer comes
        self._retry = time.monotonic() + _RETRY
        self._request = self._client.call_async(wire.change_request(values))
        self._request.add_done_callback(guarded(lambda future: self._answered(future, values)))

    def _unsent(self) -> dict[str, list[float]]:
        return {key: value for key, value in self._wanted.items() if self._held.get(key) != value}

    def _reflects(self, revision: float) -> bool:
        commit = self.equilibrium
        return commit is not None and commit.session == self.session and commit.revision >= revision

    def _answered(self, future: Any, values: dict[str, list[float]]) -> None:
        if future is not self._request:
            return
        response, self._request = future.result(), None
        self.refusal = response.reason
        if response.accepted and self._meet(response.session):
            self._held |= values
            self._last, self._retry = response.revision, 0.0
            if self._passing & values.keys():
                self._passed = response.revision
            if self._held.keys() >= self._wanted.keys():  # not so if a difference reached a new player
                self._first = min(self._first, response.revision)

    def _meet(self, session: int) -> bool:
        """Note the session that is speaking, and return whether it is the live one."""
        if session != self.session and session not in self._dead:
            if self.session is not None:
                self._dead.append(self.session)
            self.session, self._held, self.status = session, {}, None
            self._first = self._last = math.inf
        return session == self.session

    def _hear(self, ros_message: Any) -> None:
        message = wire.from_ros(ros_message)
        if message.game != self._config.game_id:
            self.refusal = "it plays another version of the game"
        elif self._meet(message.session):
            if isinstance(message, PlayerStatus):
                self.status = message
            elif self._sound(message):
                self.equilibrium = message

    def _sound(self, commit: Equilibrium) -> bool:
        arrays, rows = (commit.x, commit.use, commit.bounds), len(self._config.constraints)
        sized = [len(array) for array in arrays] == [self._config.player.size, rows, rows]
        return sized and all(np.isfinite(array).all() for array in arrays)
