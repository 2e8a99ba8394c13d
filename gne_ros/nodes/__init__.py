"""The ROS nodes: the only code that imports rclpy."""

import os
import warnings
from contextlib import suppress
from importlib import import_module

from gne_ros.game.errors import InputError

# The releases before Jazzy, by the version of their rclpy.
_TOO_OLD = {
    "0.4": "ardent",
    "0.5": "bouncy",
    "0.6": "crystal",
    "0.7": "dashing",
    "0.8": "eloquent",
    "1.0": "foxy",
    "1.9": "galactic",
    "3.3": "humble",
    "4.1": "iron",
}
_ROS_1 = ("kinetic", "lunar", "melodic", "noetic")


def refuse_old_ros() -> None:
    """This must run on an old release's Python too."""
    from importlib import metadata

    names = [os.environ.get("ROS_DISTRO", "").lower()]
    with suppress(metadata.PackageNotFoundError):
        names.append(_TOO_OLD.get(metadata.version("rclpy").rpartition(".")[0], ""))
    for name in names:
        if name in (*_TOO_OLD.values(), *_ROS_1):
            raise InputError(
                f"ROS {name.title()} is too old: gne_ros needs ROS 2 Jazzy or later. Source that; "
                "or, in a shell with no ROS sourced, run `make setup` in the checkout and use .venv/bin/gne"
            )


def require_ros() -> None:
    """Say plainly what is missing, before an import says it with a traceback."""
    refuse_old_ros()
    # Python's own default, which a user's module may have replaced. ROS uses much that is deprecated.
    for category in (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning):
        warnings.filterwarnings("ignore", category=category)
    try:
        _load_ros()
    except Warning as warning:
        raise InputError(
            f"loading ROS 2 gave a {type(warning).__name__} ({warning}), and a warnings filter makes that an "
            "error. Look for warnings.simplefilter in the scenario's code, and for PYTHONWARNINGS"
        ) from None


def _load_ros() -> None:
    try:
        import_module("rclpy.lifecycle")
        import_module("diagnostic_msgs.msg")
    except ImportError as error:
        raise InputError(
            f"this command needs ROS 2, which cannot be imported ({error}). Source your ROS 2 workspace, "
            "or run `make setup` in the checkout and use .venv/bin/gne. `gne solve` needs no ROS"
        ) from None
    try:
        import_module("gne_ros.srv").Change.__class__.__import_type_support__()
    except Warning:
        raise
    except Exception as error:  # a missing library is one of rosidl's own exceptions
        raise InputError(
            f"the messages of gne_ros are not built for this ROS 2 ({error}). Run `colcon build` and source "
            "the workspace, or run `make setup` in the checkout and use .venv/bin/gne"
        ) from None
