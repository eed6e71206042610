"""Whether the nodes can run here. It works without ROS."""

import importlib

NEEDED = ("rclpy", "tf2_msgs.msg", "trafftrack_ros.msg")


def missing_ros() -> str | None:
    """Why they cannot, or None."""
    try:
        for name in NEEDED:
            importlib.import_module(name)
    except ImportError as error:
        return str(error).splitlines()[0]
    return None
