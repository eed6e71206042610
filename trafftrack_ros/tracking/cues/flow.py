"""The optical flow of Haag and Nagel 1998, section 2.3, as patches that are fixed to the model's surface.

Patches are cut at a key frame and found again until the vehicle appears too different. A slow vehicle is thus
measured over a long baseline, and a standing one is held where it is instead of drifting with the flow's noise.
"""

import math

import numpy as np

from trafftrack_ros.arrays import Bytes, Floats, Ints, Record, Singles, inlined, kernel, lean_kernel
from trafftrack_ros.fitting.occlusion import HIDDEN
from trafftrack_ros.geometry.boxes import box_size_px
from trafftrack_ros.geometry.linear import clamped
from trafftrack_ros.geometry.vehicle.bicycle import YAW
from trafftrack_ros.geometry.vehicle.outline import outline_of
from trafftrack_ros.geometry.vehicle.wireframe import world_vertices
from trafftrack_ros.tracking.cues.patches import GRADIENT_X, GRADIENT_Y, LEVEL, MASK, RADIUS, SIDE, cut_patches
from trafftrack_ros.tracking.cues.probes import bilinear, inside
from trafftrack_ros.tracking.cues.sighting import Frame, Sighting
from trafftrack_ros.tracking.filter.constraints import (
    COLUMNS,
    HIGH,
    KIND,
    LOW,
    NORMAL_X,
    NORMAL_Y,
    ON_SURFACE,
    SIGMA,
    WEIGHT,
    WORLD_X,
    carried,
    turn_since_key,
)
from trafftrack_ros.tracking.filter.state import FIRST_SHAPE, KEY_X, KEY_Y, KEY_YAW

SMALLEST_ON_LEVEL_PX, COARSEST_LEVEL = 45, 2
NOISE_LEVELS = 3.0
PIXEL_SIGMA, MOTION_SIGMA = 0.15, 0.04
"""A patch's error: a fixed part, and a share of its way, since its height on the model is only a guess."""
INDEPENDENT_PATCHES = 6
LONGEST_KEY_S, LONGEST_KEY_M, WIDEST_KEY_RAD = 1.0, 0.6, 0.05


@lean_kernel
def _expected(place: Floats, state: Floats, matrix: Floats, ahead_m: float) -> tuple[float, float, float]:
    """A patch's pixel and magnification, if the vehicle has gone `ahead_m` further than the state says."""
    x, y = carried(state, turn_since_key(state), place[0], place[1])
    x, y, z = x + ahead_m * math.cos(state[YAW]), y + ahead_m * math.sin(state[YAW]), place[2]
    depth = max(matrix[2, 0] * x + matrix[2, 1] * y + matrix[2, 2] * z + matrix[2, 3], 0.1)
    column = (matrix[0, 0] * x + matrix[0, 1] * y + matrix[0, 2] * z + matrix[0, 3]) / depth
    return column, (matrix[1, 0] * x + matrix[1, 1] * y + matrix[1, 2] * z + matrix[1, 3]) / depth, place[3] / depth


@lean_kernel
def _compare(pixels: Singles, picture: Bytes, x: float, y: float, zoom: float, sums: Floats) -> float:
    """The mean squared difference at a place, less its mean; and in `sums`, Lucas and Kanade's normal equations."""
    reach = RADIUS * zoom
    if not (0 <= reach <= x < picture.shape[1] - 1 - reach and reach <= y < picture.shape[0] - 1 - reach):
        return np.inf
    n = d = dd = gx = gy = xx = xy = yy = xd = yd = 0.0
    for row in range(SIDE):
        for column in range(SIDE):
            at = row * SIDE + column
            if pixels[at, MASK]:
                diff = bilinear(picture, x + (column - RADIUS) * zoom, y + (row - RADIUS) * zoom) - pixels[at, LEVEL]
                a, b = pixels[at, GRADIENT_X], pixels[at, GRADIENT_Y]
                n, d, dd, gx, gy = n + 1, d + diff, dd + diff * diff, gx + a, gy + b
                xx, xy, yy, xd, yd = xx + a * a, xy + a * b, yy + b * b, xd + a * diff, yd + b * diff
    n += 8  # Only a part of the mean goes: brightness may change, but it also tells patches apart.
    sums[0], sums[1], sums[2] = (xx - gx * gx / n) / n, (xy - gx * gy / n) / n, (yy - gy * gy / n) / n
    sums[3], sums[4] = (xd - gx * d / n) / n, (yd - gy * d / n) / n
    return (dd - d * d / n) / n


@kernel
def _best_lead_m(patches: Record, picture: Bytes, scale: int, state: Floats, matrix: Floats, doubt_m: float) -> float:
    """All patches together seek along the heading first, as each alone finds its place only within a pixel or two."""
    x0, y0, _ = _expected(patches.places[0], state, matrix, 0.0)
    x1, y1, _ = _expected(patches.places[0], state, matrix, 0.1)
    step_m = 0.15 * scale / (math.hypot(x1 - x0, y1 - y0) + 1e-9)
    steps, sums = int(clamped(3 * doubt_m / step_m, 0.0, 12.0)), np.empty(5)
    best, best_m = np.inf, 0.0
    for step in range(-steps, steps + 1 if steps else 0):
        cost = 0.01 * patches.count * (step * step_m / doubt_m) ** 2
        for k in range(patches.count):
            x, y, zoom = _expected(patches.places[k], state, matrix, step * step_m)
            error = _compare(patches.pixels[k], picture, x / scale, y / scale, zoom, sums)
            cost += min(error / (sums[0] + sums[2] + 20), 2.0) / 2 if error < np.inf else 0.6
        if cost < best:
            best, best_m = cost, step * step_m
    return best_m


@kernel
def find_patches(
    patches: Record, picture: Bytes, state: Floats, matrix: Floats, doubt_m: float, claims: Bytes, window: Ints
) -> Floats:
    """Two constraints a patch, along its structure tensor's axes."""
    scale = 1 << patches.level
    lead_m = _best_lead_m(patches, picture, scale, state, matrix, doubt_m) if patches.count else 0.0
    rows, count, tried, sums = np.zeros((2 * patches.count, COLUMNS)), 0, 0, np.empty(5)
    for k in range(patches.count):
        place = patches.places[k]
        start_x, start_y, zoom = _expected(place, state, matrix, lead_m)
        if not inside(window, start_x, start_y, 2.0) or claims[int(start_y + 0.5), int(start_x + 0.5)] & HIDDEN:
            continue
        tried += 1
        x, y, error = start_x / scale, start_y / scale, np.inf
        for _ in range(5):
            error = _compare(patches.pixels[k], picture, x, y, zoom, sums)
            if error == np.inf:
                break
            damping = 0.02 * (sums[0] + sums[2]) + 0.5
            xx, xy, yy = sums[0] + damping, sums[1], sums[2] + damping
            dx, dy = (
                (yy * sums[3] - xy * sums[4]) / (xx * yy - xy * xy),
                (xx * sums[4] - xy * sums[3]) / (xx * yy - xy * xy),
            )
            x, y = x - zoom * dx, y - zoom * dy
            if dx * dx + dy * dy < 0.002:
                break
        x, y, texture = x * scale, y * scale, sums[0] + sums[2]
        if not error < 0.5 * texture + NOISE_LEVELS**2 or math.hypot(x - start_x, y - start_y) > 3 * scale:
            continue
        was_x = (matrix[0, 0] * place[0] + matrix[0, 1] * place[1] + matrix[0, 2] * place[2] + matrix[0, 3]) / place[3]
        was_y = (matrix[1, 0] * place[0] + matrix[1, 1] * place[1] + matrix[1, 2] * place[2] + matrix[1, 3]) / place[3]
        angle, half = math.atan2(2 * sums[1], sums[0] - sums[2]) / 2, math.hypot(sums[0] - sums[2], 2 * sums[1]) / 2
        for turn, strength in ((0.0, texture / 2 + half), (math.pi / 2, texture / 2 - half - 0.03 * texture)):
            row, nx, ny = rows[count], math.cos(angle + turn), math.sin(angle + turn)
            row[KIND], row[NORMAL_X], row[NORMAL_Y] = ON_SURFACE, nx, ny
            row[WORLD_X], row[WORLD_X + 1], row[WORLD_X + 2] = place[0], place[1], place[2]
            row[LOW] = row[HIGH] = nx * x + ny * y
            variance = scale**2 * (PIXEL_SIGMA**2 + (error + NOISE_LEVELS**2) / (6 * max(strength, 1e-3)))
            row[SIGMA] = math.sqrt(variance + MOTION_SIGMA**2 * ((x - was_x) ** 2 + (y - was_y) ** 2))
            count += 1
    for k in range(count):
        rows[k, WEIGHT] = min(2 * INDEPENDENT_PATCHES / count, 1.0)
    patches.found, patches.tried = count // 2, tried
    return rows[:count]


@lean_kernel
def _doubt_m(state: Floats, covariance: Floats) -> float:
    """The sigma of the distance driven along the heading since the key frame."""
    heading, variance = (math.cos(state[YAW]), math.sin(state[YAW])), 0.0
    for a in range(2):
        for b in range(2):
            shared = covariance[a, b] - 2 * covariance[a, KEY_X + b] + covariance[KEY_X + a, KEY_X + b]
            variance += heading[a] * shared * heading[b]
    return math.sqrt(max(variance, 1e-6))


@inlined
def flow(f: Frame, s: Sighting, patches: Record) -> Floats:
    picture = f.pyramid[patches.level]
    return find_patches(patches, picture, s.state, f.matrix, _doubt_m(s.state, s.covariance), s.claims, s.window)


@lean_kernel
def are_stale(patches: Record, state: Floats, time_s: float) -> bool:
    return bool(
        patches.found < max(0.6 * patches.count, 2)
        or abs(time_s - patches.key_s) > LONGEST_KEY_S
        or math.hypot(state[0] - state[KEY_X], state[1] - state[KEY_Y]) > LONGEST_KEY_M
        or abs(state[YAW] - state[KEY_YAW]) > WIDEST_KEY_RAD
    )


@inlined
def cut(f: Frame, s: Sighting, state: Floats, patches: Record) -> None:
    """New patches, from the vehicle in a state close to the sighting's."""
    outline = outline_of(f.matrix, state, state[FIRST_SHAPE:], f.cast)
    level = np.log2(box_size_px(outline.boxes[0]) / SMALLEST_ON_LEVEL_PX + 1e-9)
    patches.level = int(clamped(level, 0.0, float(COARSEST_LEVEL)))
    picture, corners = f.pyramid[patches.level], world_vertices(state, state[FIRST_SHAPE:])
    cut_patches(
        patches, picture, outline, corners, f.eye, f.ray_matrix, f.grey, f.background, f.body, s.claims, s.window
    )
