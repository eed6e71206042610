"""A recording in many consecutive video files, whose frames and times run on from one to the next."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from math import inf
from pathlib import Path

from trafftrack_ros.data import Picture
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.interlace import FieldOrder
from trafftrack_ros.io.source import ROUNDING_S, Recording, Shot
from trafftrack_ros.io.video import Video
from trafftrack_ros.io.video_file import Warn

SUFFIXES = (
    *(".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".ts", ".mts", ".m2ts", ".mpg", ".mpeg", ".wmv", ".asf"),
    *(".flv", ".3gp", ".dav", ".h264", ".264", ".h265", ".265", ".hevc", ".mjpeg", ".mjpg"),
)


class _Part(Video):
    """It leaves its warnings and the pictures' size to the series."""

    def __init__(self, path: Path, fps: float | None, threads: int, fields: FieldOrder, warn: Warn) -> None:
        super().__init__(path, fps, threads, fields)
        self._pass_on = warn

    def warn(self, subject: str, message: str) -> None:
        self._pass_on(f"{subject} {self.path}" if subject == "damage" else subject, message)

    def _first_size(self) -> None:
        return None


@dataclass(frozen=True)
class _Start:
    frame: int
    time_s: float

    def shot(self, own: Shot) -> Shot:
        second = own.second_field and self.shot(own.second_field)
        return Shot(self.frame + own.frame, self.time_s + own.time_s, own.decode, second)

    def picture(self, own: Picture) -> Picture:
        return replace(own, frame=self.frame + own.frame, time_s=self.time_s + own.time_s)


class VideoSeries(Recording):
    def __init__(self, path: Path, files: Sequence[Path], fps: float | None, threads: int, fields: FieldOrder) -> None:
        """`path` is the folder, or the first file. A file that cannot be read is left out, unless all are."""
        super().__init__(path)
        self.files, self._parts, errors = list(files), list[_Part](), {}
        for file in files:
            try:
                self._parts.append(_Part(file, fps, threads, fields, self.warn))
            except InputError as error:
                errors[file] = error
        if not self._parts:
            raise errors[files[0]]
        for file, reason in errors.items():
            later = "" if file == files[-1] else " The times after it are too early by its length."
            self.warn(f"damage {file}", f"{reason} It is left out.{later}")
        self.fps, self.pixel_aspect = self._parts[0].fps, self._parts[0].pixel_aspect
        counts = [part.frame_count or 0 for part in self._parts]
        self.frame_count = sum(counts) if all(counts) else None
        lengths_s = [part.duration_s or 0.0 for part in self._parts]
        self.duration_s = sum(lengths_s) if all(lengths_s) else None

    def shots(self) -> Generator[Shot, None, None]:
        for part, start in self._from(self.from_s):
            with closing(part.shots()) as shots:
                yield from map(start.shot, shots)

    def samples(self, span_s: float, count: int) -> Generator[Picture, None, None]:
        """From each file its share."""
        spacing_s, due_s, found = self._covered_s(span_s) / count, self.from_s, False
        for part, start in self._from(self.from_s):
            if start.time_s > self.from_s + span_s:
                break
            own_s = min(part.extent().end_s, self.from_s + span_s - start.time_s) - part.from_s
            if found and due_s >= start.time_s + part.from_s + own_s - ROUNDING_S:
                continue
            share = max(round(own_s / spacing_s), 1) if spacing_s else 1
            with suppress(InputError), closing(part.samples(own_s, share)) as samples:
                for picture in filter(None, (self._fitted(start.picture(own)) for own in samples)):
                    due_s, found = picture.time_s + spacing_s, True
                    yield picture
        if not found:
            yield self.first_picture()

    def stills(self, times_s: Sequence[float], deadline: float = inf) -> Generator[Picture, None, None]:
        """Where a file has none so late, the next one's first picture serves."""
        waiting = list(reversed(times_s))
        for part, start in self._placed():
            if not waiting:
                return
            own_s = [max(one - start.time_s, 0.0) for one in reversed(waiting)]
            if inside_s := [one for one in own_s if one < part.extent().end_s]:
                with closing(part.stills(inside_s, deadline)) as stills:
                    for picture in map(start.picture, stills):
                        waiting.pop()
                        yield self._fitted(picture) or picture

    def _first_size(self) -> tuple[int, int] | None:
        return next(filter(None, (part.first_size for part in self._parts)), None)

    def _from(self, time_s: float) -> Iterator[tuple[_Part, _Start]]:
        """The last file comes in any case, so that a start past the end can be told what the end is."""
        for part, start in self._placed():
            own_s = max(time_s - start.time_s, 0.0)
            if not own_s or part is self._parts[-1] or own_s < part.extent().end_s:
                part.from_s = own_s
                yield part, start

    def _placed(self) -> Iterator[tuple[_Part, _Start]]:
        """A file is measured only when the next is asked for."""
        start = _Start(0, 0.0)
        for part in self._parts:
            yield part, start
            extent = part.extent()
            start = _Start(start.frame + extent.frames, start.time_s + extent.end_s)
