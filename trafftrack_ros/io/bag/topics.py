"""Finds a bag's sensors, their coordinate frames and their clocks from the first messages of its topics."""

from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from statistics import median
from typing import Any

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.bag.message import decoded
from trafftrack_ros.io.bag.storage import BagStorage, Topic
from trafftrack_ros.io.messages.image import is_depth, stamp_ns

CAMERA_TYPES = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage")
LASER_TYPES = ("sensor_msgs/msg/LaserScan", "sensor_msgs/msg/PointCloud2")
CAMERA_INFO_TYPES = ("sensor_msgs/msg/CameraInfo",)
TRANSPORTS = ("compressed", "zstd", "compressedDepth", "theora", "ffmpeg", "foxglove", "h264", "h265", "avif", "svtav1")
"""image_transport publishes a camera's topic X again as X/compressed, and so on."""
OPENING_MESSAGES, MOST_TRIED = 5, 200
GLITCH_NS = 3600 * 10**9
"""A first or last stamp this far from its neighbour is wrong, as when a driver starts before its clock is set."""


@dataclass(frozen=True)
class MessageSummary:
    """A message without its pixels or points."""

    recorded_ns: int
    stamp_ns: int
    frame: str
    depth: bool
    camera_info: Any


class BagTopics:
    def __init__(self, path: Path, storage: BagStorage) -> None:
        self._path, self._storage = path, storage
        self._openings: dict[str, list[MessageSummary]] = {}

    def of_types(self, types: tuple[str, ...]) -> list[Topic]:
        """Return the topics of these types that have a message that decodes."""
        return [
            topic for topic in self._storage.topics.values() if topic.message_type in types and self.opening(topic.name)
        ]

    def opening(self, topic: str) -> list[MessageSummary]:
        if topic not in self._openings:
            summaries: list[MessageSummary] = []
            with closing(self._storage.messages([topic])) as messages:
                for raw in islice(messages, MOST_TRIED):
                    with suppress(InputError):
                        summaries.append(_summary(decoded(raw), raw.message_type, raw.recorded_ns))
                    if len(summaries) == OPENING_MESSAGES:
                        break
            if len(summaries) > 2:
                first_ns, second_ns, third_ns = (each.stamp_ns for each in summaries[:3])
                if abs(second_ns - first_ns) > GLITCH_NS > third_ns - second_ns > 0:
                    del summaries[0]
            self._openings[topic] = summaries
        return self._openings[topic]

    def frame(self, topic: str) -> str:
        return self.opening(topic)[0].frame

    def is_stamped(self, topic: str) -> bool:
        stamps = [each.stamp_ns for each in self.opening(topic)]
        return len(set(stamps)) > 1 or (len(stamps) == 1 and stamps[0] != 0)

    def first_ns(self, topic: str) -> int:
        """Return the topic's first stamp, or its first recording time if the stamps stand still."""
        first = self.opening(topic)[0]
        return first.stamp_ns if self.is_stamped(topic) else first.recorded_ns

    def lag_ns(self, topic: str) -> int:
        """Return how far the topic's stamps lag behind the recorder's clock."""
        lags_ns = [each.recorded_ns - each.stamp_ns for each in self.opening(topic)]
        return round(median(lags_ns)) if self.is_stamped(topic) else 0

    def camera(self, wanted: str | None, needed: bool) -> Topic | None:
        cameras = self.of_types(CAMERA_TYPES)
        if wanted is not None:
            names = wanted.strip("/"), *(f"{wanted.strip('/')}/{transport}" for transport in TRANSPORTS)
            cameras = [topic for name in names for topic in cameras if topic.name.strip("/") == name][:1]
        else:
            cameras.sort(key=_preference)
            without_depth = (topic for topic in cameras if not self.opening(topic.name)[0].depth)
            cameras = list({_base(topic.name): topic for topic in without_depth}.values())
        if not cameras and (needed or wanted):
            raise self.lacking(f"camera images{f' on {wanted}' if wanted else ''}", "Image or CompressedImage")
        return self._only(cameras, "camera")

    def laser(self, wanted: str | None, needed: bool) -> Topic | None:
        if wanted is not None:
            lasers = [topic for topic in self.of_types(LASER_TYPES) if topic.name.strip("/") == wanted.strip("/")]
        else:
            # A cloud beside a scan is usually made from it, or the scan from the cloud.
            lasers = self.of_types(LASER_TYPES[:1]) or self.of_types(LASER_TYPES)
        if not lasers and (needed or wanted):
            raise self.lacking(f"laser scans{f' on {wanted}' if wanted else ''}", "LaserScan or PointCloud2")
        return self._only(lasers, "laser")

    def camera_info(self, camera: str) -> Any | None:
        """The CameraInfo beside the image topic, else the one in its frame, else that of the bag's only camera."""
        names = [topic.name for topic in self.of_types(CAMERA_INFO_TYPES)]
        namespace = _base(camera).rpartition("/")[0]
        cameras = {_base(topic.name) for topic in self.of_types(CAMERA_TYPES)}
        for fitting in (
            [name for name in names if name.rpartition("/")[0] == namespace],
            [name for name in names if self.frame(name) == self.frame(camera)],
            names if len(cameras) == 1 else [],
        ):
            if len(fitting) == 1:
                return self.opening(fitting[0])[0].camera_info
        return None

    def lacking(self, what: str, types: str) -> InputError:
        found = ", ".join(f"{t.name} ({t.message_type}, {t.count})" for t in self._storage.topics.values())
        damage = "".join(f" It is damaged: {error}." for error in islice(self._storage.damage.values(), 1))
        return InputError(
            f"The bag {self._path} has no {what}.{damage} Its topics, with their types and counts, are: {found}. "
            f"Tracking needs a topic of {types} messages."
        )

    def _only(self, topics: list[Topic], sensor: str) -> Topic | None:
        if len(topics) > 1:
            listed = ", ".join(sorted(topic.name for topic in topics))
            raise InputError(f"The bag {self._path} has several {sensor}s: {listed}. Pick one with --{sensor}-topic.")
        return topics[0] if topics else None


def _base(topic: str) -> str:
    """The name that all transports of one camera share."""
    base, _, last = topic.rpartition("/")
    return base if base and last in TRANSPORTS else topic


def _preference(topic: Topic) -> tuple[bool, bool, int, bool]:
    """Rank one camera's topics: raw or compressed first (more messages win, then raw), then zstd, then the rest."""
    transport = topic.name.removeprefix(_base(topic.name))
    return transport in ("", "/compressed"), transport == "/zstd", topic.count, not transport


def _summary(message: Any, message_type: str, recorded_ns: int) -> MessageSummary:
    if message_type not in CAMERA_TYPES + LASER_TYPES + CAMERA_INFO_TYPES:
        raise InputError("One topic has messages of two types.")
    depth = message_type in CAMERA_TYPES and is_depth(message)
    info = message if message_type in CAMERA_INFO_TYPES else None
    return MessageSummary(recorded_ns, stamp_ns(message), str(message.header.frame_id), depth, info)
