"""The line segments of Koller, Daniilidis and Nagel 1993, section 4.

A segment is (middle x, middle y, direction, length). Each of the model's visible edges takes the image's segment
that is nearest by the Mahalanobis distance of equation 4. The interpretation loop of section 4.4 then updates the
pose, matches again from there, and keeps the set of matches that leaves the smallest residual.
"""

import math

import cv2
import numpy as np

from trafftrack_ros.arrays import Floats, Ints
from trafftrack_ros.geometry.vehicle.outline import outline_of
from trafftrack_ros.geometry.vehicle.shape import EDGES
from trafftrack_ros.geometry.vehicle.wireframe import world_vertices
from trafftrack_ros.tracking.cues.edges import edge_probes
from trafftrack_ros.tracking.cues.probes import PIXEL_X, PIXEL_Y, PX_PER_M
from trafftrack_ros.tracking.cues.sighting import Frame, Sighting
from trafftrack_ros.tracking.filter.constraints import (
    COLUMNS,
    FROM,
    HIGH,
    LOW,
    NORMAL_X,
    NORMAL_Y,
    SIGMA,
    TO,
    WEIGHT,
    linearised,
)
from trafftrack_ros.tracking.filter.state import SHAPE
from trafftrack_ros.tracking.filter.update import update

ALONG_SIGMA_PX, ACROSS_SIGMA_PX = 2.4, 0.8
"""Of a segment's ends, as in the paper's experiments."""
ALONG_SHARE, MODEL_SIGMA_M = 0.25, 0.06
"""Real vehicles are rounded, so their segments break off early and lie beside the model's."""
GATE = 3.5
SHORTEST_PX = 5.0
MOST_INTERPRETATIONS = 4
SEGMENT_WEIGHT = 0.5


def as_segments(ends: Floats) -> Floats:
    """Equation 3, from rows of (x1, y1, x2, y2)."""
    way = ends[:, 2:] - ends[:, :2]
    return np.column_stack([ends[:, :2] + way / 2, np.arctan2(way[:, 1], way[:, 0]), np.hypot(*way.T)])


def mahalanobis(model: Floats, data: Floats, across_variance: Floats) -> Floats:
    """(model, data), by equations 4 and 5 in each model segment's own axes, where the covariance is diagonal."""
    offset = (data[:, :2] @ (1, 1j) - (model[:, :2] @ (1, 1j))[:, None]) * np.exp(-1j * model[:, 2:3])
    turn = (data[:, 2] - model[:, 2:3] + math.pi / 2) % math.pi - math.pi / 2
    along, across = ALONG_SIGMA_PX**2 + (ALONG_SHARE * model[:, 3:]) ** 2, across_variance[:, None]
    turn_variance = 2 * ACROSS_SIGMA_PX**2 / data[:, 3] ** 2 + 2 * across / model[:, 3:] ** 2
    squared = offset.real**2 / along + offset.imag**2 / (across + ACROSS_SIGMA_PX**2 / 2) + turn**2 / turn_variance
    return np.sqrt(squared + (data[:, 3] - model[:, 3:]) ** 2 / (2 * along))


def _data_segments(f: Frame, s: Sighting) -> Floats:
    left, top, right, bottom = s.window.tolist()
    found = cv2.createLineSegmentDetector().detect(f.grey[top:bottom, left:right])[0]
    data = as_segments(np.empty((0, 4)) if found is None else found.reshape(-1, 4).astype(float) + (left, top) * 2)
    data = data[data[:, 3] >= SHORTEST_PX]
    x, y = np.clip(data[:, :2].round().astype(int), (left, top), (right - 1, bottom - 1)).T
    return np.asarray(data[f.body[y, x] > 0])


def _interpret(f: Frame, s: Sighting, state: Floats, data: Floats) -> tuple[Ints, Floats]:
    """The matches as (from, to, data segment), and the constraints that they make."""
    outline, corners = outline_of(f.matrix, state, state[SHAPE], f.cast), world_vertices(state, state[SHAPE])
    probes = edge_probes(EDGES, outline, corners, f.eye, s.claims, s.window, f.focal_px)
    _, firsts, counts = np.unique(probes[:, FROM] * 1000 + probes[:, TO], return_index=True, return_counts=True)
    firsts, lasts = firsts[counts > 1], (firsts + counts - 1)[counts > 1]
    if not len(firsts):
        return np.empty((0, 3), np.int64), np.empty((0, COLUMNS))
    model = as_segments(np.hstack([probes[ends][:, [PIXEL_X, PIXEL_Y]] for ends in (firsts, lasts)]))
    model[:, 3] *= (lasts - firsts + 1) / (lasts - firsts)
    jacobians = linearised(np.ascontiguousarray(probes[firsts, :COLUMNS]), state, f.matrix, f.cast)[1]
    misfit = (MODEL_SIGMA_M * probes[firsts, PX_PER_M]) ** 2
    distances = mahalanobis(model, data, ((jacobians @ s.covariance) * jacobians).sum(axis=1) + misfit)
    matched = distances.min(axis=1) < GATE
    firsts, lasts, nearest = firsts[matched], lasts[matched], distances.argmin(axis=1)[matched]

    rows, segments = probes[np.concatenate([firsts, lasts])], data[np.tile(nearest, 2)]
    rows[:, NORMAL_X], rows[:, NORMAL_Y] = np.sin(segments[:, 2]), -np.cos(segments[:, 2])
    rows[:, LOW] = rows[:, HIGH] = rows[:, NORMAL_X] * segments[:, 0] + rows[:, NORMAL_Y] * segments[:, 1]
    rows[:, SIGMA] = np.hypot(ACROSS_SIGMA_PX, MODEL_SIGMA_M * rows[:, PX_PER_M])
    rows[:, WEIGHT] = SEGMENT_WEIGHT * s.weight
    matches = np.column_stack([probes[firsts][:, [FROM, TO]].astype(np.int64), nearest])
    return matches, np.ascontiguousarray(rows[:, :COLUMNS])


def segments(f: Frame, s: Sighting) -> Floats:
    data, matrix, cast = _data_segments(f, s), f.matrix, f.cast
    best, least, state, tried = np.empty((0, COLUMNS)), math.inf, s.state, set()
    for _ in range(MOST_INTERPRETATIONS if len(data) else 0):
        matches, rows = _interpret(f, s, state, data)
        if not len(matches) or matches.tobytes() in tried:
            break
        tried.add(matches.tobytes())
        state = update(s.state, s.covariance, state, rows, matrix, cast, 3, True)[0]
        residuals = (linearised(rows, state, matrix, cast)[0] - rows[:, LOW]) / rows[:, SIGMA]
        # The mean residual, weighted by length: a few short matches fit well wherever the model is.
        residual = (1 + np.mean(residuals**2)) / data[matches[:, 2], 3].sum()
        if residual < least:
            best, least = rows, residual
    return best
