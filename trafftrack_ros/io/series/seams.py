"""How one video file follows another: at once, after a gap, or with an overlap."""

from collections import deque
from contextlib import closing, suppress
from dataclasses import dataclass
from math import inf

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.series.file_times import S_NS, FileTime
from trafftrack_ros.io.source import Shot
from trafftrack_ros.io.video.reader import Video

EXACT_S, WHOLE_S, MINUTE_S = 0.25, 1.1, 60.0
"""How far a file's stated start may lie from the end of the one before, by how finely times are written."""
SEARCH_S = 2.5
"""Around the stated place. A clip that is cut without encoding begins at a key frame."""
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
    """In the next file. None if no frame is clearly the same, as on an empty road."""
    other_view: bool = False


def find_end(earlier: Video, later: Video, expected_s: float) -> Match:
    """Looks for the earlier file's last frame around `expected_s` in the later."""
    with suppress(InputError):
        with closing(earlier.shots_from(earlier.extent().end_s - SEARCH_S)) as shots:
            ending = deque(shots, maxlen=1)
        if not ending:
            return Match()
        last, differences, typical = _thumbnail(ending[0]), {}, inf
        with closing(later.shots_from(expected_s - SEARCH_S)) as shots:
            for shot in shots:
                if shot.time_s > expected_s + SEARCH_S:
                    break
                if shot.time_s >= expected_s - SEARCH_S:
                    difference = _thumbnail(shot).astype(int) - last
                    differences[shot.time_s] = np.maximum(np.abs(difference) - NOISE_LEVELS, 0).sum()
                    typical = min(typical, float(np.median(np.abs(difference - np.median(difference)))))
        if differences:
            best_s = min(differences, key=lambda time_s: (differences[time_s], abs(time_s - expected_s)))
            # The first frame of a file that follows on is the nearest to the last of the one before, but not the same.
            others = [value for time_s, value in differences.items() if time_s != best_s]
            rival = np.median(others or [0]) if best_s > min(differences) else min(others, default=0)
            return Match(best_s if differences[best_s] < DISTINCT_SHARE * rival else None, typical > OTHER_VIEW_LEVELS)
    return Match()


def _thumbnail(shot: Shot) -> Bytes:
    grey = cv2.cvtColor(shot.decode(), cv2.COLOR_BGR2GRAY)
    return np.asarray(cv2.resize(grey, THUMBNAIL_PX, interpolation=cv2.INTER_AREA), np.uint8)
