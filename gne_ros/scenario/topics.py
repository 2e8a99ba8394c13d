"""What a player publishes under <player>/gne/, and whose it hears. Its node and the policy follow this."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from gne_ros.game.views import PlayerConfig
from gne_ros.protocol.messages import Decision, Equilibrium, Multiplier, PlayerStatus


class Topic(NamedTuple):
    name: str
    heard_from: Callable[[PlayerConfig], Iterable[str]] = lambda config: ()


PLAYER_TOPICS: dict[type, Topic] = {
    Decision: Topic("decision", lambda config: config.reads),
    Multiplier: Topic("multiplier", lambda config: config.neighbours),
    PlayerStatus: Topic("status"),
    Equilibrium: Topic("equilibrium"),
}
