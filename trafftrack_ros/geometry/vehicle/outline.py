"""A vehicle and its shadow in an undistorted image, as four convex polygons."""

import math
from typing import NamedTuple

import numpy as np

from trafftrack_ros.arrays import Floats, Ints, kernel, lean_kernel
from trafftrack_ros.geometry.boxes import box_size_px
from trafftrack_ros.geometry.camera import NEAR_M
from trafftrack_ros.geometry.linear import clamped
from trafftrack_ros.geometry.polygons import contains, convex_hull
from trafftrack_ros.geometry.vehicle.shape import BASIS, CABIN, DARK_BODY
from trafftrack_ros.geometry.vehicle.wireframe import model_vertices

VERTICES = len(BASIS)
MOST_CORNERS = len(DARK_BODY)
BODY_PART, CABIN_PART, BODY_SHADOW, CABIN_SHADOW = range(4)
_ALL_POINTS = np.arange(2 * VERTICES)
_BODY_SHADOW_POINTS, _CABIN_SHADOW_POINTS = DARK_BODY + VERTICES, CABIN + VERTICES


class Outline(NamedTuple):
    """Points number the model's vertices, and after them the vertices' shadows on the road."""

    points: Floats
    """(point, 4): pixel x and y, depth, and how far it was slid along the vehicle to stay in front of the camera."""
    hulls: Ints
    """(part, corner): point numbers."""
    polygons: Floats
    """(part, corner, 2): those points' pixels."""
    counts: Ints
    """The number of corners of each part."""
    boxes: Floats
    """Left, top, right and bottom: of the vehicle, and of the vehicle with its shadow."""


@lean_kernel
def _project(points: Floats, numbers: Ints, matrix: Floats, pose: Floats, model: Floats, cast: Floats) -> None:
    """Fill in the points with these numbers, from the `model_vertices`."""
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    deeper = matrix[2, 0] * cos + matrix[2, 1] * sin
    for point in numbers:
        vertex = point - VERTICES if point >= VERTICES else point
        forward, left, z = model[0, vertex], model[1, vertex], model[2, vertex]
        x, y = pose[0] + cos * forward - sin * left, pose[1] + sin * forward + cos * left
        if point >= VERTICES:
            x, y, z = x + cast[0] * z, y + cast[1] * z, 0.0
        depth = matrix[2, 0] * x + matrix[2, 1] * y + matrix[2, 2] * z + matrix[2, 3]
        slide = (NEAR_M - depth) / deeper if depth < NEAR_M and abs(deeper) > 0.2 else 0.0
        x, y, depth = x + slide * cos, y + slide * sin, max(depth, NEAR_M)
        points[point, 0] = (matrix[0, 0] * x + matrix[0, 1] * y + matrix[0, 2] * z + matrix[0, 3]) / depth
        points[point, 1] = (matrix[1, 0] * x + matrix[1, 1] * y + matrix[1, 2] * z + matrix[1, 3]) / depth
        points[point, 2], points[point, 3] = depth, slide


@kernel
def projected_points(matrix: Floats, pose: Floats, shape: Floats, cast: Floats) -> Floats:
    points = np.empty((2 * VERTICES, 4))
    _project(points, _ALL_POINTS.copy(), matrix, pose, model_vertices(shape), cast)
    return points


@lean_kernel
def _join_corners(outline: Outline) -> None:
    """Fill in the polygons and boxes."""
    points, hulls, polygons, counts, boxes = outline
    left, top, right, bottom = np.inf, np.inf, -np.inf, -np.inf
    for part in range(4):
        for k in range(counts[part]):
            x, y = points[hulls[part, k], 0], points[hulls[part, k], 1]
            polygons[part, k, 0], polygons[part, k, 1] = x, y
            left, top, right, bottom = min(left, x), min(top, y), max(right, x), max(bottom, y)
        boxes[part // 2, 0], boxes[part // 2, 1], boxes[part // 2, 2], boxes[part // 2, 3] = left, top, right, bottom


@kernel
def outline_of(matrix: Floats, pose: Floats, shape: Floats, cast: Floats) -> Outline:
    """The body's part includes the dark ground under it. Under cloud `cast` is zero, and the shadow hardly shows."""
    points = projected_points(matrix, pose, shape, cast)
    hulls, counts = np.zeros((4, MOST_CORNERS), np.int64), np.zeros(4, np.int64)
    for part, members in enumerate((DARK_BODY, CABIN, _BODY_SHADOW_POINTS, _CABIN_SHADOW_POINTS)):
        hull = convex_hull(points, members)
        counts[part] = len(hull)
        for k in range(len(hull)):
            hulls[part, k] = hull[k]
    outline = Outline(points, hulls, np.empty((4, MOST_CORNERS, 2)), counts, np.empty((2, 4)))
    _join_corners(outline)
    return outline


@lean_kernel
def move_outline(outline: Outline, matrix: Floats, pose: Floats, model: Floats, cast: Floats) -> None:
    """Move the outline to a nearby pose, assuming that the same points are its corners. The others go stale."""
    for part in range(4):
        _project(outline.points, outline.hulls[part, : outline.counts[part]], matrix, pose, model, cast)
    _join_corners(outline)


@kernel
def part_of(outline: Outline, part: int) -> Floats:
    return outline.polygons[part, : outline.counts[part]]


@lean_kernel
def on_vehicle(outline: Outline, x: float, y: float) -> bool:
    polygons, counts = outline.polygons, outline.counts
    body, cabin = polygons[BODY_PART, : counts[BODY_PART]], polygons[CABIN_PART, : counts[CABIN_PART]]
    return contains(body, x, y) or contains(cabin, x, y)


@lean_kernel
def in_shadow(outline: Outline, x: float, y: float) -> bool:
    polygons, counts = outline.polygons, outline.counts
    body, cabin = polygons[BODY_SHADOW, : counts[BODY_SHADOW]], polygons[CABIN_SHADOW, : counts[CABIN_SHADOW]]
    return contains(body, x, y) or contains(cabin, x, y)


@kernel
def window_around(box: Floats, margin_px: float, width: int, height: int) -> Ints:
    """The whole pixels of an image that a widened box covers: left, top, right, bottom; the last two excluded."""
    left, top = clamped(box[0] - margin_px, 0.0, float(width)), clamped(box[1] - margin_px, 0.0, float(height))
    right = clamped(box[2] + margin_px + 1, left, float(width))
    bottom = clamped(box[3] + margin_px + 1, top, float(height))
    return np.array([int(left), int(top), int(right), int(bottom)])


def size_px(outline: Outline) -> float:
    return box_size_px(outline.boxes[0])
