"""Start one real robot's player and bridge."""

from launch import LaunchDescription
from launch_ros.actions import Node

from gne_ros.bringup.robots import robot_process
from gne_ros.bringup.ros_launch import Launch, argument, describe
from gne_ros.scenario.robot import load_robot


def nodes(launch: Launch) -> list[Node]:
    file = launch.path("config")
    name = load_robot(file).config.player.name  # a bad file stops the launch here, and is never respawned
    processes = [robot_process(f"{name}-{part}", [file], part, name) for part in ("player", "bridge")]
    parameters = launch.parameter_files("params_file")
    return [launch.node(process, parameters=parameters) for process in processes]


def generate_launch_description() -> LaunchDescription:
    return describe(
        nodes,
        argument("config", "This robot's file, as `gne split` writes it."),
        argument("params_file", "A ROS parameter file for gne_player and gne_bridge. Empty: none.", ""),
    )
