"""An environment that keeps DDS on this machine, in a domain of its own."""

import os
import socket
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from gne_ros.game.errors import InputError
from gne_ros.scenario.shipped import config_dir

MOST_PROCESSES = 120  # a DDS domain has ports for no more

_DOMAINS = range(20, 70)
_MIDDLEWARES = ("rmw_fastrtps_cpp", "rmw_cyclonedds_cpp")  # those that can be kept on loopback
_NETWORK_SETTINGS = (
    "CYCLONEDDS_",
    "FASTDDS_",
    "FASTRTPS_",
    "RMW_",
    "ROS2_EASY_MODE",
    "ROS_DISCOVERY_",
    "ROS_LOCALHOST_ONLY",
    "ROS_SECURITY_",
    "ROS_STATIC_PEERS",
    "ROS_SUPER_CLIENT",
)


class Loopback:
    """Holds a DDS domain that nothing on this machine uses, until it is closed or the process ends."""

    def __init__(self) -> None:
        for domain in _DOMAINS:
            claim = socket.socket(socket.AF_UNIX)
            try:
                claim.bind(f"\0gne_ros/domain/{domain}")
                _try_ports(domain)
            except OSError:
                claim.close()
            else:
                self.domain, self._claim = domain, claim
                return
        raise InputError(
            f"none of the DDS domains {_DOMAINS[0]} to {_DOMAINS[-1]} is free on 127.0.0.1: "
            "end another run, or bring the loopback interface up"
        )

    def environment(self, base: Mapping[str, str] = os.environ) -> dict[str, str]:
        """`base`, with whatever it says about ROS's network replaced."""
        profile = _settings("loopback.xml")
        return {key: value for key, value in base.items() if not key.startswith(_NETWORK_SETTINGS)} | {
            "RMW_IMPLEMENTATION": _middleware(base),
            "ROS_DOMAIN_ID": str(self.domain),
            "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",  # LOCALHOST finds only 32 processes
            "FASTDDS_DEFAULT_PROFILES_FILE": profile,
            "FASTRTPS_DEFAULT_PROFILES_FILE": profile,
            "CYCLONEDDS_URI": _settings("cyclone_loopback.xml"),
            "SKIP_DEFAULT_XML_FILE": "1",  # a profile in the working folder
            "GNE_ROS_REJOIN": "0",  # the host's other addresses do not matter
        }

    def adopt(self) -> None:
        """Confine this process too. Call it before rclpy is imported."""
        confined = self.environment()
        for key in os.environ.keys() - confined.keys():
            del os.environ[key]
        os.environ.update(confined)

    def close(self) -> None:
        self._claim.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


def _settings(name: str) -> str:
    path = str(config_dir() / "dds" / name)
    if not os.access(path, os.R_OK):  # without it Fast DDS would fall back to every interface
        raise InputError(f"cannot read {path}, which keeps DDS on this machine: install gne_ros again")
    return path


def _middleware(environment: Mapping[str, str]) -> str:
    """The user's choice if it can be confined and is installed, else one that is."""
    choices = sorted(_MIDDLEWARES, key=lambda name: name != environment.get("RMW_IMPLEMENTATION"))
    folders = environment.get("LD_LIBRARY_PATH", "").split(os.pathsep)
    installed = (
        name for name in choices if any(Path(folder, f"lib{name}.so").exists() for folder in folders)
    )
    return next(installed, choices[0])


def _try_ports(domain: int) -> None:
    """Raise OSError if some other ROS system of this machine holds a discovery port of the domain."""
    first = 7400 + 250 * domain + 10
    with ExitStack() as probes:
        for port in range(first, first + 2 * MOST_PROCESSES, 2):
            probes.enter_context(socket.socket(type=socket.SOCK_DGRAM)).bind(("127.0.0.1", port))
