"""Finds out whether one video file follows another at once, after a gap, or with an overlap."""

from collections import deque
from contextlib import closing, suppress
from dataclasses import dataclass
from math import inf

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.series.file_times import S_NS, FileTime
from trafftrack_ros.io.source import LazyFrame
from trafftrack_ros.io.video.reader import Video

EXACT_S, WHOLE_S, MINUTE_S = 0.25, 1.1, 60.0
"""The tolerance between a file's stated start and the end of the one before, for each resolution of the times."""
SEARCH_S = 2.5
"""The search radius around the stated time. A clip that is cut without re-encoding begins at a key frame."""
THUMBNAIL_PX = (160, 120)
NOISE_LEVELS, DISTINCT_SHARE, OTHER_VIEW_LEVELS = 8, 0.3, 15


def slack_s(times: list[FileTime]) -> float:
    if any(one.to_the_minute for one in times):
        return MINUTE_S
    return EXACT_S if any(one.ns % S_NS for one in times) else WHOLE_S


@dataclass(frozen=True)
class Match:
    """Where one file's last frame is in the next."""

    time_s: float | None = None
    """The time in the next file, or None if no frame is clearly the same, as on an empty road."""
    other_view: bool = False


def find_end(earlier: Video, later: Video, expected_s: float) -> Match:
    """Search the later file around `expected_s` for the earlier file's last frame."""
    with suppress(InputError):
        with closing(earlier.lazy_frames_from(earlier.extent().end_s - SEARCH_S)) as lazy_frames:
            ending = deque(lazy_frames, maxlen=1)
        if not ending:
            return Match()
        last, differences, typical = _thumbnail(ending[0]), {}, inf
        with closing(later.lazy_frames_from(expected_s - SEARCH_S)) as lazy_frames:
            for lazy in lazy_frames:
                if lazy.time_s > expected_s + SEARCH_S:
                    break
                if lazy.time_s >= expected_s - SEARCH_S:
                    difference = _thumbnail(lazy).astype(int) - last
                    differences[lazy.time_s] = np.maximum(np.abs(difference) - NOISE_LEVELS, 0).sum()
                    typical = min(typical, float(np.median(np.abs(difference - np.median(difference)))))
        if differences:
            best_s = min(differences, key=lambda time_s: (differences[time_s], abs(time_s - expected_s)))
            # Without an overlap, the later file's first frame is the most similar one, but it is not the same frame.
            others = [value for time_s, value in differences.items() if time_s != best_s]
            baseline = np.median(others or [0]) if best_s > min(differences) else min(others, default=0)
            return Match(
                best_s if differences[best_s] < DISTINCT_SHARE * baseline else None, typical > OTHER_VIEW_LEVELS
            )
    return Match()


def _thumbnail(lazy: LazyFrame) -> Bytes:
    grey = cv2.cvtColor(lazy.decode(), cv2.COLOR_BGR2GRAY)
    return np.asarray(cv2.resize(grey, THUMBNAIL_PX, interpolation=cv2.INTER_AREA), np.uint8)
