"""The whole messages of a bag file that was cut off. rosbags needs the index, which a recorder writes last."""

import bz2
import io
import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, cast

import lz4.frame
from rosbags.rosbag2.storage_mcap import McapReader

_MCAP_MAGIC = b"\x89MCAP0\r\n"
_MCAP_DATA_END = 0x0F
_MCAP_FOOTER_WITHOUT_INDEX = struct.pack("<BQQQI", 0x02, 20, 0, 0, 0) + _MCAP_MAGIC
_ROS1_FIRST_LINE = b"#ROSBAG V2.0\n"
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\x02", b"\x05", b"\x07"


@dataclass(frozen=True)
class RawMessage:
    topic: str
    message_type: str
    recorded_ns: int
    data: bytes


def salvaged_messages(path: Path) -> Iterator[RawMessage]:
    """Every message before the first fault, which then raises the error of whichever library meets it."""
    with path.open("rb") as file:
        start = file.read(len(_ROS1_FIRST_LINE))
        if start == _ROS1_FIRST_LINE:
            yield from _ros1_messages(file, {})
        elif start.startswith(_MCAP_MAGIC):
            yield from _mcap_messages(file)
        else:
            yield from _sqlite_messages(path)


def _sqlite_messages(path: Path) -> Iterator[RawMessage]:
    uri = f"{path.absolute().as_uri()}?immutable=1"
    with closing(sqlite3.connect(uri, uri=True, check_same_thread=False)) as database:
        # This makes SQLite accept a file that is shorter than its header says. Nothing is written.
        database.execute("PRAGMA writable_schema = ON")
        topics = {key: (name, kind) for key, name, kind in database.execute("SELECT id, name, type FROM topics")}
        for key, recorded_ns, data in database.execute("SELECT topic_id, timestamp, data FROM messages ORDER BY id"):
            yield RawMessage(topics[key][0], topics[key][1], recorded_ns, data)


def _mcap_messages(file: BinaryIO) -> Iterator[RawMessage]:
    reader = McapReader(cast(Path, _MendedMcap(file)))
    reader.open()
    for connection, recorded_ns, data in reader.messages_scan(reader.connections):
        yield RawMessage(connection.topic, connection.msgtype, recorded_ns, data)


class _MendedMcap(io.RawIOBase):
    """Reads as the file's whole records followed by a footer. It also stands in for its own path."""

    def __init__(self, file: BinaryIO) -> None:
        size, self._end = file.seek(0, io.SEEK_END), len(_MCAP_MAGIC)
        while file.seek(self._end) + 9 <= size:
            kind, length = struct.unpack("<BQ", file.read(9))
            if kind in (0, _MCAP_DATA_END) or self._end + 9 + length > size:
                break
            self._end += 9 + length
        self._file, self._position = file, 0

    def open(self, _mode: str) -> io.BufferedReader:
        return io.BufferedReader(self)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._end + len(_MCAP_FOOTER_WITHOUT_INDEX))[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        if self._position < self._end:
            self._file.seek(self._position)
            data = self._file.read(min(len(buffer), self._end - self._position))
        else:
            data = _MCAP_FOOTER_WITHOUT_INDEX[self._position - self._end :][: len(buffer)]
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


def _ros1_messages(file: BinaryIO, connections: dict[bytes, tuple[str, str]]) -> Iterator[RawMessage]:
    """The records of the ROS bag format 2.0, in sequence."""
    while size := file.read(4):
        header = _ros1_fields(_exactly(file, size))
        size = file.read(4)
        if header[b"op"] == _ROS1_CHUNK:
            # An uncompressed chunk is just more records, so the last one is used up to the cut.
            if header[b"compression"] != b"none":
                decompress = bz2.decompress if header[b"compression"] == b"bz2" else lz4.frame.decompress
                yield from _ros1_messages(io.BytesIO(decompress(_exactly(file, size))), connections)
            continue
        data = _exactly(file, size)
        if header[b"op"] == _ROS1_CONNECTION:
            message_type = _ros1_fields(data)[b"type"].decode().replace("/", "/msg/")
            connections[header[b"conn"]] = header[b"topic"].decode(), message_type
        elif header[b"op"] == _ROS1_MESSAGE:
            seconds, nanoseconds = struct.unpack("<II", header[b"time"])
            yield RawMessage(*connections[header[b"conn"]], seconds * 10**9 + nanoseconds, data)


def _ros1_fields(header: bytes) -> dict[bytes, bytes]:
    fields, stream = {}, io.BytesIO(header)
    while size := stream.read(4):
        name, _, value = _exactly(stream, size).partition(b"=")
        fields[name] = value
    return fields


def _exactly(file: BinaryIO, size: bytes) -> bytes:
    (length,) = struct.unpack("<I", size)
    data = file.read(length)
    if len(data) < length:
        raise EOFError
    return data
