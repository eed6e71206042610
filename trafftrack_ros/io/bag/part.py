"""One file of a bag: what it holds, and one topic's messages from any time on."""

import shutil
import weakref
from collections import Counter
from collections.abc import Callable, Generator
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import gettempdir, mkdtemp

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.bag.containers.blocks import (
    MOST_CHANNELS,
    Channel,
    Container,
    CutError,
    DamageError,
    until_damage,
)
from trafftrack_ros.io.bag.containers.compression import ZSTD_MAGIC, unpack_file
from trafftrack_ros.io.bag.containers.mcap import McapFile
from trafftrack_ros.io.bag.containers.ros1 import Ros1File
from trafftrack_ros.io.bag.containers.sqlite import DamagedSqliteFile, SqliteFile, merge_journal

MOST_SEEK_POINTS = 32
FIRST_SEEK_POINT_SPACING = 256
"""The number of blocks between seek points. It doubles whenever there are too many."""


@dataclass(frozen=True)
class _SeekPoint:
    """A seek point: a position at which a pass can begin, with the latest time and the message counts before it."""

    place: int | None
    latest_ns: int
    counts: Counter[int]


class _Copy:
    """A temporary copy of a file, decompressed or merged with its journal. It is deleted with this object."""

    def __init__(self, source: Path) -> None:
        folder = Path(mkdtemp(prefix="trafftrack_"))
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self.path = folder / "part"
        try:
            if _start(source).startswith(ZSTD_MAGIC):
                unpack_file(source, self.path)
            else:
                shutil.copyfile(source, self.path)
                shutil.copyfile(_journal(source), _journal(self.path))
                merge_journal(self.path)
        except OSError as error:
            raise InputError(
                f"{source} cannot be unpacked into {gettempdir()}: {error.strerror}. Set TMPDIR to a folder with room."
            ) from None


class Part:
    def __init__(self, path: Path, copy_of: Callable[[Path], _Copy], report: Callable[[Path, DamageError], None]):
        """Read the file's indexes once. `report` is called with all damage, now and in later passes."""
        self.path, self._copy_of, self._report = path, copy_of, report
        self._container: Container | None = None
        self._marks: list[_SeekPoint] = []
        self.counts: Counter[int] = Counter()
        self.latest_ns: dict[int, int] = {}
        self._copied = _start(path).startswith(ZSTD_MAGIC) or (_journal(path).exists() and bool(_start(_journal(path))))
        try:
            self._build_index(None)
        except DamageError as error:
            report(path, error)
            if isinstance(self._container, SqliteFile) and self.channels:
                with suppress(DamageError):  # The file has been reported as damaged already.
                    self._build_index(DamagedSqliteFile(self.channels))

    @property
    def channels(self) -> dict[int, Channel]:
        return self._container.channels if self._container else {}

    def keys_of(self, topic: str) -> set[int]:
        return {key for key, channel in self.channels.items() if channel.topic == topic and self.counts[key]}

    def messages(self, topic: str, from_ns: int) -> Generator[tuple[int, Channel, int, bytes], None, None]:
        """Yield the topic's messages as index in this file, channel, recording time and data.

        Some may precede `from_ns`.
        """
        keys = self.keys_of(topic)
        if self._container is None or all(self.latest_ns[key] < from_ns for key in keys):
            return
        mark = [self._marks[0], *(mark for mark in self._marks if mark.latest_ns < from_ns)][-1]
        passed, count = (sum(counts[key] for key in keys) for counts in (mark.counts, self.counts))
        copy, damage = self._copy_of(self.path) if self._copied else None, list[DamageError]()
        try:
            with closing(self._container.blocks(copy.path if copy else self.path, mark.place)) as blocks:
                for block in blocks:
                    times_ns = [each for key in keys for each in block.listing.get(key, ())]
                    if times_ns and max(times_ns) >= from_ns:
                        wanted = (record for record in until_damage(block.records(), damage) if record[0] in keys)
                        for index, (key, recorded_ns, data) in zip(range(len(times_ns)), wanted, strict=False):
                            yield passed + index, self.channels[key], recorded_ns, data
                    while damage:
                        self._report(self.path, damage.pop())
                    # The messages of a damaged block are counted, so that later ones keep their frame numbers.
                    if (passed := passed + len(times_ns)) >= count:
                        return
        except DamageError as error:
            self._report(self.path, error)

    def _build_index(self, container: Container | None) -> None:
        copy = self._copy_of(self.path) if self._copied else None
        path, spacing = copy.path if copy else self.path, FIRST_SEEK_POINT_SPACING
        self._container = container or _container_for(_start(path))
        self._marks, self.counts, self.latest_ns = [_SeekPoint(None, -1, Counter())], Counter(), {}
        for number, block in enumerate(self._container.blocks(path)):
            if number == spacing * len(self._marks):
                self._marks.append(
                    _SeekPoint(block.place, max(self.latest_ns.values(), default=-1), self.counts.copy())
                )
                if len(self._marks) == MOST_SEEK_POINTS:
                    self._marks, spacing = self._marks[::2], 2 * spacing
            for key, times_ns in block.listing.items():
                self.counts[key] += len(times_ns)
                self.latest_ns[key] = max(self.latest_ns.get(key, -1), *times_ns)
            if len(self.counts) > MOST_CHANNELS:
                raise DamageError(f"it has more than {MOST_CHANNELS} topics")


class Copies:
    """Makes temporary copies and keeps the last one, since most passes come back to the same file."""

    def __init__(self) -> None:
        self._last: tuple[Path, _Copy] | None = None

    def __call__(self, source: Path) -> _Copy:
        last = self._last
        if last is None or last[0] != source:
            last = self._last = None
            last = self._last = source, _Copy(source)
        return last[1]


def _container_for(start: bytes) -> Container:
    for kind in (Ros1File, McapFile, SqliteFile):
        if start.startswith(kind.MAGIC):
            return kind()
        if kind.MAGIC.startswith(start.rstrip(b"\0")):
            raise CutError
    raise DamageError("it is not a ROS 1 bag of format 2.0, an MCAP file or an SQLite database")


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(len(SqliteFile.MAGIC))


def _journal(path: Path) -> Path:
    return path.with_name(f"{path.name}-wal")
