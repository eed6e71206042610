"""Masts, trees and signs in front of the road: given in the site, or learned from where vehicles fail to appear."""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.typing import NDArray

from trafftrack_ros.arrays import Bytes, Singles, kernel
from trafftrack_ros.data import Vehicle
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.outline import BODY_PART, CABIN_PART, Outline, outline_of, part_of, window_around
from trafftrack_ros.geometry.polygons import empty_spans, widen_spans
from trafftrack_ros.geometry.site import Site

BELIEVED_MISSES = 2
"""One vehicle is not enough: a model that is too large would excuse itself."""
MOST_MISSES, GIVEN = 8, 255
CORE_SHARE = 0.92
SLOWEST_MPS = 1.0


@kernel
def _learn(misses: Bytes, teachers: NDArray[np.uint16], outline: Outline, llr: Singles, teacher: int) -> None:
    window = window_around(outline.boxes[0], 0.0, llr.shape[1], llr.shape[0])
    spans = empty_spans(window[3] - window[1])
    for part in (BODY_PART, CABIN_PART):
        widen_spans(part_of(outline, part), float(window[1]), 1.0, spans)
    for row in range(len(spans)):
        y = window[1] + row
        for x in range(max(int(spans[row, 0]) + 1, window[0]), min(int(spans[row, 1]) + 1, window[2])):
            if llr[y, x] > 0 and 0 < misses[y, x] < GIVEN:
                misses[y, x] -= 1
            elif llr[y, x] < 0 and teachers[y, x] != teacher and misses[y, x] < MOST_MISSES:
                misses[y, x] += 1
            teachers[y, x] = teacher


class Occluders:
    def __init__(self, site: Site, camera: Camera, view: Camera) -> None:
        self._view = view
        self.misses: Bytes = np.zeros((view.lens.height, view.lens.width), np.uint8)
        """How many vehicles in a row have failed to appear at each pixel."""
        self._teachers = np.zeros(self.misses.shape, np.uint16)
        for corners in site.occluders_px.values():
            in_view = view.lens.to_pixels(camera.lens.to_rays(np.array(corners, float)))
            cv2.fillPoly(self.misses, [np.clip(in_view, -1e5, 1e5).round().astype(np.int32)], (GIVEN,))

    def learn(self, vehicles: Sequence[Vehicle], llr: Singles) -> None:
        for vehicle in vehicles:
            if abs(vehicle.speed_mps) > SLOWEST_MPS:
                outline = outline_of(self._view.matrix, vehicle.motion, vehicle.shape * CORE_SHARE, np.zeros(2))
                _learn(self.misses, self._teachers, outline, llr, vehicle.id % 65535 + 1)
