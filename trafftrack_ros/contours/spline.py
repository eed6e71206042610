"""Closed uniform cubic B-splines around convex hulls: Koller, Weber and Malik 1994, section 4 and appendix A.2.

Polygons and splines are (n, 2) in pixels, and run clockwise on the screen.
"""

import cv2
import numpy as np

from trafftrack_ros.arrays import Floats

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
_STARTS = (np.arange(SAMPLES * PHASES)[:, None] + PHASES * np.arange(SAMPLES)) % (SAMPLES * PHASES)


def curve_of(controls: Floats) -> Floats:
    return BASIS @ controls


def hull_of(points: Floats) -> Floats:
    return np.asarray(cv2.convexHull(points.astype(np.float32))[:, 0], float)


def fit_spline(polygon: Floats, like: Floats | None = None) -> Floats:
    """The control points that fit equidistant samples of a polygon best.

    A closed curve can start anywhere. This one starts so that its control points correspond to those of `like`.
    """
    closed = np.vstack([polygon, polygon[:1]])
    lengths = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(closed, axis=0), axis=1))])
    wanted = np.arange(SAMPLES * PHASES) * (lengths[-1] / (SAMPLES * PHASES))
    dense = np.column_stack([np.interp(wanted, lengths, axis) for axis in closed.T])
    start = 0
    if like is not None:
        start = int(np.argmax(dense[_STARTS].reshape(len(dense), -1) @ curve_of(like - like.mean(axis=0)).ravel()))
    return _LEAST_SQUARES @ dense[_STARTS[start]]


def normals_of(polygon: Floats) -> Floats:
    """Unit vectors that point outwards."""
    tangents = np.concatenate([polygon[1:], polygon[:1]]) - np.concatenate([polygon[-1:], polygon[:-1]])
    return tangents[:, ::-1] * (1, -1) / np.maximum(np.linalg.norm(tangents, axis=1, keepdims=True), 1e-9)


def area_of(polygon: Floats) -> float:
    return float(cv2.contourArea(polygon.astype(np.float32)))


def shared_area(convex: Floats, other: Floats) -> float:
    return max(float(cv2.intersectConvexConvex(convex.astype(np.float32), other.astype(np.float32))[0]), 0.0)
