"""The base class of all recording readers."""

import itertools
import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf
from pathlib import Path

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes
from trafftrack_ros.data import Picture, Scan
from trafftrack_ros.errors import InputError, PastTheEndError
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.file_watch import FileWatch, InputLostError
from trafftrack_ros.io.frame_rate import RateWatch
from trafftrack_ros.io.series.file_times import FileTime
from trafftrack_ros.io.text.readable import printable
from trafftrack_ros.settings import FusionSettings

SAME_MOMENT_S = 1e-3
ROUNDING_S = 1e-7
SAME_SHAPE = 0.02
"""The tolerance on the aspect ratio. Encoders round the sides, as from 1080 to 1088."""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LazyFrame:
    """A frame that is decoded only when its pixels are needed."""

    frame: int
    time_s: float
    decode: Callable[[], Bytes]
    """Raises InputError for a damaged frame."""
    second_field: "LazyFrame | None" = None

    def picture(self, both_fields: bool) -> Picture:
        bgr = self.decode()
        second = self.second_field.picture(both_fields) if both_fields and self.second_field else None
        return Picture(self.frame, self.time_s, bgr, second)


class Recording(ABC):
    """A finished recording. It holds no file open, and any number of passes over it may run at once."""

    frame_count: int | None = None
    fps: float | None = None
    header_fps: float | None = None
    """The rate that a video states beside its stamps."""
    duration_s: float | None = None
    start_ns: int = 0
    """The stamp of time_s = 0; zero where the format has no clock."""
    start_is_local: bool = False
    """Whether `start_ns` is the reading of a wall clock in an unknown zone, stored as if that were UTC."""
    start_source: str = ""
    """Where `start_ns` was found, if it is no stamp of the frames themselves, as in "the file's name"."""
    pixel_aspect: float = 1.0
    """The flagged width of a pixel over its height, in the upright image. Frames are not resampled for it."""
    from_s: float = 0.0
    """Every pass begins here. Frames and times still count from the recording's start."""
    has_camera: bool = True
    has_laser: bool = False
    """Which of the requested sensors are present. With no camera, each scan counts as a frame."""

    def __init__(self, path: Path) -> None:
        self.path, self.name = path, str(path)
        self.files = [path]
        """The videos, or else the file or folder that was named."""
        self._warnings: dict[str, str] = {}
        self._watch = FileWatch(path)

    @abstractmethod
    def lazy_frames(self) -> Generator[LazyFrame, None, None]:
        """Yield the frames of one pass without decoding them, in order of time."""

    def scans(self, pose: Pose | None, settings: FusionSettings) -> Generator[Scan, None, None]:
        """Yield every scan that decodes, in order of time."""
        yield from ()

    def laser_offset_s(self, known_s: float = 0.0) -> float | None:
        """Estimate how far the laser's clock is ahead of the camera's. Return None if the laser's stamps stand still.

        Return `known_s` if the recording has too little evidence to contradict it.
        """
        return 0.0

    def clock_error(self) -> float | None:
        """The share by which the times may run fast or slow, by their own evidence. None if there are none."""
        return 0.0

    def complete(self, site: Site) -> Site:
        """The site, with what it omits filled in from the recording."""
        return site

    def pictures(self, both_fields: bool = False) -> Generator[Picture, None, None]:
        """Yield every frame that decodes, in order of time. `both_fields` adds an interlaced frame's second field."""
        rate = RateWatch(self.name, self.header_fps)
        try:
            with closing(self._decoded(self.lazy_frames(), both_fields=both_fields)) as pictures:
                for picture in pictures:
                    if rate.note(picture):
                        self._warn_of(rate)
                    yield picture
        finally:
            self._warn_of(rate)

    def _warn_of(self, rate: RateWatch) -> None:
        for subject, message in rate.findings():
            self.warn(subject, message)

    def samples(self, span_s: float, count: int) -> Generator[Picture, None, None]:
        """About `count` frames spread over `span_s` seconds, from the first frame of a pass."""
        return self._decoded(self.lazy_frames(), self._even_times_s(span_s, count), span_s)

    def stills(self, times_s: Sequence[float], deadline: float = inf) -> Generator[Picture, None, None]:
        """Yield the frame at or just after each of the ascending times. Stop at `deadline`, a monotonic time."""
        return self._stills_among(self.lazy_frames(), times_s, deadline)

    def _stills_among(
        self, lazy_frames: Generator[LazyFrame, None, None], times_s: Sequence[float], deadline: float
    ) -> Generator[Picture, None, None]:
        waiting = list(reversed(times_s))
        with closing(lazy_frames):
            for lazy in lazy_frames:
                if not waiting or time.monotonic() > deadline:
                    return
                with suppress(InputError):  # A damaged frame is replaced by the next one.
                    while waiting and lazy.time_s > waiting[-1] - SAME_MOMENT_S:
                        picture = lazy.picture(both_fields=False)
                        yield self._fitted(picture) or picture
                        waiting.pop()

    def first_picture(self) -> Picture:
        with closing(self.pictures()) as pictures:
            return next(pictures)

    def close(self) -> None:  # noqa: B027
        """Only a stream has anything to close."""

    @property
    def warnings(self) -> list[str]:
        return list(self._warnings.values())

    def warn(self, subject: str, message: str) -> None:
        """Warn once about a subject, however many frames and passes it concerns."""
        if subject not in self._warnings:
            self._warnings[subject] = message
            log.warning("%s", printable(message))

    def _begin_at(self, start: FileTime | None) -> None:
        if start and start.dated:
            self.start_ns, self.start_is_local, self.start_source = start.ns, start.is_local, start.source

    def _first_size(self) -> tuple[int, int] | None:
        """The width and height to which all frames are scaled, whatever `from_s` is. None leaves them as they are."""
        return None

    @cached_property
    def _size(self) -> tuple[int, int] | None:
        return self._first_size()

    def _fitted(self, picture: Picture) -> Picture | None:
        """Scale the frame to the recording's first size.

        Return None if its aspect ratio differs: it may be cropped or stretched, so the calibration may not apply.
        """
        height, width = picture.bgr.shape[:2]
        if self._size is None or self._size == (width, height):
            return picture
        first = f"{self._size[0]}x{self._size[1]}"
        change = f"At frame {picture.frame}, the frames of {self.name} change from {first} to {width}x{height}."
        if abs(width * self._size[1] / (height * self._size[0]) - 1) > SAME_SHAPE:
            self.warn("shape", f"{change} Frames of another shape are skipped: track them with a site of their own.")
            return None
        self.warn("size", f"{change} The frames are scaled to the first size, which is right if the view is the same.")
        way = cv2.INTER_AREA if width > self._size[0] else cv2.INTER_LINEAR
        bgr = np.asarray(cv2.resize(picture.bgr, self._size, interpolation=way), np.uint8)
        return replace(picture, bgr=bgr, second_field=picture.second_field and self._fitted(picture.second_field))

    def _covered_s(self, span_s: float) -> float:
        """Return how much of a span from `from_s` on lies within the recording's stated duration."""
        left_s = (self.duration_s or 0.0) - self.from_s
        return min(span_s, left_s) if left_s > 0 else span_s

    def _even_times_s(self, span_s: float, count: int) -> Iterable[float]:
        """Return evenly spaced times without an end, since a recording may be longer than it states."""
        spacing_s = self._covered_s(span_s) / count
        return itertools.count(0, spacing_s) if spacing_s else ()

    def _past_the_end(self, last_s: float) -> PastTheEndError:
        return PastTheEndError(
            f"{self.name} has no frame from {self.from_s:g} s on: its last is at {last_s:.2f} s. Start earlier."
        )

    def _watched(self, lazy_frames: Generator[LazyFrame, None, None]) -> Generator[LazyFrame, None, None]:
        """Yield the frames. If the pass fails or ends early because its files have gone, raise InputLostError."""
        frames = 0
        try:
            with closing(lazy_frames):
                for lazy in lazy_frames:
                    frames = lazy.frame + 1
                    yield lazy
        except (InputError, OSError):
            self._watch.check()
            raise
        if frames < (self.frame_count or 0):
            self._watch.check()

    def _decoded(
        self,
        lazy_frames: Generator[LazyFrame, None, None],
        times_s: Iterable[float] | None = None,
        span_s: float = inf,
        both_fields: bool = False,
    ) -> Generator[Picture, None, None]:
        """Decode the first frame, and the first at or after each of the ascending `times_s`.

        With no times, decode all.
        """
        first_s, due_s, damage, coming_s = None, 0.0, None, iter(times_s or ())
        last_s, lazy_frames = None, self._watched(lazy_frames)
        with closing(lazy_frames):
            for lazy in lazy_frames:
                if lazy.time_s < self.from_s - ROUNDING_S:
                    last_s = lazy.time_s
                    continue
                elapsed_s = 0.0 if first_s is None else lazy.time_s - first_s
                if elapsed_s > span_s or due_s == inf:
                    break
                if elapsed_s < due_s:
                    continue
                try:
                    picture = self._fitted(lazy.picture(both_fields))
                except InputLostError:
                    raise
                except InputError as error:
                    picture, damage = None, damage or f"Frame {lazy.frame}: {error}"
                if picture:
                    first_s = lazy.time_s if first_s is None else first_s
                    due_s = 0.0 if times_s is None else next((one for one in coming_s if one > elapsed_s), inf)
                    yield picture
                if damage and first_s is not None:
                    self.warn("damage", f"Damaged frames of {self.name} are skipped. {damage}")
        if first_s is None and last_s is not None and damage is None:
            raise self._past_the_end(last_s)
        if first_s is None:
            raise InputError(f"{self.name} holds no frame that can be read. {damage or 'Check that it plays.'}")
