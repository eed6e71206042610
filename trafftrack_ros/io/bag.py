"""A camera's pictures, a laser's scans and their calibration from a ROS 1 or ROS 2 bag."""

from collections.abc import Generator
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from statistics import median
from typing import Any

from trafftrack_ros.data import Scan
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.bag_storage import TF_MESSAGE, BagStorage, Topic
from trafftrack_ros.io.camera_info import lens_from_message
from trafftrack_ros.io.image_message import decode_image, is_depth, stamp_ns
from trafftrack_ros.io.scan_message import decode_scan
from trafftrack_ros.io.scan_order import in_order
from trafftrack_ros.io.source import Recording, Shot
from trafftrack_ros.io.static_transforms import pose_in_world
from trafftrack_ros.settings import FusionSettings

CAMERA_TYPES = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage")
LASER_TYPES = ("sensor_msgs/msg/LaserScan", "sensor_msgs/msg/PointCloud2")
CAMERA_INFO_TYPES = ("sensor_msgs/msg/CameraInfo",)
SAME_CLOCK_S = 5.0
"""Sensors whose stamps lag the recorder's clock by amounts further apart than this do not share a clock."""
FILED_APART_S = 600.0
OPENING_MESSAGES = 5


class Bag(Recording):
    def __init__(
        self,
        path: Path,
        camera_topic: str | None = None,
        sensors: str | None = "camera",
        laser_topic: str | None = None,
    ) -> None:
        super().__init__(path)
        self.storage = BagStorage(path, self.warn)
        self._openings: dict[str, list[tuple[int, Any]]] = {}
        if not any(topic.count for topic in self.storage.topics.values()):
            raise InputError(f"The bag {self.path} is empty: it holds no message. Record it again.")
        camera = None if sensors == "laser" else self._choose_camera(camera_topic, needed=sensors is not None)
        laser = None if sensors == "camera" else self._choose_laser(laser_topic, needed=sensors is not None)
        topic = camera or laser
        if topic is None:
            raise self._lacking(
                "camera pictures and no laser scans", "Image, CompressedImage, LaserScan or PointCloud2"
            )
        self.has_camera, self.has_laser = camera is not None, laser is not None
        self.camera_topic, self.laser_topic = camera.name if camera else "", laser.name if laser else ""
        self.frame_count, self.duration_s = topic.count, self.storage.duration_s or None
        self.fps = (topic.count - 1) / self.duration_s if self.duration_s and topic.count > 1 else None
        self._stamped = self._is_stamped(topic.name)
        if not self._stamped:
            self.warn(
                "clock", f"The stamps on {topic.name} stand still, so the less exact times of recording are used."
            )
        self.start_ns = self._earliest_stamp_ns(topic.name)

    def shots(self) -> Generator[Shot, None, None]:
        latest_ns = -1
        with closing(self.storage.messages([self.camera_topic])) as messages:
            for index, raw in enumerate(messages):
                try:
                    message = self.storage.decode(raw)
                except InputError as error:
                    self.warn("damage", f"Damaged pictures of {self.path} are skipped. Frame {index}: {error}")
                    continue
                taken_ns = stamp_ns(message) if self._stamped else raw.recorded_ns
                if taken_ns <= latest_ns:
                    self.warn(
                        "order", f"Pictures stamped no later than an earlier one are skipped, first frame {index}."
                    )
                    continue
                latest_ns = taken_ns
                yield Shot(index, (taken_ns - self.start_ns) / 1e9, partial(decode_image, message))

    def scans(self, pose: Pose | None, settings: FusionSettings) -> Generator[Scan, None, None]:
        with closing(self._recorded_scans(pose, settings)) as scans:
            yield from in_order(scans)

    def laser_offset_s(self, known_s: float = 0.0) -> float | None:
        if not self._is_stamped(self.laser_topic):
            return None
        if (apart_s := self._filed_apart_s()) is not None:
            return known_s if abs(apart_s - known_s) < FILED_APART_S else apart_s
        camera_lag_ns = self._lag_ns(self.camera_topic) if self._stamped else 0
        return (camera_lag_ns - self._lag_ns(self.laser_topic)) / 1e9

    def complete(self, site: Site) -> Site:
        info = self._camera_info() if self.has_camera else None
        if site.lens is None and info is not None:
            site = replace(site, lens=self._lens(info))
        transforms = self._static_transforms()
        if site.camera_pose is None and self.has_camera:
            frame = self._frame(self.camera_topic) or (info.header.frame_id if info else "")
            site = replace(site, camera_pose=pose_in_world(frame, transforms))
        lasers = [self.laser_topic] if self.has_laser else [topic.name for topic in self._topics(LASER_TYPES)]
        # An estimated site has a world of its own making, which is not that of the bag's tf.
        if site.laser_pose is None and len(lasers) == 1 and not site.estimated:
            site = replace(site, laser_pose=pose_in_world(self._frame(lasers[0]), transforms))
        return site

    def _recorded_scans(self, pose: Pose | None, settings: FusionSettings) -> Generator[Scan, None, None]:
        damage, found, stamped = None, False, self._is_stamped(self.laser_topic)
        with closing(self.storage.messages([self.laser_topic])) as messages:
            for index, raw in enumerate(messages):
                try:
                    message = self.storage.decode(raw)
                    taken_ns = stamp_ns(message) if stamped else raw.recorded_ns
                    scan = decode_scan(message, index, (taken_ns - self.start_ns) / 1e9, pose, settings)
                except InputError as error:
                    damage = damage or f"Scan {index}: {error}"
                else:
                    found = True
                    yield scan
                if damage and found:
                    self.warn("damaged scans", f"Damaged scans of {self.path} are skipped. {damage}")
        if not found:
            raise InputError(f"{self.path} holds no scan that can be read. {damage}")

    def _filed_apart_s(self) -> float | None:
        """How much later the scans begin than the pictures, if one sensor has ended before the other begins.

        A converter files messages under their stamps, so its bag has no clock that is common to the sensors.
        """
        topics = self.camera_topic, self.laser_topic
        (early_ns, earlier), (late_ns, _) = sorted((self._opening(topic)[0][0], topic) for topic in topics)
        if late_ns - early_ns < FILED_APART_S * 1e9:
            return None
        with closing(self.storage.messages([earlier])) as messages:
            if any(raw.recorded_ns >= late_ns for raw in messages):
                return None
        pictured_ns, scanned_ns = (stamp_ns(self._opening(topic)[0][1]) for topic in topics)
        return (scanned_ns - (pictured_ns if self._stamped else self._opening(topics[0])[0][0])) / 1e9

    def _is_stamped(self, topic: str) -> bool:
        stamps = [stamp_ns(message) for _, message in self._opening(topic)]
        return len(set(stamps)) > 1 or (len(stamps) == 1 and stamps[0] != 0)

    def _lag_ns(self, topic: str) -> float:
        """Of its stamps behind the recorder's clock."""
        return median(recorded_ns - stamp_ns(message) for recorded_ns, message in self._opening(topic))

    def _topics(self, types: tuple[str, ...]) -> list[Topic]:
        """Those with a message that decodes."""
        topics = self.storage.topics.values()
        return [topic for topic in topics if topic.message_type in types and topic.count and self._opening(topic.name)]

    def _opening(self, topic: str) -> list[tuple[int, Any]]:
        """The topic's first messages, each with its time of recording."""
        if topic not in self._openings:
            self._openings[topic] = []
            with closing(self.storage.messages([topic])) as messages:
                for raw in islice(messages, OPENING_MESSAGES):
                    with suppress(InputError):
                        self._openings[topic].append((raw.recorded_ns, self.storage.decode(raw)))
        return self._openings[topic]

    def _frame(self, topic: str) -> str:
        return str(self._opening(topic)[0][1].header.frame_id)

    def _choose_camera(self, wanted: str | None, needed: bool) -> Topic | None:
        cameras = self._topics(CAMERA_TYPES)
        if wanted is not None:
            names = wanted.strip("/"), f"{wanted.strip('/')}/compressed"
            cameras = [topic for name in names for topic in cameras if topic.name.strip("/") == name][:1]
        else:
            # A raw topic and its compressed twin are one camera. The fuller of the two is taken, else the raw one.
            cameras.sort(key=lambda topic: (topic.count, not topic.name.endswith("/compressed")))
            pictorial = (topic for topic in cameras if not is_depth(self._opening(topic.name)[0][1]))
            cameras = list({topic.name.removesuffix("/compressed"): topic for topic in pictorial}.values())
        if not cameras and (needed or wanted):
            raise self._lacking(f"camera pictures{f' on {wanted}' if wanted else ''}", "Image or CompressedImage")
        return self._only(cameras, "camera")

    def _choose_laser(self, wanted: str | None, needed: bool) -> Topic | None:
        if wanted is not None:
            lasers = [topic for topic in self._topics(LASER_TYPES) if topic.name.strip("/") == wanted.strip("/")]
        else:
            # A cloud beside a scan is usually made from it, or the scan from the cloud.
            lasers = self._topics(LASER_TYPES[:1]) or self._topics(LASER_TYPES)
        if not lasers and (needed or wanted):
            raise self._lacking(f"laser scans{f' on {wanted}' if wanted else ''}", "LaserScan or PointCloud2")
        return self._only(lasers, "laser")

    def _only(self, topics: list[Topic], sensor: str) -> Topic | None:
        if len(topics) > 1:
            listed = ", ".join(sorted(topic.name for topic in topics))
            raise InputError(f"The bag {self.path} has several {sensor}s: {listed}. Pick one with --{sensor}-topic.")
        return topics[0] if topics else None

    def _lacking(self, what: str, types: str) -> InputError:
        found = ", ".join(f"{t.name} ({t.message_type}, {t.count})" for t in self.storage.topics.values())
        return InputError(
            f"The bag {self.path} has no {what}. Its topics, with their types and counts, are: {found}. "
            f"Tracking needs a topic of {types} messages."
        )

    def _earliest_stamp_ns(self, leading_topic: str) -> int:
        recorded_ns, message = self._opening(leading_topic)[0]
        if not self._stamped:
            return recorded_ns
        lag_ns = recorded_ns - stamp_ns(message)
        firsts = (self._opening(topic.name)[0] for topic in self._topics(CAMERA_TYPES + LASER_TYPES))
        return min(
            stamp_ns(first) for at_ns, first in firsts if abs(at_ns - stamp_ns(first) - lag_ns) < SAME_CLOCK_S * 1e9
        )

    def _camera_info(self) -> Any | None:
        """The CameraInfo beside the picture topic, else the one in its frame, else that of the bag's only camera."""
        names = [topic.name for topic in self._topics(CAMERA_INFO_TYPES)]
        namespace = self.camera_topic.removesuffix("/compressed").rpartition("/")[0]
        cameras = {topic.name.removesuffix("/compressed") for topic in self._topics(CAMERA_TYPES)}
        for fitting in (
            [name for name in names if name.rpartition("/")[0] == namespace],
            [name for name in names if self._frame(name) == self._frame(self.camera_topic)],
            names if len(cameras) == 1 else [],
        ):
            if len(fitting) == 1:
                return self._opening(fitting[0])[0][1]
        return None

    def _lens(self, info: Any) -> Lens | None:
        try:
            return lens_from_message(info, rectified="image_rect" in self.camera_topic)
        except InputError as error:
            raise InputError(f"The CameraInfo in {self.path}: {error}") from None

    def _static_transforms(self) -> list[Any]:
        topics = self.storage.topics.values()
        names = [
            topic.name for topic in topics if topic.name.endswith("tf_static") and topic.message_type == TF_MESSAGE
        ]
        return [link for raw in self.storage.messages(names) for link in self.storage.decode(raw).transforms]
