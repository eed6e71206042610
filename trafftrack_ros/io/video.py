"""Video files, with the times that they state."""

import time
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from math import inf, isnan, nan
from pathlib import Path

import av
from av.container import InputContainer
from av.video.reformatter import VideoReformatter

from trafftrack_ros.data import Picture
from trafftrack_ros.io.excerpts import Excerpts
from trafftrack_ros.io.interlace import FieldOrder
from trafftrack_ros.io.source import ROUNDING_S, SAME_MOMENT_S, Recording, Shot
from trafftrack_ros.io.video_clock import VideoClock
from trafftrack_ros.io.video_decoder import VideoDecoder
from trafftrack_ros.io.video_entry import Entry, entry_by_index, entry_by_packets, from_entry, skipped_to
from trafftrack_ros.io.video_file import is_reordered_avi, open_video, packets_of, stated_duration_s
from trafftrack_ros.io.video_shots import TimedFrames, shots_of, upright_bgr

ASSUMED_FPS = 25.0
MISSING_END_S = 0.5
"""Containers overstate their length by a few frames; more than this means that the end is lost."""
SEEK_S = 5.0
"""A still that lies nearer than this is reached sooner by decoding on than from its key frame."""
SPARSE_FRAMES = 8
"""Where samples lie this many frames apart, those that no other frame depends on need not be decoded."""


class Video(Recording):
    def __init__(self, path: Path, fps: float | None = None, threads: int = 1, fields: FieldOrder = "auto") -> None:
        """`fps` replaces the file's own times, and `fields` its flags of interlacing."""
        super().__init__(path)
        self._given_fps, self._threads, self._fields = fps, threads, fields
        with open_video(path) as container:
            stream = container.streams.video[0]
            self.fps = fps or float(stream.average_rate or stream.guessed_rate or 0) or None
            self.frame_count = stream.frames or None
            self._stated_s = stated_duration_s(container)
            self._by_decoding_time = is_reordered_avi(container)
            self._clock = VideoClock(float(stream.time_base or 0), 1 / (self.fps or ASSUMED_FPS), fps)
        self.duration_s = self.frame_count / fps if fps and self.frame_count else self._stated_s
        self._entries: dict[float, Entry | None] = {}

    def shots(self) -> Generator[Shot, None, None]:
        return self._shots(self._entry())

    def samples(self, span_s: float, count: int) -> Generator[Picture, None, None]:
        covered_s = self._covered_s(span_s)
        if covered_s / count * (self.fps or 0) < SPARSE_FRAMES or self._first_pts is None:
            return super().samples(span_s, count)
        first = self.first_picture() if self.from_s else None
        start_s = first.time_s if first else 0.0
        keys_s = self._keys_s(start_s, covered_s)
        excerpts = Excerpts.of(keys_s, covered_s, count) if keys_s else None
        times_s = [one - ROUNDING_S for one in excerpts.times_s] if excerpts else self._even_times_s(span_s, count)
        return self._decoded(self._shots(self._entry(), start_s, excerpts), times_s, span_s)

    def stills(self, times_s: Sequence[float], deadline: float = inf) -> Generator[Picture, None, None]:
        """By seeking, where the file's times are the frames' own. The pictures' `frame` is then not known."""
        first_pts, tick_s = self._first_pts, self._clock.tick_s
        if self._given_fps or first_pts is None:
            yield from self._stills_among(self._shots(None), times_s, deadline)
            return
        with open_video(self.path) as container, suppress(av.FFmpegError):
            stream, reformatter = container.streams.video[0], VideoReformatter()
            stream.codec_context.skip_frame = "NONREF"
            frames = container.decode(stream)
            frame = next(frames, None)
            for time_s in times_s:
                wanted = first_pts + round((time_s - SAME_MOMENT_S) / tick_s)
                if frame and (wanted - (frame.pts or 0)) * tick_s > SEEK_S:
                    container.seek(wanted, stream=stream)
                    frames = container.decode(stream)
                while frame and (frame.pts is None or frame.pts < wanted):
                    frame = next(frames, None)
                if frame is None or frame.pts is None or time.monotonic() > deadline:
                    return
                yield Picture(0, (frame.pts - first_pts) * tick_s, upright_bgr(frame, reformatter))

    @cached_property
    def _first_pts(self) -> int | None:
        """The first frame's stamp. None unless each packet is one frame, stamped with the time at which it is shown."""
        with self._opened(None) as (container, packets):
            frame = self._first_frame(container, packets)
            # H.264 may put each field into a packet of its own.
            by_fields = frame and frame.interlaced_frame and container.streams.video[0].codec_context.name == "h264"
        return None if frame is None or by_fields or self._by_decoding_time else frame.pts

    def _first_frame(self, container: InputContainer, packets: Iterable[av.Packet]) -> av.VideoFrame | None:
        decoder = VideoDecoder(container.streams.video[0], 1, str(self.path), lambda *_: None, by_packets=False)
        for packet in packets:
            for _, frame in decoder.frames(packet):
                return frame
        return next((frame for _, frame in decoder.rest()), None)

    def _entry(self) -> Entry | None:
        """Where a pass begins to decode. None is the file's start."""
        if self.from_s not in self._entries:
            self._entries[self.from_s] = self._entry_before(self.from_s - SAME_MOMENT_S) if self.from_s > 0 else None
        return self._entries[self.from_s]

    def _entry_before(self, time_s: float) -> Entry | None:
        entry = None
        if self._first_pts is None:
            return None
        with open_video(self.path) as container, suppress(av.FFmpegError):
            entry = entry_by_index(container, self._first_pts, self._clock, time_s)
        if entry is None:
            with self._opened(None) as (_, packets):
                entry = entry_by_packets(packets, self._first_pts, self._clock, time_s)
        if entry is None:
            return None
        # Some encoders flag frames as keys from which the picture only builds up by and by.
        with self._opened(entry) as (container, packets):
            frame = self._first_frame(container, packets)
        return entry if frame and frame.pts is not None and frame.pts <= entry.pts and not frame.is_corrupt else None

    @contextmanager
    def _opened(self, entry: Entry | None) -> Iterator[tuple[InputContainer, Iterator[av.Packet]]]:
        if entry:
            with open_video(self.path) as container:
                if packets := from_entry(container, packets_of(container, str(self.path), self.warn), entry):
                    yield container, packets
                    return
        with open_video(self.path) as container:
            packets = packets_of(container, str(self.path), self.warn)
            yield container, skipped_to(packets, entry) if entry else packets

    def _keys_s(self, start_s: float, span_s: float) -> list[float]:
        """The key frames' times after `start_s`, from zero to the first past the span. None where times are unsure."""
        keys_s, entry, latest_s = [0.0], self._entry(), -inf
        if self._given_fps:
            return []
        with self._opened(entry) as (_, packets):
            for packet, time_s in self._stamped(packets, entry):
                if isnan(time_s) or (packet.is_keyframe and time_s <= latest_s):
                    return []
                latest_s = time_s if packet.is_keyframe else latest_s
                if packet.is_keyframe and time_s > start_s:
                    keys_s.append(time_s - start_s)
                if keys_s[-1] > span_s:
                    break
        return keys_s

    def _stamped(self, packets: Iterable[av.Packet], entry: Entry | None) -> Iterator[tuple[av.Packet, float]]:
        """Each with the time that its stamp states, or NaN."""
        clock = entry.clock if entry else replace(self._clock, offset_s=-(self._first_pts or 0) * self._clock.tick_s)
        for packet in packets:
            yield packet, nan if packet.pts is None or packet.is_discard else clock.stated_s(packet.pts)

    def _shots(
        self, entry: Entry | None, sparse_after_s: float = inf, excerpts: Excerpts | None = None
    ) -> Generator[Shot, None, None]:
        return shots_of(self._timed_frames(entry, sparse_after_s, excerpts), self._fields, self._clock.period_s)

    def _timed_frames(self, entry: Entry | None, sparse_after_s: float, excerpts: Excerpts | None) -> TimedFrames:
        clock, index = replace(entry.clock if entry else self._clock), 0
        with closing(self._frames(entry, sparse_after_s, excerpts)) as frames:
            for index, frame in frames:
                ticks = frame.dts if self._by_decoding_time else frame.pts
                if entry and ticks is not None and ticks < entry.pts:
                    continue  # It is shown before the key frame, and depends on frames that were not decoded.
                entry = None
                if index == 0 and ticks is None and not (self._given_fps or self._by_decoding_time):
                    self.warn("clock", f"{self.path} has no times. {1 / clock.period_s:g} fps is assumed: check --fps.")
                yield index, clock.time_s(index, ticks), frame
        if clock.latest_s is not None and self._stated_s and not (self._given_fps or excerpts):
            self._check_end(index + 1, clock.latest_s + clock.period_s, self._stated_s)

    def _check_end(self, frames: int, end_s: float, stated_s: float) -> None:
        if frames != self.frame_count and end_s < stated_s - MISSING_END_S:
            self.warn("damage", f"{self.path} is cut off: it ends after {end_s:.1f} s of {stated_s:.1f} s.")

    def _frames(
        self, entry: Entry | None, sparse_after_s: float, excerpts: Excerpts | None
    ) -> Generator[tuple[int, av.VideoFrame], None, None]:
        """All up to the frame at `sparse_after_s`. Then those of the excerpts that others depend on."""
        with self._opened(entry) as (container, packets):
            stream, by_packets = container.streams.video[0], self._first_pts is not None
            decoder = VideoDecoder(stream, self._threads, str(self.path), self.warn, by_packets)
            decoder.index = entry.index if entry else 0
            key_s, sparse, done = 0.0, False, False
            for packet, time_s in self._stamped(packets, entry):
                elapsed_s, wanted = time_s - sparse_after_s, True
                key_s = max(elapsed_s, 0.0) if packet.is_keyframe else key_s
                if excerpts and sparse:
                    # A group is left for good at the first frame past its end, which those after it may depend on.
                    past = elapsed_s >= key_s and not excerpts.needs(key_s, elapsed_s)
                    done = (done and not packet.is_keyframe) or past
                    wanted = not done and elapsed_s >= key_s
                yield from decoder.frames(packet, wanted, sparse)
                if self._given_fps:
                    sparse = decoder.index > sparse_after_s * self._given_fps + 0.5
                else:
                    sparse = sparse or abs(elapsed_s) < ROUNDING_S
            yield from decoder.rest()
