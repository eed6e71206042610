"""Cars that show too little of themselves, as behind a hedge that no occluder map knows of yet."""

from collections import deque
from statistics import median

from trafftrack_ros.geometry.vehicle.shape import HEIGHT, WIDTH
from trafftrack_ros.tracking.filter.ekf import Filter
from trafftrack_ros.tracking.filter.row import QUEUEING_MPS

USUAL_HEIGHT_M, USUAL_WIDTH_M, OCCLUDED_SHARE = 1.5, 1.85, 0.87
LEAST_VISIBLE = 0.6


class CarSizes:
    def __init__(self) -> None:
        self._heights_m = deque([USUAL_HEIGHT_M] * 5, maxlen=200)

    def seems_occluded(self, ekf: Filter, label: str) -> bool:
        """Against the cars here, since a rough site may make them all small."""
        if ekf.prototype.vehicle_class != "car" or ekf.support.partly_occluded or label not in ("car", "vehicle"):
            return False
        self._heights_m.append(float(ekf.shape[HEIGHT]))
        scale = OCCLUDED_SHARE * min(median(self._heights_m) / USUAL_HEIGHT_M, 1)
        small = ekf.shape[HEIGHT] < scale * USUAL_HEIGHT_M and ekf.shape[WIDTH] < scale * USUAL_WIDTH_M
        return bool(small and ekf.visibility.visible > LEAST_VISIBLE and abs(ekf.speed_mps) > QUEUEING_MPS)
