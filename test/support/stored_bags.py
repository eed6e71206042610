"""One small recording in each form in which bags are stored. rosbags writes them, with a few messages a chunk."""

import shutil
from functools import cache

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

START_NS = 1_750_000_000 * 10**9
CHUNK_MESSAGES = 7
ROS1_FORMS = ["ros1", "ros1 bz2", "ros1 lz4"]
FORMS = [*ROS1_FORMS, "mcap", "mcap storage", "mcap file", "mcap message", "sqlite3", "sqlite3 file", "sqlite3 message"]
PICTURES, SCANS, STRANGE = "/image", "/scan", "/strange"


def pixels(frame):
    """Never zero, so that what a power cut has blanked shows."""
    return np.random.default_rng(frame).integers(1, 256, (16, 24), np.uint8)


@cache
def _types(ros1):
    store = get_typestore(Stores.EMPTY)
    store.register(get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY).fielddefs)
    store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", "tf2_msgs/msg/TFMessage"))
    return store


def records(form, stamps_s, recorded_s=None, laser_ahead_s=0.0):
    """(time of recording, topic, type, content): the camera's pose, then pictures, scans and an unknown type."""
    ros1 = form in ROS1_FORMS
    store = _types(ros1)

    def new(kind, *fields):
        return store.types[kind.replace("/", "/msg/")](*fields)

    def header(time_s, frame):
        stamp = new("builtin_interfaces/Time", *divmod(START_NS + round(time_s * 1e9), 10**9))
        return new("std_msgs/Header", *[0] * ros1, stamp, frame)

    def record(time_s, topic, body):
        content = (store.serialize_ros1 if ros1 else store.serialize_cdr)(body, body.__msgtype__)
        return START_NS + round(time_s * 1e9), topic, body.__msgtype__, bytes(content)

    times_s = stamps_s if recorded_s is None else recorded_s
    pose = new("geometry_msgs/Vector3", 0, 0, 8), new("geometry_msgs/Quaternion", 1, 0, 0, 0)
    link = new("geometry_msgs/TransformStamped", header(0, "world"), "eye", new("geometry_msgs/Transform", *pose))
    found = [record(times_s[0], "/tf_static", new("tf2_msgs/TFMessage", [link]))]
    for frame, (stamp_s, time_s) in enumerate(zip(stamps_s, times_s, strict=True)):
        picture = new("sensor_msgs/Image", header(stamp_s, "eye"), 16, 24, "mono8", 0, 24, pixels(frame).ravel())
        ranges = np.full(3, 1 + frame, np.float32)
        scan = new(
            "sensor_msgs/LaserScan", header(stamp_s + laser_ahead_s, "laser"), -1, 1, 1, 0, 0, 0, 1e4, ranges, ranges
        )
        found += [record(time_s, PICTURES, picture), record(time_s, SCANS, scan)]
        found.append((found[-1][0], STRANGE, "our_msgs/msg/Riddle", b"\0\1\0\0?"))
    return found


def write(path, form, written):
    """Gives the bag: for ROS 1 a file, else a folder."""
    storage, _, compression = form.partition(" ")
    if storage == "ros1":
        writer, known = rosbag1.Writer(path := path.with_suffix(".bag")), {"md5sum": "0" * 32}
        writer.chunk_threshold = 1500
        if compression:
            writer.set_compression(writer.CompressionFormat[compression.upper()])
    else:
        writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage.upper()])
        known = {"rihs01": "RIHS01_" + "0" * 64}
        if compression:
            writer.set_compression(rosbag2.CompressionMode[compression.upper()], rosbag2.CompressionFormat.ZSTD)
    connections = {}
    with writer:
        for number, (recorded_ns, topic, kind, content) in enumerate(written, 1):
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, msgdef="no parser takes this {", **known)
            writer.write(connections[topic], recorded_ns, content)
            if storage == "mcap" and number % CHUNK_MESSAGES == 0:
                writer.storage.close_chunk()
    return path


def stored_file(bag):
    return bag if bag.is_file() else next(file for file in bag.iterdir() if file.suffix != ".yaml")


def write_split(folder, form, written, count):
    """A folder of files with no metadata, numbered from 8 on, so that their order is not the alphabet's."""
    folder.mkdir()
    for number, rows in enumerate(np.array_split(np.arange(len(written)), count), 8):
        part = write(folder / f"drive_{number}", form, [written[row] for row in rows])
        if part.is_dir():
            stored_file(part).rename(folder / stored_file(part).name)
            shutil.rmtree(part)
    return folder
