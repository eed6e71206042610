"""Which pixels the known vehicles cover, so that nothing is learned under them."""

from collections.abc import Sequence

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Floats
from trafftrack_ros.data import Vehicle
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.outline import BODY_SHADOW, outline_of, window_around
from trafftrack_ros.geometry.polygons import paint

NEAR, BODY = 1, 2
"""Bits: on or close to a vehicle or its shadow; on a vehicle."""
MARGIN_M = 0.25
_GROWN = np.array([2, 2, 1, 0, 1, 1, 1, 0, 0, 0, 0, 2]) * MARGIN_M


def cover_of(vehicles: Sequence[Vehicle], view: Camera, cast: Floats) -> Bytes:
    lens = view.lens
    near, body = np.zeros((2, lens.height, lens.width), np.uint8)
    for vehicle in vehicles:
        for canvas, shape, parts, bits in (
            (near, vehicle.shape + _GROWN, 4, NEAR),
            (body, vehicle.shape, BODY_SHADOW, BODY),
        ):
            outline = outline_of(view.matrix, vehicle.motion, shape, cast)
            window = window_around(outline.boxes[1], 0.0, lens.width, lens.height)
            for part in range(parts):
                paint(canvas, outline.polygons[part, : outline.counts[part]], window, bits)
    return np.asarray(
        cv2.bitwise_or(cv2.dilate(near, np.ones((5, 5), np.uint8)), cv2.dilate(body, np.ones((3, 3), np.uint8)))
    )
