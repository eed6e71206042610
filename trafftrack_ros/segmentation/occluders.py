"""Masts, trees and signs in front of the road: given in the site, or learned from where vehicles fail to appear."""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.typing import NDArray

from trafftrack_ros.arrays import Bytes, Floats, Ints, Singles, kernel
from trafftrack_ros.data import Vehicle
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.polygons import empty_spans, widen_spans
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.geometry.vehicle.outline import BODY_PART, CABIN_PART, Outline, outline_of, part_of, window_around

OCCLUDER_MISSES = 2
"""It takes two vehicles, because one oversized model also leaves pixels unexplained."""
MOST_MISSES, GIVEN = 8, 255
CORE_SHARE = 0.92
SLOWEST_MPS = 1.0


@kernel
def _learn(misses: Bytes, last_ids: NDArray[np.uint16], outline: Outline, llr: Singles, track_id: int) -> None:
    window = window_around(outline.boxes[0], 0.0, llr.shape[1], llr.shape[0])
    spans = empty_spans(window[3] - window[1])
    for part in (BODY_PART, CABIN_PART):
        widen_spans(part_of(outline, part), float(window[1]), 1.0, spans)
    for row in range(len(spans)):
        y = window[1] + row
        left = min(max(int(spans[row, 0]) + 1, window[0]), window[2])
        right = max(min(int(spans[row, 1]) + 1, window[2]), left)
        missed, last_id, ratios = misses[y, left:right], last_ids[y, left:right], llr[y, left:right]
        for x in range(len(missed)):
            appeared = (ratios[x] > 0) & (missed[x] > 0) & (missed[x] < GIVEN)
            failed = (ratios[x] < 0) & (last_id[x] != track_id) & (missed[x] < MOST_MISSES)
            missed[x], last_id[x] = missed[x] + failed - appeared, track_id


@kernel
def _learn_all(
    misses: Bytes, last_ids: NDArray[np.uint16], matrix: Floats, poses: Floats, shapes: Floats, ids: Ints, llr: Singles
) -> None:
    for k in range(len(ids)):
        _learn(misses, last_ids, outline_of(matrix, poses[k], shapes[k], np.zeros(2)), llr, ids[k] % 65535 + 1)


class Occluders:
    def __init__(self, site: Site, camera: Camera, view: Camera) -> None:
        self._view = view
        self.misses: Bytes = np.zeros((view.lens.height, view.lens.width), np.uint8)
        """How many vehicles in a row have failed to appear at each pixel."""
        self._last_ids = np.zeros(self.misses.shape, np.uint16)
        for corners in site.occluders_px.values():
            in_view = view.lens.to_pixels(camera.lens.to_rays(np.array(corners, float)))
            cv2.fillPoly(self.misses, [np.clip(in_view, -1e5, 1e5).round().astype(np.int32)], (GIVEN,))

    def learn(self, vehicles: Sequence[Vehicle], llr: Singles) -> None:
        if moving := [(one.motion, one.shape, one.id) for one in vehicles if abs(one.speed_mps) > SLOWEST_MPS]:
            motions, shapes, ids = map(np.array, zip(*moving, strict=True))
            _learn_all(self.misses, self._last_ids, self._view.matrix, motions, shapes * CORE_SHARE, ids, llr)
