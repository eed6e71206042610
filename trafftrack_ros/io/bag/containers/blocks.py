"""A bag file as a sequence of blocks, whose messages can be listed without reading them."""

import io
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

MOST_BYTES = 128 * 2**20
"""The largest message or chunk. A raw 8K image with four channels fits."""
MOST_CHANNELS = 10_000
LONGEST_NAME = 1000
_STEP_BYTES = 2**16

Record = tuple[int, int, bytes]
"""A message's channel, its time of recording in nanoseconds, and its content."""
Listing = dict[int, list[int]]
"""The times of recording, by channel."""


class DamageError(Exception):
    """A bag is damaged. The text is a clause, such as "a chunk's checksum is wrong"."""


class DecompressionLimitError(DamageError):
    """Data decompress past the size limit. Finding that out is slow, so the reading stops at the first such chunk."""


class CutError(DamageError):
    def __init__(self) -> None:
        super().__init__("it is cut off")


@dataclass(frozen=True)
class Channel:
    topic: str
    message_type: str
    encoding: str
    """`cdr` in ROS 2, `ros1` in ROS 1. MCAP files have others too."""


@dataclass(frozen=True)
class Block:
    place: int
    """The position from which `Container.blocks` can resume."""
    listing: Listing
    records: Callable[[], Iterable[Record]]
    """Call it before taking the next block.

    If the block is damaged, it raises DamageError after the intact messages.
    """


class Container(ABC):
    """The reader of one file. Its first pass learns the channels."""

    def __init__(self) -> None:
        self.channels: dict[int, Channel] = {}

    @abstractmethod
    def blocks(self, path: Path, place: int | None = None) -> Generator[Block, None, None]:
        """Yield the blocks from `place` on, and raise DamageError where the reading cannot continue."""

    def _define(self, key: int, topic: str, message_type: str, encoding: str) -> None:
        if max(len(topic), len(message_type), len(encoding)) > LONGEST_NAME:
            raise DamageError(f"a topic or its type has a name of more than {LONGEST_NAME} letters")
        if key not in self.channels and len(self.channels) >= MOST_CHANNELS:
            raise DamageError(f"it has more than {MOST_CHANNELS} topics")
        if message_type == "tf/tfMessage":  # The same fields, under their name from before tf2.
            message_type = "tf2_msgs/TFMessage"
        if message_type.count("/") == 1:
            message_type = message_type.replace("/", "/msg/")
        self.channels.setdefault(key, Channel(topic, message_type, encoding))


def check_size(size: int, what: str, error: type[DamageError] = DamageError, most_bytes: int | None = None) -> None:
    if size > (limit := most_bytes or MOST_BYTES):
        raise error(f"{what} has more than the limit of {limit // 2**20} MiB")


def until_damage(records: Iterable[Record], damage: list[DamageError]) -> Iterator[Record]:
    """Yield the records up to the first damage, and append that error to `damage`."""
    try:
        yield from records
    except DecompressionLimitError:
        raise
    except DamageError as error:
        damage.append(error.with_traceback(None))


def listed(entries: Iterable[tuple[int, int]]) -> Listing:
    listing = defaultdict(list)
    for channel, recorded_ns in entries:
        listing[channel].append(recorded_ns)
    return dict(listing)


def written_end(file: BinaryIO) -> int:
    """Return the file's size without the trailing zeros of a power cut, which would read as black pixels."""
    end = file.seek(0, io.SEEK_END)
    while end:
        start = file.seek(max(end - _STEP_BYTES, 0))
        if written := len(file.read(end - start).rstrip(b"\0")):
            return start + written
        end = start
    return 0
