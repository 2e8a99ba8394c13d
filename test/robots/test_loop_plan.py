from pathlib import Path

import pytest

from gne_ros.bringup.robots import name_list, plan_loop
from gne_ros.game.errors import InputError
from gne_ros.scenario.load import load


def robots_by_node(plan):
    found = {}
    for process in plan.processes:
        if process.arguments[0] == "robot":
            found.setdefault(process.arguments[-1], []).extend(Path(f).stem for f in process.arguments[1:-2])
    return {node: sorted(int(name[-1]) for name in names) for node, names in found.items()}


def test_real_robots_get_no_simulator_and_onboard_ones_nothing(tmp_path):
    plan = plan_loop(
        load("formation"), tmp_path, name_list("robot_1, robot_2"), ["robot_3"], apart=["robot_4"]
    )
    here = [1, 2, 4, 5, 6]
    assert robots_by_node(plan) == {"simulator": [4, 5, 6], "bridge": here, "player": here}
    assert {"robot_4-player", "robot_4-bridge", "robot_4-simulator"} < {p.name for p in plan.processes}


def test_with_every_robot_onboard_only_the_monitor_is_left(tmp_path):
    game = load("formation")
    assert [p.arguments[0] for p in plan_loop(game, tmp_path, onboard=game.players).processes] == ["monitor"]


def test_a_misspelt_robot_is_never_simulated_beside_the_real_one(tmp_path):
    with pytest.raises(InputError, match="real: there is no robot named 'robot1'. Did you mean 'robot_1'"):
        plan_loop(load("formation"), tmp_path, real=["robot1"])
