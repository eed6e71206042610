"""A model's score as the sum of the gains under it, and the search for its best place.

The sums come from row-wise integral images, as in Goyat, Chateau and Trassoudaine 2008, equations 14 to 16.
"""

import math
from typing import NamedTuple

import numpy as np

from trafftrack_ros.arrays import Bytes, Floats, Ints, SignedBytes, Singles, kernel
from trafftrack_ros.data import UNSEEN
from trafftrack_ros.fitting.crowd import SHADED, TAKEN
from trafftrack_ros.fitting.evidence import FULL_GAIN
from trafftrack_ros.geometry.footprints import overlaps_m
from trafftrack_ros.geometry.outline import BODY_SHADOW, Outline, outline_of, outline_through, part_of, projected_points
from trafftrack_ros.geometry.polygons import empty_spans, widen_spans

BODY, SHADE, FREE = range(3)
SHADOW_WEIGHT = 0.6
MOST_MOVES = 40


class Region(NamedTuple):
    """A window of the picture, at every `step`-th pixel."""

    integrals: Singles
    """(row, column + 1, layer): running sums of the body's gain, the shade's gain, and of pixels seen and unclaimed."""
    left: float
    top: float
    step: float


@kernel
def region_of(body: SignedBytes, shade: SignedBytes, claims: Bytes, window: Ints, step: int) -> Region:
    """What others explain gains nothing. Background counts against a vehicle whoever claims it."""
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


@kernel
def _between(integrals: Singles, row: int, layer: int, left: float, right: float) -> float:
    if right <= left:
        return 0.0
    total, last = 0.0, integrals.shape[1] - 1
    for x, sign in ((left, -1.0), (right, 1.0)):
        place = min(max(x, 0.0), last - 1e-6)
        whole = int(place)
        below = integrals[row, whole, layer]
        total += sign * (below + (place - whole) * (integrals[row, whole + 1, layer] - below))
    return total


@kernel
def sums_under(region: Region, outline: Outline) -> tuple[float, float, float, float]:
    """In pixels: the vehicle's gain, its visible shadow's gain, and its free area, inside the region; its whole area
    on those rows."""
    rows = region.integrals.shape[0] if region.integrals.shape[1] > 1 else 0
    vehicle, shadow = empty_spans(rows), empty_spans(rows)
    for part in range(4):
        widen_spans(part_of(outline, part), region.top, region.step, vehicle if part < BODY_SHADOW else shadow)
    integrals, scale, offset = region.integrals, 1 / region.step, 0.5 - region.left / region.step
    body, shade, free, area = 0.0, 0.0, 0.0, 0.0
    for row in range(rows):
        left, right = vehicle[row, 0] * scale + offset, vehicle[row, 1] * scale + offset
        shade_left, shade_right = shadow[row, 0] * scale + offset, shadow[row, 1] * scale + offset
        body += _between(integrals, row, BODY, left, right)
        free += _between(integrals, row, FREE, left, right)
        area += max(right - left, 0)
        shade += _between(integrals, row, SHADE, shade_left, shade_right)
        shade -= _between(integrals, row, SHADE, max(left, shade_left), min(right, shade_right))
    cell = region.step**2
    return body * cell, shade * cell, free * cell, area * cell


@kernel
def _value(
    region: Region, outline: Outline, pose: Floats, shape: Floats, obstacles: Floats, held: Floats, area: float
) -> float:
    body, shade, _, _ = sums_under(region, outline)
    value, box = body + SHADOW_WEIGHT * shade, outline.boxes[0]
    for depth_m in overlaps_m(np.array([pose[0], pose[1], pose[2], shape[0], shape[1]]), obstacles):
        value -= 0.4 * area * max(depth_m + 0.1, 0.0)
    for k in range(len(held)):
        x, y = held[k, 0], held[k, 1]
        value -= math.sqrt(area) * max(box[0] - x, x - box[2], box[1] - y, y - box[3], 0.0) / len(held) * 2
    return value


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
    pose = start[:3].copy()
    outline = outline_of(matrix, pose, shape, cast)
    box = outline.boxes[0]
    obstacles = obstacles[
        overlaps_m(np.array([pose[0], pose[1], pose[2], shape[0], shape[1]]), obstacles) > -3 * shape[2]
    ]
    area = min((box[2] - box[0]) * (box[3] - box[1]), region.integrals[:, :, 0].size * region.step**2)
    away = np.array([matrix[2, 0], matrix[2, 1] + 1e-9])
    away /= math.hypot(away[0], away[1])
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    # Far away the road is seen at a slant, and a step in depth must be long to move the outline at all.
    moves = np.array(
        [
            (cos, sin, 0.0),
            (-sin * 0.5, cos * 0.5, 0.0),
            (away[0] * 2.5, away[1] * 2.5, 0.0),
            (0.0, 0.0, turn_rad / stride_m),
        ]
    )
    best, stride = _value(region, outline, pose, shape, obstacles, held, area), stride_m
    for _ in range(MOST_MOVES):
        improved = False
        for move in moves[: 4 if turn_rad else 3]:
            for sign in (1.0, -1.0):
                trial = pose + sign * stride * move
                moved = outline_through(projected_points(matrix, trial, shape, cast), outline.hulls, outline.counts)
                value = _value(region, moved, trial, shape, obstacles, held, area)
                if value > best + 1e-3 * area * stride:
                    pose, best, improved = trial, value, True
                    break
        if not improved:
            stride /= 2
            if stride < 0.12:
                break
    return pose, best
