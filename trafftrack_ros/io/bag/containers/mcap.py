"""The records of an MCAP file, after the specification at mcap.dev."""

import struct

from trafftrack_ros.io.bag.containers.blocks import LONGEST_NAME, CutError, DamageError
from trafftrack_ros.io.bag.containers.chunks import MOST_CHUNK_RECORDS, ChunkedFile, Cursor, Entry, Kind

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _MESSAGE_INDEX, _DATA_END = 0x02, 0x03, 0x04, 0x05, 0x06, 0x07, 0x0F
_INDEX_ENTRY = struct.Struct("<QQ")


class McapFile(ChunkedFile):
    MAGIC = b"\x89MCAP0\r\n"

    def __init__(self) -> None:
        super().__init__()
        self._types: dict[int, str] = {}

    def _entry(self, cursor: Cursor) -> Entry:
        code, length = cursor.numbers("<BQ")
        tell, end = cursor.stream.tell, cursor.stream.tell() + length
        if code == _MESSAGE:
            channel, _, recorded_ns, _ = cursor.numbers("<HIQQ")
            return Entry(Kind.MESSAGE, tell(), end, channel, [recorded_ns])
        if code == _CHUNK:
            *_, checksum = cursor.numbers("<QQQI")
            compression, (size,) = cursor.text(), cursor.numbers("<Q")
            if tell() + size != end:
                raise DamageError("a chunk states two different sizes")
            return Entry(Kind.CHUNK, tell(), end, compression=compression, checksum=checksum)
        if code == _MESSAGE_INDEX:
            channel, size = cursor.numbers("<HI")
            if size % _INDEX_ENTRY.size or size > MOST_CHUNK_RECORDS * _INDEX_ENTRY.size:
                raise DamageError(f"an index has {size} bytes")
            times_ns = [recorded_ns for recorded_ns, _ in _INDEX_ENTRY.iter_unpack(cursor.take(size))]
            return Entry(Kind.INDEX, tell(), end, channel, times_ns)
        if code == _SCHEMA:
            (key,) = cursor.numbers("<H")
            self._types.setdefault(key, cursor.text()[:LONGEST_NAME])
        elif code == _CHANNEL:
            key, schema = cursor.numbers("<HH")
            topic, encoding = cursor.text(), cursor.text()
            if schema == 0 or schema in self._types:  # Else it was in a damaged chunk, and the summary repeats both.
                self._define(key, topic, self._types.get(schema, "no type"), encoding)
        elif code == 0:
            raise CutError
        return Entry(Kind.END if code in (_DATA_END, _FOOTER) else Kind.OTHER, tell(), end)
