"""ROS 1 bags of format 2.0. `rosbags` parses the record headers, and `chunks` walks over them."""

import struct
from typing import Any

from rosbags.rosbag1.reader import Header, ReaderError, RecordType, read_uint32

from trafftrack_ros.io.bag.containers.blocks import DamageError
from trafftrack_ros.io.bag.containers.chunks import MOST_INDEX_BYTES, ChunkedFile, Cursor, Entry, Kind


class Ros1File(ChunkedFile):
    MAGIC = b"#ROSBAG V2.0\n"

    def _entry(self, cursor: Cursor) -> Entry:
        try:
            return self._parsed(cursor)
        except (ReaderError, struct.error, UnicodeDecodeError):
            raise DamageError("a record lacks one of its fields") from None

    def _parsed(self, cursor: Any) -> Entry:
        header, size = Header.read(cursor), read_uint32(cursor)
        code, start, end = header.get_uint8("op"), cursor.stream.tell(), cursor.stream.tell() + size
        if code == RecordType.MSGDATA:
            return Entry(Kind.MESSAGE, start, end, header.get_uint32("conn"), [header.get_time("time")])
        if code == RecordType.CHUNK:
            compression = header.get_string("compression").replace("none", "")
            # The recorder writes a chunk's size when it closes the chunk. If it was killed before, a compressed chunk
            # runs to the end of the file, and the records of an uncompressed one are read as if outside a chunk.
            return Entry(
                Kind.CHUNK, start, cursor.end + 1 if compression and not size else end, compression=compression
            )
        if code == RecordType.IDXDATA:
            rows = struct.iter_unpack("<III", cursor.read(size, "an index", MOST_INDEX_BYTES))
            return Entry(Kind.INDEX, start, end, header.get_uint32("conn"), [s * 10**9 + ns for s, ns, _ in rows])
        if code == RecordType.CONNECTION:
            cursor.stream.seek(start - 4)  # The record's content, with its size, has the form of a header.
            message_type = Header.read(cursor).get_string("type")
            self._define(header.get_uint32("conn"), header.get_string("topic"), message_type, "ros1")
        elif code == RecordType.BAGHEADER:
            if header.get("encryptor"):
                raise DamageError("it is encrypted")
            if header.get_uint64("index_pos") and not header.get_uint32("chunk_count"):
                return Entry(Kind.END, start, end)
        return Entry(Kind.END if code == RecordType.CHUNK_INFO else Kind.OTHER, start, end)

    def _payload(self, chunk: Entry, content: bytes) -> tuple[bytes, str, int]:
        return content, chunk.compression, 0
