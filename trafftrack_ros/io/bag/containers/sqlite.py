"""The messages of a rosbag2 SQLite file, in the order in which they were written."""

from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any
from uuid import uuid4

import apsw

from trafftrack_ros.io.bag.containers.blocks import (
    MOST_BYTES,
    Block,
    Channel,
    Container,
    CutError,
    DamageError,
    Record,
    check_size,
    listed,
    written_end,
)

BLOCK_ROWS = 64
_TABLE_LEAF = b"\x0d"
"""The first byte of a page that holds rows, by sqlite.org/fileformat.html."""
_ROOT_PAGES = "SELECT name, rootpage FROM sqlite_master WHERE type = 'table' AND rootpage > 0"
_TOPICS = "SELECT id, name, type, serialization_format FROM topics"
_ROWS = "SELECT id, topic_id, timestamp FROM messages WHERE id >= ? ORDER BY id"
_LEAF_ROWS = (
    "SELECT id, topic_id, timestamp FROM messages NOT INDEXED"
    " WHERE typeof(timestamp) = 'integer' AND typeof(data) = 'blob'"
)
_DATA = f"SELECT length(data), CASE WHEN length(data) <= {MOST_BYTES} THEN data END FROM messages WHERE id = ?"


class SqliteFile(Container):
    MAGIC = b"SQLite format 3\0"

    def blocks(self, path: Path, place: int | None = None) -> Generator[Block, None, None]:
        with _database(path) as database:
            # A view under one of these names could run for ever.
            if not {"topics", "messages"} <= dict(database.execute(_ROOT_PAGES)).keys():
                raise DamageError("it is a database of something else")
            for key, *names in database.execute(_TOPICS):
                self._define(key, *map(str, names))
            if _is_cut(path):  # SQLite would read the missing part of a page as zeros.
                raise CutError
            cursor, last = database.execute(_ROWS, (-(2**63) if place is None else place,)), None
            while rows := list(islice(cursor, BLOCK_ROWS)):
                if {type(value) for row in rows for value in row} != {int} or (last and rows[0] <= last):
                    raise DamageError("a row is no message")
                yield Block(rows[0][0], listed(row[1:] for row in rows), partial(_records, path, database, rows))
                last = rows[-1]


class DamagedSqliteFile(Container):
    """Recovers the messages of a file that SQLite cannot read as a whole.

    The inner pages of a table's B-tree lie later in the file than many of its rows, so a cut can hide every row from
    a query. Neither Python's `sqlite3` nor `apsw` has the `.recover` command. Instead, SQLite is shown each leaf page
    in turn as the root of the table of messages. The file is neither changed nor copied.
    """

    def __init__(self, channels: dict[int, Channel]) -> None:
        super().__init__()
        self.channels = channels

    def blocks(self, path: Path, place: int | None = None) -> Generator[Block, None, None]:
        with path.open("rb") as file:
            size = _page_bytes(file.read(32))
            view = _View(written_end(file) // size * size)
            with _database(path, view.name) as database:
                root = (dict(database.execute(_ROOT_PAGES)).get("messages", 0) - 1) * size
                for start in range(place or size, view.size, size):
                    file.seek(start)
                    if file.read(1) != _TABLE_LEAF:
                        continue
                    view.redirected[root] = start
                    database.release_memory()  # This drops the previous leaf from the page cache.
                    rows = []
                    with suppress(apsw.Error, UnicodeDecodeError, MemoryError):
                        rows = [row for row in database.execute(_LEAF_ROWS) if row[1] in self.channels]
                    if rows:
                        yield Block(start, listed(row[1:] for row in rows), partial(_records, path, database, rows))


class _View(apsw.VFS):
    """A virtual file system in which a file ends at `size`, and reads at some offsets are redirected to others."""

    def __init__(self, size: int) -> None:
        self.name, self.size, self.redirected = uuid4().hex, size, dict[int, int]()
        super().__init__(self.name, "")

    def xOpen(self, name: Any, flags: list[int]) -> apsw.VFSFile:
        view = self

        class File(apsw.VFSFile):
            def xFileSize(self) -> int:
                return view.size

            def xRead(self, amount: int, offset: int) -> bytes:
                return super().xRead(amount, view.redirected.get(offset, offset))

        return File("", name, flags)


def merge_journal(copy: Path) -> None:
    """Merge the write-ahead log beside this copy into it. A recorder that was killed leaves its last messages there."""
    with _as_damage(copy), closing(apsw.Connection(str(copy))) as database:
        database.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()


@contextmanager
def _database(path: Path, vfs: str | None = None) -> Iterator[Any]:
    uri, flags = f"{path.absolute().as_uri()}?immutable=1", apsw.SQLITE_OPEN_READONLY | apsw.SQLITE_OPEN_URI
    with _as_damage(path), closing(apsw.Connection(uri, flags, vfs)) as database:
        # This makes SQLite accept a file that is shorter than its header says. Nothing is written.
        database.execute("PRAGMA writable_schema = ON")
        yield database


def _records(path: Path, database: Any, rows: list[tuple[int, int, int]]) -> Iterator[Record]:
    for key, channel, recorded_ns in rows:
        with _as_damage(path):
            size, data = (database.execute(_DATA, (key,)).fetchall() or [(0, None)])[0]
        check_size(size or 0, "a message")
        yield channel, recorded_ns, data if isinstance(data, bytes) else b""


def _page_bytes(header: bytes) -> int:
    stated = int.from_bytes(header[16:18], "big")
    return 2**16 if stated == 1 else stated


def _is_cut(path: Path) -> bool:
    with path.open("rb") as file:
        header = file.read(32)
    return path.stat().st_size < _page_bytes(header) * int.from_bytes(header[28:32], "big")


@contextmanager
def _as_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (apsw.Error, UnicodeDecodeError, MemoryError) as error:  # SQLite gives the last for an absurd length.
        raise CutError if _is_cut(path) else DamageError(f"SQLite says: {error}") from None
