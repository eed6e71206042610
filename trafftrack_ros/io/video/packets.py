"""Finds a video's entry points, key frames and end from its packets, with almost no decoding."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from math import inf, isnan, nan
from pathlib import Path

import av
from av.container import InputContainer

from trafftrack_ros.io.file_watch import FileWatch
from trafftrack_ros.io.source import ROUNDING_S
from trafftrack_ros.io.video.clock import VideoClock
from trafftrack_ros.io.video.decoder import VideoDecoder
from trafftrack_ros.io.video.entry import (
    Entry,
    Extent,
    entry_by_index,
    entry_by_packets,
    extent_by_packets,
    from_entry,
    skipped_to,
)
from trafftrack_ros.io.video.file import Warn, is_reordered_avi, open_video, packets_of
from trafftrack_ros.io.video.frames import is_sideways, upright_size


@dataclass(frozen=True)
class FirstFrame:
    pts: int | None = None
    """None unless each packet is one frame, stamped with the time at which it is shown."""
    size: tuple[int, int] | None = None
    sideways: bool = False
    """Whether turning it upright swaps its sides."""


class VideoPackets:
    def __init__(self, path: Path, clock: VideoClock, warn: Warn, watch: FileWatch) -> None:
        """`clock` is in its state before the first frame."""
        self._path, self._clock, self._warn, self._watch = path, clock, warn, watch

    @cached_property
    def first(self) -> FirstFrame:
        with self.opened(None) as (container, packets):
            if (frame := self._first_frame(container, packets)) is None:
                return FirstFrame()
            # H.264 may put each field into a packet of its own.
            by_fields = frame.interlaced_frame and container.streams.video[0].codec_context.name == "h264"
            pts = None if by_fields or is_reordered_avi(container) else frame.pts
            return FirstFrame(pts, upright_size(frame), is_sideways(frame))

    @contextmanager
    def opened(self, entry: Entry | None) -> Iterator[tuple[InputContainer, Iterator[av.Packet]]]:
        """The packets from the entry on, or from the start."""
        self._watch.check()
        if entry:
            with open_video(self._path) as container:
                if packets := from_entry(container, packets_of(container, str(self._path), self._warn), entry):
                    yield container, packets
                    return
        with open_video(self._path) as container:
            packets = packets_of(container, str(self._path), self._warn)
            yield container, skipped_to(packets, entry) if entry else packets

    def stamped(self, packets: Iterable[av.Packet], entry: Entry | None) -> Iterator[tuple[av.Packet, float]]:
        """Yield each packet with the time of its stamp, or NaN."""
        clock = entry.clock if entry else replace(self._clock, offset_s=-(self.first.pts or 0) * self._clock.tick_s)
        for packet in packets:
            yield packet, nan if packet.pts is None or packet.is_discard else clock.stated_s(packet.pts)

    def entry_before(self, time_s: float) -> Entry | None:
        """Return an entry before the time, or None if only decoding from the start is reliable."""
        if self.first.pts is None:
            return None
        if (entry := self._listed_entry(self.first.pts, time_s)) is None:
            with self.opened(None) as (_, packets):
                entry = entry_by_packets(packets, self.first.pts, self._clock, time_s)
        if entry is None:
            return None
        # Encoders with intra refresh flag key frames from which the image builds up only gradually.
        with self.opened(entry) as (container, packets):
            frame = self._first_frame(container, packets)
        return entry if frame and frame.pts is not None and frame.pts <= entry.pts and not frame.is_corrupt else None

    def extent(self) -> Extent | None:
        if self.first.pts is None:
            return None
        entry = self._listed_entry(self.first.pts, inf)
        clock, index = (entry.clock, entry.index) if entry else (self._clock, 0)
        with self.opened(entry) as (_, packets):
            return extent_by_packets(packets, self.first.pts, clock, index)

    def keys_s(self, entry: Entry | None, start_s: float, span_s: float) -> list[float]:
        """Return zero and the key frames' times since `start_s`, up to the first past the span. Empty if unreliable."""
        keys_s, latest_s = [0.0], -inf
        with self.opened(entry) as (_, packets):
            for packet, time_s in self.stamped(packets, entry):
                if isnan(time_s) or (packet.is_keyframe and time_s <= latest_s):
                    return []
                latest_s = time_s if packet.is_keyframe else latest_s
                if packet.is_keyframe and time_s > start_s:
                    keys_s.append(time_s - start_s)
                if keys_s[-1] > span_s:
                    break
        return keys_s

    def between_samples_s(self, entry: Entry | None, start_s: float, spacing_s: float, span_s: float) -> set[float]:
        """The times of frames that are surely not the first in a step of `spacing_s` from `start_s` on."""
        times_s, latest_s = [], -inf
        with self.opened(entry) as (container, packets):
            # In H.265, a frame that is marked as no reference may still be one for a higher temporal layer.
            if container.streams.video[0].codec_context.name != "h264":
                return set()
            for packet, time_s in self.stamped(packets, entry):
                if isnan(time_s) or (packet.is_keyframe and time_s <= latest_s):
                    return set()
                times_s.append(time_s)
                latest_s = max(time_s, latest_s)
                if time_s > start_s + span_s:
                    break
        if len(set(times_s)) < len(times_s):  # The clock starts anew at a repeated stamp.
            return set()
        return {
            time_s
            for before_s, time_s in pairwise(sorted(times_s))
            if 0 <= (before_s - start_s - ROUNDING_S) // spacing_s == (time_s - start_s + ROUNDING_S) // spacing_s
        }

    def _listed_entry(self, first_pts: int, time_s: float) -> Entry | None:
        self._watch.check()
        with open_video(self._path) as container, suppress(av.FFmpegError):
            return entry_by_index(container, first_pts, self._clock, time_s)
        return None

    def _first_frame(self, container: InputContainer, packets: Iterable[av.Packet]) -> av.VideoFrame | None:
        decoder = VideoDecoder(container.streams.video[0], 1, str(self._path), lambda *_: None, by_packets=False)
        for packet in packets:
            for _, frame in decoder.frames(packet):
                return frame
        return next((frame for _, frame in decoder.rest()), None)
