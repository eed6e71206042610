"""Finds the lulls in traffic, in which few frames need to be processed."""

import math

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes
from trafftrack_ros.segmentation.footage.repeats import CHANGE_LEVELS, green_sample

LULL_PERIOD_S = 0.45
"""The background still follows the light at this period."""
WAKEFUL_S = 0.7
"""A lull begins this long after the last change, by when a vehicle that caused it has a track."""
SAMPLE_WIDTH_PX = 480
_SPECK = np.ones((2, 2), np.uint8)
"""Noise, and edges that tremble, change nothing as thick as this."""


class Lull:
    def __init__(self) -> None:
        self._earlier: Bytes | None = None
        self._earlier_s = self._stirred_s = -math.inf

    def period_s(self, bgr: Bytes, time_s: float, tracking: bool) -> float:
        """The least time between processed frames. It is zero from the first frame in which anything moves."""
        sample = None if tracking else green_sample(bgr, SAMPLE_WIDTH_PX)
        if sample is None or self._differs(sample):
            self._earlier, self._earlier_s, self._stirred_s = sample, time_s, time_s
        elif time_s - self._earlier_s > LULL_PERIOD_S:  # Slow motion shows only against an older frame.
            self._earlier, self._earlier_s = sample, time_s
        return LULL_PERIOD_S if time_s - self._stirred_s > WAKEFUL_S else 0.0

    def _differs(self, sample: Bytes) -> bool:
        if self._earlier is None or self._earlier.shape != sample.shape:
            return True
        return bool(cv2.erode(cv2.absdiff(sample, self._earlier), _SPECK).max() > CHANGE_LEVELS)
