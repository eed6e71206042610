"""A model's score as the sum of the gains under it, and the search for its best place.

The sums come from row-wise integral images, as in Goyat, Chateau and Trassoudaine 2008, equations 14 to 16.
"""

import math
from typing import NamedTuple

import numpy as np

from trafftrack_ros.arrays import Bytes, Floats, Ints, SignedBytes, Singles, kernel, lean_kernel
from trafftrack_ros.data import UNSEEN
from trafftrack_ros.fitting.evidence import FULL_GAIN
from trafftrack_ros.fitting.occlusion import SHADED, TAKEN
from trafftrack_ros.geometry.boxes import box_size_px
from trafftrack_ros.geometry.linear import clamped
from trafftrack_ros.geometry.polygons import widen_spans
from trafftrack_ros.geometry.vehicle.footprints import overlap_m
from trafftrack_ros.geometry.vehicle.outline import BODY_SHADOW, Outline, move_outline, outline_of
from trafftrack_ros.geometry.vehicle.wireframe import model_vertices

BODY, SHADE, FREE = np.arange(3)
"""Not plain integers, for each of which numba would compile a kernel anew."""
SHADOW_WEIGHT = 0.6
MOST_MOVES = 40


class Region(NamedTuple):
    """A window of the image, at every `step`-th pixel."""

    integrals: Singles
    """(row, column + 1, layer): running sums of the body's gain, the shade's gain, and of pixels visible and free."""
    left: float
    top: float
    step: float


@kernel
def region_of(body: SignedBytes, shade: SignedBytes, claims: Bytes, window: Ints, step: int) -> Region:
    """Pixels that other vehicles explain gain nothing. Background counts against a vehicle whoever covers it."""
    rows, columns = (window[3] - window[1] + step - 1) // step, (window[2] - window[0] + step - 1) // step
    integrals = np.zeros((rows, columns + 1, 3), np.float32)
    for row in range(rows):
        body_sum, shade_sum, free_sum = 0, 0, 0
        for column in range(columns):
            y, x = window[1] + row * step, window[0] + column * step
            if body[y, x] != UNSEEN:
                as_body, as_shade, claim = int(body[y, x]), int(shade[y, x]), claims[y, x]
                if claim & TAKEN:
                    as_body = min(as_body, 0)
                elif claim & SHADED and as_body > 0:
                    as_body = max(as_body - max(as_shade, 0), 0)
                body_sum += as_body
                shade_sum += min(as_shade, 0) if claim else as_shade
                free_sum += not claim & TAKEN
            integrals[row, column + 1, BODY] = body_sum / FULL_GAIN
            integrals[row, column + 1, SHADE] = shade_sum / FULL_GAIN
            integrals[row, column + 1, FREE] = free_sum
    return Region(integrals, float(window[0]), float(window[1]), float(step))


@lean_kernel
def _up_to(integrals: Singles, row: int, layer: np.integer, x: float) -> float:
    place = clamped(x, 0.0, integrals.shape[1] - 1 - 1e-6)
    whole = int(place)
    below = integrals[row, whole, layer]
    return float(below + (place - whole) * (integrals[row, whole + 1, layer] - below))


@lean_kernel
def _sums(region: Region, outline: Outline, spans: Floats) -> tuple[float, float, float, float]:
    """As `sums_under`, with a buffer of two spans for each of the region's rows."""
    integrals, scale, offset = region.integrals, 1 / region.step, 0.5 - region.left / region.step
    rows = integrals.shape[0] if integrals.shape[1] > 1 else 0
    first = int(clamped((outline.boxes[1, 1] - region.top) * scale, 0.0, float(rows)))
    last = int(clamped((outline.boxes[1, 3] - region.top) * scale + 1, float(first), float(rows)))
    for row in range(first, last):
        spans[0, row, 0], spans[0, row, 1], spans[1, row, 0], spans[1, row, 1] = 1e9, -1e9, 1e9, -1e9
    for part in range(4):
        polygon = outline.polygons[part, : outline.counts[part]]
        widen_spans(polygon, region.top, region.step, spans[part // BODY_SHADOW, :last])
    body, shade, free, area = 0.0, 0.0, 0.0, 0.0
    for row in range(first, last):
        left, right = spans[0, row, 0] * scale + offset, spans[0, row, 1] * scale + offset
        if left < right:
            body += _up_to(integrals, row, BODY, right) - _up_to(integrals, row, BODY, left)
            free += _up_to(integrals, row, FREE, right) - _up_to(integrals, row, FREE, left)
            area += right - left
        start, end = spans[1, row, 0] * scale + offset, spans[1, row, 1] * scale + offset
        if start < end:
            shade += _up_to(integrals, row, SHADE, end) - _up_to(integrals, row, SHADE, start)
        left, right = max(left, start), min(right, end)
        if left < right:
            shade -= _up_to(integrals, row, SHADE, right) - _up_to(integrals, row, SHADE, left)
    cell = region.step**2
    return body * cell, shade * cell, free * cell, area * cell


@kernel
def sums_under(region: Region, outline: Outline) -> tuple[float, float, float, float]:
    """In pixels: the vehicle's gain, its visible shadow's gain, and its free area, inside the region; its whole area
    on those rows."""
    return _sums(region, outline, np.empty((2, len(region.integrals), 2)))


@lean_kernel
def _value(
    region: Region, outline: Outline, spans: Floats, footprint: Floats, obstacles: Floats, held: Floats, area: float
) -> float:
    body, shade, _, _ = _sums(region, outline, spans)
    value, box = body + SHADOW_WEIGHT * shade, outline.boxes[0]
    for k in range(len(obstacles)):
        value -= 0.4 * area * max(overlap_m(footprint, obstacles[k]) + 0.1, 0.0)
    for k in range(len(held)):
        x, y = held[k, 0], held[k, 1]
        value -= math.sqrt(area) * max(box[0] - x, x - box[2], box[1] - y, y - box[3], 0.0) / len(held) * 2
    return value


@kernel
def _within_reach(footprint: Floats, obstacles: Floats, reach_m: float) -> Floats:
    near, count = np.empty(obstacles.shape), 0
    for k in range(len(obstacles)):
        for column in range(obstacles.shape[1]):
            near[count, column] = obstacles[k, column]
        count += overlap_m(footprint, obstacles[k]) > -reach_m
    return near[:count]


@kernel
def best_place(
    region: Region,
    matrix: Floats,
    cast: Floats,
    start: Floats,
    shape: Floats,
    obstacles: Floats,
    held: Floats,
    stride_m: float,
    turn_rad: float,
) -> tuple[Floats, float]:
    """Climb from `start` to the pose with the highest score, and return both.

    The model keeps off the `obstacles`' footprints, and its box keeps the pixels `held`.
    """
    x, y, yaw = start[0], start[1], start[2]
    trial, model = np.array((x, y, yaw, shape[0], shape[1])), model_vertices(shape)
    outline, spans = outline_of(matrix, trial, shape, cast), np.empty((2, len(region.integrals), 2))
    obstacles = _within_reach(trial, obstacles, 3 * shape[2])
    region_px = region.integrals.shape[0] * region.integrals.shape[1] * region.step**2
    area = min(box_size_px(outline.boxes[0]) ** 2, region_px)
    # Far away the road is seen at a slant, and a step in depth must be long to move the outline at all.
    away = 2.5 / math.hypot(matrix[2, 0], matrix[2, 1] + 1e-9)
    moves = (
        (math.cos(yaw), math.sin(yaw), 0.0),
        (-math.sin(yaw) * 0.5, math.cos(yaw) * 0.5, 0.0),
        (away * matrix[2, 0], away * (matrix[2, 1] + 1e-9), 0.0),
        (0.0, 0.0, turn_rad / stride_m),
    )
    best, stride = _value(region, outline, spans, trial, obstacles, held, area), stride_m
    tried = 0  # A bit for each move and way that is known to gain nothing from this pose, at this stride.
    for _ in range(MOST_MOVES):
        improved = False
        for k in range(4 if turn_rad else 3):
            for bit, way in ((1 << 2 * k, stride), (2 << 2 * k, -stride)):
                if tried & bit:
                    continue
                trial[0], trial[1], trial[2] = x + way * moves[k][0], y + way * moves[k][1], yaw + way * moves[k][2]
                move_outline(outline, matrix, trial, model, cast)
                value, tried = _value(region, outline, spans, trial, obstacles, held, area), tried | bit
                if value > best + 1e-3 * area * stride:
                    x, y, yaw, best, improved = trial[0], trial[1], trial[2], value, True
                    tried = (3 << 2 * k) - bit  # The way back.
                    break
        if not improved:
            stride, tried = stride / 2, 0
            if stride < 0.12:
                break
    return np.array((x, y, yaw)), best
