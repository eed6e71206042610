"""Finds where to begin decoding for a time late in a video, without decoding what lies before.

The earlier frames are counted and timed from their packets, by the same rules as in a pass from the start.
"""

import heapq
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, islice

import av
from av.container import InputContainer

from trafftrack_ros.io.video.clock import VideoClock

REORDERED_FRAMES = 17
"""More frames than H.264 and H.265 allow between a frame's decoding and its presentation."""


@dataclass(frozen=True)
class Entry:
    """A key frame at which decoding can begin."""

    packet_number: int
    position: int | None
    pts: int
    dts: int | None
    index: int
    """How many frames the packets before it hold."""
    clock: VideoClock
    """The clock's state before the key frame."""


@dataclass(frozen=True)
class Extent:
    """The number and the time that a frame after a video's last would have."""

    frames: int
    end_s: float


def entry_by_index(container: InputContainer, first_pts: int, clock: VideoClock, time_s: float) -> Entry | None:
    """Find the entry in the index of an MP4 that lists every frame. PyAV exposes that index from version 17 on."""
    stream = container.streams.video[0]
    table = getattr(stream, "index_entries", None)
    if table is None or "mp4" not in container.format.name or not 0 < len(table) == stream.frames:
        return None
    clock = replace(clock)
    clock.time_s(0, first_pts)
    clock.latest_s = None  # The frame before the entry is not known, and none before it is shown later.
    keys, index, latest = [], 0, None
    for number, row in enumerate(table):
        dts = row.timestamp
        if (latest is not None and dts <= latest) or (number == 0 and not row.is_keyframe):
            return None
        latest = dts
        if (index / clock.given_fps if clock.given_fps else clock.stated_s(dts)) >= time_s:
            break
        if row.is_keyframe and index:
            keys.append((number, row.pos, dts, index))
        index += not row.is_discard
    # The index has decoding times. Only a key frame's packet has its presentation time.
    for number, position, dts, index in reversed(keys[-REORDERED_FRAMES:]):
        container.seek(dts, stream=stream)
        packet = _packet_at(container.demux(stream), position)
        if packet is None or packet.pts is None:
            return None
        if _is_before(clock, index, packet.pts, time_s):
            return Entry(number, position, packet.pts, dts, index, clock)
    return None


def entry_by_packets(packets: Iterable[av.Packet], first_pts: int, clock: VideoClock, time_s: float) -> Entry | None:
    """The last key frame before the time, or before the first packet with no stamp."""
    counter, entry, highest = _FrameCounter(replace(clock), 0, first_pts), None, first_pts
    for number, packet in enumerate(packets):
        if (pts := packet.pts) is None:
            break
        counter.add(packet, pts)
        if counter.frames and not _is_before(counter.clock, counter.frames, None, time_s):
            break
        if packet.is_keyframe and counter.frames and pts > highest:
            if not _is_before(counter.clock, counter.frames, pts, time_s):
                break
            entry = Entry(number, packet.pos, pts, packet.dts, counter.frames, replace(counter.clock))
        highest = pts if packet.is_keyframe else max(highest, pts)
    return entry


def extent_by_packets(packets: Iterable[av.Packet], first_pts: int, clock: VideoClock, index: int) -> Extent | None:
    """Measure the video from its packets, the first of which is frame `index`. Return None if a packet has no stamp."""
    counter = _FrameCounter(replace(clock), index, first_pts)
    for packet in packets:
        if packet.pts is None:
            return None
        counter.add(packet, packet.pts)
    counter.show(0)
    return Extent(counter.frames, counter.clock.end_s())


@dataclass
class _FrameCounter:
    """Takes packets in decoding order, and counts and times their frames in presentation order."""

    clock: VideoClock
    frames: int
    first_pts: int
    waiting: list[int] = field(default_factory=list)

    def add(self, packet: av.Packet, pts: int) -> None:
        if not packet.is_discard and (self.frames or pts >= self.first_pts):
            self.show(0 if packet.is_keyframe else REORDERED_FRAMES)
            heapq.heappush(self.waiting, pts)

    def show(self, held: int) -> None:
        while len(self.waiting) > held:
            self.clock.time_s(self.frames, heapq.heappop(self.waiting))
            self.frames += 1


def from_entry(container: InputContainer, packets: Iterator[av.Packet], entry: Entry) -> Iterator[av.Packet] | None:
    """Seek to the entry, and return the packets from there, or None if the seek misses. `packets` must be unread."""
    if entry.position is None:
        return None
    try:
        container.seek(entry.pts if entry.dts is None else entry.dts, stream=container.streams.video[0])
    except av.FFmpegError:
        return None
    packet = _packet_at(packets, entry.position)
    return chain([packet], packets) if packet is not None and packet.pts == entry.pts else None


def skipped_to(packets: Iterator[av.Packet], entry: Entry) -> Iterator[av.Packet]:
    return islice(packets, entry.packet_number, None)


def _packet_at(packets: Iterator[av.Packet], position: int) -> av.Packet | None:
    packet = next((packet for packet in packets if (packet.pos or 0) >= position), None)
    return packet if packet is not None and packet.pos == position else None


def _is_before(clock: VideoClock, index: int, pts: int | None, time_s: float) -> bool:
    """Whether a key frame lies before the time. With a given rate, allow for reordered frames that raise its number."""
    if clock.given_fps:
        return (index + REORDERED_FRAMES) / clock.given_fps < time_s
    return (clock.latest_s or 0.0 if pts is None else clock.stated_s(pts)) < time_s
