"""Keep the DDS traffic of every test on loopback, in a domain that no other test run is using.

The settings go into the environment before any test module is imported, so nodes in this process and in its
children get them. A test that starts a child without them is stopped before the child exists.
"""

import os
import socket
import sys
from pathlib import Path

import pytest

PROFILE_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
LOOPBACK_PROFILE = Path(__file__).resolve().parents[1] / "config/dds/loopback.xml"
CYCLONE, CYCLONE_LOOPBACK = "rmw_cyclonedds_cpp", str(LOOPBACK_PROFILE.with_name("cyclone_loopback.xml"))


def claim_domain():
    """Return a free domain, and the socket that holds it until this process ends."""
    for domain in range(70, 100):
        claim = socket.socket(socket.AF_UNIX)
        try:
            claim.bind(f"\0gne_ros/domain/{domain}")
        except OSError:
            claim.close()
        else:
            return domain, claim
    raise pytest.UsageError("every DDS domain for tests is taken by another test run")


def confined(env):
    """Whether a node started with this environment keeps its discovery on this machine."""
    if env.get("ROS_STATIC_PEERS") or env.get("ROS_DISCOVERY_SERVER"):
        return False
    reach = env.get("ROS_AUTOMATIC_DISCOVERY_RANGE")
    if reach != "SYSTEM_DEFAULT":
        return reach in ("LOCALHOST", "OFF")
    if env.get("RMW_IMPLEMENTATION") == CYCLONE:
        return env.get("CYCLONEDDS_URI") == CYCLONE_LOOPBACK
    profiles = [Path(env[name]) for name in PROFILE_VARIABLES if env.get(name)]
    return bool(profiles) and all(
        path.is_file() and "<interfaceWhiteList>" in path.read_text() for path in profiles
    )


def refuse_unconfined_children(event, details):
    if event != "subprocess.Popen":
        return
    _, command, _, env = details
    in_own_network = list(command)[:3] == ["ip", "netns", "exec"]
    if not (in_own_network or confined(os.environ if env is None else env)):
        raise RuntimeError(
            f"{command} could start a node on this machine's network: build its environment on os.environ, "
            "set ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST, or run it in a network namespace"
        )


DOMAIN, _claim = claim_domain()
for inherited in (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS_LOCALHOST_ONLY",
    "FASTDDS_BUILTIN_TRANSPORTS",
):
    os.environ.pop(inherited, None)
os.environ.update(
    dict.fromkeys(PROFILE_VARIABLES, str(LOOPBACK_PROFILE)),
    CYCLONEDDS_URI=CYCLONE_LOOPBACK,
    RMW_IMPLEMENTATION=CYCLONE if os.environ.get("RMW_IMPLEMENTATION") == CYCLONE else "rmw_fastrtps_cpp",
    ROS_AUTOMATIC_DISCOVERY_RANGE="SYSTEM_DEFAULT",
    ROS_DOMAIN_ID=str(DOMAIN),
    OMP_NUM_THREADS="1",
    OPENBLAS_NUM_THREADS="1",
)
sys.addaudithook(refuse_unconfined_children)


@pytest.fixture(scope="session", autouse=True)
def ros_logs(tmp_path_factory):
    """Keep the nodes' log files out of the user's home."""
    os.environ["ROS_LOG_DIR"] = str(tmp_path_factory.mktemp("ros_logs"))
