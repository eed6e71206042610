"""Checks the frame rate of a series against the times at which its files begin."""

from collections import deque
from collections.abc import Sequence
from contextlib import closing, suppress
from itertools import pairwise
from statistics import median

import cv2
import numpy as np

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.video.reader import Video

MOST_SEAMS, FEWEST_SEAMS, SAME_PACE = 5, 2, 0.1
SAMPLE_PX, CHANGE_LEVELS, FEWEST_CHANGED = (160, 120), 20, 10
LIKE_A_STEP = 1.6


def played_pace(starts: Sequence[tuple[Video, float]], slack_s: float) -> float:
    """The seconds on the recorder's clock in a second of video, from each file and its stated start.

    A file that is shorter than the time to the next may be followed by a pause, and a longer one may overlap it.
    So the difference counts only where it is the same at most files, and the traffic drives straight on across them.
    """
    seams = [(one, other, later_s - start_s) for (one, start_s), (other, later_s) in pairwise(starts)]
    seams = [(one, other, span_s) for one, other, span_s in seams if one.duration_s]
    odd = [
        (one, other, span_s / length_s)
        for one, other, span_s in seams
        if abs(span_s - (length_s := one.duration_s or 0)) > slack_s
    ]
    pace = median([each for *_, each in odd] or [1.0])
    alike = [(one, other) for one, other, each in odd if abs(each - pace) < SAME_PACE * pace]
    if len(alike) < max(FEWEST_SEAMS, len(seams) / 2):
        return 1.0
    verdicts = [_drives_on(*pair) for pair in alike[:: -(-len(alike) // MOST_SEAMS)]]
    return pace if verdicts.count(True) >= max(FEWEST_SEAMS, 2 * verdicts.count(False)) else 1.0


def _drives_on(one: Video, other: Video) -> bool | None:
    """Whether the image changes from one file to the next as it does between two frames. None if nothing moves."""
    with suppress(InputError, StopIteration):
        with closing(one.lazy_frames_from(one.extent().end_s - 3 / (one.fps or 1))) as frames:
            last = list(deque(frames, 2))
        with closing(other.lazy_frames_from(0)) as frames:
            images = [lazy.decode() for lazy in (*last, next(frames), next(frames))]
        small = [cv2.resize(bgr, SAMPLE_PX, interpolation=cv2.INTER_AREA) for bgr in images]
        changes = [np.count_nonzero(cv2.absdiff(*pair).max(axis=2) > CHANGE_LEVELS) for pair in pairwise(small)]
        if len(changes) == 3 and max(changes) >= FEWEST_CHANGED:
            return bool(max(changes) < LIKE_A_STEP * min(changes))
    return None
