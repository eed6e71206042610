"""The files of a ROS 1 or ROS 2 bag as streams of messages."""

import heapq
from collections import deque
from collections.abc import Callable, Collection, Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.bag.containers.blocks import CutError, DamageError, DecompressionLimitError
from trafftrack_ros.io.bag.containers.compression import ZSTD_MAGIC, unpacked
from trafftrack_ros.io.bag.files import is_bag_metadata, parts_of
from trafftrack_ros.io.bag.message import ROS_ENCODINGS, TF_MESSAGE, RawMessage
from trafftrack_ros.io.bag.part import Copies, Part

SORTED_MESSAGES, SORTED_BYTES = 32, 16 * 2**20
"""The size of the reordering buffer. A recorder that compresses on several threads writes slightly out of order."""
ADVICE = "Give a bag that `ros2 bag record` or `rosbag record` wrote."


@dataclass(frozen=True)
class Topic:
    name: str
    message_type: str
    count: int
    latest_ns: int
    """When its last message was recorded."""


class BagStorage:
    def __init__(self, path: Path, warn: Callable[[str, str], None]) -> None:
        self._path = path = path.parent if is_bag_metadata(path) else path
        self._warn: Callable[[str, str], None] | None = None
        self.damage: dict[Path, DamageError] = {}
        """The first damage that was found in each file."""
        files, missing = parts_of(path)
        if not files:
            raise InputError(f"The bag {path} has no readable .mcap or .db3 file. Copy its whole folder again.")
        copies = Copies()
        self._parts = [Part(file, copies, self._report) for file in files]
        self.topics = _topics(self._parts)
        self._check_usable(path)
        self._warn = warn
        for file, error in self.damage.items():
            self._report(file, error)
        if missing:
            warn("missing", f"The bag {path} lacks {len(missing)} of its files, first {missing[0]}. The rest are used.")

    def messages(self, topics: Collection[str], from_ns: int = 0) -> Generator[RawMessage, None, None]:
        """Yield the messages in the order of recording. Those before `from_ns` are counted, but mostly not read."""
        with ExitStack() as stack:
            written = [stack.enter_context(closing(self._written(topic, from_ns))) for topic in topics]
            for message in heapq.merge(*map(_sorted, written), key=lambda message: message.recorded_ns):
                try:
                    if message.recorded_ns >= from_ns:
                        yield _plain(message)
                except DamageError as error:
                    self._report(self._path, error)
                    if isinstance(error, DecompressionLimitError):
                        return

    def tf_topics(self, static: bool) -> list[str]:
        transforms = (topic.name for topic in self.topics.values() if topic.message_type == TF_MESSAGE)
        return [name for name in transforms if name.endswith("tf_static") == static]

    def _written(self, topic: str, from_ns: int) -> Generator[RawMessage, None, None]:
        passed = 0
        for part in self._parts:
            with closing(part.messages(topic, from_ns)) as messages:
                for index, channel, recorded_ns, data in messages:
                    yield RawMessage(topic, channel.message_type, channel.encoding, passed + index, recorded_ns, data)
            passed += sum(part.counts[key] for key in part.keys_of(topic))

    def _report(self, file: Path, error: DamageError) -> None:
        self.damage.setdefault(file, error.with_traceback(None))
        if self._warn and isinstance(error, CutError):
            self._warn(f"damage in {file}", f"{file} is cut off. The messages before the cut are used.")
        elif self._warn:
            self._warn(f"damage in {file}", f"{file} is damaged: {error}. The messages that can be read are used.")

    def _check_usable(self, path: Path) -> None:
        encodings = {channel.encoding for part in self._parts for channel in part.channels.values()}
        if encodings and not encodings & ROS_ENCODINGS:
            raise InputError(
                f"{path} is not a ROS recording: its messages are {', '.join(sorted(encodings))}. {ADVICE}"
            )
        if any(topic.count for topic in self.topics.values()):
            return
        for file, error in self.damage.items():
            if isinstance(error, CutError):
                raise InputError(f"{file} is cut off before its first whole message. Copy or record it again.")
            raise InputError(f"{file} is not a ROS recording that can be read: {error}. {ADVICE}")
        raise InputError(f"The bag {path} is empty: it holds no message. Record it again.")


def _topics(parts: Iterable[Part]) -> dict[str, Topic]:
    topics: dict[str, Topic] = {}
    for part in parts:
        for key, channel in part.channels.items():
            known = topics.get(channel.topic) or Topic(channel.topic, channel.message_type, 0, -1)
            latest_ns = max(known.latest_ns, part.latest_ns.get(key, -1))
            topics[channel.topic] = replace(known, count=known.count + part.counts[key], latest_ns=latest_ns)
    return topics


def _sorted(messages: Iterable[RawMessage]) -> Iterator[RawMessage]:
    """Sort messages by recording time within a short buffer, and renumber them so that the indices still rise."""
    waiting: list[tuple[int, int, RawMessage]] = []
    indices, size = deque[int](), 0

    def earliest() -> RawMessage:
        message, index = heapq.heappop(waiting)[2], indices.popleft()
        return message if message.index == index else replace(message, index=index)

    for message in messages:
        heapq.heappush(waiting, (message.recorded_ns, message.index, message))
        indices.append(message.index)
        size += len(message.data)
        while len(waiting) > SORTED_MESSAGES or size > SORTED_BYTES:
            size -= len(waiting[0][2].data)
            yield earliest()
    while waiting:
        yield earliest()


def _plain(message: RawMessage) -> RawMessage:
    """Decompress a zstd message. No CDR data begins with zstd's magic number, so no metadata is needed to tell."""
    if message.encoding != "cdr" or not message.data.startswith(ZSTD_MAGIC):
        return message
    return replace(message, data=unpacked(message.data, "zstd", f"a message on {message.topic}"))
