"""The ROS helper libraries where they are installed and work, and our own code where not. The results are the same."""

import importlib
import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from geometry_msgs.msg import Quaternion, TransformStamped
from rclpy.node import Node
from sensor_msgs.msg import CompressedImage, Image, PointCloud2
from tf2_msgs.msg import TFMessage

from trafftrack_ros.arrays import Bytes, Floats
from trafftrack_ros.io.image_limit import check_image_limit
from trafftrack_ros.io.messages.image import decode_image
from trafftrack_ros.io.messages.scan import check_cloud_limit, cloud_points, usable_points
from trafftrack_ros.nodes import graph
from trafftrack_ros.nodes.runtime import qos

BRIDGED_BYTES = {"bgr8": 3, "rgb8": 3, "bgra8": 4, "rgba8": 4, "mono8": 1}
"""Bytes per pixel, for the encodings that every release of cv_bridge converts as we do."""


@cache
def library(name: str) -> Any:
    """The module, or None."""
    try:
        return importlib.import_module(name)
    except Exception:  # Beside a NumPy that it was not made for, an import can fail in any way.
        return None


def pixels_of(message: Image | CompressedImage) -> Bytes:
    """The image in BGR, in a new array that shares no memory with the message."""
    plain = isinstance(message, Image) and 0 < message.step == message.width * BRIDGED_BYTES.get(message.encoding, 0)
    # Built for NumPy 1, cv_bridge does not raise an error under NumPy 2, but crashes.
    usable = plain and 0 < len(message.data) == message.height * message.step and np.__version__.startswith("1.")
    if usable and (bridge := library("cv_bridge")):
        check_image_limit(message.width, message.height, "An image")
        with suppress(Exception):  # If the fault is the message's, our own decoding names it.
            return np.array(bridge.CvBridge().imgmsg_to_cv2(message, "bgr8"), np.uint8)
    return decode_image(message)


def points_of(message: PointCloud2) -> Floats:
    """(point, 3), without those that are not finite."""
    check_cloud_limit(message)
    # sensor_msgs_py ignores padding between rows, and swaps a big-endian cloud's bytes in the message itself.
    suited = message.row_step == message.width * message.point_step and not message.is_bigendian
    if suited and (clouds := library("sensor_msgs_py.point_cloud2")):
        with suppress(Exception):  # Our own decoding then names the fault.
            table = clouds.read_points(message, field_names=["x", "y", "z"])
            return usable_points([table[axis] for axis in "xyz"])
    return cloud_points(message)


def turned_by(yaw_rad: float) -> Quaternion:
    if transformations := library("tf_transformations"):
        x, y, z, w = map(float, transformations.quaternion_from_euler(0, 0, yaw_rad))
        return Quaternion(x=x, y=y, z=z, w=w)
    return Quaternion(z=math.sin(yaw_rad / 2), w=math.cos(yaw_rad / 2))


def tf_sender(node: Node) -> Callable[[list[TransformStamped]], None]:
    """For /tf. The library's static broadcaster is of no use, since it cannot move a frame after a new calibration."""
    if tf2_ros := library("tf2_ros"):
        return tf2_ros.TransformBroadcaster(node, qos.RESULTS).sendTransform
    publisher = node.create_publisher(TFMessage, graph.TF, qos.RESULTS)
    return lambda transforms: publisher.publish(TFMessage(transforms=transforms))
