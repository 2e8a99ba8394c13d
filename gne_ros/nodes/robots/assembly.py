"""From players' files to the nodes that run for their robots."""

from collections.abc import Collection, Sequence

from rclpy.node import Node

from gne_ros.models.charging import Charger
from gne_ros.nodes.member import MemberNode
from gne_ros.nodes.player import PlayerNode
from gne_ros.nodes.robots.charging import ChargingBridge
from gne_ros.nodes.robots.formation import FormationBridge
from gne_ros.nodes.robots.open_charging import OpenChargingBridge
from gne_ros.nodes.robots.simulated import SimulatedRobot
from gne_ros.nodes.spin import place
from gne_ros.scenario.robot import RobotFile


def robot_nodes(robots: Sequence[RobotFile], parts: Collection[str], ros_args: Sequence[str]) -> list[Node]:
    """For each robot the named `parts`, out of player, bridge and simulator, in the robot's namespace."""
    nodes: list[Node] = []
    for config, settings in robots:
        name = config.player.name
        fleet, keywords = place(name, ros_args, alone=len(robots) == 1)
        if "player" in parts:
            nodes.append((MemberNode if config.fleet else PlayerNode)(config, fleet, **keywords))
        if "bridge" in parts and isinstance(settings, Charger):
            kind = OpenChargingBridge if config.fleet else ChargingBridge
            nodes.append(kind(config, settings, fleet, **keywords))
        if "bridge" in parts and not isinstance(settings, Charger):
            nodes.append(FormationBridge(config, settings, **keywords))
        if "simulator" in parts:
            nodes.append(SimulatedRobot(name, vars(settings), bool(config.fleet), **keywords))
    return nodes
