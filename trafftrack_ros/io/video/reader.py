"""Video files, with the times that they state."""

import time
from collections.abc import Collection, Generator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from math import inf
from pathlib import Path

import av
from av.container import InputContainer
from av.video.reformatter import VideoReformatter

from trafftrack_ros.data import Picture
from trafftrack_ros.io.series.file_times import named_start
from trafftrack_ros.io.source import ROUNDING_S, SAME_MOMENT_S, LazyFrame, Recording
from trafftrack_ros.io.video.clock import VideoClock
from trafftrack_ros.io.video.decoder import VideoDecoder
from trafftrack_ros.io.video.entry import Entry, Extent
from trafftrack_ros.io.video.excerpts import Excerpts
from trafftrack_ros.io.video.file import (
    MISSING_END_S,
    USUAL_FPS,
    check_declared_size,
    is_reordered_avi,
    open_video,
    stated_duration_s,
    stated_fps,
    stated_pixel_aspect,
)
from trafftrack_ros.io.video.frames import TimedFrames, lazy_frames_of, upright_bgr
from trafftrack_ros.io.video.interlace import FieldOrder
from trafftrack_ros.io.video.packets import VideoPackets
from trafftrack_ros.io.video.stamp_rate import rate_error, stamped_fps
from trafftrack_ros.io.video.tags import lapse_sign, tagged_start

SEEK_S = 5.0
"""Where seeking finds no key frame, a frame less than this far ahead is reached by decoding on."""
SPARSE_FRAMES = 8
"""If samples lie at least this many frames apart, non-reference frames are not decoded."""


@dataclass(frozen=True)
class _Thinning:
    """The frames that a sampling pass can skip."""

    sparse_after_s: float = inf
    """Non-reference frames after this time are skipped."""
    excerpts: Excerpts | None = None
    """After `sparse_after_s`, frames outside these excerpts are skipped too."""
    spare_s: Collection[float] = ()
    """The frames at these times are skipped, unless they are reference frames."""


_WHOLE = _Thinning()


def _seeking_pays(probe: InputContainer, here: int, wanted: int, tick_s: float) -> bool:
    """It does if a key frame lies on the way. `probe` is the same file, opened once more."""
    with suppress(av.FFmpegError):
        probe.seek(wanted, stream=probe.streams.video[0])
        packet = next(probe.demux(video=0), None)
        if packet is not None and packet.is_keyframe and packet.pts is not None and packet.pts <= wanted:
            return packet.pts > here
    return (wanted - here) * tick_s > SEEK_S


class Video(Recording):
    def __init__(self, path: Path, fps: float | None = None, threads: int = 1, fields: FieldOrder = "auto") -> None:
        """`fps` replaces the file's own times, and `fields` its flags of interlacing."""
        super().__init__(path)
        self._given_fps, self._threads, self._fields = fps, threads, fields
        check_declared_size(path)
        with open_video(path) as container:
            stream = container.streams.video[0]
            self.fps = fps or stated_fps(stream) or None
            self.frame_count = stream.frames or None
            self._stated_s = stated_duration_s(container)
            aspect = stated_pixel_aspect(stream)
            self._by_decoding_time = is_reordered_avi(container)
            self._clock = VideoClock(float(stream.time_base or 0), 1 / (self.fps or USUAL_FPS), fps)
            self.header_fps = None if fps else self.fps
            self.tagged_start, lapse = tagged_start(container, self._stated_s), lapse_sign(container)
        self._begin_at(named_start(path) or self.tagged_start)
        self._is_lapse = bool(lapse)
        if lapse and not fps:
            self.warn(
                "lapse",
                f"{path} seems not to play in real time: {lapse}. Times and speeds are then wrong. "
                "Give the rate at which it was taken with --fps.",
            )
        self.duration_s = self.frame_count / fps if fps and self.frame_count else self._stated_s
        self._packets = VideoPackets(path, self._clock, self.warn, self._watch)
        self.pixel_aspect = 1 / aspect if aspect != 1 and self._packets.first.sideways else aspect
        self._extent: Extent | None = None
        self._entries: dict[float, Entry | None] = {}
        self._frames_before: dict[float, int] = {}

    def lazy_frames(self) -> Generator[LazyFrame, None, None]:
        return self._lazy_frames(self._entry())

    def lazy_frames_from(self, time_s: float) -> Generator[LazyFrame, None, None]:
        """Yield the frames from the key frame before the time on, regardless of `from_s`."""
        return self._lazy_frames(self._entry_before(time_s))

    def frames_before(self, time_s: float) -> int:
        if time_s not in self._frames_before:
            with closing(self.lazy_frames_from(time_s)) as lazy_frames:
                first = next((lazy.frame for lazy in lazy_frames if lazy.time_s >= time_s - ROUNDING_S), None)
            self._frames_before[time_s] = self.extent().frames if first is None else first
        return self._frames_before[time_s]

    def samples(self, span_s: float, count: int) -> Generator[Picture, None, None]:
        covered_s = self._covered_s(span_s)
        dense = covered_s / count * (self.fps or 0) < SPARSE_FRAMES
        if self._packets.first.pts is None or (dense and (self._given_fps or not covered_s)):
            return super().samples(span_s, count)
        start_s = self.first_picture().time_s if self.from_s else 0.0
        if dense:
            spare_s = self._packets.between_samples_s(self._entry(), start_s, covered_s / count, span_s)
            lazy_frames = self._lazy_frames(self._entry(), _Thinning(spare_s=spare_s) if spare_s else _WHOLE)
            return self._decoded(lazy_frames, self._even_times_s(span_s, count), span_s)
        keys_s = [] if self._given_fps else self._packets.keys_s(self._entry(), start_s, covered_s)
        excerpts = Excerpts.of(keys_s, covered_s, count) if keys_s else None
        times_s = [one - ROUNDING_S for one in excerpts.times_s] if excerpts else self._even_times_s(span_s, count)
        return self._decoded(self._lazy_frames(self._entry(), _Thinning(start_s, excerpts)), times_s, span_s)

    def stills(self, times_s: Sequence[float], deadline: float = inf) -> Generator[Picture, None, None]:
        """Yield frames by seeking, if the file's own stamps are used. Their frame numbers are then unknown."""
        self._watch.check()
        first_pts, tick_s = self._packets.first.pts, self._clock.tick_s
        if self._given_fps or first_pts is None:
            yield from self._stills_among(self._lazy_frames(None), times_s, deadline)
            return
        with open_video(self.path) as container, open_video(self.path) as probe, suppress(av.FFmpegError):
            stream, reformatter = container.streams.video[0], VideoReformatter()
            codec = stream.codec_context
            codec.skip_frame, codec.thread_count, codec.thread_type = "NONREF", self._threads, "AUTO"
            frames = container.decode(stream)
            frame = next(frames, None)
            for time_s in times_s:
                wanted = first_pts + round((time_s - SAME_MOMENT_S) / tick_s)
                if frame and _seeking_pays(probe, frame.pts or 0, wanted, tick_s):
                    container.seek(wanted, stream=stream)
                    frames = container.decode(stream)
                while frame and (frame.pts is None or frame.pts < wanted):
                    frame = next(frames, None)
                if frame is None or frame.pts is None or time.monotonic() > deadline:
                    return
                picture = Picture(0, (frame.pts - first_pts) * tick_s, upright_bgr(frame, reformatter))
                yield self._fitted(picture) or picture

    def extent(self) -> Extent:
        """Measure the video from its packets, or else by decoding it. A cut-off end counts towards the duration."""
        self._extent = self._extent or self._packets.extent()
        if self._extent is None:
            clock, frames = replace(self._clock), 0
            for index, time_s, _ in self._timed_frames(None, _WHOLE):
                frames = index + 1
                clock.note(time_s)
            self._extent = Extent(frames, clock.end_s())
        if not self._given_fps and self._is_cut_off(self._extent):
            return replace(self._extent, end_s=self._stated_s or 0.0)
        return self._extent

    def clock_error(self) -> float | None:
        if self._given_fps:
            return 0.0
        if self._is_lapse:
            return 1.0
        with self._packets.opened(None) as (_, packets):
            if (first := next(packets, None)) is None or (first.pts is None and not self._by_decoding_time):
                return None
            fps = stamped_fps(packets, self._clock.tick_s)
        if not (fps and self.header_fps and self._packets.first.pts is not None and rate_error(self.header_fps, fps)):
            return 0.0
        # Some headers state the mean rate, which gaps later in the file bring down.
        extent = self.extent()
        if error := rate_error(self.header_fps, fps, extent.frames / extent.end_s):
            self.warn(
                "stated rate",
                f"{self.path} states a frame rate of {self.header_fps:.3g} a second, but its stamps give {fps:.3g}. "
                "The stamps are used, and the difference counts in the error of speeds. Give the true rate with --fps.",
            )
        return error

    @property
    def first_size(self) -> tuple[int, int] | None:
        return self._packets.first.size

    def _first_size(self) -> tuple[int, int] | None:
        return self.first_size

    def _entry(self) -> Entry | None:
        """Where a pass begins to decode. None is the file's start."""
        return self._entry_before(self.from_s)

    def _entry_before(self, from_s: float) -> Entry | None:
        if from_s not in self._entries:
            self._entries[from_s] = self._packets.entry_before(from_s - SAME_MOMENT_S) if from_s > 0 else None
        return self._entries[from_s]

    def _lazy_frames(self, entry: Entry | None, thinning: _Thinning = _WHOLE) -> Generator[LazyFrame, None, None]:
        return lazy_frames_of(self._timed_frames(entry, thinning), self._fields, self._clock.period_s)

    def _timed_frames(self, entry: Entry | None, thinning: _Thinning) -> TimedFrames:
        clock, index = replace(entry.clock if entry else self._clock), -1
        with closing(self._frames(entry, thinning)) as frames:
            for index, frame in frames:
                ticks = frame.dts if self._by_decoding_time else frame.pts
                if entry and ticks is not None and ticks < entry.pts:
                    continue  # It is shown before the key frame, and depends on frames that were not decoded.
                entry = None
                if index == 0 and ticks is None and not (self._given_fps or self._by_decoding_time):
                    self.warn("clock", f"{self.path} has no times. {1 / clock.period_s:g} fps is assumed: check --fps.")
                yield index, clock.time_s(index, ticks), frame
        if thinning is not _WHOLE:
            return
        extent = Extent(index + 1, clock.end_s())
        # An open file can be read to its end though it is moved.
        self._watch.check(may_move=not self._is_cut_off(extent))
        if self._packets.first.pts is None:
            self._extent = extent  # It saves a pass.
        if extent.frames and not self._given_fps and self._is_cut_off(extent):
            self.warn(
                "damage", f"{self.path} is cut off: it ends after {extent.end_s:.1f} s of {self._stated_s:.1f} s."
            )

    def _is_cut_off(self, extent: Extent) -> bool:
        return extent.frames != self.frame_count and extent.end_s < (self._stated_s or 0.0) - MISSING_END_S

    def _frames(self, entry: Entry | None, thinning: _Thinning) -> Generator[tuple[int, av.VideoFrame], None, None]:
        sparse_after_s, excerpts = thinning.sparse_after_s, thinning.excerpts
        with self._packets.opened(entry) as (container, packets):
            stream, by_packets = container.streams.video[0], self._packets.first.pts is not None
            decoder = VideoDecoder(stream, self._threads, str(self.path), self.warn, by_packets)
            decoder.index = entry.index if entry else 0
            key_s, sparse, done = 0.0, False, False
            for packet, time_s in self._packets.stamped(packets, entry):
                elapsed_s, wanted = time_s - sparse_after_s, True
                key_s = max(elapsed_s, 0.0) if packet.is_keyframe else key_s
                if excerpts and key_s > excerpts.last_key_s:
                    break
                if excerpts and sparse:
                    # Stop decoding a GOP at the first frame past its excerpt, since later frames may depend on that
                    # one.
                    past = elapsed_s >= key_s and not excerpts.needs(key_s, elapsed_s)
                    done = (done and not packet.is_keyframe) or past
                    wanted = not done and elapsed_s >= key_s
                yield from decoder.frames(packet, wanted, sparse or time_s in thinning.spare_s)
                if self._given_fps:
                    sparse = decoder.index > sparse_after_s * self._given_fps + 0.5
                else:
                    sparse = sparse or abs(elapsed_s) < ROUNDING_S
            yield from decoder.rest()
