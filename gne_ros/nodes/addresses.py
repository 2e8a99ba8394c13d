"""This host's addresses. DDS reads them when a process joins the network, and never again."""

import ctypes
import os
import socket
from contextlib import suppress

import psutil
from rclpy.utilities import get_rmw_implementation_identifier

# Fast DDS keeps one list of addresses for the life of the process, and ROS has no call that renews it.
_FAST_DDS = "librmw_fastrtps_shared_cpp.so"  # its name has no version, and it leads to the library itself
_UPDATE_INTERFACES = "_ZN8eprosima10SystemInfo17update_interfacesEv"
# Cyclone DDS ends its further receiving threads by a packet to its own address, and hangs if that is gone.
_ONE_RECEIVER = "<Internal><MultipleReceiveThreads>false</MultipleReceiveThreads></Internal>"

Address = tuple[int, str]  # with the interface's index: an adapter that is plugged in again is a new one


def addresses() -> set[Address]:
    """The IPv4 addresses of the interfaces that have a carrier, which are those that DDS would use."""
    found: set[Address] = set()
    with suppress(OSError):  # an interface has just gone, or a sandbox forbids the look
        up = {name for name, link in psutil.net_if_stats().items() if link.isup}
        for label, entries in psutil.net_if_addrs().items():
            if (name := label.partition(":")[0]) in up:
                index = socket.if_nametoindex(name)
                found.update((index, entry.address) for entry in entries if entry.family == socket.AF_INET)
    return found


def prepare_middleware() -> bool:
    """Have the next participant use today's addresses and survive their loss. Returns whether it will."""
    middleware = get_rmw_implementation_identifier()
    if "cyclonedds" in middleware and _ONE_RECEIVER not in (settings := os.environ.get("CYCLONEDDS_URI", "")):
        os.environ["CYCLONEDDS_URI"] = f"{settings},{_ONE_RECEIVER}"
    if "fastrtps" not in middleware:
        return True
    try:
        update = ctypes.CDLL(_FAST_DDS, os.RTLD_NOLOAD)[_UPDATE_INTERFACES]
    except (OSError, AttributeError):
        return False
    update.restype = ctypes.c_bool
    return bool(update())
