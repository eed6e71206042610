"""The order of a series' videos, and where each begins, by their names or their metadata."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import inf
from pathlib import Path

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.series.file_order import check_pauses, name_form
from trafftrack_ros.io.series.file_times import S_NS, FileTime, gaps_text
from trafftrack_ros.io.series.pace import played_pace
from trafftrack_ros.io.series.stitching import WHOLE_S, Match, find_end, slack_s
from trafftrack_ros.io.source import SAME_MOMENT_S
from trafftrack_ros.io.video.file import USUAL_FPS, Warn
from trafftrack_ros.io.video.reader import Video

MOST_DRIFT_S = 5.0
"""Consecutive files may fall this far behind their stated times. Beyond that, the difference counts as a gap."""
SHORTEST_OVERLAP_S = 0.95
"""Rounding to whole seconds cannot cause a longer apparent overlap. Dashcams overlap their files by a second."""

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Place:
    video: Video
    frame: int
    time_s: float
    """The frame number and the time in the series of the video's first frame, even if that frame is skipped."""
    skip_s: float = 0.0
    """The length of the video's start that repeats an earlier file."""


@dataclass(frozen=True)
class _Step:
    video: Video
    stated_s: float
    pause_s: float
    """The time since the end of the earlier files. It is negative for an overlap."""
    is_chapter: bool = False
    """Whether it states the same time as the file before, and is taken to continue that file."""


class Timeline:
    def __init__(self, path: Path, videos: Sequence[Video], named: Sequence[FileTime] | None, warn: Warn) -> None:
        """A folder's videos are put in order. If `path` is the first file, the order is the user's."""
        self._path, self._warn = path, warn
        self.start: FileTime | None = None
        self._steps = [_Step(video, 0.0, 0.0) for video in videos]
        self._slack_s = WHOLE_S
        self._matches: dict[Path, Match] = {}
        tagged = [video.tagged_start for video in videos if video.tagged_start]
        if times := named or (tagged if len(tagged) == len(videos) else None):
            self._plan(list(zip(times, videos, strict=True)), by_name=bool(named))
        elif path.is_dir() and len(videos) > 1:
            log.warning("The videos in %s state no times, so each is taken to follow the last with no pause.", path)

    @property
    def videos(self) -> list[Video]:
        return [step.video for step in self._steps]

    def clock_error(self) -> float:
        """The share by which speeds are off if the files' stated starts are right, and their frame rate is not."""
        starts = [(step.video, step.stated_s) for step in self._steps]
        if not self.start or (pace := played_pace(starts, self._slack_s)) == 1:
            return 0.0
        fps = starts[0][0].fps or USUAL_FPS
        self._warn(
            "drift",
            f"The videos of {self._path} follow on with no break, but a minute of them takes {60 * pace:.0f} s by "
            f"the times at which they begin. Their frame rate seems to be {fps / pace:.3g} a second, and not "
            f"{fps:.3g}. If so, give --fps {fps / pace:.3g}.",
        )
        return abs(pace - 1)

    def repeated_frames(self) -> int:
        """Estimate the number of frames in the overlaps."""
        overlaps = (step for step in self._steps if step.pause_s < -self._slack_s)
        return round(sum(-step.pause_s * (step.video.fps or 0) for step in overlaps))

    def stated_s(self) -> float | None:
        if self.start is None:
            lengths_s = [video.duration_s or 0.0 for video in self.videos]
            return sum(lengths_s) if all(lengths_s) else None
        end_s = 0.0
        for step in self._steps:
            follows_on = max(abs(step.pause_s), abs(step.stated_s - end_s) - MOST_DRIFT_S) <= self._slack_s
            end_s = (end_s if follows_on else step.stated_s) + _length_s(step.video)
        return end_s

    def places(self) -> Iterator[Place]:
        """Yield each video's place in the series. A file's length is measured only when the next place is needed."""
        frames, end_s, earlier = 0, 0.0, None
        for step in self._steps:
            video, period_s = step.video, 1 / (step.video.fps or USUAL_FPS)
            overlap_s = self._overlap_s(earlier, step) if earlier else 0.0
            time_s = end_s - overlap_s
            if step.pause_s > self._slack_s or (self.start and step.stated_s - time_s > self._slack_s + MOST_DRIFT_S):
                time_s, overlap_s = max(step.stated_s, end_s + step.pause_s * (step.stated_s < end_s)), 0.0
            elif self.start and time_s - step.stated_s > self._slack_s + MOST_DRIFT_S:
                self._warn(
                    "drift",
                    f"By {video.path.name}, the videos have played {time_s - step.stated_s:.0f} s longer than their "
                    "times state. Their frame rate may be wrong: check it, and give it with --fps.",
                )
            skip_s, skipped = max(overlap_s - period_s / 2, 0.0), 0
            if overlap_s:
                skipped = video.frames_before(skip_s)
            yield Place(video, frames - skipped, time_s, skip_s)
            extent = video.extent()
            frames, end_s, earlier = frames - skipped + extent.frames, max(time_s + extent.end_s, end_s), video

    def _overlap_s(self, earlier: Video, step: _Step) -> float:
        """Return the overlap with the earlier video. Matching the frames is more exact than the times in the names."""
        if step.pause_s > -min(self._slack_s, SHORTEST_OVERLAP_S) or WHOLE_S < -step.pause_s < self._slack_s:
            return 0.0
        if (time_s := self._match(earlier, step).time_s) is not None:
            return time_s + 1 / (step.video.fps or USUAL_FPS)
        return -step.pause_s if step.pause_s < -self._slack_s else 0.0

    def _match(self, earlier: Video, step: _Step) -> Match:
        if step.video.path not in self._matches:
            expected_s = -step.pause_s - 1 / (step.video.fps or USUAL_FPS)
            self._matches[step.video.path] = find_end(earlier, step.video, expected_s)
        return self._matches[step.video.path]

    def _plan(self, given: list[tuple[FileTime, Video]], by_name: bool) -> None:
        timed = sorted(given, key=lambda pair: pair[0].ns)
        first, source = timed[0][0], timed[0][0].source.replace("the file's name", "their names")
        if timed != given and not self._path.is_dir():
            self._warn(
                "times",
                f"The videos are not given in the order of {source}, which begins with {timed[0][1].path.name}. Each "
                "is taken to follow the last with no pause. To have them sorted, give their folder.",
            )
            return
        self._slack_s = slack_s([time for time, _ in timed])
        steps, covered = self._steps_of(timed)
        overlaps = [(one.video, step) for one, step in pairwise(steps) if step.pause_s < -self._slack_s]
        match = self._match(*overlaps[0]) if overlaps else Match()
        if not by_name and (covered or (overlaps and match.time_s is None)):
            self._slack_s = WHOLE_S
            self._warn(
                "times",
                f"The creation times in the videos of {self._path} do not fit their lengths, and may be those of an "
                "export. Each video is taken to follow the last with no pause, in the order of their names.",
            )
            return
        twins = [(one.video, step) for one, step in pairwise(steps) if by_name and step.is_chapter]
        for earlier, step in overlaps[:1] + covered[:1] + twins[:1]:
            if find_end(earlier, step.video, 0.0).other_view and self._match(earlier, step).time_s is None:
                raise InputError(
                    f"{earlier.path} and {step.video.path} were recorded at the same time and show different views, "
                    "so they seem to be of several cameras. Track each camera's files apart."
                )
        check_pauses([video.path for _, video in timed], [time for time, _ in timed])
        self.start, self._steps = first, steps
        if len(given) > 1:
            self._tell(source, [step for _, step in overlaps], [step for _, step in covered])

    def _steps_of(self, timed: list[tuple[FileTime, Video]]) -> tuple[list[_Step], list[tuple[Video, _Step]]]:
        """Return the steps, and the files that lie wholly within another, each paired with that other file."""
        steps: list[_Step] = []
        covered, end_s, before = [], 0.0, -inf
        for time, video in timed:
            start_s = stated_s = (time.ns - timed[0][0].ns) / S_NS
            if is_chapter := stated_s == before and _are_chapters(steps[-1].video.path, video.path):
                start_s = end_s
            step, before = _Step(video, start_s, start_s - end_s, is_chapter), stated_s
            if step.pause_s < -self._slack_s and start_s + _length_s(video) < end_s + SAME_MOMENT_S:
                covered.append((steps[-1].video, step))
            else:
                steps.append(step)
                end_s = start_s + _length_s(video)
        return steps, covered

    def _tell(self, source: str, overlaps: list[_Step], covered: list[_Step]) -> None:
        gaps = [(step.video.path, step.pause_s) for step in self._steps if step.pause_s > self._slack_s]
        text = f"The videos of {self._path} are timed by {source}, from {self.start}. {gaps_text(gaps)}"
        if repeated := overlaps + covered:
            twice_s = sum(min(-step.pause_s, _length_s(step.video)) for step in repeated)
            text += f"Files overlap by {twice_s:.1f} s in all, first at {repeated[0].video.path.name}. "
            text += "What is repeated is read once. "
        text += f"Files that meet within {self._slack_s:g} s are taken to follow on."
        if gaps or repeated:
            self._warn("times", text)
        else:
            log.warning("%s", text)


def _length_s(video: Video) -> float:
    return video.duration_s or video.extent().end_s


def _are_chapters(one: Path, other: Path) -> bool:
    """Whether two files are parts of one recording. Some cameras name all parts by its start time and a number."""
    if name_form(one) != name_form(other) and not (one.name.upper().startswith("GOPR") and other.name[:2] == "GP"):
        return False
    with one.open("rb") as first, other.open("rb") as second:
        return first.read(1 << 20) != second.read(1 << 20)
