"""The charging bridge: battery readings in, a power setpoint out."""

import math
import random
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import fields, replace
from functools import partial
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Float64

from gne_ros import msg
from gne_ros.game.costs import QuadraticCost
from gne_ros.game.errors import InputError
from gne_ros.game.views import PlayerConfig
from gne_ros.models.charging import Charger
from gne_ros.nodes import wire
from gne_ros.nodes.robots.bridge import ERROR, OK, SENSOR, WARN, Bridge, Finding, declare_amount, every
from gne_ros.nodes.robots.inputs import Orders, subscribe_to_readings
from gne_ros.nodes.robots.readings import charge_of, power_of
from gne_ros.nodes.spin import declare
from gne_ros.protocol.messages import Equilibrium, State
from gne_ros.robots.battery import SCALES, Battery
from gne_ros.robots.handover import Handover
from gne_ros.robots.handover_table import Claim, Gossip
from gne_ros.robots.site_limit import SiteLimit

# Solves and handovers take time, so some time at full power is asked for on top of the need.
_MARGIN, _LEAST_MARGIN = 0.25, 2.5  # of a slot; and in seconds, up to half a slot
_TOP_UP = 0.02  # of the capacity: a charged battery may fall this far before it asks again
_SURPRISE = 0.05  # of the capacity: a need that is this far off the plan's does not wait for the next slot
_METER_ERROR = 0.05  # of the greatest power
_HOP = 0.05  # seconds between looks at the handover
REPEAT = 1.0  # seconds between repeats of the setpoint


class ChargingBridge(Bridge):
    """Tells the player, slot by slot, what the battery still needs, and draws what the handover allows."""

    def __init__(self, config: PlayerConfig, charger: Charger, fleet: str = "", **keywords: Any) -> None:
        super().__init__(config, **keywords)
        cost = config.player.cost.stated()
        assert isinstance(cost, QuadraticCost)
        self._price, self._slots, self._charger = cost.c, config.player.size, charger
        self._settle = declare_amount(
            self, "settle", 0.5, "Seconds within which the robot obeys a lower setpoint, delivery included."
        )
        self._declare_needs()
        self._battery = self._declare_battery()
        required = declare(
            self, "limit_required", False, "Take no power until gne/site_limit has been heard."
        )
        self._make_rules(required, random.SystemRandom().getrandbits(63))
        self._charge: float | None = None  # as last read, plus what has been drawn since
        self._read_at = -math.inf
        self._time = self._drawn_in_slot = self._setpoint = 0.0
        self._told_reserved = 0.0
        self._slot = 0
        self._withdrawn: deque[tuple[float, float]] = deque(maxlen=64)  # (stopwatch, steady time)
        self._charged = self._relaxed = self._missed = False
        self._asked: tuple[object, ...] = ()
        self._need = self._short = 0.0  # in Wh: as last told to the player, and what its plan leaves unmet
        self._plan: Equilibrium | None = None
        self._followed: tuple[object, ...] = ()
        self._has_own_plan = False
        self._failed_epoch = -1
        self._bad_limit = ""

        self.at_each_join(partial(self._join, fleet))
        subscribe_to_readings(self, BatteryState, "battery_state", self._hear_battery)
        self.orders = Orders(self, Float64, wire.topic(fleet, "", "site_limit"), self._hear_limit)

    def _make_rules(self, required: bool, session: int) -> None:
        config, charger = self.config, self._charger
        self._limit = SiteLimit([row.bound or 0.0 for row in config.constraints], self.order_wait, required)
        self._handover = Handover(
            config.game_id,
            config.player.name,
            config.fleet_size,
            charger.max_power,
            charger.slot_length,
            session,
        )

    def _join(self, fleet: str) -> None:
        self._repeat_at = 0.0
        every(self, _HOP, self._hand_over)
        self._setpoints = self.create_publisher(Float64, "power_setpoint", wire.LATCHED)
        self._join_peers(fleet)

    def _join_peers(self, fleet: str) -> None:
        self._gossip = self.create_publisher(msg.Handover, "gne/handover", wire.PEER_WRITER)
        for peer in self.config.neighbours:
            topic, hear = wire.topic(fleet, peer, "handover"), partial(self._hear_peer, peer)
            self.create_subscription(msg.Handover, topic, hear, SENSOR)  # the newest says it all

    def destroy_node(self) -> None:
        """Nobody would end the charge once the bridge is gone."""
        if self.orders:  # else it was never built
            self._setpoints.publish(Float64(data=0.0))
        super().destroy_node()

    def step(self) -> None:
        self._advance()
        self._notice_failure()
        self._ask()
        self._pass_limit_on()
        self._follow()
        self._act()

    def _declare_battery(self) -> Battery:
        scale = declare_amount(
            self, "percentage_scale", 0, "The driver's percentage of a full battery: 1 or 100. 0: find out."
        )
        if scale not in (0, *SCALES):
            raise InputError(
                f"expected 1 or 100, or 0 to find out; found {scale:g}", "parameter percentage_scale"
            )
        text = "If false, the battery's current is ignored, and `settle` alone confirms a lower setpoint."
        return Battery(scale, declare(self, "measures_current", True, text))

    def _declare_needs(self) -> None:
        described = {
            "target": "The fraction of the capacity to charge to. May be set while running.",
            "deadline": "Seconds into each cycle of slots by which to be charged. May be set while running.",
        }

        def take(parameters: list[Any]) -> SetParametersResult:
            values = {p.name: p.value for p in parameters if p.name in described}
            if any(type(value) not in (int, float) for value in values.values()):
                return SetParametersResult(successful=False, reason="target and deadline must be numbers")
            charger = replace(self._charger, **values)
            if fault := charger.fault(self._slots):
                return SetParametersResult(successful=False, reason=f"{fault[1]}: {fault[0]}")
            self._charger = charger
            return SetParametersResult(successful=True)

        declared = [
            self.declare_parameter(
                name, getattr(self._charger, name), ParameterDescriptor(description=text, dynamic_typing=True)
            )
            for name, text in described.items()
        ]
        if not (result := take(declared)).successful:
            raise InputError(f"parameter {result.reason}")
        self.at_each_join(lambda: self.add_on_set_parameters_callback(take))

    def _needs(self) -> Charger:
        """With its deadline on the fleet's clock."""
        return self._charger

    def _advance(self) -> None:
        before, self._time = self._time, self.stopwatch.read()
        self._handover.advance(time.monotonic(), self._time)
        drawn = self._setpoint * (self._time - before) / 3600
        self._drawn_in_slot += drawn
        if self._charge is not None:
            self._charge += drawn / self._charger.capacity
            slack = _TOP_UP if self._charged else 0.0
            self._charged = self._charge >= self._charger.target - slack
        if (slot := self._handover.slot) != self._slot:
            due = (slot - self._needs().due) % self._slots == 0
            self._missed |= due and slot == self._slot + 1 and self._charge is not None
            self._slot, self._drawn_in_slot = slot, 0.0
        self._missed &= not self._charged

    def _notice_failure(self) -> None:
        """When the needs cannot all be met, ask for what there is, or the fleet would keep a stale plan."""
        status = self.link.status
        if self._has_failed() and status and status.epoch != self._failed_epoch:
            self._failed_epoch, self._relaxed = status.epoch, True
        commit = self.link.equilibrium
        if commit is None or commit.epoch < self._failed_epoch:
            return
        if commit.prices.max(initial=0) > self._charger.urgency / 2:  # only a shortage drives one this high
            self._notice_shortage()
        elif self._asked[:2] == (self._slot - 1, True) and self.link.up_to_date:
            self._relaxed = False

    def _has_failed(self) -> bool:
        status = self.link.status
        return bool(status and status.state in (State.INFEASIBLE, State.MAX_ROUNDS, State.INEXACT))

    def _notice_shortage(self) -> None:
        """A robot that missed its start still bears its part."""
        self._relaxed = True

    def _ask(self) -> None:
        charger = self._needs()
        if self._charge is None and self._time < self.stale_after:
            return
        # The plan covers all of the running slot, so what has been drawn in it counts as still needed.
        idle = self._charge is None or self._charged
        need = 0.0 if idle else charger.need(self._charge or 0.0) + self._drawn_in_slot
        upper = charger.upper(self._slots, self._slot) * (not idle)
        asked = (self._slot, self._relaxed, idle, charger)
        if asked == self._asked and abs(need - self._need) < _SURPRISE * charger.capacity:
            return
        self._asked, self._need = asked, need
        margin = max(_MARGIN, min(_LEAST_MARGIN / charger.slot_length, 0.5))
        total = min(need / charger.hours + margin * charger.max_power, upper.sum())
        least = 0.0 if self._relaxed else total
        self.link.want({"set.upper": upper, "set.min_total": least, "set.max_total": total})
        self.link.want({"cost.c": self._price - charger.urgency * self._relaxed})

    def _pass_limit_on(self) -> None:
        handover, link = self._handover, self.link
        bounds = self._limit.advance(
            time.monotonic(), handover.joined, handover.clock, link.equilibrium, link.passing
        )
        if bounds is not None:
            keys = (f"bound.{row.name}" for row in self.config.constraints)
            link.want(dict(zip(keys, bounds, strict=True)), passing=True)

    def _follow(self) -> None:
        commit, idle = self.link.equilibrium, self._charge is None or self._charged
        if commit is None or self._limit.waiting or self.stopping:
            return
        if self.link.up_to_date:
            short = self._need - commit.x.sum() * self._charger.hours
            self._short = short if short > 0.005 * self._charger.capacity else 0.0
        if (followed := (commit, idle, self._limit.cap, self.link.informed)) != self._followed:
            self._followed = followed
            if self.link.informed or not self._has_own_plan:
                self._plan, self._has_own_plan = commit, self.link.informed
            powers, limits = self._limit.fit(self._plan or commit, commit)
            self._handover.follow((powers * (not idle)).tolist(), limits.tolist())

    def _act(self) -> None:
        gossip, now = self._handover.poll(), time.monotonic()
        setpoint = self._handover.setpoint
        if setpoint < self._setpoint or (self._handover.unconfirmed and not self._withdrawn):
            self._withdrawn.append((self._time, now))
        if setpoint != self._setpoint or now >= self._repeat_at:
            self._setpoint = setpoint
            self._battery.fed |= setpoint > 0
            self._repeat_at = now + (min(self._settle / 3 + 0.05, REPEAT) if self._withdrawn else REPEAT)
            self._setpoints.publish(Float64(data=setpoint))
        if gossip:
            self._told_reserved = self._handover.reserved
            self._tell_peers(gossip)

    def _tell_peers(self, said: Any) -> None:
        self._gossip.publish(_to_ros(said))

    def _hear_peer(self, peer: str, message: Any) -> None:
        self._advance()
        if message.sender == peer:
            self._handover.receive(_from_ros(message))

    def _hand_over(self) -> None:
        """Acting on a timer, not on every message, makes a busy machine say less, not fall behind."""
        if time.monotonic() >= self._handover.deadline:
            self._advance()
            self._act()

    def _hear_battery(self, reading: Any, latched: bool) -> None:
        self._advance()
        if (charge := charge_of(reading, self._battery)) is not None:
            self._charge, self._read_at = charge, self._time
        most = self._setpoint + _METER_ERROR * self._charger.max_power
        obeyed = self._battery.allows(power_of(reading), most)
        if latched or not self._withdrawn:  # a latched reading may be older than the setpoint
            return
        if not self._setpoints.get_subscription_count():  # nobody has heard the setpoint yet
            self._withdrawn = deque([(self._time, time.monotonic())], maxlen=self._withdrawn.maxlen)
        elif obeyed:
            while self._withdrawn and self._time >= self._withdrawn[0][0] + self._settle:
                self._handover.confirm(self._withdrawn.popleft()[1])

    def _hear_limit(self, order: Any, latched: bool) -> None:
        if not 0 <= order.data < math.inf:
            self._bad_limit = f"ignored a site limit of {order.data:g} W"
            return
        self._bad_limit = ""
        assert self.orders
        rivals = latched and self.orders.latching_publishers() > 1
        self._limit.hear(order.data, latched, rivals)

    def findings(self) -> Iterator[Finding]:
        handover, patient = self._handover, self._time < self.stale_after
        if self._charge is None and not patient:
            yield WARN, "no battery_state with a percentage, or a charge and a capacity: taking no power"
        elif self._charge is not None and self._time > self._read_at + self.stale_after:
            yield WARN, "battery_state is stale: taking no more than the battery needed when last read"
        if self._missed:
            yield ERROR, "missed its deadline; charging for the next"
        if self._short:
            yield ERROR, "cannot be charged by its deadline; taking what there is"
        elif self._relaxed:
            yield WARN, "the fleet's needs did not fit under the site limit; sharing what there is"
        if handover.twinned:
            yield ERROR, "another bridge speaks for this robot: taking no power"
        if handover.dropped:
            yield WARN, "dropped handover messages that were malformed or of another game"
        yield from self._peer_findings(patient)
        if handover.silent:
            yield WARN, f"power stays reserved for silent robots: {', '.join(handover.silent)}"
        if handover.stuck and not patient:
            yield WARN, f"power stays reserved until a setpoint is confirmed by: {', '.join(handover.stuck)}"
        if self._battery.always_zero and handover.unconfirmed:
            mend = "If it is not measured, set measures_current to false, and settle to the charger's delay"
            yield WARN, f"the battery's current is always 0, and confirms no lower setpoint. {mend}"
        if self._limit.missing and not patient:
            yield WARN, "taking no power until a limit is heard on gne/site_limit"
        elif self._limit.waiting and not self._limit.missing and handover.joined and self.link.equilibrium:
            yield OK, "listening for a latched site limit before taking power"
        if self._limit.overruled:
            yield (
                WARN,
                "the latched site limit is above the fleet's, and may be older: publish it again to raise it",
            )
        if self._bad_limit:
            yield WARN, self._bad_limit
        if self._charged:
            yield OK, "charged"

    def _peer_findings(self, patient: bool) -> Iterator[Finding]:
        if not self._handover.joined and not patient:
            yield WARN, "taking no power until every robot's bridge has answered the roll call"

    def figures(self) -> dict[str, str]:
        handover = self._handover
        figures = {
            "clock": handover.clock,
            "charge": math.nan if self._charge is None else self._charge,
            "short": self._short,
            "wanted": handover.wanted,
            "setpoint": handover.setpoint,
            "reserved": handover.reserved,
            "limit": handover.limit,
            "ceiling": handover.ceiling,
        }
        return {key: f"{value:.9g}" for key, value in figures.items()}


_CLAIM_FIELDS = [field.name for field in fields(Claim) if field.name not in ("replaces", "signers")]


def _to_ros(gossip: Gossip) -> Any:
    claims = [
        msg.Claim(
            replaces=claim.replaces,
            signers=list(claim.signers),
            **{name: getattr(claim, name) for name in _CLAIM_FIELDS},
        )
        for claim in gossip.claims
    ]
    return msg.Handover(game=gossip.game, sender=gossip.sender, clock=gossip.clock, claims=claims)


def _from_ros(message: Any) -> Gossip:
    claims = [
        Claim(
            replaces=tuple(claim.replaces),
            signers=frozenset(claim.signers),
            **{name: getattr(claim, name) for name in _CLAIM_FIELDS},
        )
        for claim in message.claims
    ]
    return Gossip(message.game, message.sender, message.clock, claims)
