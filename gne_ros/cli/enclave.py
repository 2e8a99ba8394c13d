"""The --enclave flag of the commands that join a fleet."""

import argparse
import os
import sys

_ENFORCED = {"ROS_SECURITY_ENABLE": "true", "ROS_SECURITY_STRATEGY": "Enforce"}


def add_enclave(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--enclave", metavar="PATH", help="run with the keys of this SROS 2 enclave")


def enclave_arguments(enclave: str | None) -> list[str]:
    """The ROS arguments. Unless it is told to enforce security, ROS may run without any and not say so."""
    if not enclave:
        return []
    if unset := [f"{key}={value}" for key, value in _ENFORCED.items() if os.environ.get(key) != value]:
        print(f"gne: the enclave {enclave} is not enforced without {' and '.join(unset)}", file=sys.stderr)
    return ["--ros-args", "--enclave", enclave]
