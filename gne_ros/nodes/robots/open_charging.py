"""The charging bridge of an open fleet. Its peers come and go, and its deadline counts from arrival."""

import math
import time
from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any

from gne_ros import msg
from gne_ros.game.errors import InputError
from gne_ros.models.charging import Charger
from gne_ros.nodes import wire
from gne_ros.nodes.robots.bridge import TRIAL, WARN, Finding, declare_amount
from gne_ros.nodes.robots.charging import REPEAT, ChargingBridge
from gne_ros.robots.handover_table import Pledge, Reservation
from gne_ros.robots.open_handover import CHARGER_TIMEOUT, OpenHandover
from gne_ros.robots.open_site_limit import Errand, OpenSiteLimit
from gne_ros.scenario.topics import RESERVATIONS


class OpenChargingBridge(ChargingBridge):
    _handover: OpenHandover  # type: ignore[assignment]
    _limit: OpenSiteLimit  # type: ignore[assignment]

    def _make_rules(self, required: bool, session: int) -> None:
        config, charger, mandate = self.config, self._charger, self.link.mandate
        assert mandate
        text = (
            "Seconds after its last setpoint above zero within which any robot that releases stops drawing."
        )
        if (timeout := declare_amount(self, "charger_timeout", CHARGER_TIMEOUT, text)) <= REPEAT:
            cause = f"must be above the {REPEAT:g} s between setpoints, found {timeout:g}"
            raise InputError(cause, "parameter charger_timeout")
        self._limit = OpenSiteLimit(mandate, self._slots, self.order_wait, required)
        self._handover = OpenHandover(
            config.game_id,
            config.player.name,
            mandate,
            charger.max_power,
            charger.slot_length,
            session,
            timeout,
        )
        self._failed_for, self._counted_from = 0.0, math.inf

    def _join_peers(self, fleet: str) -> None:
        topic = wire.topic(fleet, "", RESERVATIONS)
        self._gossip = self.create_publisher(msg.Reservation, topic, wire.PARCELS)
        self.create_subscription(msg.Reservation, topic, self._hear_reservation, wire.PARCELS)

    def _tell_peers(self, said: Any) -> None:
        pledges = [msg.Pledge(**_values(pledge, _PLEDGE)) for pledge in said.pledges]
        lists = {"answers": list(said.answers), "pledges": pledges, "strays": list(said.strays)}
        self._gossip.publish(msg.Reservation(**_values(said, _RESERVATION), **lists))

    def _hear_reservation(self, message: Any) -> None:
        self._advance()
        self._handover.receive(
            Reservation(
                **_values(message, _RESERVATION),
                answers=frozenset(message.answers),
                pledges=tuple(Pledge(**_values(pledge, _PLEDGE)) for pledge in message.pledges),
                strays=tuple(message.strays),
            )
        )

    def depart(self) -> bool:
        """Set zero. Returns whether the others have yet to hear that confirmed, which frees the power."""
        super().depart()
        self._handover.follow((), self._limit.cap)
        return bool(self._told_reserved and self._charge is not None)

    def _needs(self) -> Charger:
        arrived = self._handover.arrived if self._handover.arrived < math.inf else 0.0
        return replace(self._charger, deadline=arrived + self._charger.deadline)

    def _advance(self) -> None:
        super()._advance()
        if self._counted_from == math.inf and self._handover.clock:
            # A plan covers all of the running slot. The part that a newcomer has missed can give it nothing.
            charger, self._counted_from = self._charger, self._handover.clock
            self._drawn_in_slot = charger.max_power * (self._counted_from % charger.slot_length) / 3600

    def _has_failed(self) -> bool:
        """The first to ask for less ends the failure. So it waits, until all know that this is no trial."""
        before, failing = self._failed_for, super()._has_failed()
        self._failed_for = time.monotonic() - self.link.failing_since if failing else 0.0
        return self._failed_for > 2 * TRIAL or before > max(TRIAL, self._failed_for)

    def _notice_shortage(self) -> None:
        """Those who were there keep their needs, and a newcomer that does not fit gets what is left."""

    def _pass_limit_on(self) -> None:
        if errand := self._limit.advance(time.monotonic(), self._handover.joined, self.link.session):
            self._run(errand)
        self.link.busy = bool(self._limit.errand)

    def _run(self, errand: Errand) -> None:
        def accepted(session: int, revision: int) -> None:
            errand.receipt = session, revision

        keys = (f"bound.{row.name}" for row in self.config.constraints)
        self.link.offer(
            {} if errand.bounds is None else dict(zip(keys, errand.bounds, strict=True)), accepted
        )

    def _peer_findings(self, patient: bool) -> Iterator[Finding]:
        if self._handover.removed:
            yield WARN, "this robot has been removed from the fleet: taking no power"

    def figures(self) -> dict[str, str]:
        return super().figures() | {"arrived": f"{self._handover.arrived:.9g}"}


_PLEDGE = [field.name for field in fields(Pledge)]
_RESERVATION = [f.name for f in fields(Reservation) if f.name not in ("answers", "pledges", "strays")]


def _values(source: Any, names: list[str]) -> dict[str, Any]:
    return {name: getattr(source, name) for name in names}
