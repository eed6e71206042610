"""MCAP files. The `mcap` package parses the records, and `chunks` walks over them."""

import io
import struct
from typing import Any

from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.exceptions import EndOfFile
from mcap.opcode import Opcode

from trafftrack_ros.io.bag.containers.blocks import LONGEST_NAME, CutError, DamageError
from trafftrack_ros.io.bag.containers.chunks import MOST_INDEX_BYTES, ChunkedFile, Cursor, Entry, Kind

_RECORD_HEADER, _MESSAGE_HEADER = struct.Struct("<BQ"), struct.Struct("<HIQQ")


class McapFile(ChunkedFile):
    MAGIC = b"\x89MCAP0\r\n"

    def __init__(self) -> None:
        super().__init__()
        self._types: dict[int, str] = {}

    def _entry(self, cursor: Cursor) -> Entry:
        code, length = _RECORD_HEADER.unpack(cursor.read(_RECORD_HEADER.size))
        start, end = cursor.stream.tell(), cursor.stream.tell() + length
        if code == Opcode.MESSAGE:
            # `records.Message` would double the time to read a bag with many small messages, such as an IMU's.
            channel_id, _, recorded_ns, _ = _MESSAGE_HEADER.unpack(cursor.read(_MESSAGE_HEADER.size))
            return Entry(Kind.MESSAGE, cursor.stream.tell(), end, channel_id, [recorded_ns])
        if code == Opcode.CHUNK:
            return Entry(Kind.CHUNK, start, end)
        if code == Opcode.MESSAGE_INDEX:
            index = _parsed(records.MessageIndex, cursor.read(length, "an index", MOST_INDEX_BYTES))
            return Entry(Kind.INDEX, start, end, index.channel_id, [time_ns for time_ns, _ in index.records])
        if code == Opcode.SCHEMA:
            schema = _parsed(records.Schema, cursor.read(length))
            self._types.setdefault(schema.id, schema.name[:LONGEST_NAME])
        elif code == Opcode.CHANNEL:
            channel = _parsed(records.Channel, cursor.read(length))
            # An unknown schema was in a damaged chunk. The summary repeats both the schema and the channel.
            if channel.schema_id == 0 or channel.schema_id in self._types:
                message_type = self._types.get(channel.schema_id, "no type")
                self._define(channel.id, channel.topic, message_type, channel.message_encoding)
        elif code == 0:
            raise CutError
        return Entry(Kind.END if code in (Opcode.DATA_END, Opcode.FOOTER) else Kind.OTHER, start, end)

    def _payload(self, chunk: Entry, content: bytes) -> tuple[bytes, str, int]:
        parsed = _parsed(records.Chunk, content)
        return parsed.data, parsed.compression, parsed.uncompressed_crc


def _parsed(record_type: Any, content: bytes) -> Any:
    """Parse one record's content. Trailing fields, which later versions of the format may add, are ignored."""
    try:
        return record_type.read(ReadDataStream(io.BytesIO(content)))
    except (EndOfFile, struct.error, OverflowError, UnicodeDecodeError):
        raise DamageError("a record lacks one of its fields") from None
