"""Imports point down the layers only, and only nodes know ROS."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import gne_ros

PACKAGE = Path(__file__).parents[1] / "gne_ros"
LAYERS = [
    *("cli", "testing", "report", "bringup", "nodes", "simulation"),
    *("scenario", "record", "robots", "protocol", "methods", "models", "game"),
]
GENERATED = {"msg", "srv"}


def imports(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import, which this test cannot follow"
                yield from ((path, f"{node.module}.{alias.name}") for alias in node.names)


def test_every_folder_is_a_layer():
    folders = {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    assert folders - GENERATED == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    allowed = set(LAYERS[LAYERS.index(layer) :]) | (GENERATED if layer == "nodes" else set())
    for path, name in imports(layer):
        top, *rest = name.split(".")
        assert top != "gne_ros" or rest[0] in allowed, f"{path} imports {name}"
        assert top != "rclpy" or layer == "nodes", f"{path} imports rclpy"


@pytest.mark.parametrize("layer", ["protocol", "robots"])
def test_what_decides_has_no_clock_thread_socket_or_file(layer):
    forbidden = {"time", "datetime", "threading", "asyncio", "socket", "os", "subprocess", "pickle"}
    forbidden |= {"pathlib", "io", "logging"}
    assert not [found for found in imports(layer) if found[1].split(".")[0] in forbidden]


def test_the_protocol_knows_methods_by_their_interface_alone():
    used = {name.split(".")[2] for _, name in imports("protocol") if name.startswith("gne_ros.methods.")}
    assert not used & {path.stem for path in (PACKAGE / "methods").iterdir()}


@pytest.mark.parametrize("layer", ["methods/stopping", "game/analysis"])
def test_what_judges_knows_no_methods_insides(layer):
    insides = tuple(f"gne_ros.methods.{name}" for name in ("auto", "paper", "rule", "iteration"))
    assert not [found for found in imports(layer) if found[1].startswith(insides)]


def test_only_tests_import_the_test_kit():
    others = (found for layer in set(LAYERS) - {"testing"} for found in imports(layer))
    assert not [found for found in others if found[1].startswith("gne_ros.testing")]


def test_solve_imports_no_ros():
    code = (
        "import sys, gne_ros.cli; sys.exit(gne_ros.cli.main(['solve', 'harker']) or 'rclpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=False).returncode == 0


def test_every_public_name_resolves():
    assert all(getattr(gne_ros, name).__name__ == name for name in gne_ros.__all__)
