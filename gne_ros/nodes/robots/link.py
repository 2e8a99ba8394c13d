"""A bridge's line to its own player: keeps the player's data up to date, and holds its last commit."""

import math
import time
from collections import deque
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gne_ros import msg, srv
from gne_ros.game.views import PlayerConfig
from gne_ros.nodes import wire
from gne_ros.nodes.crash import guarded
from gne_ros.nodes.roaming import RoamingNode
from gne_ros.protocol.messages import Equilibrium, PlayerStatus, State
from gne_ros.robots.mandate import Mandate
from gne_ros.scenario.topics import LEASE, OCCUPANCY

_RETRY = 2.0  # seconds after which a request that was lost or refused is sent again
_POLLS = 3  # a message that is read now has come since so many polls ago


class PlayerLink:
    """Sends what differs from what the player holds, one request at a time, and all of it after a restart."""

    def __init__(self, node: RoamingNode, config: PlayerConfig) -> None:
        self.equilibrium: Equilibrium | None = None  # the last commit, even of a player that has restarted
        self.status: PlayerStatus | None = None
        self.session: int | None = None
        self.refusal = ""
        self.mandate = Mandate(config.player.released() is not None) if config.fleet else None
        self.busy = False  # an `offer` has yet to come to its commit
        self.failing_since = math.inf  # while its solves end badly
        self._config = config
        self._polls = deque([time.monotonic()], maxlen=_POLLS)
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
        self._offer: Any = None
        if self.mandate:
            node.create_subscription(msg.Lease, f"gne/{LEASE}", self._hear_lease, wire.LEASES)
            node.create_subscription(msg.Occupancy, f"gne/{OCCUPANCY}", self._hear_occupancy, wire.LATCHED)

    def want(self, values: Mapping[str, ArrayLike], passing: bool = False) -> None:
        """Have the player hold these values. `passing` ones are others' to change once they are committed."""
        self._wanted |= {key: np.ravel(value).tolist() for key, value in values.items()}
        if passing:
            self._passing |= values.keys()

    def offer(self, values: Mapping[str, ArrayLike], accepted: Callable[[int, int], None]) -> None:
        """Send these now or never. With none, send what is wanted, so that the fleet solves again."""

        def answered(future: Any) -> None:
            if future is self._offer and (response := future.result()).accepted:
                self._meet(response.session)
                accepted(response.session, response.revision)

        if self._offer is not None:
            self._client.remove_pending_request(self._offer)
        self._offer = None
        if (values := values or self._wanted) and self._client.service_is_ready():
            self._offer = self._client.call_async(wire.change_request(values))
            self._offer.add_done_callback(guarded(answered))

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
        return math.inf if self.busy or self._unsent() else self._last

    @property
    def informed(self) -> bool:
        """Whether the last commit rests on our data, not on the file's, as the first after a restart may."""
        return self._reflects(self._first)

    @property
    def up_to_date(self) -> bool:
        return self._reflects(self.revision)

    def poll(self) -> None:
        self._polls.append(time.monotonic())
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
                self.status, failed = message, message.state > State.CONVERGED
                self.failing_since = min(self.failing_since, time.monotonic()) if failed else math.inf
            elif self._sound(message):
                self._take(message)

    def _take(self, message: Equilibrium) -> None:
        if self.mandate:
            self.mandate.hear(message, time.monotonic())
        self.equilibrium = self.mandate.commit if self.mandate else message

    def _hear_lease(self, ros_message: Any) -> None:
        """Counted from before it can have come, since this process may have been held up."""
        lease = wire.from_ros(ros_message)
        sound = lease.game == self._config.game_id and math.isfinite(lease.seconds)
        if self.mandate and sound and self._meet(lease.session):
            self.mandate.hear(lease, self._polls[0])

    def _hear_occupancy(self, ros_message: Any) -> None:
        view = wire.from_ros(ros_message)
        numbers = [*view.bounds, *(occupant.peak for occupant in view.occupants)]
        sound = len(view.bounds) == len(self._config.constraints) and np.isfinite(numbers).all()
        if self.mandate and sound and view.game == self._config.game_id:
            self.mandate.hear(view, time.monotonic())

    def _sound(self, commit: Equilibrium) -> bool:
        arrays, rows = (commit.x, commit.use, commit.bounds), len(self._config.constraints)
        sized = [len(array) for array in arrays] == [self._config.player.size, rows, rows]
        return sized and all(np.isfinite(array).all() for array in arrays)
