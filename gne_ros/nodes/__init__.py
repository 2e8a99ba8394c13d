"""The ROS nodes: the only code that imports rclpy."""

from importlib import import_module

from gne_ros.game.errors import InputError


def require_ros() -> None:
    """Say plainly what is missing, before an import says it with a traceback."""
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
    except Exception as error:  # a missing library is one of rosidl's own exceptions
        raise InputError(
            f"the messages of gne_ros are not built for this ROS 2 ({error}). Run `colcon build` and source "
            "the workspace, or run `make setup` in the checkout and use .venv/bin/gne"
        ) from None
