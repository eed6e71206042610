"""The records of a ROS 1 bag, format 2.0."""

import io
import struct

from trafftrack_ros.io.bag.containers.blocks import DamageError
from trafftrack_ros.io.bag.containers.chunks import MOST_CHUNK_RECORDS, ChunkedFile, Cursor, Entry, Kind

_MESSAGE, _BAG_HEADER, _INDEX, _CHUNK, _CHUNK_INFO, _CONNECTION = (bytes([code]) for code in range(2, 8))
_INDEX_ENTRY = struct.Struct("<III")
MOST_FIELDS = 100


class Ros1File(ChunkedFile):
    MAGIC = b"#ROSBAG V2.0\n"

    def _entry(self, cursor: Cursor) -> Entry:
        header, (size,) = _fields(cursor.sized()), cursor.numbers("<I")
        try:
            return self._described(header, cursor, size)
        except (KeyError, struct.error):
            raise DamageError("a record lacks one of its fields") from None

    def _described(self, header: dict[bytes, bytes], cursor: Cursor, size: int) -> Entry:
        code, start = header[b"op"], cursor.stream.tell()
        (channel,) = struct.unpack("<I", header.get(b"conn", bytes(4)))
        if code == _MESSAGE:
            seconds, nanoseconds = struct.unpack("<II", header[b"time"])
            return Entry(Kind.MESSAGE, start, start + size, channel, [seconds * 10**9 + nanoseconds])
        if code == _CHUNK:
            compression = header[b"compression"].decode(errors="replace").replace("none", "")
            # The recorder fills in a chunk's size when it closes it. The records of a plain one just follow.
            end = cursor.end + 1 if compression and not size else start + size
            return Entry(Kind.CHUNK, start, end, compression=compression)
        if code == _INDEX:
            if size > MOST_CHUNK_RECORDS * _INDEX_ENTRY.size:
                raise DamageError(f"an index has {size} bytes")
            entries = _INDEX_ENTRY.iter_unpack(cursor.take(size))
            return Entry(Kind.INDEX, start, start + size, channel, [sec * 10**9 + nsec for sec, nsec, _ in entries])
        if code == _CONNECTION:
            topic, message_type = header[b"topic"], _fields(cursor.take(size))[b"type"]
            self._define(channel, topic.decode(errors="replace"), message_type.decode(errors="replace"), "ros1")
        elif code == _BAG_HEADER:
            if header.get(b"encryptor"):
                raise DamageError("it is encrypted")
            if any(header[b"index_pos"]) and not any(header[b"chunk_count"]):
                return Entry(Kind.END, start, start + size)
        return Entry(Kind.END if code == _CHUNK_INFO else Kind.OTHER, start, start + size)


def _fields(header: bytes) -> dict[bytes, bytes]:
    fields, cursor = {}, Cursor(io.BytesIO(header), len(header))
    for _ in range(MOST_FIELDS):
        if cursor.stream.tell() == cursor.end:
            break
        name, _, value = cursor.sized().partition(b"=")
        fields[name] = value
    return fields
