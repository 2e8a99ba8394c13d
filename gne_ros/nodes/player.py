"""The player node: a lifecycle node that carries the protocol's messages and keeps its time."""

import math
import random
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.srv import ChangeState
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.parameter import Parameter

from gne_ros import msg, srv
from gne_ros.game.errors import InputError, UserCodeError
from gne_ros.game.views import PlayerConfig
from gne_ros.nodes import cdr, wire
from gne_ros.nodes.alarm import Alarm
from gne_ros.nodes.health import Health
from gne_ros.nodes.inbox import Ear, Inbox
from gne_ros.nodes.roaming import RoamingNode
from gne_ros.nodes.spin import declare, place
from gne_ros.protocol.machine import PlayerMachine
from gne_ros.protocol.messages import Decision, Equilibrium, Multiplier, Outgoing, Parcel, PlayerStatus, State
from gne_ros.scenario.topics import Topic, heard, published

_HEARTBEAT = 1.0  # seconds between diagnostics
_HOLD = 10  # times the lag
_LONGEST_HOLD = 5.0  # seconds
_QOS = {PlayerStatus: wire.STATUS_WRITER, Equilibrium: wire.LATCHED, Parcel: wire.PARCELS}  # or a peer's
_WAY_TO = {"inactive": ("configure",), "active": ("configure", "activate"), "finalized": ("shutdown",)}


class PlayerNode(RoamingNode, LifecycleNode):
    """One player. Configured, it has a `machine`; active, it plays; cleaned up, it forgets as in a restart.

    `fleet` is the namespace that holds the players' own. The keywords go to rclpy: see `spin.place`.
    """

    def __init__(self, config: PlayerConfig, fleet: str = "", **keywords: Any) -> None:
        keywords.setdefault("namespace", f"{fleet}/{config.player.name}")
        super().__init__("gne_player", **keywords)
        self.config = config
        self.machine: PlayerMachine | None = None
        self._session = 0
        self._inbox, self._spoke_at = Inbox(self._read), 0.0
        self._exchange: tuple[int, ...] = ()  # of the last decision sent
        autostart = declare(
            self, "autostart", True, "Configure and activate at once. If false, wait for a lifecycle manager."
        )
        self._status = msg.PlayerStatus()
        self._latched: dict[type, Any] = {}  # the last that each outlet has published
        self.at_each_join(partial(self._join, fleet))
        if autostart:
            self.trigger_configure()
            self.trigger_activate()

    def _join(self, fleet: str) -> None:
        config, self._fleet = self.config, fleet
        self._outlets: dict[type | str, Any] = {}  # by the kind of message, or by a parcel's receiver
        self._ears: dict[Topic, Any] = {}
        self._connect(self._wiring())
        self._writers = {kind: cdr.writer(kind) for kind in (Decision, Multiplier, Parcel)}
        for kind, last in self._latched.items():
            self._outlets[kind].publish(last)
        self.create_service(srv.Change, "gne/change", self._change)

        self._health = Health(
            self, config.player.name, self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        )
        for service in self.services:
            if service.srv_type is ChangeState:
                service.callback = partial(_refusing, service.callback)
        self._next_heartbeat = 0.0
        self._alarm = Alarm(self, self._wake)
        self._alarm.set(0.0)

    def _wiring(self) -> PlayerConfig:
        return self.config

    def _connect(self, config: PlayerConfig, spared: Callable[[str], bool] = lambda name: False) -> None:
        """Have the topics of these neighbours, and of no others but the former ones that are `spared`."""
        self._wired, spoken = config, {topic.receiver or topic.kind: topic for topic in published(config)}
        for key in self._outlets.keys() - spoken.keys():
            if not spared(str(key)):
                self.destroy_publisher(self._outlets.pop(key))
        for topic in self._ears.keys() - {*heard(config)}:
            if not spared(topic.sender):
                self.destroy_subscription(self._ears.pop(topic))
        for key, topic in spoken.items():
            if key not in self._outlets:
                qos = _QOS.get(topic.kind, wire.PEER_WRITER)
                self._outlets[key] = self.create_publisher(
                    wire.ROS_TYPES[topic.kind], f"gne/{topic.name}", qos
                )
        for topic in heard(config):
            if topic not in self._ears:
                name = wire.topic(self._fleet, topic.sender, topic.name)
                hear = Ear(self._inbox, topic.kind, topic.sender).hear
                qos = _QOS.get(topic.kind, wire.PEER_READER)
                self._ears[topic] = self.create_subscription(
                    wire.ROS_TYPES[topic.kind], name, hear, qos, raw=True
                )

    def _new_machine(self) -> PlayerMachine:
        return PlayerMachine(self.config, self._session, time.monotonic())

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._session = random.SystemRandom().getrandbits(63)  # whatever a user's module has seeded
        try:
            self.machine = self._new_machine()
        except Exception as error:  # rclpy would swallow it without a word
            self.get_logger().error(wire.text(f"cannot be configured: {error}"))
            return TransitionCallbackReturn.FAILURE
        return self.on_deactivate(state)

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        assert self.machine
        self.machine.resume(time.monotonic())
        self._alarm.set(self.machine.deadline)
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        assert self.machine
        self.machine.pause(time.monotonic())
        self._alarm.set(self.machine.deadline)
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        if self.machine:  # so that the last status does not say that it plays
            self.machine.pause(time.monotonic())
            self._send([self.machine.status()])
        self.machine = None
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_cleanup

    def fail(self, cause: str) -> None:
        """Stop playing, and say why. The machine is not asked: it may be what is broken."""
        self.machine, last, config = None, wire.from_ros(self._status), self.config
        status = replace(last, game=config.game_id, sender=config.player.name, session=self._session)
        status.state, status.detail, status.waiting_for = State.FAILED, cause, ()
        if not last.sender:  # it has sent none yet
            status.x, status.lam = config.player.start, np.zeros(len(config.constraints))
            status.residual = math.inf
        self._send([status])

    def leave(self) -> None:
        # rclpy leaves the state machine, which keeps the DDS participant and its shared memory past the exit.
        if lifecycle := vars(self).pop("_state_machine", None):  # a node that security has refused has none
            self._left_as = lifecycle.current_state[1]
            lifecycle.destroy_when_not_in_use()
        super().leave()

    def rejoin(self) -> None:
        """The lifecycle starts afresh, and is led to where it stood while the machine is set aside."""
        kept, self.machine = (self.machine, self._session), None
        super().rejoin()
        for transition in _WAY_TO.get(self._left_as, ()):
            getattr(self, f"trigger_{transition}")()
        self.machine, self._session = kept

    def _read(self, *others: Any) -> None:
        """Hand the machine what has gathered, and these."""
        inbox = self._inbox
        messages = inbox.take()
        if machine := self.machine:
            if outgoing := machine.receive_all([*messages, *others], inbox.heard_at):
                self._send(outgoing)
            inbox.awaited = machine.awaited
            self._alarm.move(min(machine.deadline, self._next_heartbeat))

    def _wake(self) -> None:
        if self._inbox.unread:
            self._read()
        now = time.monotonic()
        if self.machine and now >= self.machine.deadline:
            self._send(self.machine.tick(now))
        self._inbox.awaited = self.machine.awaited if self.machine else set()
        if now >= self._next_heartbeat:
            self._next_heartbeat = now + _HEARTBEAT
            self._health.publish(self.machine.status() if self.machine else None)
        self._alarm.set(
            min(self._next_heartbeat, self.machine.deadline if self.machine else now + _HEARTBEAT)
        )

    def _send(self, outgoing: Iterable[Outgoing]) -> None:
        # On a busy machine a peer is late, not lost, and repeats would make it later still. So the further
        # this process has fallen behind, the longer the silence that a repeat needs.
        now, spoke_at = time.monotonic(), self._spoke_at
        for message in outgoing:
            kind: Any = type(message)
            if isinstance(message, (Decision, Multiplier)):
                if self._is_repeat(message) and _too_soon(now, spoke_at):
                    continue
                self._spoke_at = now
                self._publish(kind, self._writers[kind](message))
            elif isinstance(message, Parcel):
                if message.pieces or message.loss or not _too_soon(now, spoke_at):
                    self._outlets[message.receiver].publish(self._writers[kind](message))
            elif isinstance(message, PlayerStatus):
                self._publish(kind, wire.to_ros(message, self._status))
                self._health.note(message)
            else:
                stamp = self.get_clock().now().to_msg()
                self._publish(kind, wire.to_ros(message, msg.Equilibrium(stamp=stamp)))

    def _publish(self, kind: type, data: Any) -> None:
        self._latched[kind] = data
        self._outlets[kind].publish(data)

    def _is_repeat(self, message: Decision | Multiplier) -> bool:
        if isinstance(message, Multiplier):
            return message.resent
        last, self._exchange = self._exchange, (message.session, message.epoch, message.round, message.stage)
        return last == self._exchange

    def _change(self, request: Any, response: Any) -> Any:
        keys = [setting.key for setting in request.settings]
        values = {setting.key: setting.values.tolist() for setting in request.settings}
        try:
            if not self.machine:
                raise InputError("the player is not configured")
            if not keys:
                raise InputError("the request holds no settings")
            if len(values) < len(keys):
                raise InputError("is given twice", next(key for key in keys if keys.count(key) > 1))
            response.revision = self.machine.change(values, time.monotonic())
        except (InputError, UserCodeError) as error:
            response.reason = wire.text(str(error))
            self.get_logger().warning(f"refused a change: {response.reason}")
        else:
            response.accepted, response.session = True, self._session
            self._alarm.set(self.machine.deadline)
        return response


def _too_soon(now: float, spoke_at: float) -> bool:
    return now < spoke_at + min(_HOLD * Alarm.lag(now), _LONGEST_HOLD)


def _refusing(change_state: Callable[[Any, Any], Any], request: Any, response: Any) -> Any:
    """Refuse a transition that the state does not allow. Jazzy's rclpy would raise, and end the process."""
    try:
        return change_state(request, response)
    except rclpy_implementation.RCLError:
        return ChangeState.Response(success=False)


def player_nodes(
    configs: Sequence[PlayerConfig], ros_args: Sequence[str], lean: bool = False
) -> list[PlayerNode]:
    """A node for each player, each in its robot's namespace.

    A `lean` node has no service but `gne/change`. Every process discovers every endpoint of the domain, and
    ROS's own services are most of a node's.
    """
    from gne_ros.nodes.member import MemberNode  # which builds on this module

    nodes = []
    for config in configs:
        fleet, keywords = place(config.player.name, ros_args, alone=len(configs) == 1)
        if lean:
            keywords.update(
                enable_communication_interface=False,
                start_parameter_services=False,
                parameter_overrides=[Parameter("start_type_description_service", value=False)],
            )
        nodes.append((MemberNode if config.fleet else PlayerNode)(config, fleet, **keywords))
    return nodes
