"""Where to begin decoding for a time late in a video, found without decoding what lies before.

The frames before it are counted and timed from their packets, by the rules of a pass from the start.
"""

import heapq
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice

import av
from av.container import InputContainer

from trafftrack_ros.io.video_clock import VideoClock

REORDERED_FRAMES = 17
"""More than H.264 and H.265 allow between a frame's decoding and its showing."""


@dataclass(frozen=True)
class Entry:
    """A key frame."""

    packet_number: int
    position: int | None
    pts: int
    dts: int | None
    index: int
    """How many frames the packets before it hold."""
    clock: VideoClock
    """As it stands before the key frame."""


def entry_by_index(container: InputContainer, first_pts: int, clock: VideoClock, time_s: float) -> Entry | None:
    """From the table of an MP4 that lists every frame. PyAV shows that table from version 17 on."""
    stream = container.streams.video[0]
    table = getattr(stream, "index_entries", None)
    if table is None or "mp4" not in container.format.name or not 0 < len(table) == stream.frames:
        return None
    clock = replace(clock)
    clock.time_s(0, first_pts)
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
    # The table has decoding times. Only a key frame's packet tells when it is shown.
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
    clock, entry, index, highest = replace(clock), None, 0, None
    waiting: list[int] = []
    for number, packet in enumerate(packets):
        pts = packet.pts
        if pts is None:
            break
        if packet.is_discard or (pts < first_pts and not index):
            continue
        is_key = packet.is_keyframe
        while waiting and (is_key or len(waiting) > REORDERED_FRAMES):
            clock.time_s(index, heapq.heappop(waiting))
            index += 1
        if index and not _is_before(clock, index, None, time_s):
            break
        if is_key and index and highest is not None and pts > highest:
            if not _is_before(clock, index, pts, time_s):
                break
            entry = Entry(number, packet.pos, pts, packet.dts, index, replace(clock))
        highest = pts if is_key or highest is None else max(highest, pts)
        heapq.heappush(waiting, pts)
    return entry


def from_entry(container: InputContainer, packets: Iterator[av.Packet], entry: Entry) -> Iterator[av.Packet] | None:
    """The packets from the entry on, of which none may have been read yet. None if seeking misses it."""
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
    """With a given rate, frames that follow a key frame's packet may be shown before it, and raise its number."""
    if clock.given_fps:
        return (index + REORDERED_FRAMES) / clock.given_fps < time_s
    return (clock.latest_s or 0.0 if pts is None else clock.stated_s(pts)) < time_s
