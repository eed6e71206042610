"""Masks of the pixels that tracked vehicles cover. The background model is not updated under them."""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Floats, kernel
from trafftrack_ros.data import Vehicle
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.linear import clamped
from trafftrack_ros.geometry.polygons import empty_spans, widen_spans
from trafftrack_ros.geometry.vehicle.outline import BODY_SHADOW, outline_of, part_of, window_around

NEAR, BODY = 1, 2
"""Bits of the mask. NEAR is on or close to a vehicle or its shadow. BODY is on the vehicle itself."""
MARGIN_M, NEAR_MARGIN_PX, BODY_MARGIN_PX = 0.25, 2, 1
BOX_MARGIN = 0.1
_GROWN = np.array([2, 2, 1, 0, 1, 1, 1, 0, 0, 0, 0, 2]) * MARGIN_M


def cover_of_boxes(vehicles: Sequence[Vehicle], camera: Camera, view: Camera, jitter: Floats) -> Bytes:
    """The mask for an uncalibrated camera, from 2D boxes. Their margin allows for boxes that are one frame old."""
    cover = np.zeros((view.lens.height, view.lens.width), np.uint8)
    for left, top, width, height in (vehicle.box_px for vehicle in vehicles if vehicle.box_px):
        corners = (left, top) + np.array([[-BOX_MARGIN], [1 + BOX_MARGIN]]) * (width, height)
        stabilized = np.linalg.solve(jitter[:, :2], (corners - jitter[:, 2]).T).T
        rays = (stabilized - (camera.lens.cx, camera.lens.cy)) / camera.lens.fx
        first, last = view.lens.to_pixels(rays).round().astype(int).tolist()
        cv2.rectangle(cover, first, last, (NEAR | BODY,), cv2.FILLED)
    return cover


def cover_of(vehicles: Sequence[Vehicle], view: Camera, cast: Floats, bits: int = NEAR | BODY) -> Bytes:
    """Only the given `bits` are painted."""
    cover = np.zeros((view.lens.height, view.lens.width), np.uint8)
    motions, shapes = np.array([one.motion for one in vehicles]), np.array([one.shape for one in vehicles])
    if vehicles and bits & NEAR:
        _paint_models(cover, view.matrix, motions, shapes + _GROWN, cast, 4, NEAR_MARGIN_PX, NEAR)
    if vehicles and bits & BODY:
        _paint_models(cover, view.matrix, motions, shapes, cast, BODY_SHADOW, BODY_MARGIN_PX, BODY)
    return cover


@kernel
def _paint_models(
    cover: Bytes, matrix: Floats, poses: Floats, shapes: Floats, cast: Floats, parts: int, margin_px: int, bits: int
) -> None:
    """Set `bits` on the first `parts` of each outline, and within a margin around them."""
    height, width = cover.shape
    for k in range(len(poses)):
        outline = outline_of(matrix, poses[k], shapes[k], cast)
        _, top, _, bottom = window_around(outline.boxes[1], float(margin_px), width, height)
        for part in range(parts):
            spans = empty_spans(bottom - top)
            widen_spans(part_of(outline, part), float(top), 1.0, spans)
            for row in range(len(spans)):
                left, right = float(width), -1.0 - margin_px
                for near in range(max(row - margin_px, 0), min(row + margin_px + 1, len(spans))):
                    left, right = min(left, spans[near, 0]), max(right, spans[near, 1])
                if left <= right:
                    first = math.ceil(clamped(left - margin_px, 0.0, float(width)))
                    span = cover[top + row, first : math.floor(clamped(right + margin_px, -1.0, width - 1.0)) + 1]
                    for x in range(len(span)):
                        span[x] |= np.uint8(bits)
