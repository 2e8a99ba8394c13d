"""Close the loop: a scenario's players, bridges and monitor, with any mix of simulated and real robots."""

from launch import LaunchDescription
from launch_ros.actions import Node

from gne_ros.bringup.robots import name_list, plan_loop
from gne_ros.bringup.ros_launch import Launch, argument, describe
from gne_ros.scenario.load import load


def nodes(launch: Launch) -> list[Node]:
    game, folder = load(str(launch.path("scenario"))), launch.folder()
    real, onboard = name_list(launch.text("real")), name_list(launch.text("onboard"))
    plan = plan_loop(game, folder, real, onboard, launch.count("processes"), launch.path("output"))
    # A simulation starts afresh. With a real robot, an open fleet must remember its members and its limit.
    home = folder if game.fleet and not (real or onboard) else None
    return [launch.node(process, home=home) for process in plan.processes]


def generate_launch_description() -> LaunchDescription:
    return describe(
        nodes,
        argument("scenario", "A charging or formation scenario: a file, or the name of a shipped one."),
        argument("real", "Robots that are not simulated, as in robot_1,robot_2. Their bridges run here.", ""),
        argument("onboard", "Real robots that run their own player and bridge, with robot.launch.py.", ""),
        argument("processes", "Pack the players into this many processes. Empty: two.", ""),
        argument("output", "Folder in which the monitor records the run. Empty: record nothing.", ""),
    )
