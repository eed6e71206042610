"""The messages of a rosbag2 SQLite file, in the order in which they were written."""

import sqlite3
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

from trafftrack_ros.io.bag.containers.blocks import (
    MOST_BYTES,
    Block,
    Container,
    CutError,
    DamageError,
    Record,
    check_size,
    listed,
)

BLOCK_ROWS = 64
_TABLES = "SELECT count(*) FROM sqlite_master WHERE name IN ('topics', 'messages') AND type = 'table' AND rootpage > 0"
_TOPICS = "SELECT id, name, type, serialization_format FROM topics"
_ROWS = "SELECT id, topic_id, timestamp FROM messages WHERE id >= ? ORDER BY id"
_DATA = f"SELECT length(data), CASE WHEN length(data) <= {MOST_BYTES} THEN data END FROM messages WHERE id = ?"

Row = tuple[int, int, int]


class SqliteFile(Container):
    MAGIC = b"SQLite format 3\0"

    def blocks(self, path: Path, place: int | None = None) -> Generator[Block, None, None]:
        uri = f"{path.absolute().as_uri()}?immutable=1"
        with _as_damage(_is_cut(path)), closing(sqlite3.connect(uri, uri=True, check_same_thread=False)) as database:
            # This makes SQLite accept a file that is shorter than its header says. Nothing is written.
            database.execute("PRAGMA writable_schema = ON")
            if database.execute(_TABLES).fetchone()[0] != 2:  # A view under such a name could run for ever.
                raise DamageError("it is a database of something else")
            for key, *names in database.execute(_TOPICS):
                self._define(key, *map(str, names))
            if _is_cut(path):  # SQLite would read what is missing of a page as zeros.
                raise CutError
            cursor, last = database.execute(_ROWS, (-(2**63) if place is None else place,)), None
            while rows := cursor.fetchmany(BLOCK_ROWS):
                if {type(value) for row in rows for value in row} != {int} or (last and rows[0] <= last):
                    raise DamageError("a row is no message")
                yield Block(rows[0][0], listed(row[1:] for row in rows), partial(_records, database, rows))
                last = rows[-1]


def merge_journal(copy: Path) -> None:
    """A recorder that did not end leaves its last messages in a journal, which lies beside this copy of its file."""
    with _as_damage(cut=False), closing(sqlite3.connect(copy)) as database:
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")


def page_bytes(header: bytes) -> int:
    stated = int.from_bytes(header[16:18], "big")
    return 2**16 if stated == 1 else stated


def _records(database: sqlite3.Connection, rows: list[Row]) -> Iterator[Record]:
    for key, channel, recorded_ns in rows:
        with _as_damage(cut=False):
            size, data = database.execute(_DATA, (key,)).fetchone() or (0, None)
        check_size(size or 0, "a message")
        yield channel, recorded_ns, data if isinstance(data, bytes) else b""


def _is_cut(path: Path) -> bool:
    with path.open("rb") as file:
        header = file.read(32)
    return path.stat().st_size < page_bytes(header) * int.from_bytes(header[28:32], "big")


@contextmanager
def _as_damage(cut: bool) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, UnicodeDecodeError, MemoryError) as error:  # SQLite gives the last for an absurd length.
        raise CutError if cut else DamageError(f"SQLite says: {error}") from None
