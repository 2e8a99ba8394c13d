"""The player node of an open fleet. Its neighbours change with the members, and it keeps a file."""

import time
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from rclpy.lifecycle import LifecycleState, TransitionCallbackReturn

from gne_ros import msg, srv
from gne_ros.game.errors import InputError
from gne_ros.game.views import PlayerConfig
from gne_ros.nodes import wire
from gne_ros.nodes.player import PlayerNode
from gne_ros.protocol.membership import codec
from gne_ros.protocol.membership.member import Member
from gne_ros.protocol.membership.peers import LINGER
from gne_ros.protocol.membership.records import Hello, Memory
from gne_ros.protocol.messages import Equilibrium, Incoming, Lease, Lineup, Members, Occupancy
from gne_ros.protocol.pieces import FITS
from gne_ros.record.memory import MemoryFile, memory_path, recalled
from gne_ros.scenario.topics import LARGE_PRESENCE, LEASE, LINEUP, MEMBERS, OCCUPANCY, PRESENCE, REMOVE

_OWN_HELLOS = 16  # that are known by their bytes when they come back


class MemberNode(PlayerNode):
    machine: Member | None  # type: ignore[assignment]

    def __init__(self, config: PlayerConfig, fleet: str = "", **keywords: Any) -> None:
        self._file = MemoryFile(memory_path(config, fleet), config)
        self._memory = self._file.load()
        self._alone = replace(config, reads={})  # as it is wired while it solves with nobody
        self._said: deque[bytes] = deque(maxlen=_OWN_HELLOS)
        self._told: dict[type, Any] = {}
        self._departing: tuple[Member | None, LifecycleState, float] | None = None
        super().__init__(config, fleet, **keywords)
        for note in self._file.notes:
            self.get_logger().error(wire.text(note))
        if kept := recalled(self._memory, config):
            self.get_logger().info(wire.text(f"going on from {self._file.path}, with {kept}"))

    def _new_machine(self) -> Any:
        return Member(self.config, self._session, time.monotonic(), self._memory, self._keep)

    def _keep(self, memory: Memory) -> None:
        self._file.keep(memory)
        self._memory = memory

    def _wiring(self) -> PlayerConfig:
        return (self.machine and self.machine.solving.config) or self._alone

    def _join(self, fleet: str) -> None:
        super()._join(fleet)
        self._hellos = []
        for name, qos in ((PRESENCE, wire.PARCELS), (LARGE_PRESENCE, wire.LARGE_HELLOS)):
            self._hellos.append(
                self.create_publisher(msg.Presence, topic := wire.topic(fleet, "", name), qos)
            )
            self.create_subscription(msg.Presence, topic, self._hear_hello, qos)
        topics = {
            Members: [wire.topic(fleet, "", MEMBERS), f"gne/{MEMBERS}"],
            Lineup: [wire.topic(fleet, "", LINEUP)],
            Lease: [f"gne/{LEASE}"],
            Occupancy: [f"gne/{OCCUPANCY}"],
        }
        self._tellers = {
            kind: [
                self.create_publisher(
                    wire.ROS_TYPES[kind], name, wire.LEASES if kind is Lease else wire.LATCHED
                )
                for name in names
            ]
            for kind, names in topics.items()
        }
        self._send([message for kind, message in self._told.items() if kind is not Lease])
        self.create_service(srv.Remove, f"gne/{REMOVE}", self._remove)

    def _hear_hello(self, message: Any) -> None:
        if (presence := wire.from_ros(message)).data not in self._said:
            self._inbox.heard_at = time.monotonic()
            self._read(presence)

    def _send(self, outgoing: Iterable[Any]) -> None:
        for_peers = []
        self._rewire()
        for message in self._in_time(outgoing):
            if isinstance(message, Hello):
                self._said.append((presence := codec.pack(message)).data)
                for outlet in self._hellos[: 1 + (len(presence.data) > FITS)]:
                    outlet.publish(wire.to_ros(presence))
            elif tellers := self._tellers.get(type(message)):
                self._told[type(message)] = message
                for outlet in tellers:
                    outlet.publish(wire.to_ros(message))
                if isinstance(message, Members):
                    self._health.note_members(message)
            elif not isinstance(message, Incoming):
                super()._send([message])
            elif getattr(message, "receiver", "") in ("", *self._outlets):  # not for a former neighbour
                for_peers.append(message)
        super()._send(for_peers)  # together: sent one by one, each repeat would hold back the next

    def _rewire(self) -> None:
        """An absentee's topics stay: they cost nothing, and DDS can take seconds to match them anew."""
        if (member := self.machine) and (config := member.solving.config) and config is not self._wired:
            plan = member.solving.plan
            self._connect(config, lambda name: bool(plan and name in plan.absent))

    def _in_time(self, outgoing: Iterable[Any]) -> Iterator[Any]:
        """A slow disk may have used up a commit's lease since it was decided. The fallback comes next."""
        has_lapsed = False
        for message in outgoing:
            if isinstance(message, Lease) and self.machine:
                message.seconds -= time.monotonic() - self.machine.now
                has_lapsed = message.seconds <= 0
            if not (has_lapsed and isinstance(message, Lease | Equilibrium)):
                yield message

    def _remove(self, request: Any, response: Any) -> Any:
        try:
            if not self.machine:
                raise InputError("the player is not configured")
            self.machine.remove(request.name, time.monotonic())
        except InputError as error:
            response.reason = wire.text(str(error))
        else:
            response.accepted = True
            self._alarm.set(self.machine.deadline)
        return response

    def depart(self) -> bool:
        """Leave the fleet. Returns whether those who stay still need this player's vote for that."""
        if not self.machine:
            return False
        self.machine.pause(now := time.monotonic())
        self._send(self.machine.tick(now))
        self._alarm.set(self.machine.deadline)
        return self.machine.is_needed

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        """It stays to vote, as after a signal."""
        if not self.depart():
            return super().on_cleanup(state)
        self._departing = self.machine, state, time.monotonic() + LINGER
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_cleanup

    def _wake(self) -> None:
        super()._wake()
        if self._departing and (member := self.machine) is self._departing[0] and member:
            _, state, end = self._departing
            if not member.is_needed or time.monotonic() > end:
                super().on_cleanup(state)

    def destroy_node(self) -> None:
        super().destroy_node()
        self._file.close()
