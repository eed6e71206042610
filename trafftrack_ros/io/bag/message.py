"""A bag's message as it is stored. Only standard types are decoded, so the bag's own definitions are never parsed."""

import struct
from dataclasses import dataclass
from functools import cache
from typing import Any

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from trafftrack_ros.errors import InputError

ROS_ENCODINGS = {"cdr", "ros1"}
TF_MESSAGE, CLOUD_MESSAGE = "tf2_msgs/msg/TFMessage", "sensor_msgs/msg/PointCloud2"
MOST_ITEMS = 10_000
"""The most transforms in a message, or fields in a cloud. Each is decoded to an object many times its stored size."""


@dataclass(frozen=True)
class RawMessage:
    topic: str
    message_type: str
    encoding: str
    index: int
    """The position among its topic's messages."""
    recorded_ns: int
    data: bytes

    @property
    def stamp_ns(self) -> int | None:
        """The stamp of a message that begins with a header. It follows ROS 1's sequence number, or CDR's four bytes."""
        if len(self.data) < 12:
            return None
        seconds, nanoseconds = struct.unpack_from(f"{_byte_order(self)}iI", self.data, 4)
        return int(seconds * 10**9 + nanoseconds)


def decoded(message: RawMessage) -> Any:
    try:
        if _item_count(message) <= MOST_ITEMS:
            if message.encoding == "ros1":
                return _ros1_types().deserialize_ros1(message.data, message.message_type)
            return _ros2_types().deserialize_cdr(message.data, message.message_type)
    except Exception:  # The generated decoders can raise any kind of error on wrong bytes.
        pass
    raise InputError(f"A message on {message.topic} is no valid {message.message_type}.")


def as_cdr(message: RawMessage) -> bytes | None:
    """Return the message as ROS 2 sends it, or None if it is damaged: rclpy would raise in every subscriber."""
    try:
        decoded(message)
        if message.encoding == "ros1":
            return bytes(_ros2_types().ros1_to_cdr(message.data, message.message_type))
    except Exception:  # As above.
        return None
    return message.data


def _byte_order(message: RawMessage) -> str:
    return ">" if message.encoding == "cdr" and message.data[1] == 0 else "<"


def _item_count(message: RawMessage) -> int:
    def number_at(place: int) -> int:
        return int(struct.unpack_from(f"{_byte_order(message)}I", message.data, place)[0])

    cdr = message.encoding != "ros1"
    if message.message_type == TF_MESSAGE:
        return number_at(4 * cdr)
    if message.message_type == CLOUD_MESSAGE:
        after_header = 16 + number_at(12)
        return number_at(after_header + cdr * (-after_header % 4) + 8)
    return 0


@cache
def _ros1_types() -> Typestore:
    types = get_typestore(Stores.ROS1_NOETIC)
    if TF_MESSAGE not in types.types:
        types.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TF_MESSAGE))
    return types


@cache
def _ros2_types() -> Typestore:
    return get_typestore(Stores.ROS2_HUMBLE)
