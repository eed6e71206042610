"""Masts, trees and signs in front of the road: given in the site, or learned from where vehicles fail to appear."""

from collections.abc import Sequence

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Floats, Singles, kernel
from trafftrack_ros.data import Vehicle
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.outline import BODY_PART, CABIN_PART, Outline, outline_of, part_of, window_around
from trafftrack_ros.geometry.polygons import empty_spans, widen_spans
from trafftrack_ros.geometry.site import Site

LESSON_PER_VEHICLE = 1.8
"""How quickly belief grows as one vehicle's length passes. It falls faster: parts of any vehicle look like road."""
UNLEARNING = 4.0
BELIEVED = 0.6


@kernel
def _learn(belief: Singles, outline: Outline, llr: Singles, rate: float) -> None:
    window = window_around(outline.boxes[0], 0.0, llr.shape[1], llr.shape[0])
    spans = empty_spans(window[3] - window[1])
    for part in (BODY_PART, CABIN_PART):
        widen_spans(part_of(outline, part), float(window[1]), 1.0, spans)
    for row in range(len(spans)):
        y = window[1] + row
        for x in range(max(int(spans[row, 0]) + 1, window[0]), min(int(spans[row, 1]) + 1, window[2])):
            if belief[y, x] <= 1:
                belief[y, x] += (
                    min(rate, 1) * (1 - belief[y, x]) if llr[y, x] < 0 else -min(UNLEARNING * rate, 1) * belief[y, x]
                )


class Occluders:
    def __init__(self, site: Site, camera: Camera, view: Camera) -> None:
        self._view = view
        given: Bytes = np.zeros((view.lens.height, view.lens.width), np.uint8)
        for corners in site.occluders_px.values():
            in_view = view.lens.to_pixels(camera.lens.to_rays(np.array(corners, float)))
            cv2.fillPoly(given, [np.clip(in_view, -1e5, 1e5).round().astype(np.int32)], (1,))
        # A belief above 1 is never changed.
        self.belief = given.astype(np.float32) * np.float32(2)

    def learn(self, vehicles: Sequence[Vehicle], llr: Singles, step_s: float) -> None:
        no_shadow: Floats = np.zeros(2)
        for vehicle in vehicles:
            passed = min(abs(vehicle.speed_mps) * step_s / vehicle.length_m, 1)
            if passed > 0.003:
                outline = outline_of(self._view.matrix, vehicle.motion, vehicle.shape * 0.95, no_shadow)
                _learn(self.belief, outline, llr, LESSON_PER_VEHICLE * passed)
