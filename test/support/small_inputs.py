"""Small recordings and sites for the tests. A picture's brightness tells its index."""

from fractions import Fraction
from pathlib import Path

import av
import cv2
import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from trafftrack_ros.data import Vehicle
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES

LENS = Lens(96, 64, 110.0, 110.0, 47.5, 31.5, "plumb_bob", (0.0,) * 5)
CAMERA = Camera.looking_at(LENS, np.array([0.0, -18.0, 8.0]), np.zeros(3))
SITE = Site(LENS, CAMERA.pose)
START_NS = 1_750_000_000 * 10**9
BRIGHTNESS_STEP = 8


def numbered(index: int, noise: int = 0) -> np.ndarray:
    """Noise keeps a file from being all header, so that a cut falls among its pictures."""
    grain = np.random.default_rng(index).integers(-noise, noise + 1, (LENS.height, LENS.width, 3))
    return (20 + BRIGHTNESS_STEP * index + grain).clip(0, 255).astype(np.uint8)


def number_of(bgr: np.ndarray) -> int:
    """The way through a video darkens a picture by a few levels."""
    return round((bgr.mean() - 18) / BRIGHTNESS_STEP)


def car(vehicle_id=1, x_m=0.0, y_m=0.0, speed_mps=10.0, **fields) -> Vehicle:
    motion, covariance = np.array([x_m, y_m, 0, speed_mps, 0, 0.0]), np.diag([0.04, 0.09, 0.01, 0.25, 1, 1])
    return Vehicle(vehicle_id, 0.0, "car", motion, covariance, PROTOTYPES["sedan"].shape, **fields)


def write_video(path: Path, times_ms, codec="h264", tick_ms=1, noise=0, **options) -> Path:
    with av.open(str(path), "w", options=options) as container:
        stream = container.add_stream(codec, 10, {"qp": "15"} if codec == "h264" else {})
        stream.width, stream.height = LENS.width, LENS.height
        stream.pix_fmt = "yuvj420p" if codec == "mjpeg" else "yuv420p"
        stream.time_base = stream.codec_context.time_base = Fraction(tick_ms, 1000)
        for index, time_ms in enumerate(times_ms):
            frame = av.VideoFrame.from_ndarray(numbered(index, noise), format="bgr24")
            frame.pts, frame.time_base = time_ms // tick_ms, Fraction(tick_ms, 1000)
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return path


def write_pictures(folder: Path, names) -> Path:
    folder.mkdir()
    for index, name in enumerate(names):
        cv2.imwrite(str(folder / name), numbered(index))
    return folder


def cut(path: Path, share: float) -> None:
    content = path.read_bytes()
    path.write_bytes(content[: round(share * len(content))])


class BagMaker:
    """Collects messages, each recorded `delay_s` after its stamp, and writes them as "ros1", "mcap" or "sqlite3"."""

    def __init__(self, kind: str = "mcap") -> None:
        self._kind, self._records = kind, []
        self._store = get_typestore(Stores.ROS1_NOETIC if kind == "ros1" else Stores.ROS2_JAZZY)
        if "tf2_msgs/msg/TFMessage" not in self._store.types:
            definition = "geometry_msgs/TransformStamped[] transforms"
            self._store.register(get_types_from_msg(definition, "tf2_msgs/msg/TFMessage"))

    def pictures(self, topic: str, times_s, noise=0, encoding="bgr8", delay_s=0.05, stamped=True) -> "BagMaker":
        for index, time_s in enumerate(times_s):
            header, bgr = self._header(time_s if stamped else -START_NS / 1e9, "eye"), numbered(index, noise)
            if topic.endswith("/compressed"):
                body = self._new("sensor_msgs/CompressedImage", header, "jpeg", cv2.imencode(".jpg", bgr)[1].ravel())
            else:
                size = LENS.height, LENS.width
                body = self._new("sensor_msgs/Image", header, *size, encoding, 0, 3 * LENS.width, bgr.ravel())
            self._records.append((max(times_s[: index + 1]) + delay_s, topic, body))
        return self

    def camera_info(self, topic: str, focal_px: float = LENS.fx) -> "BagMaker":
        k = np.array([[focal_px, 0, LENS.cx], [0, focal_px, LENS.cy], [0, 0, 1]])
        matrices = np.zeros(5), k.ravel(), np.eye(3).ravel(), (k @ np.eye(3, 4)).ravel()
        region = self._new("sensor_msgs/RegionOfInterest", 0, 0, 0, 0, False)
        fields = self._header(0, "eye"), LENS.height, LENS.width, "plumb_bob", *matrices, 0, 0, region
        self._records.append((0, topic, self._new("sensor_msgs/CameraInfo", *fields)))
        return self

    def scan(self, time_s: float, recorded_s: float) -> "BagMaker":
        ranges = np.ones(3, np.float32)
        body = self._new("sensor_msgs/LaserScan", self._header(time_s, "laser"), -1, 1, 1, 0, 0, 0, 9, ranges, ranges)
        self._records.append((recorded_s, "/scan", body))
        return self

    def link(self, parent: str, child: str, position, orientation) -> "BagMaker":
        parts = self._new("geometry_msgs/Vector3", *position), self._new("geometry_msgs/Quaternion", *orientation)
        transform = self._new("geometry_msgs/Transform", *parts)
        link = self._new("geometry_msgs/TransformStamped", self._header(0, parent), child, transform)
        self._records.append((0, "/tf_static", self._new("tf2_msgs/TFMessage", [link])))
        return self

    def write(self, folder: Path) -> Path:
        path, connections = folder / ("drive.bag" if self._kind == "ros1" else "drive"), {}
        if self._kind == "ros1":
            writer, serialize = rosbag1.Writer(path), self._store.serialize_ros1
        else:
            writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[self._kind.upper()])
            serialize = self._store.serialize_cdr
        with writer:
            for recorded_s, topic, body in sorted(self._records, key=lambda record: record[0]):
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, body.__msgtype__, typestore=self._store)
                writer.write(connections[topic], START_NS + round(recorded_s * 1e9), serialize(body, body.__msgtype__))
        return path

    def _new(self, kind: str, *fields):
        return self._store.types[kind.replace("/", "/msg/")](*fields)

    def _header(self, time_s: float, frame: str):
        stamp = self._new("builtin_interfaces/Time", *divmod(START_NS + round(time_s * 1e9), 10**9))
        return self._new("std_msgs/Header", *([0] if self._kind == "ros1" else []), stamp, frame)
