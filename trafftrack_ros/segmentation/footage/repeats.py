"""Recorders pad a slow camera's rate by repeating frames. This finds the repeats, and the others' true times."""

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes

CHANGE_LEVELS = 12
REPEAT_SHARE = 0.06
"""A re-encoded repeat changes less than this share of the pixels that the last new frame changed."""
FEWEST_CHANGED = 15
LONGEST_REPEAT_S = 0.45
PADDED_FOR_S = 1.0
CLOCK_GAIN = 0.15


def green_sample(bgr: Bytes, least_width: int) -> Bytes:
    """The green of evenly spaced pixels."""
    step = max(bgr.shape[1] // least_width, 1)
    return np.ascontiguousarray(bgr[::step, ::step, 1])


class RepeatFinder:
    def __init__(self) -> None:
        self._last: Bytes | None = None
        self._changed = 0
        self._new_s = self._exposed_s = self._repeat_s = -np.inf
        self._period_s = 0.0

    def exposed_s(self, bgr: Bytes, time_s: float) -> float | None:
        """When the frame was taken, or None for a repeat."""
        sample = green_sample(bgr, 480)
        changed = 0 if self._last is None else int(np.count_nonzero(cv2.absdiff(sample, self._last) > CHANGE_LEVELS))
        gap_s = time_s - self._new_s
        if self._changed >= FEWEST_CHANGED and changed < REPEAT_SHARE * self._changed and gap_s < LONGEST_REPEAT_S:
            self._repeat_s = time_s
            return None
        self._exposed_s = self._clock(time_s, gap_s) if gap_s < LONGEST_REPEAT_S else time_s
        self._last, self._changed, self._new_s = sample, changed, time_s
        return self._exposed_s

    def _clock(self, time_s: float, gap_s: float) -> float:
        """Smooth the timestamps. The camera ran at an even rate, but each frame got the recorder's next tick."""
        self._period_s += (gap_s - self._period_s) * (CLOCK_GAIN / 2 if self._period_s else 1)
        if time_s - self._repeat_s > PADDED_FOR_S:
            return time_s
        early_s = (self._exposed_s + self._period_s - time_s) * (1 - CLOCK_GAIN)
        return time_s + float(np.clip(early_s, -self._period_s / 2, self._period_s / 2))
