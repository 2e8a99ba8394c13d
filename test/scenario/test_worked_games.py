"""Each key against an answer worked out by hand: solved, recorded, verified and split."""

import json

import jsonschema
import pytest
import yaml
from worked_games import WORKED

from gne_ros import load
from gne_ros.scenario import write
from gne_ros.scenario.parts import load_monitor, load_player
from gne_ros.scenario.shipped import config_dir
from gne_ros.scenario.split import split

pytestmark = pytest.mark.parametrize("worked", WORKED.values(), ids=WORKED)


def test_solve_gives_the_answer_and_check_verifies_its_record(worked, gne, tmp_path):
    path = worked.write(tmp_path)
    worked.check(gne("solve", path, "--json", "--output", tmp_path / "runs")[1])
    code, report, _ = gne("check", path, "--result", tmp_path / "runs", "--json")
    assert code == 0 and report["assumptions_met"] and report["verified"]


def test_the_schema_allows_it(worked):
    schema = json.loads((config_dir() / "scenario.schema.json").read_text())
    assert not list(jsonschema.Draft7Validator(schema).iter_errors(yaml.safe_load(worked.scenario)))


def test_a_players_file_needs_no_other(worked, tmp_path):
    game = load(worked.write(tmp_path))
    files = split(game, tmp_path / "fleet")
    for name in worked.files:
        (tmp_path / name).unlink()
    for name, path in files.players.items():
        config = load_player(path)
        assert config.game_id == load_monitor(files.monitor).game_id
        assert write.player(config.player) == write.player(game.player_config(name).player)
