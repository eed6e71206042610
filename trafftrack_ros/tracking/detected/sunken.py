"""Cars that show too little of themselves, as behind a hedge that no occluder map knows of yet."""

from collections import deque
from statistics import median

from trafftrack_ros.geometry.vehicle.shape import HEIGHT, WIDTH
from trafftrack_ros.tracking.life import QUEUEING_MPS
from trafftrack_ros.tracking.track import Track

USUAL_HEIGHT_M, USUAL_WIDTH_M, SUNKEN_SHARE = 1.5, 1.85, 0.87
LEAST_VISIBLE = 0.6


class CarSizes:
    def __init__(self) -> None:
        self._heights_m = deque([USUAL_HEIGHT_M] * 5, maxlen=200)

    def is_sinking(self, track: Track, label: str) -> bool:
        """Against the cars here, since a rough site may make them all small."""
        if track.prototype.vehicle_class != "car" or track.support.sunken or label not in ("car", "vehicle"):
            return False
        self._heights_m.append(float(track.shape[HEIGHT]))
        scale = SUNKEN_SHARE * min(median(self._heights_m) / USUAL_HEIGHT_M, 1)
        small = track.shape[HEIGHT] < scale * USUAL_HEIGHT_M and track.shape[WIDTH] < scale * USUAL_WIDTH_M
        return bool(small and track.visibility.visible > LEAST_VISIBLE and abs(track.speed_mps) > QUEUEING_MPS)
