"""A ROS 2 bag in one MCAP file, with what the nodes would have published: states, confidences, markers and tf."""

import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rosbags.interfaces import Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from trafftrack_ros.data import Snapshot
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.exports.definitions import typestore
from trafftrack_ros.io.exports.messages import Messages
from trafftrack_ros.io.exports.rows import Rows, rows_in_metres
from trafftrack_ros.io.exports.snapshots import snapshots
from trafftrack_ros.io.messages.static_transforms import (
    LASER_FRAME,
    LINK_FRAME,
    OPTICAL_FRAME,
    WORLD_FRAME,
    Link,
    camera_links,
)
from trafftrack_ros.io.run.stored import StoredRun
from trafftrack_ros.views.markers.shapes import site_marks
from trafftrack_ros.views.markers.timing import SITE_PERIOD_S, VehicleMarkers
from trafftrack_ros.views.markers.vehicle_frames import VehicleFrames

log = logging.getLogger(__name__)

VEHICLES, VEHICLE_MARKERS, SITE_MARKERS = "/vehicles", "/markers/vehicles", "/markers/site"
CONFIDENCES, TF, TF_STATIC = "/confidences", "/tf", "/tf_static"
TOPICS = {
    VEHICLES: "trafftrack_ros/msg/VehicleStateArray",
    CONFIDENCES: "trafftrack_ros/msg/Confidences",
    VEHICLE_MARKERS: "visualization_msgs/msg/MarkerArray",
    SITE_MARKERS: "visualization_msgs/msg/MarkerArray",
    TF: "tf2_msgs/msg/TFMessage",
    TF_STATIC: "tf2_msgs/msg/TFMessage",
}
VEHICLE_FRAMES = 1000
LAST_STAMP_S = 2**31 - 1


def write(run: StoredRun, path: Path) -> None:
    rows, store = rows_in_metres(run, "mcap"), typestore()
    folder = path.with_name("bag")
    # Version 8 gives qualities of service as numbers. Humble cannot read the words of version 9.
    bag = Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP)
    bag.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
    with bag:
        connections = {
            topic: bag.add_connection(topic, kind, typestore=store, offered_qos_profiles=[_qos(topic)])
            for topic, kind in TOPICS.items()
        }
        for topic, stamp_ns, message in _published(run, rows, Messages(store)):
            bag.write(connections[topic], stamp_ns, store.serialize_cdr(message, TOPICS[topic]))
    next(folder.glob("*.mcap")).replace(path)


def _published(run: StoredRun, rows: Rows, messages: Messages) -> Iterator[tuple[str, int, Any]]:
    site, start_ns = run.site, _start_ns(run, rows)
    camera = Camera(site.lens, site.camera_pose) if site.lens and site.camera_pose else None
    drawings = messages.markers(site_marks(site, camera), messages.header(0), lasting=True)
    yield TF_STATIC, start_ns, messages.static_transforms(_sensor_links(site), start_ns)
    yield SITE_MARKERS, start_ns, drawings

    frames, markers, drawn_s = VehicleFrames("", VEHICLE_FRAMES), VehicleMarkers(), 0.0
    for snapshot in snapshots(rows, "camera" in run.record.options.sensors) if rows.count else [Snapshot(0, 0.0, ())]:
        stamp_ns, ids = start_ns + 1000 * round(snapshot.time_s * 1e6), [each.id for each in snapshot.vehicles]
        states = messages.states(snapshot, frames.name(ids), messages.header(stamp_ns))
        yield CONFIDENCES, stamp_ns, messages.confidences(snapshot, states.header)
        yield VEHICLES, stamp_ns, states
        if ids:
            yield TF, stamp_ns, messages.vehicle_transforms(states)
        if (marks := markers.renewed(snapshot)) is not None:
            yield VEHICLE_MARKERS, stamp_ns, messages.markers(marks, states.header)
        if snapshot.time_s - drawn_s >= SITE_PERIOD_S:
            drawn_s = snapshot.time_s
            yield SITE_MARKERS, stamp_ns, drawings


def _start_ns(run: StoredRun, rows: Rows) -> int:
    start_s = run.start_time.timestamp() if run.start_time else 0.0
    if not 0 <= start_s < LAST_STAMP_S - max(rows.vehicles["last_s"], default=0):
        log.warning(f"A ROS stamp cannot hold {run.start_time}, so the bag starts at 0.")
        return 0
    return 1000 * round(start_s * 1e6)


def _sensor_links(site: Site) -> Iterator[Link]:
    if site.camera_pose:
        yield from camera_links(site.camera_pose, WORLD_FRAME, LINK_FRAME, OPTICAL_FRAME)
    if laser := site.laser_pose:
        # A typed quaternion is only nearly of unit length, and tf refuses that.
        yield Link(WORLD_FRAME, LASER_FRAME, Pose.from_matrix(laser.rotation, laser.origin))


def _qos(topic: str) -> Qos:
    """A tf listener takes static transforms only from a publisher that keeps them."""
    unlimited = QosTime(0, 0)
    return Qos(
        history=QosHistory.KEEP_LAST,
        depth=100,
        reliability=QosReliability.RELIABLE,
        durability=QosDurability.TRANSIENT_LOCAL if topic == TF_STATIC else QosDurability.VOLATILE,
        deadline=unlimited,
        lifespan=unlimited,
        liveliness=QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=unlimited,
        avoid_ros_namespace_conventions=False,
    )
