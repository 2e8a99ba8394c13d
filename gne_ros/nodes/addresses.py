"""This host's addresses. DDS reads them when a process joins the network, and never again."""

import ctypes
import os
import socket
from contextlib import suppress

import psutil
from rclpy.utilities import get_rmw_implementation_identifier

_FAST_DDS = "librmw_fastrtps_shared_cpp.so"  # its name has no version, and it leads to the library itself
_UPDATE_INTERFACES = "_ZN8eprosima10SystemInfo17update_interfacesEv"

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


def refresh_middleware() -> bool:
    """Have the next participant use today's addresses, and return whether it will.

    Fast DDS keeps one list for the life of the process, and ROS has no call that renews it.
    """
    if "fastrtps" not in get_rmw_implementation_identifier():
        return True
    try:
        update = ctypes.CDLL(_FAST_DDS, os.RTLD_NOLOAD)[_UPDATE_INTERFACES]
    except (OSError, AttributeError):
        return False
    update.restype = ctypes.c_bool
    return bool(update())
