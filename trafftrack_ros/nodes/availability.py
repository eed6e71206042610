"""Whether the nodes can run here. It works without ROS."""

import importlib

NEEDED = ("rclpy", "tf2_msgs.msg", "trafftrack_ros.msg")


def missing_ros() -> str | None:
    """The reason why the nodes cannot run, or None if they can."""
    try:
        for name in NEEDED:
            importlib.import_module(name)
    except ImportError as error:
        return str(error).splitlines()[0]
    return None
