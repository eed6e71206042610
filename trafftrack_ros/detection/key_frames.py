"""Which pictures a detector is run on."""

import math
from collections.abc import Callable

from trafftrack_ros.data import Detections, Picture
from trafftrack_ros.settings import DetectionSettings

Detector = Callable[[Picture], Detections | None]
"""One that works beside the loop gives None, and its boxes come with a later picture."""


class KeyFrames:
    def __init__(self, settings: DetectionSettings) -> None:
        self._settings, self._latest_s = settings, -math.inf

    def takes(self, time_s: float, in_doubt: bool) -> bool:
        """Whether the picture of that time is one. `in_doubt` is the tracker's word."""
        period_s = min(self._settings.period_s, self._settings.doubt_period_s if in_doubt else math.inf)
        if abs(time_s - self._latest_s) < period_s - 1e-3:
            return False
        self._latest_s = time_s
        return True
