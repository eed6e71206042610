"""Chooses the frames on which the detector runs."""

import math
from collections.abc import Callable

from trafftrack_ros.data import Detections, Picture
from trafftrack_ros.settings import DetectionSettings

Detector = Callable[[Picture], Detections | None]
"""An asynchronous detector returns None, and its boxes are attached to a later frame."""


class KeyFrames:
    def __init__(self, settings: DetectionSettings) -> None:
        self._settings, self._latest_s = settings, -math.inf

    def takes(self, time_s: float, in_doubt: bool) -> bool:
        """Whether to detect in the frame at this time. While the tracker is `in_doubt`, detection runs more often."""
        period_s = min(self._settings.period_s, self._settings.doubt_period_s if in_doubt else math.inf)
        if abs(time_s - self._latest_s) < period_s - 1e-3:
            return False
        self._latest_s = time_s
        return True
