"""Converts decoded frames to upright BGR images, field by field if they are interlaced."""

from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from math import inf

import av
import numpy as np
from av.video.reformatter import VideoReformatter

from trafftrack_ros.arrays import Bytes
from trafftrack_ros.io.source import LazyFrame
from trafftrack_ros.io.video.colour import frame_bgr
from trafftrack_ros.io.video.interlace import FieldOrder, field_bgr, first_field

TimedFrames = Generator[tuple[int, float, av.VideoFrame], None, None]


@dataclass(frozen=True)
class _Interlaced:
    index: int
    time_s: float
    frame: av.VideoFrame
    first: int

    def lazy(self, period_s: float) -> LazyFrame:
        second = LazyFrame(self.index, self.time_s + period_s / 2, partial(self._field, 1 - self.first))
        return LazyFrame(self.index, self.time_s, partial(self._field, self.first), second)

    def _field(self, field: int) -> Bytes:
        return _upright(field_bgr(self.frame, field), self.frame.rotation)


def lazy_frames_of(frames: TimedFrames, fields: FieldOrder, period_s: float) -> Generator[LazyFrame, None, None]:
    """Yield lazy frames. An interlaced one waits for the next one's time, since some files state the field rate."""
    reformatter, held, gap_s = VideoReformatter(), None, inf
    with closing(frames):
        for index, time_s, frame in frames:
            if held:
                # The shorter of the gaps on either side, as frames may be missing in one.
                yield held.lazy(min(gap_s, time_s - held.time_s))
                gap_s = time_s - held.time_s
            if (first := first_field(frame, fields)) is None:
                held = None
                yield LazyFrame(index, time_s, partial(upright_bgr, frame, reformatter))
            else:
                held = _Interlaced(index, time_s, frame, first)
    if held:
        yield held.lazy(gap_s if gap_s < inf else period_s)


def upright_bgr(frame: av.VideoFrame, reformatter: VideoReformatter) -> Bytes:
    return _upright(frame_bgr(frame, reformatter), frame.rotation)


def upright_size(frame: av.VideoFrame) -> tuple[int, int]:
    return (frame.height, frame.width) if is_sideways(frame) else (frame.width, frame.height)


def is_sideways(frame: av.VideoFrame) -> bool:
    return round(frame.rotation / 90) % 2 == 1


def _upright(bgr: np.ndarray, rotation_deg: float) -> Bytes:
    return np.ascontiguousarray(np.rot90(bgr, round(rotation_deg / 90)), np.uint8)
