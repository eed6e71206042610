"""Points on the model's edges, from which cues search across the edge. A probe is a constraint that lacks its range."""

import math

import numpy as np

from trafftrack_ros.arrays import Bytes, Floats, Ints, kernel, lean_kernel
from trafftrack_ros.fitting.occlusion import HIDDEN
from trafftrack_ros.geometry.linear import clamped
from trafftrack_ros.geometry.polygons import contains
from trafftrack_ros.geometry.vehicle.outline import BODY_SHADOW, Outline, on_vehicle, part_of
from trafftrack_ros.tracking.filter.constraints import COLUMNS, FROM, NORMAL_X, NORMAL_Y, SHARE, SLIDE, TO, WEIGHT

PIXEL_X, PIXEL_Y, PX_PER_M = range(COLUMNS, COLUMNS + 3)
PROBE_COLUMNS = COLUMNS + 3
MOST_PROBES = 200
PROBES_ACROSS = 11
LEAST_SPACING_PX = 2.5
ALIKE_OVER_M = 0.8
"""The model's error stays the same for about this far along an edge, so that many probes count as one."""


@lean_kernel
def inside(window: Ints, x: float, y: float, margin_px: float) -> bool:
    return bool(
        window[0] + margin_px <= x < window[2] - 1 - margin_px
        and window[1] + margin_px <= y < window[3] - 1 - margin_px
    )


@lean_kernel
def bilinear(picture: Bytes, x: float, y: float) -> float:
    """The caller keeps the point inside the image."""
    column, row = np.uint32(x), np.uint32(y)
    right, down, next_column, next_row = x - column, y - row, column + np.uint32(1), row + np.uint32(1)
    above = picture[row, column] + right * (float(picture[row, next_column]) - picture[row, column])
    below = picture[next_row, column] + right * (float(picture[next_row, next_column]) - picture[next_row, column])
    return above + down * (below - above)


@lean_kernel
def copy_probe(probe: Floats, row: Floats) -> None:
    """Into another probe, or as much as fits into a constraint."""
    for column in range(len(row)):
        row[column] = probe[column]


@lean_kernel
def spacing_px(outline: Outline, window: Ints) -> float:
    box = outline.boxes[0]
    width, height = min(box[2], window[2]) - max(box[0], window[0]), min(box[3], window[3]) - max(box[1], window[1])
    return max((width + height) / 2 / PROBES_ACROSS, LEAST_SPACING_PX)


@lean_kernel
def add_probes(probes: Floats, outline: Outline, a: int, b: int, claims: Bytes, window: Ints, focal_px: float) -> int:
    """Write the probes between two of the outline's points that no nearer vehicle hides, and return their count.
    Normals point to the left of the way from `a` to `b`, which on a hull is outwards."""
    start, end, count = outline.points[a], outline.points[b], 0
    dx, dy = end[0] - start[0], end[1] - start[1]
    length = math.sqrt(dx * dx + dy * dy)
    pieces = int(clamped(length / spacing_px(outline, window) + 0.5, 1.0, 2000.0))
    for piece in range(pieces if length > 0.5 else 0):
        along = (piece + 0.5) / pieces
        x, y = start[0] + along * dx, start[1] + along * dy
        if count == len(probes) or not inside(window, x, y, 1.0) or claims[int(y + 0.5), int(x + 0.5)] & HIDDEN:
            continue
        nearness = (1 - along) / start[2] + along / end[2]
        share, probe = along / end[2] / nearness, probes[count]
        probe[FROM], probe[TO], probe[SHARE], probe[SLIDE] = a, b, share, (1 - share) * start[3] + share * end[3]
        probe[NORMAL_X], probe[NORMAL_Y] = dy / length, -dx / length
        probe[PIXEL_X], probe[PIXEL_Y], probe[PX_PER_M] = x, y, focal_px * nearness
        probe[WEIGHT] = min(length / pieces / (ALIKE_OVER_M * probe[PX_PER_M]), 1.0)
        count += 1
    return count


@kernel
def outline_probes(outline: Outline, claims: Bytes, window: Ints, focal_px: float) -> Floats:
    probes, count = np.zeros((MOST_PROBES, PROBE_COLUMNS)), 0
    for part in range(4):
        hull, twin = outline.hulls[part, : outline.counts[part]], part_of(outline, part ^ 1)
        for k in range(len(hull)):
            added = add_probes(probes[count:], outline, hull[k - 1], hull[k], claims, window, focal_px)
            for probe in probes[count : count + added]:
                px, py, nx, ny = probe[PIXEL_X], probe[PIXEL_Y], probe[NORMAL_X], probe[NORMAL_Y]
                under = part >= BODY_SHADOW and on_vehicle(outline, px - 0.5 * nx, py - 0.5 * ny)
                if not under and not contains(twin, px + 0.2 * nx, py + 0.2 * ny):
                    copy_probe(probe, probes[count])
                    count += 1
    return probes[:count]
