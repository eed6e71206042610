"""Closed uniform cubic B-splines around convex hulls: Koller, Weber and Malik 1994, section 4 and appendix A.2.

Polygons and splines are (n, 2) in pixels, and run clockwise on the screen.
"""

import math
from functools import cached_property

import cv2
import numpy as np

from trafftrack_ros.arrays import Floats, kernel

CONTROL_POINTS = 12
SAMPLES_PER_SPAN = 4
SAMPLES = CONTROL_POINTS * SAMPLES_PER_SPAN
PHASES = 4
"""How many starts are tried between two samples."""


def basis(places: Floats) -> Floats:
    """The control points' weights at places along the curve, where place k is nearest to control point k."""
    spans, t = np.divmod(places, 1)
    weights = np.array([(1 - t) ** 3, 4 - 6 * t**2 + 3 * t**3, 1 + 3 * t + 3 * t**2 - 3 * t**3, t**3]) / 6
    matrix = np.zeros((len(places), CONTROL_POINTS))
    for offset, weight in enumerate(weights, -1):
        matrix[np.arange(len(places)), (spans.astype(int) + offset) % CONTROL_POINTS] = weight
    return matrix


BASIS = basis(np.arange(SAMPLES) / SAMPLES_PER_SPAN)
_LEAST_SQUARES = np.linalg.pinv(BASIS)
_MEAN = np.full(CONTROL_POINTS, 1 / CONTROL_POINTS)


def curve_of(controls: Floats) -> Floats:
    return BASIS @ controls


def hull_of(points: Floats) -> Floats:
    return np.asarray(cv2.convexHull(points.astype(np.float32))[:, 0], float)


@kernel
def _equidistant(polygon: Floats, like: Floats) -> Floats:
    """Equidistant samples of a polygon, starting where they agree best with the zero-mean samples `like`.

    This runs for every contour in every frame, and is compiled together with the search for the start.
    """
    corners, count = len(polygon), SAMPLES * PHASES
    lengths = np.empty(corners)
    for k in range(corners):
        following = (k + 1) % corners
        lengths[k] = math.hypot(polygon[following, 0] - polygon[k, 0], polygon[following, 1] - polygon[k, 1])
    dense, spacing, side, passed = np.empty((count, 2)), lengths.sum() / count, 0, 0.0
    for k in range(count):
        while side < corners - 1 and passed + lengths[side] < k * spacing:
            side, passed = side + 1, passed + lengths[side]
        share = (k * spacing - passed) / max(lengths[side], 1e-12)
        for axis in range(2):
            dense[k, axis] = (1 - share) * polygon[side, axis] + share * polygon[(side + 1) % corners, axis]
    best, best_start = -np.inf, 0
    for start in range(count):
        agreement = 0.0
        for k in range(SAMPLES):
            place = (start + PHASES * k) % count
            agreement += dense[place, 0] * like[k, 0] + dense[place, 1] * like[k, 1]
        if agreement > best:
            best, best_start = agreement, start
    samples = np.empty((SAMPLES, 2))
    for k in range(SAMPLES):
        for axis in range(2):
            samples[k, axis] = dense[(best_start + PHASES * k) % count, axis]
    return samples


@kernel
def normals_of(polygon: Floats) -> Floats:
    """Unit vectors that point outwards."""
    count, normals = len(polygon), np.empty_like(polygon)
    for k in range(count):
        x, y = polygon[(k + 1) % count, 0] - polygon[k - 1, 0], polygon[(k + 1) % count, 1] - polygon[k - 1, 1]
        length = max(math.hypot(x, y), 1e-9)
        normals[k, 0], normals[k, 1] = y / length, -x / length
    return normals


def area_of(polygon: Floats) -> float:
    return float(cv2.contourArea(polygon.astype(np.float32)))


def shared_area(convex: Floats, other: Floats) -> float:
    return max(float(cv2.intersectConvexConvex(convex.astype(np.float32), other.astype(np.float32))[0]), 0.0)


class Spline:
    def __init__(self, controls: Floats) -> None:
        self.controls, self.curve, self.centre = controls, curve_of(controls), _MEAN @ controls
        self.size_px = math.sqrt(max(area_of(self.curve), 1))

    @classmethod
    def around(cls, polygon: Floats, like: "Spline | None" = None) -> "Spline":
        """The one that fits equidistant samples of a polygon best.

        A closed curve can start anywhere. This one starts so that its control points correspond to those of `like`.
        """
        pattern = like.curve - like.centre if like else np.zeros((SAMPLES, 2))
        return cls(_LEAST_SQUARES @ _equidistant(polygon, pattern))

    @cached_property
    def hull(self) -> Floats:
        return hull_of(self.curve)

    @cached_property
    def normals(self) -> Floats:
        return normals_of(self.curve)

    @cached_property
    def box(self) -> tuple[float, float, float, float]:
        """Left, top, right, bottom."""
        x, y = self.curve.T.tolist()
        return min(x), min(y), max(x), max(y)
