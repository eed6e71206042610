"""A recording in many video files, whose frames are numbered and timed as one."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from math import inf
from pathlib import Path

from trafftrack_ros.data import Picture
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.file_watch import FileWatch
from trafftrack_ros.io.series.file_order import all_or_none, check_one_camera
from trafftrack_ros.io.series.file_times import named_times
from trafftrack_ros.io.series.timeline import Place, Timeline
from trafftrack_ros.io.source import ROUNDING_S, LazyFrame, Recording
from trafftrack_ros.io.video.file import Warn
from trafftrack_ros.io.video.interlace import FieldOrder
from trafftrack_ros.io.video.reader import Video

SUFFIXES = (
    *(".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".ts", ".mts", ".m2ts", ".mpg", ".mpeg", ".wmv", ".asf"),
    *(".flv", ".3gp", ".dav", ".h264", ".264", ".h265", ".265", ".hevc", ".mjpeg", ".mjpg"),
)


class _Part(Video):
    """One video of a series. The series reports its warnings and decides the frame size."""

    def __init__(self, path: Path, fps: float | None, threads: int, fields: FieldOrder, warn: Warn) -> None:
        self._pass_on = warn
        super().__init__(path, fps, threads, fields)

    def warn(self, subject: str, message: str) -> None:
        self._pass_on(f"{subject} {self.path}" if subject == "damage" else subject, message)

    def _first_size(self) -> None:
        return None


def _lazy_frame(place: Place, own: LazyFrame) -> LazyFrame:
    second = own.second_field and _lazy_frame(place, own.second_field)
    return LazyFrame(place.frame + own.frame, place.time_s + own.time_s, own.decode, second)


def _picture(place: Place, own: Picture) -> Picture:
    return replace(own, frame=place.frame + own.frame, time_s=place.time_s + own.time_s)


class VideoSeries(Recording):
    def __init__(self, path: Path, files: Sequence[Path], fps: float | None, threads: int, fields: FieldOrder) -> None:
        """`path` is the folder, or the first file. A file that cannot be read is left out, unless all are."""
        super().__init__(path)
        self._watch = FileWatch(None)  # Each part watches its own file.
        times = named_times(files, videos=True)
        named = all_or_none(files, times) if path.is_dir() or all(times) else None
        if path.is_dir():
            check_one_camera(path, files, named)
        parts, errors = list[Video](), {}
        for file in files:
            try:
                parts.append(_Part(file, fps, threads, fields, self.warn))
            except InputError as error:
                errors[file] = error
        if not parts:
            raise errors[files[0]]
        named = named and [time for time, file in zip(named, files, strict=True) if file not in errors]
        self._timeline = timeline = Timeline(path, parts, named, self.warn)
        for file, reason in errors.items():
            later = "" if file == files[-1] or timeline.start else " The times after it are too early by its length."
            self.warn(f"damage {file}", f"{reason} It is left out.{later}")
        self._parts = timeline.videos
        ranks = {part.path: rank for rank, part in enumerate(self._parts)}
        self.files = sorted(files, key=lambda file: ranks.get(file, inf))
        self._begin_at(timeline.start)
        self.fps, self.pixel_aspect = self._parts[0].fps, self._parts[0].pixel_aspect
        counts = [part.frame_count or 0 for part in self._parts]
        self.duration_s = timeline.stated_s()
        self.frame_count = sum(counts) - timeline.repeated_frames() if all(counts) else None

    def lazy_frames(self) -> Generator[LazyFrame, None, None]:
        for place in self._from(self.from_s):
            with closing(place.video.lazy_frames()) as lazy_frames:
                yield from (_lazy_frame(place, own) for own in lazy_frames if own.time_s >= place.skip_s - ROUNDING_S)

    def samples(self, span_s: float, count: int) -> Generator[Picture, None, None]:
        """Sample each file in proportion to its length."""
        shares, until_s = list[tuple[Place, float]](), self.from_s + span_s
        for place in self._from(self.from_s):
            part, begin_s = place.video, place.time_s + place.video.from_s
            if not shares:  # The start may lie in a gap.
                until_s = begin_s + span_s
            elif begin_s > until_s:
                break
            shares.append((place, max(min(part.extent().end_s - part.from_s, until_s - begin_s), 0.0)))
        spacing_s, due_s, found = sum(own_s for _, own_s in shares) / count, self.from_s, False
        for place, own_s in shares:
            if found and due_s >= place.time_s + place.video.from_s + own_s - ROUNDING_S:
                continue
            share = max(round(own_s / spacing_s), 1) if spacing_s else 1
            with suppress(InputError), closing(place.video.samples(own_s, share)) as samples:
                for picture in filter(None, (self._fitted(_picture(place, own)) for own in samples)):
                    due_s, found = picture.time_s + spacing_s, True
                    yield picture
        if not found:
            yield self.first_picture()

    def stills(self, times_s: Sequence[float], deadline: float = inf) -> Generator[Picture, None, None]:
        """Yield a frame for each time. For a time in a gap, the next file's first frame is used."""
        waiting = list(reversed(times_s))
        for place in self._timeline.places():
            if not waiting:
                return
            own_s = [max(one - place.time_s, place.skip_s) for one in reversed(waiting)]
            if inside_s := [one for one in own_s if one < place.video.extent().end_s]:
                with closing(place.video.stills(inside_s, deadline)) as stills:
                    for picture in (_picture(place, own) for own in stills):
                        waiting.pop()
                        yield self._fitted(picture) or picture

    def clock_error(self) -> float | None:
        """One recorder wrote all the files, so the first stands for their headers."""
        own, between = self._parts[0].clock_error(), self._timeline.clock_error()
        return between or None if own is None else max(own, between)

    def _first_size(self) -> tuple[int, int] | None:
        return next(filter(None, (part.first_size for part in self._parts)), None)

    def _from(self, time_s: float) -> Iterator[Place]:
        """Yield the places from this time on.

        The last is always included, so that a too late start can report the end.
        """
        for place in self._timeline.places():
            part, own_s = place.video, max(time_s - place.time_s, place.skip_s)
            if not own_s or part is self._parts[-1] or own_s < part.extent().end_s:
                part.from_s = own_s
                yield place
