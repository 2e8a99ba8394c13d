"""The pytest plug-in. Load it with `pytest_plugins = ["gne_ros.testing.plugin"]` in your top conftest.py."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import pytest

from gne_ros.bringup.robots import name_list

if TYPE_CHECKING:
    from gne_ros.testing.fleet import Fleet

__all__ = ["pytest_addoption", "start_fleet"]


def pytest_addoption(parser: pytest.Parser) -> None:
    option = parser.getgroup("gne_ros", "closed-loop tests of a gne_ros fleet").addoption
    names: dict[str, Any] = {"type": name_list, "default": [], "metavar": "NAMES"}
    option(
        "--gne-real", help="robots that are already running, as in robot_1,robot_2. THEY WILL MOVE", **names
    )
    option("--gne-onboard", help="real robots that also run their own player and bridge", **names)
    option("--gne-namespace", default="", metavar="NAMESPACE", help="the fleet's ROS namespace")
    option(
        "--gne-timeout", type=float, default=120.0, metavar="SECONDS", help="the longest wait; default: 120"
    )


@pytest.fixture
def start_fleet(request: pytest.FixtureRequest) -> Iterator[Callable[..., "Fleet"]]:
    """`start_fleet(scenario, **keywords)` gives a running Fleet, which is stopped when the test ends."""
    from gne_ros.testing.fleet import Fleet

    keys = ("real", "onboard", "namespace", "timeout")
    options = {key: request.config.getoption(f"gne_{key}") for key in keys}
    with ExitStack() as stack:

        def start(scenario: Any, **keywords: Any) -> Fleet:
            fleet = stack.enter_context(Fleet(scenario, **(options | keywords)))
            stack.callback(lambda: print(fleet.logs()))  # pytest shows them if the test has failed
            return fleet

        yield start
