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
BOX_MARGIN = 0.1
_GROWN = np.array([2, 2, 1, 0, 1, 1, 1, 0, 0, 0, 0, 2]) * MARGIN_M


def cover_of_boxes(vehicles: Sequence[Vehicle], camera: Camera, view: Camera, sway: Floats) -> Bytes:
    """With no calibration. The boxes may be a picture old, which their margin allows for."""
    cover = np.zeros((view.lens.height, view.lens.width), np.uint8)
    for left, top, width, height in (vehicle.box_px for vehicle in vehicles if vehicle.box_px):
        corners = (left, top) + np.array([[-BOX_MARGIN], [1 + BOX_MARGIN]]) * (width, height)
        steady = np.linalg.solve(sway[:, :2], (corners - sway[:, 2]).T).T
        rays = (steady - (camera.lens.cx, camera.lens.cy)) / camera.lens.fx
        first, last = view.lens.to_pixels(rays).round().astype(int).tolist()
        cv2.rectangle(cover, first, last, (NEAR | BODY,), cv2.FILLED)
    return cover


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
