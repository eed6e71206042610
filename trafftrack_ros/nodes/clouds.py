"""A PointCloud2's points: through `sensor_msgs_py` where that works, and else by the bag reader's own decoding."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache

import numpy as np
from sensor_msgs.msg import PointCloud2

from trafftrack_ros.arrays import Floats
from trafftrack_ros.io.scan_message import cloud_points


def points_of(message: PointCloud2) -> Floats:
    """(point, 3), without those that are not finite."""
    # It ignores padding between rows, and swaps a big-endian cloud's bytes in the message itself.
    suited = message.row_step == message.width * message.point_step and not message.is_bigendian
    if suited and (read_points := _library_reader()):
        # If the fault is the message's, our own decoding names it.
        with suppress(Exception):
            table = read_points(message, field_names=["x", "y", "z"])
            points = np.column_stack([table[axis] for axis in "xyz"]).astype(float)
            return points[np.isfinite(points).all(axis=1)]
    return cloud_points(message)


@cache
def _library_reader() -> Callable[..., np.ndarray] | None:
    try:
        from sensor_msgs_py.point_cloud2 import read_points
    except Exception:  # Beside a NumPy that it was not made for, an import can fail in any way.
        return None
    return read_points
