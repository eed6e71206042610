"""A camera's frames, a laser's scans and their calibration from a ROS 1 or ROS 2 bag."""

from collections import deque
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from math import inf
from pathlib import Path
from typing import Any

from trafftrack_ros.data import Scan
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.bag.message import RawMessage, decoded
from trafftrack_ros.io.bag.storage import BagStorage, Topic
from trafftrack_ros.io.bag.topics import CAMERA_TYPES, GLITCH_NS, LASER_TYPES, BagTopics
from trafftrack_ros.io.calibration.camera_info import lens_from_message
from trafftrack_ros.io.messages.image import decode_image
from trafftrack_ros.io.messages.scan import decode_scan
from trafftrack_ros.io.messages.scan_order import OUTLIER_S, StampedScan, in_order
from trafftrack_ros.io.messages.tf_pose import TfPose, camera_pose, laser_pose
from trafftrack_ros.io.source import ROUNDING_S, LazyFrame, Recording
from trafftrack_ros.settings import FusionSettings

SAME_CLOCK_S = 5.0
"""Two sensors do not share a clock if their lags behind the recorder's clock differ by more than this."""
CLOCK_DRIFT = 2e-4
"""The drift between two free-running clocks, in seconds per second."""
FILED_APART_S = 600.0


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
        self._topics = BagTopics(path, self.storage)
        camera = None if sensors == "laser" else self._topics.camera(camera_topic, needed=sensors is not None)
        laser = None if sensors == "camera" else self._topics.laser(laser_topic, needed=sensors is not None)
        topic = camera or laser
        if topic is None:
            raise self._topics.lacking(
                "camera images and no laser scans", "Image, CompressedImage, LaserScan or PointCloud2"
            )
        self.has_camera, self.has_laser = camera is not None, laser is not None
        self.camera_topic, self.laser_topic = camera.name if camera else "", laser.name if laser else ""
        self._laser_ahead_s = 0.0
        if not self._topics.is_stamped(topic.name):
            self.warn(
                "clock", f"The stamps on {topic.name} stand still, so the less exact times of recording are used."
            )
        self.start_ns, self.frame_count = self._earliest_stamp_ns(topic.name), topic.count
        if span_ns := self._span_ns(topic):
            self.duration_s = (self._topics.first_ns(topic.name) + span_ns - self.start_ns) / 1e9
            self.fps = (topic.count - 1) * 1e9 / span_ns

    def lazy_frames(self) -> Generator[LazyFrame, None, None]:
        latest_s, found, from_s = -ROUNDING_S, False, self.from_s - ROUNDING_S
        with closing(self._timed(self.camera_topic, self.from_s)) as timed:
            for raw, time_s, next_s in _with_next_time(timed):
                try:
                    message = decoded(raw) if time_s >= from_s else None
                except InputError as error:
                    self.warn("damage", f"Damaged frames of {self.path} are skipped. Frame {raw.index}: {error}")
                    continue
                # A single stamp far in the future is skipped, or all later frames would seem out of order.
                if time_s <= latest_s or latest_s < next_s < time_s - OUTLIER_S:
                    if found or not self.from_s:
                        self.warn("order", f"Frames stamped out of order are skipped, first frame {raw.index}.")
                    continue
                latest_s = time_s
                if message is not None:
                    found = True
                    yield LazyFrame(raw.index, time_s, partial(decode_image, message))
        if not found and latest_s < from_s:
            raise self._past_the_end(latest_s)

    def scans(self, pose: Pose | None, settings: FusionSettings) -> Generator[Scan, None, None]:
        """Yield scans on the laser's clock.

        `from_s` is converted to it by the offset of the site last given to `complete`.
        """
        with closing(self._stamped_scans(pose, settings)) as stamped_scans:
            yield from (stamped.scan for stamped in in_order(stamped_scans) if stamped.scan)

    def laser_offset_s(self, known_s: float = 0.0) -> float | None:
        if not self._topics.is_stamped(self.laser_topic):
            return None
        if (apart_s := self._filed_apart_s()) is not None:
            return known_s if abs(apart_s - known_s) < FILED_APART_S else apart_s
        return (self._topics.lag_ns(self.camera_topic) - self._topics.lag_ns(self.laser_topic)) / 1e9

    def complete(self, site: Site) -> Site:
        topics, self._laser_ahead_s = self._topics, site.laser_offset_s * self.has_camera
        info = topics.camera_info(self.camera_topic) if self.has_camera else None
        if site.lens is None and info is not None:
            site = replace(site, lens=self._lens(info))
        transforms, camera = self._static_transforms(), TfPose()
        if site.camera_pose is None and self.has_camera:
            frame = topics.frame(self.camera_topic) or (info.header.frame_id if info else "")
            camera = camera_pose(frame, transforms)
            site = replace(site, camera_pose=camera.pose)
            if camera.doubt:
                self.warn("camera's tf", camera.doubt)
        lasers = [self.laser_topic] if self.has_laser else [topic.name for topic in topics.of_types(LASER_TYPES)]
        # An estimated site has its own world frame, which is not that of the bag's tf.
        if site.laser_pose is None and len(lasers) == 1 and not site.estimated:
            alone = not self.has_camera and self.storage.topics[lasers[0]].message_type == LASER_TYPES[0]
            laser = laser_pose(topics.frame(lasers[0]), transforms, alone, camera_root=camera.root)
            site = replace(site, laser_pose=laser.pose)
            if laser.doubt and self.has_laser:
                self.warn("laser's tf", laser.doubt)
        return site

    def _timed(self, topic: str, from_s: float) -> Generator[tuple[RawMessage, float], None, None]:
        """The topic's messages with their times, from a little before `from_s` or earlier."""
        stamped = self._topics.is_stamped(topic)
        with closing(self.storage.messages([topic], self._seek_ns(topic, from_s))) as messages:
            for raw in messages:
                taken_ns = raw.stamp_ns if stamped else raw.recorded_ns
                yield raw, inf if taken_ns is None else (taken_ns - self.start_ns) / 1e9

    def _seek_ns(self, topic: str, from_s: float) -> int:
        """Return the recording time to seek to, or zero to read from the start.

        The index holds no header stamps, so seeking is safe only if the stamps have kept step with the recorder's
        clock.
        """
        lag_ns, first = self._topics.lag_ns(topic), self._topics.opening(topic)[0]
        wanted_ns = min(self.start_ns + lag_ns + from_s * 1e9, self.storage.topics[topic].latest_ns)
        slack_ns = SAME_CLOCK_S * 1e9 + CLOCK_DRIFT * (wanted_ns - first.recorded_ns)
        seek_ns = round(wanted_ns - 3 * slack_ns) if self.from_s else 0
        if seek_ns <= first.recorded_ns:
            return 0
        with closing(self.storage.messages([topic], seek_ns)) as messages:
            for raw in messages:
                taken_ns = raw.stamp_ns if self._topics.is_stamped(topic) else raw.recorded_ns
                return seek_ns if taken_ns and abs(raw.recorded_ns - taken_ns - lag_ns) < slack_ns else 0
        return 0

    def _stamped_scans(self, pose: Pose | None, settings: FusionSettings) -> Generator[StampedScan, None, None]:
        damage, found, from_s = None, False, self.from_s + self._laser_ahead_s
        with closing(self._timed(self.laser_topic, from_s)) as timed:
            for raw, time_s in timed:
                if self.from_s and time_s < from_s - ROUNDING_S:
                    yield StampedScan(time_s, raw.index, None)
                    continue
                try:
                    scan = decode_scan(decoded(raw), raw.index, time_s, pose, settings)
                except InputError as error:
                    damage = damage or f"Scan {raw.index}: {error}"
                else:
                    found = True
                    yield StampedScan(time_s, raw.index, scan)
                if damage and found:
                    self.warn("damaged scans", f"Damaged scans of {self.path} are skipped. {damage}")
        if damage and not found:
            raise InputError(f"{self.path} holds no scan that can be read. {damage}")

    def _filed_apart_s(self) -> float | None:
        """How much later the scans begin than the frames, if one sensor has ended before the other begins.

        A converter files messages under their stamps, so its bag has no clock that is common to the sensors.
        """
        firsts = (
            (self._topics.opening(topic)[0].recorded_ns, topic) for topic in (self.camera_topic, self.laser_topic)
        )
        (early_ns, earlier), (late_ns, _) = sorted(firsts)
        if late_ns - early_ns < FILED_APART_S * 1e9 or self.storage.topics[earlier].latest_ns >= late_ns:
            return None
        return (self._topics.first_ns(self.laser_topic) - self._topics.first_ns(self.camera_topic)) / 1e9

    def _earliest_stamp_ns(self, leading_topic: str) -> int:
        first = self._topics.opening(leading_topic)[0]
        if not self._topics.is_stamped(leading_topic):
            return first.recorded_ns
        lag_ns = first.recorded_ns - first.stamp_ns
        firsts = (self._topics.opening(topic.name)[0] for topic in self._topics.of_types(CAMERA_TYPES + LASER_TYPES))
        return min(
            each.stamp_ns for each in firsts if abs(each.recorded_ns - each.stamp_ns - lag_ns) < SAME_CLOCK_S * 1e9
        )

    def _span_ns(self, topic: Topic) -> int:
        """Return the time from the topic's first message to its last, by the stamps or else by the recorder's clock."""
        recorded_ns = max(topic.latest_ns - self._topics.opening(topic.name)[0].recorded_ns, 0)
        if not self._topics.is_stamped(topic.name):
            return recorded_ns
        with closing(self.storage.messages([topic.name], topic.latest_ns - 10**9)) as messages:
            stamps_ns = sorted(deque((raw.stamp_ns or 0 for raw in messages), maxlen=3))
        if len(stamps_ns) == 3 and stamps_ns[2] - stamps_ns[1] > GLITCH_NS:
            stamps_ns.pop()
        return max(max(stamps_ns, default=0) - self._topics.first_ns(topic.name), 0) or recorded_ns

    def _lens(self, info: Any) -> Lens | None:
        size = None
        with suppress(InputError):  # The tracking pass reports frames that do not decode.
            height, width = self.first_picture().bgr.shape[:2]
            size = width, height
        try:
            return lens_from_message(info, "image_rect" in self.camera_topic, size, lambda text: self.warn(text, text))
        except InputError as error:
            raise InputError(f"The CameraInfo in {self.path}: {error}") from None

    def _static_transforms(self) -> list[Any]:
        """Return the last transform of each frame. Some publishers repeat theirs for as long as they run."""
        links: dict[str, Any] = {}
        for raw in self.storage.messages(self.storage.tf_topics(static=True)):
            try:
                links |= {link.child_frame_id.lstrip("/"): link for link in decoded(raw).transforms}
            except InputError as error:
                self.warn("tf", f"Damaged transforms of {self.path} are skipped. {error}")
        return list(links.values())


def _with_next_time(timed: Iterator[tuple[RawMessage, float]]) -> Iterator[tuple[RawMessage, float, float]]:
    current = next(timed, None)
    while current:
        following = next(timed, None)
        yield *current, following[1] if following else inf
        current = following
