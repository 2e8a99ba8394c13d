"""What a player publishes under <player>/gne/, and whose it hears. Its node and the policy follow this."""

from typing import NamedTuple

from gne_ros.game.views import PlayerConfig
from gne_ros.protocol.messages import Decision, Equilibrium, Multiplier, Parcel, PlayerStatus

_NAMES = {Decision: "decision", Multiplier: "multiplier", PlayerStatus: "status", Equilibrium: "equilibrium"}
# An open fleet's players all publish these under the fleet's own gne/, and hear the first two there.
PRESENCE, LARGE_PRESENCE, MEMBERS, LINEUP = "presence", "presence_large", "members", "lineup"
# Each also has MEMBERS under its own, and this topic and this service.
LEASE, REMOVE = "lease", "remove"
# It tells its bridge the first, under its own. Charging bridges share the second, under the fleet's.
OCCUPANCY, RESERVATIONS = "occupancy", "reservations"


class Topic(NamedTuple):
    kind: type
    sender: str
    receiver: str = ""  # of a parcel

    @property
    def name(self) -> str:
        return f"parcel/{self.receiver}" if self.receiver else _NAMES[self.kind]


def published(config: PlayerConfig) -> list[Topic]:
    me = config.player.name
    return [*(Topic(kind, me) for kind in _NAMES), *(Topic(Parcel, me, peer) for peer in _peers(config))]


def heard(config: PlayerConfig) -> list[Topic]:
    return [
        *(Topic(Decision, peer) for peer in config.reads),
        *(Topic(Multiplier, peer) for peer in config.neighbours),
        *(Topic(Parcel, peer, config.player.name) for peer in _peers(config)),
    ]


def _peers(config: PlayerConfig) -> list[str]:
    return sorted({*config.reads, *config.neighbours})
