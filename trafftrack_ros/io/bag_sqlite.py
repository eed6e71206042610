"""The messages of a rosbag2 SQLite file, in the order in which they were written."""

import sqlite3
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

from trafftrack_ros.io.bag_blocks import MOST_BYTES, Block, Container, CutError, DamageError, Record, check_size, listed

BLOCK_ROWS = 64
_TABLES = "SELECT count(*) FROM sqlite_master WHERE name IN ('topics', 'messages') AND type = 'table' AND rootpage > 0"
_TOPICS = "SELECT id, name, type, serialization_format FROM topics"
_ROWS = "SELECT id, topic_id, timestamp FROM messages WHERE id >= ? ORDER BY id"
_DATA = f"SELECT length(data), CASE WHEN length(data) <= {MOST_BYTES} THEN data END FROM messages WHERE id = ?"

Row = tuple[int, int, int]


class SqliteFile(Container):
    MAGIC = b"SQLite format 3\0"

    def blocks(self, path: Path, place: int | None = None) -> Generator[Block, None, None]:
        rows, cut = list[Row](), _is_cut(path)
        uri = f"{path.absolute().as_uri()}?immutable=1"
        with _as_damage(cut), closing(sqlite3.connect(uri, uri=True, check_same_thread=False)) as database:
            # This makes SQLite accept a file that is shorter than its header says. Nothing is written.
            database.execute("PRAGMA writable_schema = ON")
            if database.execute(_TABLES).fetchone()[0] != 2:  # A view under that name could run for ever.
                raise DamageError("it is a database of something else")
            for key, *names in database.execute(_TOPICS):
                self._define(key, *map(str, names))
            try:
                for row in database.execute(_ROWS, (-(2**63) if place is None else place,)):
                    if {type(value) for value in row} != {int} or (rows and row[0] <= rows[-1][0]):
                        raise sqlite3.DatabaseError("a row is no message")
                    if len(rows) == BLOCK_ROWS:
                        yield _block(database, rows)
                        rows = []
                    rows.append(row)
            except sqlite3.Error:
                if rows[:-1]:
                    yield _block(database, rows[:-1])
                raise
            # SQLite reads what is missing of a page as zeros, so the last message before a cut may be partly black.
            if rows := rows[: -1 if cut else None]:
                yield _block(database, rows)
        if cut:
            raise CutError


def merge_journal(copy: Path) -> None:
    """A recorder that did not end leaves its last messages in a journal, which lies beside this copy of its file."""
    with _as_damage(cut=False), closing(sqlite3.connect(copy)) as database:
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)")


def _block(database: sqlite3.Connection, rows: list[Row]) -> Block:
    return Block(rows[0][0], listed(row[1:] for row in rows), partial(_records, database, rows))


def _records(database: sqlite3.Connection, rows: list[Row]) -> Iterator[Record]:
    with _as_damage(cut=False):
        for key, channel, recorded_ns in rows:
            size, data = database.execute(_DATA, (key,)).fetchone() or (0, None)
            check_size(size or 0, "a message")
            yield channel, recorded_ns, data if isinstance(data, bytes) else b""


def _is_cut(path: Path) -> bool:
    with path.open("rb") as file:
        header = file.read(32)
    page_bytes = int.from_bytes(header[16:18], "big")
    return path.stat().st_size < (2**16 if page_bytes == 1 else page_bytes) * int.from_bytes(header[28:32], "big")


@contextmanager
def _as_damage(cut: bool) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, UnicodeDecodeError, MemoryError) as error:  # SQLite gives the last for an absurd length.
        raise CutError if cut else DamageError(f"SQLite says: {error}") from None
