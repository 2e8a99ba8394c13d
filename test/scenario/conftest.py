import json

import pytest

from gne_ros.cli import main


@pytest.fixture
def save(tmp_path):
    def save(content, name="game.yaml"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def gne(capsys):
    """Run the command in this process: its exit code, its output (parsed, with --json) and its errors."""

    def gne(*words):
        code = main([str(word) for word in words])
        out, err = capsys.readouterr()
        return code, json.loads(out) if "--json" in words and out else out, err

    return gne
