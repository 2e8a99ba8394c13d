"""Start the monitor of a fleet whose players run elsewhere."""

from launch import LaunchDescription
from launch_ros.actions import Node

from gne_ros.bringup.plan import monitor_process
from gne_ros.bringup.ros_launch import Launch, argument, describe, monitor_arguments
from gne_ros.scenario.parts import load_monitor


def nodes(launch: Launch) -> list[Node]:
    file, exits = launch.path("config"), launch.flag("exit_on_convergence")
    load_monitor(file)  # a bad file stops the launch here, and is never respawned
    return [launch.node(monitor_process(file, launch.path("output"), exits), last=exits)]


def generate_launch_description() -> LaunchDescription:
    return describe(
        nodes, argument("config", "The monitor's file, as `gne split` writes it."), *monitor_arguments()
    )
