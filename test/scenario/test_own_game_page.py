"""The docs' own files and commands, as a reader would save and type them."""

import json
import re
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest
import yaml

from gne_ros import load, solve
from gne_ros.scenario.parts import load_monitor, load_player
from gne_ros.scenario.shipped import config_dir

DOCS = Path(__file__).parents[2] / "docs"
SCHEMA = json.loads((config_dir() / "scenario.schema.json").read_text())


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


def on_ros(*words):
    done = subprocess.run([sys.executable, "-m", "gne_ros", *words], capture_output=True, text=True)
    return done.returncode, done.stdout, done.stderr


def test_from_nothing_to_a_game(gne, save, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (DOCS / "own-game.md").read_text()
    for name, content in re.findall(r"as `([\w.]+)`:\n\n```\w+\n(.*?)```", page, re.DOTALL):
        save(content, name)
    printed = {}
    for line in "".join(blocks("own-game.md", "sh")).splitlines():
        command, _, target = line.partition(" > ")
        code, printed[command], err = (on_ros if " run " in command else gne)(*command.split()[1:])
        assert code == 0, f"{line}\n{printed[command]}\n{err}"
        if target:
            save(json.dumps(printed[command]), target)
    assert printed["gne solve rovers.yaml"].split()[:14] == blocks("own-game.md", "text")[0].split()
    # With the row full, 2a + b/2 - 190 + p = 0, and either of rover_b's conditions, give 60, 40 and p = 50.
    result = printed["gne solve rovers_log.yaml --json"]
    assert result["decisions"] == {"rover_a": [pytest.approx(60, 1e-5)], "rover_b": [pytest.approx(40, 1e-5)]}
    assert result["multipliers"]["site_power"] == pytest.approx(50, 1e-4)
    assert "converged" in printed["gne run rovers_log.yaml"]
    assert load_player(tmp_path / "fleet/rover_b.yaml").reads == {"rover_a": 1}


@pytest.mark.parametrize(
    "text", blocks("models.md", "yaml"), ids=lambda text: re.search(r"type: (\w+)", text)[1]
)
def test_the_models_examples(save, text):
    jsonschema.validate(yaml.safe_load(text), SCHEMA)
    assert solve(load(save(text))).converged


def test_the_references_files_belong_together(save):
    *_, player, monitor = blocks("scenario-reference.md", "yaml")
    assert load_player(save(player)).game_id == load_monitor(save(monitor)).game_id
