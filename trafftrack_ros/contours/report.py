"""Contours in the working view, as vehicles in the input frame."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import cv2
import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.contours.spline import curve_of, hull_of
from trafftrack_ros.contours.track import Estimate
from trafftrack_ros.data import Foreground, Snapshot, Vehicle
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.tracking.existence.trees import probability

SEEN_FOR_S = 0.25
"""For this long, a skipped frame counts as showing what the last processed one did."""
FITS_SEEN, FITS_UNSEEN = 0.88, 0.6
"""How often the box of a contour whose vehicle exists also matches that vehicle, on rendered scenes."""


@dataclass(frozen=True, eq=False)
class Framing:
    """What is kept of a foreground to report on it later."""

    frame: int
    time_s: float
    jitter: Floats
    view: Lens
    lens: Lens

    @classmethod
    def of(cls, foreground: Foreground) -> "Framing":
        return cls(foreground.frame, foreground.time_s, foreground.sway, foreground.view.lens, foreground.camera.lens)

    def snapshot(self, contours: Mapping[int, tuple[Estimate, str]]) -> Snapshot:
        """Each contour with its class, by id."""
        vehicles = (self._vehicle(number, *contour) for number, contour in contours.items())
        return Snapshot(self.frame, self.time_s, tuple(each for each in vehicles if each.box_px), self.jitter)

    def _vehicle(self, number: int, estimate: Estimate, vehicle_class: str) -> Vehicle:
        view, lens = self.view, self.lens
        stabilized = (estimate.controls_at(self.time_s) - (view.cx, view.cy)) * (lens.fx / view.fx) + (lens.cx, lens.cy)
        controls = stabilized @ self.jitter[:, :2].T + self.jitter[:, 2]
        return replace(
            Vehicle.in_pixels(number, self.time_s),
            vehicle_class=vehicle_class,
            visible=estimate.visible,
            sensors=("camera",) * (estimate.seen and abs(self.time_s - estimate.time_s) < SEEN_FOR_S),
            box_px=self._box(curve_of(controls) + 0.5),
            contour_px=controls,
            confidence=float(probability(estimate.log_odds)) * (FITS_SEEN if estimate.seen else FITS_UNSEEN),
        )

    def _box(self, curve: Floats) -> tuple[float, float, float, float] | None:
        """Of the curve's part within the frame. Boxes count from the corner of the first pixel, not its centre."""
        size = self.lens.width, self.lens.height
        x, y = curve.T.tolist()
        if min(*x, *y) < 0 or max(x) > size[0] or max(y) > size[1]:
            image = (np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * size).astype(np.float32)
            area, within = cv2.intersectConvexConvex(hull_of(curve).astype(np.float32), image)
            if area < 1:
                return None
            x, y = np.clip(within.reshape(-1, 2), 0, size).T.tolist()
        width, height = max(x) - min(x), max(y) - min(y)
        return (min(x), min(y), width, height) if min(width, height) >= 1 else None
