"""Start one robot's player."""

from launch import LaunchDescription
from launch_ros.actions import Node

from gne_ros.bringup.plan import player_process
from gne_ros.bringup.ros_launch import Launch, argument, describe
from gne_ros.scenario.parts import load_player


def nodes(launch: Launch) -> list[Node]:
    file = launch.path("config")
    name = load_player(file).player.name  # a bad file stops the launch here, and is never respawned
    return [launch.node(player_process([file], [name]))]


def generate_launch_description() -> LaunchDescription:
    return describe(nodes, argument("config", "This player's file, as `gne split` writes it."))
