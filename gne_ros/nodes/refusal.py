"""Why ROS will not start, or make a node, in words that a user can act on."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from rclpy.exceptions import InvalidNamespaceException, InvalidTopicNameException, ParameterException
from rclpy.impl.implementation_singleton import rclpy_implementation as rcl
from rclpy.utilities import get_rmw_implementation_identifier

from gne_ros.game.errors import InputError

_NO_PLUG_INS = "SECURITY=ON"  # the CMake option that either middleware asks for


@contextmanager
def explained() -> Iterator[None]:
    """Turn such a refusal into an InputError."""
    warnings.filterwarnings("ignore", "Failed to fini rosout publisher")  # of a node that was never made
    try:
        yield
    except (InvalidNamespaceException, InvalidTopicNameException, ParameterException) as error:
        raise InputError(str(error)) from None
    except (rcl.RCLError, rcl.RCLInvalidROSArgsError, rcl.UnknownROSArgsError) as error:
        cause = str(error).split(", at ")[0].rstrip(".")
        if _NO_PLUG_INS in cause:
            cause = (
                f"ROS_SECURITY_ENABLE is true, but this build of {get_rmw_implementation_identifier()} has "
                "no security plug-ins. The ROS 2 wheels have none: use a ROS 2 install"
            )
        elif os.environ.get("ROS_SECURITY_ENABLE") == "true":
            cause += (
                ". Security is on: check that the enclave is this node's, and that its keys were made for "
                "this scenario, namespace and ROS_DOMAIN_ID"
            )
        raise InputError(f"ROS cannot start: {cause}") from None
