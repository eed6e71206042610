"""Decides on which frames the detector runs, and how far resolution and rate may drop to pay for its time."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from trafftrack_ros.data import Detections, Picture, Vehicle
from trafftrack_ros.geometry.camera import Camera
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


ENOUGH_PX_PER_M, FEWEST_MEGAPIXELS = 28.0, 0.33
"""The resolution needed at the middle of the visible road, and a floor: a 640 x 480 frame loses accuracy if reduced."""
SLOW_PERIOD_S = 0.11
SLOW_MPS, FAST_MPS = 1.8, 5.0
"""Limits on the speed across the line of sight: for the mean of the moving vehicles, and for the fastest one."""
MOVING_MPS, WELL_SEEN, MEMORY_S, LEAST_SEEN_S = 1.0, 0.5, 30.0, 1.0


def enough_megapixels(camera: Camera) -> float:
    lens = camera.lens
    grid = np.stack(np.meshgrid(np.linspace(0, lens.width, 21), np.linspace(0, lens.height, 21)), -1).reshape(-1, 2)
    reaches_m = np.linalg.norm(camera.to_ground(grid) - camera.pose.origin[:2], axis=1)
    px_per_m = lens.fx / math.hypot(np.nanmedian(reaches_m), camera.pose.origin[2])
    return max(lens.width * lens.height / 1e6 * (ENOUGH_PX_PER_M / px_per_m) ** 2, FEWEST_MEGAPIXELS)


class Pace:
    """Lowers the processing rate while traffic changes little between frames, as when it comes head-on."""

    def __init__(self, camera: Camera) -> None:
        self._camera_position = camera.pose.position
        self._seen_s = self._distance_m = 0.0
        self._time_s: float | None = None
        self.period_s = 0.0
        """A frame that comes sooner than this after the previous one may be skipped."""

    def note(self, vehicles: Sequence[Vehicle], time_s: float) -> None:
        step_s, self._time_s = 0.0 if self._time_s is None else min(abs(time_s - self._time_s), MEMORY_S), time_s
        speeds_mps = [self._across_mps(v) for v in vehicles if abs(v.speed_mps) > MOVING_MPS and v.visible > WELL_SEEN]
        if speeds_mps:
            kept = 1 - step_s / MEMORY_S
            self._seen_s = kept * self._seen_s + step_s * len(speeds_mps)
            self._distance_m = kept * self._distance_m + step_s * sum(speeds_mps)
        slow = self._seen_s > LEAST_SEEN_S and self._distance_m < SLOW_MPS * self._seen_s
        self.period_s = SLOW_PERIOD_S if slow and max(speeds_mps, default=0.0) < FAST_MPS else 0.0

    def _across_mps(self, vehicle: Vehicle) -> float:
        x, y, yaw, speed_mps = vehicle.motion[:4].tolist()
        east, north = x - self._camera_position[0], y - self._camera_position[1]
        along = (east * math.cos(yaw) + north * math.sin(yaw)) / math.hypot(east, north, self._camera_position[2])
        return abs(speed_mps) * math.sqrt(1 - along**2)
