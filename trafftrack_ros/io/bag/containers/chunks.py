"""Walks over the records of a ROS 1 bag or an MCAP file. In both, each chunk of messages is followed by its index.

The libraries parse single records here, because their own readers fail on files that users have (`test_bag_libraries`).
`rosbags` needs the summary at the end of a file, which a power cut or a killed recorder does not leave. `mcap` can read
without it, but then stops at the first damaged chunk and cannot skip to a late start. Both decompress without a limit.
"""

import io
import zlib
from abc import abstractmethod
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import partial
from pathlib import Path
from typing import BinaryIO

from trafftrack_ros.io.bag.containers.blocks import (
    Block,
    Container,
    CutError,
    DamageError,
    Listing,
    Record,
    check_size,
    listed,
    until_damage,
    written_end,
)
from trafftrack_ros.io.bag.containers.compression import unpacked

MOST_CHUNK_RECORDS = 500_000
MOST_INDEX_BYTES = 8 * 2**20


class Kind(Enum):
    MESSAGE = auto()
    CHUNK = auto()
    INDEX = auto()
    END = auto()
    """No message comes after it."""
    OTHER = auto()


@dataclass(slots=True)
class Entry:
    """A record's header."""

    kind: Kind
    start: int
    end: int
    """The byte range of the record's content."""
    channel: int = 0
    times_ns: list[int] = field(default_factory=list)
    """The recording time of a message, or the times in an index."""
    compression: str = ""


class Cursor:
    """A stream that ends at `end`, and refuses to read more than a limit at once."""

    def __init__(self, stream: BinaryIO, end: int) -> None:
        self.stream, self.end = stream, end

    def read(self, size: int, what: str = "a record", most_bytes: int | None = None) -> bytes:
        check_size(size, what, most_bytes=most_bytes)
        if self.stream.tell() + size > self.end or len(content := self.stream.read(size)) < size:
            raise CutError
        return content


class ChunkedFile(Container):
    MAGIC: bytes

    def __init__(self) -> None:
        super().__init__()
        self._sought: set[int] = set()
        self._end: int | None = None

    @abstractmethod
    def _entry(self, cursor: Cursor) -> Entry:
        """Read the header of the record at the cursor. A channel's definition is noted on the way."""

    @abstractmethod
    def _payload(self, chunk: Entry, content: bytes) -> tuple[bytes, str, int]:
        """Return a chunk's stored records, the name of their compression, and their CRC-32 (zero if there is none)."""

    def blocks(self, path: Path, place: int | None = None) -> Generator[Block, None, None]:
        with path.open("rb") as file:
            self._end = self._end or written_end(file)
            cursor, ended = Cursor(file, self._end), False
            place = place or len(self.MAGIC)
            try:
                while not ended or place < cursor.end:
                    entry = self._entry_at(cursor, place)
                    following, ended = entry.end, ended or entry.kind is Kind.END
                    if entry.kind is Kind.MESSAGE and entry.end <= cursor.end:
                        yield Block(place, {entry.channel: entry.times_ns}, partial(_message, cursor, entry))
                    elif entry.kind is Kind.CHUNK:
                        listing, following = self._index_after(cursor, entry)
                        yield from self._chunk_block(cursor, place, entry, listing)
                    place = following
            except DamageError:
                if not ended:
                    raise

    def _entry_at(self, cursor: Cursor, place: int) -> Entry:
        if place >= cursor.end:
            raise CutError
        cursor.stream.seek(place)
        entry = self._entry(cursor)
        if entry.end < entry.start:
            raise DamageError("a record is shorter than its header")
        return entry

    def _index_after(self, cursor: Cursor, chunk: Entry) -> tuple[Listing, int]:
        """Return the index that follows a chunk, and its end.

        The listing is empty if it is missing or may be incomplete.
        """
        listing, place = {}, chunk.end
        try:
            while (entry := self._entry_at(cursor, place)).kind is Kind.INDEX:
                listing[entry.channel], place = entry.times_ns, entry.end
                if sum(map(len, listing.values())) > MOST_CHUNK_RECORDS:
                    return {}, chunk.end
        except DamageError:
            return {}, place
        return {channel: times_ns for channel, times_ns in listing.items() if times_ns}, place

    def _chunk_block(self, cursor: Cursor, place: int, chunk: Entry, listing: Listing) -> Iterator[Block]:
        records, damage = partial(self._chunk_records, cursor, chunk), list[DamageError]()
        # A channel is defined in the chunk of its first message.
        if not listing or listing.keys() - self.channels.keys() - self._sought:
            found = listed((channel, recorded_ns) for channel, recorded_ns, _ in until_damage(records(), damage))
            self._sought |= listing.keys()
            if damage and not listing:
                yield Block(place, found, records)
                raise CutError if chunk.end > cursor.end else damage[0]
            listing = listing or found
        yield Block(place, listing, records)

    def _chunk_records(self, cursor: Cursor, chunk: Entry) -> Iterator[Record]:
        cursor.stream.seek(chunk.start)
        content = cursor.read(max(min(chunk.end, cursor.end) - chunk.start, 0), "a chunk")
        content, compression, checksum = self._payload(chunk, content)
        content = unpacked(content, compression, "a chunk") if compression else content
        if checksum and chunk.end <= cursor.end and zlib.crc32(content) != checksum:
            raise DamageError("a chunk's checksum is wrong")
        inner, place = Cursor(io.BytesIO(content), len(content)), 0
        for _ in range(MOST_CHUNK_RECORDS):
            if place == inner.end:
                return
            entry = self._entry_at(inner, place)
            if entry.kind is Kind.MESSAGE:
                yield from _message(inner, entry)
            place = entry.end
        raise DamageError(f"a chunk has more than {MOST_CHUNK_RECORDS} records")


def _message(cursor: Cursor, entry: Entry) -> Iterator[Record]:
    cursor.stream.seek(entry.start)
    yield entry.channel, entry.times_ns[0], cursor.read(entry.end - entry.start, "a message")
