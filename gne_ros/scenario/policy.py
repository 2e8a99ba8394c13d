"""A fleet's SROS 2 policy: what each enclave may publish, hear, serve and call. All else is denied."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple
from xml.etree import ElementTree

from gne_ros.game.errors import InputError
from gne_ros.game.game import Game
from gne_ros.game.views import PlayerConfig
from gne_ros.protocol.messages import Decision
from gne_ros.scenario.topics import (
    LARGE_PRESENCE,
    LEASE,
    LINEUP,
    MEMBERS,
    OCCUPANCY,
    PRESENCE,
    REMOVE,
    RESERVATIONS,
    Topic,
    heard,
    published,
)

_LONGEST_ENCLAVE = 64  # characters: it is the common name of a certificate
_RIGHTS = {"publish": "topic", "subscribe": "topic", "reply": "service", "request": "service"}
# By model: the topics that a robot's drivers give its bridge, and those that they take from it.
_READINGS = {
    "charging": ("battery_state",),
    "formation": ("odom", "amcl_pose", "tf", "tf_static", "navigate_to_pose/_action/status"),
}
_COMMANDS = {"charging": ("power_setpoint",), "formation": ("goal_pose",)}


class _Profile(NamedTuple):
    """One node's rights, beside those that ROS needs for any. Names are relative to `namespace`."""

    namespace: str
    node: str
    publish: Sequence[str] = ()
    subscribe: Sequence[str] = ()
    reply: Sequence[str] = ()
    request: Sequence[str] = ()


def policy(game: Game, namespace: str) -> str:
    """The XML for a fleet in this absolute namespace."""
    fleet = namespace.rstrip("/")
    root = ElementTree.Element("policy", version="0.2.0")
    enclaves = ElementTree.SubElement(root, "enclaves")
    for name, profiles in _enclaves(game, fleet).items():
        if len(path := f"{fleet}/{name}") > _LONGEST_ENCLAVE:
            raise InputError(
                f"the enclave {path} is longer than the {_LONGEST_ENCLAVE} characters of a certificate: "
                "shorten the namespace or the player's name"
            )
        parent = ElementTree.SubElement(ElementTree.SubElement(enclaves, "enclave", path=path), "profiles")
        parent.extend(map(_element, profiles))
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="unicode") + "\n"


def _enclaves(game: Game, fleet: str) -> dict[str, list[_Profile]]:
    """No enclave lies inside another, since a keystore would put its key into the other's folder."""
    watched = ["*/gne/status", *([f"gne/{MEMBERS}", f"gne/{LINEUP}"] if game.fleet else [])]
    watchers = [
        _Profile(fleet, "gne_monitor", ["gne/convergence", "gne/markers"], watched),
        _Profile("", "_gne_status"),
    ]
    orders = ["gne/site_limit", "*/gne/goal"]
    operators = [_Profile(fleet, "gne_probe", orders, ["*", "/diagnostics", "/rosout"], request=["*"])]
    if game.fleet:
        operators.append(_Profile("", "_gne_remove", request=[f"{fleet}/*/gne/{REMOVE}"]))
    enclaves = {"operator": [*watchers, *operators, _Profile("", "_ros2cli_*")], "monitor": watchers}
    for name in game.players:
        own, model = f"{fleet}/{name}", game.settings.get(name, {}).get("model", "")
        enclaves[f"players/{name}"] = _player(game, fleet, name, model)
        gives, takes = [], ["gne/equilibrium", "gne/status", *([f"gne/{LEASE}"] if game.fleet else [])]
        if model in _READINGS:  # a simulated robot has both a drive and a battery
            gives = [*_READINGS[model], "odom", "battery_state"]
            takes += ["goal_pose", "power_setpoint"]
        enclaves[f"drivers/{name}"] = [_Profile(own, "gne_simulated_robot", gives, takes)]
    return enclaves


def _player(game: Game, fleet: str, name: str, model: str) -> list[_Profile]:
    config, own = game.player_config(name), f"{fleet}/{name}"
    player = _Profile(
        own,
        "gne_player",
        publish=[*(f"gne/{topic.name}" for topic in published(config)), "~/transition_event", "/diagnostics"],
        subscribe=[f"{fleet}/{topic.sender}/gne/{topic.name}" for topic in heard(config)],
        reply=["gne/change"],
    )
    if game.fleet:
        player = _member(config, fleet)
    if model not in _READINGS:
        return [player]
    publish = [*_COMMANDS[model], "/diagnostics"]
    subscribe = ["gne/equilibrium", "gne/status", *_READINGS[model]]
    if game.fleet:
        subscribe += [f"gne/{LEASE}", f"gne/{OCCUPANCY}"]
    if model == "charging" and game.fleet:
        publish.append(f"{fleet}/gne/{RESERVATIONS}")
        subscribe += [f"{fleet}/gne/site_limit", f"{fleet}/gne/{RESERVATIONS}"]
    elif model == "charging":
        publish.append("gne/handover")
        subscribe += [
            f"{fleet}/gne/site_limit",
            *(f"{fleet}/{peer}/gne/handover" for peer in config.neighbours),
        ]
    else:
        subscribe.append("gne/goal")
    return [player, _Profile(own, "gne_bridge", publish, subscribe, request=["gne/change"])]


def _member(config: PlayerConfig, fleet: str) -> _Profile:
    """Anyone may become its neighbour, so its rights name nobody but those whom its own cost reads."""
    with_anyone = replace(config, reads={}, neighbours={"*": 1.0})
    hellos = [f"{fleet}/gne/{topic}" for topic in (PRESENCE, LARGE_PRESENCE)]
    own = [*(topic.name for topic in published(with_anyone)), MEMBERS, LEASE, OCCUPANCY]
    peers = [*heard(with_anyone), *(Topic(Decision, peer) for peer in config.reads)]
    return _Profile(
        f"{fleet}/{config.player.name}",
        "gne_player",
        publish=[
            *(f"gne/{name}" for name in own),
            *(*hellos, f"{fleet}/gne/{MEMBERS}", f"{fleet}/gne/{LINEUP}"),
            *("~/transition_event", "/diagnostics"),
        ],
        subscribe=[*hellos, *(f"{fleet}/{topic.sender}/gne/{topic.name}" for topic in peers)],
        reply=["gne/change", f"gne/{REMOVE}"],
    )


def _element(profile: _Profile) -> ElementTree.Element:
    common = {"publish": ["/rosout", "/parameter_events"], "subscribe": ["/clock"], "reply": ["~/*"]}
    element = ElementTree.Element("profile", ns=profile.namespace or "/", node=profile.node)
    for right, kind in _RIGHTS.items():
        if names := dict.fromkeys([*getattr(profile, right), *common.get(right, ())]):
            group = ElementTree.SubElement(element, f"{kind}s", {right: "ALLOW"})
            for name in names:
                ElementTree.SubElement(group, kind).text = name
    return element
