"""The messages of an SQLite file that SQLite cannot read, from its pages, after sqlite.org/fileformat.html.

The pages that lead to a table's rows lie later in the file than many of the rows, so a cut can hide them all.
"""

import struct
from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import BinaryIO

from trafftrack_ros.io.bag.containers.blocks import (
    MOST_BYTES,
    Block,
    Channel,
    Container,
    CutError,
    Record,
    listed,
    written_end,
)
from trafftrack_ros.io.bag.containers.sqlite import page_bytes

_TABLE_LEAF = 0x0D
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}
"""By serial type. The last two stand for 0 and 1."""


@dataclass(frozen=True)
class _Row:
    channel: int
    recorded_ns: int
    start: bytes
    """The part of the message that is on the row's own page."""
    size: int
    next_page: int


class SqliteRemains(Container):
    def __init__(self, channels: dict[int, Channel]) -> None:
        super().__init__()
        self.channels = channels

    def blocks(self, path: Path, place: int | None = None) -> Generator[Block, None, None]:
        with path.open("rb") as file:
            size, end = page_bytes(file.read(32)), written_end(file)
            for start in range(place or size, end - size + 1, size) if size >= 512 else ():
                file.seek(start)
                if rows := [row for row in _rows(file.read(size)) if row.channel in self.channels]:
                    listing = listed((row.channel, row.recorded_ns) for row in rows)
                    yield Block(start, listing, partial(_records, file, size, end, rows))


def _rows(page: bytes) -> Iterator[_Row]:
    if page[0] == _TABLE_LEAF:
        with suppress(struct.error):
            for cell in struct.unpack_from(f">{int.from_bytes(page[3:5], 'big')}H", page, 8):
                with suppress(IndexError, KeyError, ValueError):  # It is a row of another table, or damaged.
                    yield _row(page, cell)


def _row(page: bytes, place: int) -> _Row:
    """The columns are the id, which is stored as NULL, the topic's id, the time and the message."""
    total, place = _varint(page, place)
    _, start = _varint(page, place)
    least, most = (len(page) - 12) * 32 // 255 - 23, len(page) - 35
    local = total if total <= most else least + (total - least) % (len(page) - 4)
    end = start + (local if local <= most else least)
    header_bytes, place = _varint(page, start)
    kinds, numbers = [], []
    for _ in range(4):
        kind, place = _varint(page, place)
        kinds.append(kind)
    size, text = divmod(kinds[3] - 12, 2)
    if place != start + header_bytes or kinds[0] or text or not 0 <= size <= MOST_BYTES:
        raise ValueError
    for kind in kinds[1:3]:
        numbers.append(int.from_bytes(page[place : place + _INTEGER_BYTES[kind]], "big", signed=True) + (kind == 9))
        place += _INTEGER_BYTES[kind]
    return _Row(numbers[0], numbers[1], page[place:end], size, int.from_bytes(page[end : end + 4], "big"))


def _varint(page: bytes, place: int) -> tuple[int, int]:
    """And the place after it."""
    value = 0
    for at in range(place, place + 8):
        value = value << 7 | page[at] & 0x7F
        if page[at] < 0x80:
            return value, at + 1
    return value << 8 | page[place + 8], place + 9


def _records(file: BinaryIO, size: int, end: int, rows: list[_Row]) -> Iterator[Record]:
    for row in rows:
        data, page = bytearray(row.start), row.next_page
        while len(data) < row.size:
            start, wanted = (page - 1) * size, 4 + min(size - 4, row.size - len(data))
            if page < 2 or start + wanted > end:
                raise CutError
            file.seek(start)
            page = int.from_bytes(file.read(4), "big")
            data += file.read(wanted - 4)
        yield row.channel, row.recorded_ns, bytes(data)
