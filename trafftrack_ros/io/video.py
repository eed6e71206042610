"""Video files, with the times that they state."""

import heapq
import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from math import inf, isnan, nan
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.container import InputContainer
from av.video.reformatter import VideoReformatter

from trafftrack_ros.arrays import Bytes
from trafftrack_ros.data import Picture
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.excerpts import Excerpts
from trafftrack_ros.io.interlace import FieldOrder, field_bgr, first_field
from trafftrack_ros.io.source import SAME_MOMENT_S, Recording, Shot

ASSUMED_FPS = 25.0
MISSING_END_S = 0.5
"""Containers overstate their length by a few frames; more than this means that the end is lost."""
SEEK_S = 5.0
"""A still that lies nearer than this is reached sooner by decoding on than from its key frame."""
SPARSE_FRAMES = 8
"""Where samples lie this many frames apart, those that no other frame depends on need not be decoded."""
_TEXT_FORMATS = ("tty", "bin", "xbin", "adf", "idf")
"""FFmpeg would play these text files as a terminal's screen."""
_LENIENT_TAGS: dict[str, Any] = {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}
"""Cameras write tags that are no UTF-8. PyAV 19 bears them unasked, and refuses the argument."""


@dataclass(frozen=True)
class _Interlaced:
    index: int
    time_s: float
    frame: av.VideoFrame
    first: int

    def shot(self, period_s: float) -> Shot:
        second = Shot(self.index, self.time_s + period_s / 2, partial(self._field, 1 - self.first))
        return Shot(self.index, self.time_s, partial(self._field, self.first), second)

    def _field(self, field: int) -> Bytes:
        return _upright(field_bgr(self.frame, field), self.frame.rotation)


class Video(Recording):
    def __init__(self, path: Path, fps: float | None = None, threads: int = 1, fields: FieldOrder = "auto") -> None:
        """`fps` replaces the file's own times, and `fields` its flags of interlacing."""
        super().__init__(path)
        self._given_fps, self._threads, self._fields = fps, threads, fields
        with self._open() as container:
            stream = container.streams.video[0]
            self.fps = fps or float(stream.average_rate or stream.guessed_rate or 0) or None
            self.frame_count = stream.frames or None
            self._stated_s = _stated_duration_s(container)
        self.duration_s = self.frame_count / fps if fps and self.frame_count else self._stated_s

    def shots(self) -> Generator[Shot, None, None]:
        return self._shots(sparse=False)

    def samples(self, span_s: float, count: int) -> Generator[Picture, None, None]:
        covered_s = min(span_s, self.duration_s or span_s)
        if covered_s / count * (self.fps or 0) < SPARSE_FRAMES:
            return super().samples(span_s, count)
        keys_s = self._keys_s(covered_s)
        excerpts = Excerpts.of(keys_s, covered_s, count) if keys_s else None
        times_s = excerpts.times_s if excerpts else self._even_times_s(span_s, count)
        return self._decoded(self._shots(True, excerpts), times_s, span_s)

    def stills(self, times_s: Sequence[float], deadline: float = inf) -> Generator[Picture, None, None]:
        """By seeking, where the file's times are the frames' own. The pictures' `frame` is then not known."""
        with self._open() as container, suppress(av.FFmpegError):
            stream, reformatter = container.streams.video[0], VideoReformatter()
            frames = container.decode(stream)
            frame = first = next(frames, None)
            if self._given_fps or container.format.name == "avi" or first is None or first.pts is None:
                yield from super().stills(times_s, deadline)
                return
            stream.codec_context.skip_frame, tick_s = "NONREF", float(stream.time_base or 1)
            for time_s in times_s:
                wanted = first.pts + round((time_s - SAME_MOMENT_S) / tick_s)
                if frame and (wanted - (frame.pts or 0)) * tick_s > SEEK_S:
                    container.seek(wanted, stream=stream)
                    frames = container.decode(stream)
                while frame and (frame.pts is None or frame.pts < wanted):
                    frame = next(frames, None)
                if frame is None or frame.pts is None or time.monotonic() > deadline:
                    return
                yield Picture(0, (frame.pts - first.pts) * tick_s, _upright_bgr(frame, reformatter))

    def _keys_s(self, span_s: float) -> list[float]:
        """The key frames' times, up to the first past the span. There are none where they are not the frames' own."""
        keys_s: list[float] = []
        with self._open() as container:
            if self._given_fps or container.format.name == "avi":
                return []
            for packet, key_s, time_s in _grouped(self._packets(container)):
                if packet and (isnan(time_s) or (packet.is_keyframe and keys_s and key_s <= keys_s[-1])):
                    return []
                if packet and packet.is_keyframe:
                    keys_s.append(key_s)
                if key_s > span_s:
                    break
        return keys_s

    def _shots(self, sparse: bool, excerpts: Excerpts | None = None) -> Generator[Shot, None, None]:
        """An interlaced frame waits for the next one's time, since some files state the fields' rate as the frames'."""
        reformatter, held, gap_s = VideoReformatter(), None, inf
        with closing(self._timed_frames(sparse, excerpts)) as frames:
            for index, time_s, frame in frames:
                if held:
                    # The shorter of the gaps on either side, as frames may be missing in one.
                    yield held.shot(min(gap_s, time_s - held.time_s))
                    gap_s = time_s - held.time_s
                if (first := first_field(frame, self._fields)) is None:
                    held = None
                    yield Shot(index, time_s, partial(_upright_bgr, frame, reformatter))
                else:
                    held = _Interlaced(index, time_s, frame, first)
        if held:
            yield held.shot(gap_s if gap_s < inf else 1 / (self.fps or ASSUMED_FPS))

    def _timed_frames(
        self, sparse: bool, excerpts: Excerpts | None
    ) -> Generator[tuple[int, float, av.VideoFrame], None, None]:
        period_s = 1 / (self.fps or ASSUMED_FPS)
        time_s, offset_s = -period_s, None
        with self._open() as container:
            # AVI stores no presentation times, and FFmpeg's guesses are out of order where frames are reordered.
            by_decoding_time = container.format.name == "avi"
            tick_s = float(container.streams.video[0].time_base or 0)
            for index, frame in self._frames(container, sparse and not by_decoding_time, excerpts):
                ticks = frame.dts if by_decoding_time else frame.pts
                if self._given_fps:
                    time_s = index / self._given_fps
                elif ticks is None:
                    time_s += period_s
                    if index == 0 and not by_decoding_time:
                        self.warn("clock", f"{self.path} has no times. {1 / period_s:g} fps is assumed: check --fps.")
                else:
                    # Times start anew where recordings were joined.
                    if offset_s is None or ticks * tick_s + offset_s <= time_s:
                        offset_s = time_s + period_s - ticks * tick_s
                    time_s = ticks * tick_s + offset_s
                yield index, time_s, frame
        if time_s >= 0 and self._stated_s and not (self._given_fps or excerpts):
            self._check_end(index + 1, time_s + period_s, self._stated_s)

    def _check_end(self, frames: int, end_s: float, stated_s: float) -> None:
        if frames != self.frame_count and end_s < stated_s - MISSING_END_S:
            self.warn("damage", f"{self.path} is cut off: it ends after {end_s:.1f} s of {stated_s:.1f} s.")

    def _frames(
        self, container: InputContainer, sparse: bool, excerpts: Excerpts | None
    ) -> Iterator[tuple[int, av.VideoFrame]]:
        """Frames with their indices, in which those that do not decode or are left out count too."""
        stream = container.streams.video[0]
        stream.codec_context.thread_count = self._threads
        stream.codec_context.thread_type = "AUTO"
        index, coming, done = 0, list[int](), False
        for packet, key_s, time_s in _grouped(self._packets(container)):
            # Only their times tell where the frames that are left out belong.
            if sparse and packet is not None and packet.pts is not None and not packet.is_discard:
                stream.codec_context.skip_frame = "NONREF"
                heapq.heappush(coming, packet.pts)
            if excerpts and packet is not None:
                # A group is left for good at the first frame past its end, which those after it may depend on.
                done = (done and not packet.is_keyframe) or (time_s >= key_s and not excerpts.needs(key_s, time_s))
                if done or time_s < key_s:
                    continue
            try:
                frames = stream.codec_context.decode(packet)
            except av.FFmpegError:
                if index:
                    self.warn(
                        "damage", f"{self.path} is damaged or cut off near frame {index}. Bad frames are skipped."
                    )
                    index += not coming
                continue
            for frame in frames:
                while coming and frame.pts is not None and coming[0] <= frame.pts:
                    index += heapq.heappop(coming) < frame.pts
                yield index, frame
                index += 1

    def _packets(self, container: InputContainer) -> Iterator["av.Packet | None"]:
        """None comes last, and makes the decoder hand over the frames that it holds."""
        try:
            yield from (packet for packet in container.demux(video=0) if packet.size)
        except av.FFmpegError as error:
            self.warn("damage", f"{self.path} is cut off or damaged ({error.strerror}). The part before is used.")
        yield None

    def _open(self) -> InputContainer:
        try:
            # A playlist may name URLs, which must not be fetched.
            container = av.open(f"file:{self.path.absolute()}", options={"protocol_whitelist": "file"}, **_LENIENT_TAGS)
        except av.FFmpegError as error:
            raise InputError(f"{self.path} cannot be read as a video ({error.strerror}). {self._cure()}") from None
        videos = container.streams.video
        if not videos or videos[0].codec_context is None or container.format.name in _TEXT_FORMATS:
            container.close()
            raise InputError(f"{self.path} holds no video. Give a video, a folder of pictures or a bag.")
        return container

    def _cure(self) -> str:
        with self.path.open("rb") as file:
            if file.read(8)[4:] == b"ftyp":
                return "An MP4 that was cut off before its index was written must be repaired, or copied again."
        return "Give a video, a folder of pictures or a bag."


def _grouped(packets: Iterator["av.Packet | None"]) -> Iterator[tuple["av.Packet | None", float, float]]:
    """Each with the time of the latest key frame and its own, from the first key frame. NaN where that is unknown."""
    first, key_s = None, nan
    for packet in packets:
        time_s = nan
        if packet is not None and packet.pts is not None and not packet.is_discard:
            first = packet.pts if first is None and packet.is_keyframe else first
            time_s = nan if first is None else (packet.pts - first) * float(packet.time_base or nan)
            key_s = time_s if packet.is_keyframe else key_s
        yield packet, key_s, time_s


def _stated_duration_s(container: InputContainer) -> float | None:
    stream = container.streams.video[0]
    if container.format.name == "avi" and stream.frames and stream.time_base:
        return float(stream.frames * stream.time_base)  # FFmpeg shortens `duration` to what is left of the file.
    if stream.duration and stream.time_base:
        return float(stream.duration * stream.time_base)
    # With sound beside it, the container's length need not be the video's.
    return container.duration / av.time_base if container.duration and len(container.streams) == 1 else None


def _upright_bgr(frame: av.VideoFrame, reformatter: VideoReformatter) -> Bytes:
    return _upright(reformatter.reformat(frame, format="bgr24").to_ndarray(), frame.rotation)


def _upright(bgr: np.ndarray, rotation_deg: float) -> Bytes:
    return np.ascontiguousarray(np.rot90(bgr, round(rotation_deg / 90)), np.uint8)
