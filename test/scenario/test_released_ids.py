"""Game ids and players' files that were recorded from release 0.1.0."""

from pathlib import Path

import pytest
from core.test_protocol import Fleet

from gne_ros import load
from gne_ros.scenario.parts import load_monitor, load_player
from gne_ros.scenario.split import split

FROZEN = Path(__file__).parent / "version_1"
SETS = "sets-522be94f5aeb-2736c60b"
IDS = [  # not charging, demand_response or formation, whose models use totals and local rows
    "cournot20-399a33dd5c53-ed7cc039",
    "harker-670caef6676e-6904fe00",
    "rate_control-17dde8234917-133df5fb",
    "river_basin-9ad05db4a0c0-728b34e1",
    "rosen-ac6c54131c9b-2ee3b2dc",
]


@pytest.mark.parametrize("released", IDS)
def test_a_shipped_scenario_keeps_its_id(tmp_path, released):
    assert load_monitor(split(load(released.partition("-")[0]), tmp_path).monitor).game_id == released


def test_released_files_run_beside_new_ones(tmp_path):
    game = load(FROZEN / "sets.yaml")
    paths = split(game, tmp_path).players | {name: FROZEN / f"sets/{name}.yaml" for name in "ac"}
    fleet = Fleet(game)
    for name, path in paths.items():
        fleet.configs[name] = load_player(path)
        fleet.start(name)
    assert {config.game_id for config in fleet.configs.values()} == {SETS}
    assert load_monitor(FROZEN / "sets/fleet-monitor.yaml").game_id == SETS
    # The floor holds a at (1, 1), b takes the rest of the power, and the level fixes c.
    assert fleet.committed() == pytest.approx([1, 1, 8, 1.5, 0.5], abs=1e-4)
    assert fleet.machines["a"].equilibrium.rows == ["power", "floor", "level"]
