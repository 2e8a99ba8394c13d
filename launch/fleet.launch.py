"""Start every player of a scenario, and the monitor, on this machine."""

from launch import LaunchDescription
from launch_ros.actions import Node

from gne_ros.bringup.plan import plan_fleet
from gne_ros.bringup.ros_launch import Launch, argument, describe, monitor_arguments
from gne_ros.scenario.load import load


def nodes(launch: Launch) -> list[Node]:
    exits = launch.flag("exit_on_convergence")
    game, folder = load(launch.path("scenario")), launch.folder()
    home = folder if exits and game.fleet else None  # one solve must owe nothing to an earlier one's members
    plan = plan_fleet(
        game,
        folder,
        processes=launch.count("processes"),
        output=launch.path("output"),
        exit_on_convergence=exits,
    )
    players = [launch.node(player, needed=exits, home=home) for player in plan.players]
    return [*players, launch.node(plan.monitor, last=exits)]


def generate_launch_description() -> LaunchDescription:
    return describe(
        nodes,
        argument("scenario", "A scenario file, or the name of a shipped scenario such as cournot20."),
        argument("processes", "Pack the players into this many processes. Empty: one for each.", ""),
        *monitor_arguments(),
    )
