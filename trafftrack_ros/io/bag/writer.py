"""Writes images and scans as a ROS 2 bag, as a recorder on site would."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from trafftrack_ros.data import Picture, Scan
from trafftrack_ros.io.messages.static_transforms import LASER_FRAME, OPTICAL_FRAME

IMAGES, SCANS = "/camera/image_raw/compressed", "/scan"
JPEG_QUALITY = 95
RANGE_MAX_M = 1000.0


def write_bag(path: Path, items: Iterable[Picture | Scan], start_ns: int) -> None:
    """Write the bag without a calibration, which belongs in a site file. A scan's beams must be evenly spaced."""
    store, connections = get_typestore(Stores.ROS2_JAZZY), {}

    def new(kind: str, *fields: Any) -> Any:
        return store.types[kind.replace("/", "/msg/")](*fields)

    # Humble reads the QoS profiles as one string, as version 8 has them. Version 9 has a list there, even if empty.
    with Writer(path, version=8, storage_plugin=StoragePlugin.MCAP) as bag:
        for item in items:
            stamp_ns = start_ns + round(item.time_s * 1e9)
            stamp = new("builtin_interfaces/Time", *divmod(stamp_ns, 10**9))
            if isinstance(item, Picture):
                jpeg = cv2.imencode(".jpg", item.bgr, [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])[1].ravel()
                header = new("std_msgs/Header", stamp, OPTICAL_FRAME)
                topic, body = IMAGES, new("sensor_msgs/CompressedImage", header, "jpeg", jpeg)
            else:
                angles, header = item.angles_rad, new("std_msgs/Header", stamp, LASER_FRAME)
                layout = angles[0], angles[-1], angles[1] - angles[0], item.delays_s[1], 0.0, 0.0, RANGE_MAX_M
                readings = item.ranges_m.astype(np.float32), np.zeros(0, np.float32)
                topic, body = SCANS, new("sensor_msgs/LaserScan", header, *layout, *readings)
            if topic not in connections:
                connections[topic] = bag.add_connection(topic, body.__msgtype__, typestore=store)
            bag.write(connections[topic], stamp_ns, store.serialize_cdr(body, body.__msgtype__))
