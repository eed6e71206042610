"""The files of a ROS 1 or ROS 2 bag as one stream of messages."""

from collections.abc import Callable, Collection, Generator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.bag_files import is_bag_metadata, is_ros1, ros2_files
from trafftrack_ros.io.bag_salvage import RawMessage, salvaged_messages

TF_MESSAGE = "tf2_msgs/msg/TFMessage"


@dataclass(frozen=True)
class Topic:
    name: str
    message_type: str
    count: int


class BagStorage:
    """Only standard types are ever decoded, so the definitions in the bag, which may not parse, are not read."""

    def __init__(self, path: Path, warn: Callable[[str, str], None]) -> None:
        self._path = path.parent if is_bag_metadata(path) else path
        self._warn = warn
        self._ros1 = self._path.is_file() and is_ros1(self._path)
        self._salvaged: set[Path] = set()
        self.topics: dict[str, Topic] = {}
        self.duration_s = 0.0
        if self._path.is_dir() and self._take_stock(self._path):
            self._parts = [self._path]
            return
        # After a power cut the metadata is missing, and the last file has no end.
        self._parts = ros2_files(self._path) if self._path.is_dir() else [self._path]
        for part in self._parts:
            if not self._take_stock(part):
                self._take_stock_of_remains(part)
        if not self._parts:
            raise InputError(f"The bag {path} has no readable .mcap or .db3 file. Copy its whole folder again.")

    def messages(self, topics: Collection[str]) -> Generator[RawMessage, None, None]:
        """In the order of recording."""
        for part in self._parts:
            try:
                if part in self._salvaged:
                    yield from (message for message in salvaged_messages(part) if message.topic in topics)
                    continue
                with self._reader(part) as reader:
                    if connections := [each for each in reader.connections if each.topic in topics]:
                        for connection, recorded_ns, data in reader.messages(connections):
                            yield RawMessage(connection.topic, connection.msgtype, recorded_ns, data)
            except Exception as error:  # Damage surfaces as the errors of SQLite, zstd, lz4, bz2 and struct alike.
                self._warn(f"end of {part}", f"{part} is damaged ({error}). The messages before the damage are used.")

    def decode(self, message: RawMessage) -> Any:
        try:
            if self._ros1:
                return _ros1_types().deserialize_ros1(message.data, message.message_type)
            return _ros2_types().deserialize_cdr(message.data, message.message_type)
        except Exception:  # The generated decoders let whatever they meet in wrong bytes pass.
            raise InputError(f"A message on {message.topic} is no valid {message.message_type}.") from None

    def as_cdr(self, message: RawMessage) -> bytes | None:
        """As ROS 2 sends it. None for a ROS 1 message that is damaged."""
        try:
            return bytes(_ros2_types().ros1_to_cdr(message.data, message.message_type) if self._ros1 else message.data)
        except Exception:  # As in `decode`.
            return None

    def _reader(self, part: Path) -> Any:
        return rosbag1.Reader(part) if self._ros1 else rosbag2.Reader(part)

    def _take_stock(self, part: Path) -> bool:
        """Count a part's messages. False if it does not open."""
        try:
            with self._reader(part) as reader:
                found = [(each.topic, each.msgtype, each.msgcount) for each in reader.connections]
                duration_s = max(reader.duration, 0) / 1e9
        except PermissionError:
            raise
        except Exception:  # As in `messages`.
            return False
        for topic in found:
            self._count(*topic)
        self.duration_s += duration_s
        return True

    def _take_stock_of_remains(self, part: Path) -> None:
        # A whole SQLite file gets here too if its path holds # or ?, which rosbags takes for parts of a URL.
        whole, first_ns, last_ns = part.suffix == ".db3", None, 0
        try:
            for message in salvaged_messages(part):
                self._count(message.topic, message.message_type, 1)
                first_ns, last_ns = message.recorded_ns if first_ns is None else first_ns, message.recorded_ns
        except Exception:  # As in `messages`.
            whole = False
        if first_ns is not None:
            self.duration_s += (last_ns - first_ns) / 1e9
        elif len(self._parts) == 1:
            raise InputError(
                f"{part} is not a ROS recording, or is cut off before its first whole message. "
                "Give a bag that `ros2 bag record` or `rosbag record` wrote."
            )
        self._salvaged.add(part)
        if not whole:
            self._warn(f"end of {part}", f"{part} is cut off. The messages before the cut are used.")

    def _count(self, name: str, message_type: str, count: int) -> None:
        earlier = self.topics[name].count if name in self.topics else 0
        self.topics[name] = Topic(name, message_type, earlier + count)


@cache
def _ros1_types() -> Typestore:
    types = get_typestore(Stores.ROS1_NOETIC)
    if TF_MESSAGE not in types.types:
        types.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TF_MESSAGE))
    return types


@cache
def _ros2_types() -> Typestore:
    return get_typestore(Stores.ROS2_HUMBLE)
