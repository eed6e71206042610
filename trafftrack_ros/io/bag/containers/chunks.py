"""ROS 1 bags and MCAP files are alike: a row of records, in which each chunk of messages is followed by its index.

The summary at a file's end is not relied on, so a file that was cut off is read like any other.
"""

import io
import struct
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
    """Of its content."""
    channel: int = 0
    times_ns: list[int] = field(default_factory=list)
    """A message's, or those in an index."""
    compression: str = ""
    checksum: int = 0


class Cursor:
    """A stream that ends at `end`."""

    def __init__(self, stream: BinaryIO, end: int) -> None:
        self.stream, self.end = stream, end

    def take(self, size: int, what: str = "a record") -> bytes:
        check_size(size, what)
        if size < 0:
            raise DamageError(f"{what} is shorter than its header")
        if self.stream.tell() + size > self.end or len(content := self.stream.read(size)) < size:
            raise CutError
        return content

    def numbers(self, layout: str) -> tuple[int, ...]:
        return struct.unpack(layout, self.take(struct.calcsize(layout)))

    def sized(self) -> bytes:
        return self.take(self.numbers("<I")[0])

    def text(self) -> str:
        return self.sized().decode(errors="replace")


class ChunkedFile(Container):
    MAGIC: bytes

    def __init__(self) -> None:
        super().__init__()
        self._sought: set[int] = set()
        self._end: int | None = None

    @abstractmethod
    def _entry(self, cursor: Cursor) -> Entry:
        """Read the header of the record at the cursor. A channel's definition is noted on the way."""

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
        """And where it ends. The listing is empty if the index is missing, or may be incomplete."""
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
        content = cursor.take(max(min(chunk.end, cursor.end) - chunk.start, 0), "a chunk")
        content = unpacked(content, chunk.compression, "a chunk") if chunk.compression else content
        if chunk.checksum and chunk.end <= cursor.end and zlib.crc32(content) != chunk.checksum:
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
    yield entry.channel, entry.times_ns[0], cursor.take(entry.end - entry.start, "a message")
