"""What each small cell of the frame shows, and what the boxes around it show. The boxes are sized in metres."""

import math

import numpy as np

from trafftrack_ros.arrays import Flags, Ints, Shorts, SignedBytes, Singles, kernel
from trafftrack_ros.data import STEPS_PER_NAT
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.segmentation.context.box_means import MEASURES, root_of_box_mean
from trafftrack_ros.segmentation.context.scaling import Scaling

f32 = np.float32
MOST_PIXELS = 120_000
"""A larger view is reduced to so many pixels, and cells are made of those."""
MIDDLE_HEIGHT_M, SPACING_M = 0.7, 0.25
FEWEST_CELLS_PER_M, MOST_CELLS_PER_M = 1.0, 40.0
(CHANGED, SOLID, BRIGHTER, DARKER, LINES_ACROSS, LINES_UPRIGHT, RISING, FALLING) = range(8)
(SIDEWAYS, LOST, KEPT, GLARING, TINTED, REDDER, LEVEL, BACKGROUND_LEVEL) = range(8, 16)
# fmt: off
BOXES_M = np.array([
    # left  top   right bottom
    (0.0,   0.0,  0.0,  0.0),
    (-0.2, -0.2,  0.2,  0.2),
    (-0.5, -0.45, 0.5, -0.05),
    (-0.5,  0.05, 0.5,  0.45),
    (-0.8, -1.3,  0.8, -0.45),
    (-0.8,  0.45, 0.8,  1.3),
    (-0.8, -0.4, -0.05, 0.4),
    (0.05, -0.4,  0.8,  0.4),
    (-2.2, -1.8,  2.2,  1.8),
])
# fmt: on
FEATURE_COUNT = MEASURES * len(BOXES_M) + 1
NEAR_M, LEAST_CHANGED = 0.3, 0.1
NOISE, GLARE, ROOT_STEP = f32(0.06), f32(13), f32(1 / 1024)
"""Brightness is taken as the square root of the grey level, whose noise is about the same in light and dark."""


@kernel
def _measure_row(now: Shorts, was: Shorts, vehicle: SignedBytes, shadow: SignedBytes, y: int, out: Singles) -> None:
    """Into (measure, column). `now` and `was` are the planes of the frame and the background."""
    zero, levels, was_levels, steps, shadow_steps = f32(0), now[0, y], was[0, y], vehicle[y], shadow[y]
    for x in range(len(steps)):
        changed = min(max(f32(steps[x]) / f32(2 * STEPS_PER_NAT) + f32(0.5), zero), f32(1))
        out[CHANGED, x], out[SOLID, x] = changed, changed * f32(steps[x] > shadow_steps[x])
    for x in range(len(steps)):
        bluer, redder = f32(now[1, y, x] - was[1, y, x]) / f32(16), f32(now[2, y, x] - was[2, y, x]) / f32(16)
        out[TINTED, x], out[REDDER, x] = abs(bluer) + abs(redder), max(redder + min(bluer, zero), zero)
    for x in range(len(steps)):
        level, was_level = f32(levels[x]) * ROOT_STEP, f32(was_levels[x]) * ROOT_STEP
        out[BRIGHTER, x], out[DARKER, x] = max(level - was_level, zero), max(was_level - level, zero)
        out[GLARING, x] = max(min(level - GLARE, level - was_level), zero)
    for x in range(len(steps)):
        out[LEVEL, x] = (f32(levels[x]) * ROOT_STEP / f32(8)) ** 2
        out[BACKGROUND_LEVEL, x] = (f32(was_levels[x]) * ROOT_STEP / f32(8)) ** 2
    up, down, was_up, was_down = now[0, y - 1, 1:], now[0, y + 1, 1:], was[0, y - 1, 1:], was[0, y + 1, 1:]
    for x in range(len(steps) - 2):
        twice, was_twice = f32(2) * f32(levels[x + 1]), f32(2) * f32(was_levels[x + 1])
        across = abs(f32(up[x]) + f32(down[x]) - twice) - abs(f32(was_up[x]) + f32(was_down[x]) - was_twice)
        upright = abs(f32(levels[x]) + f32(levels[x + 2]) - twice)
        upright -= abs(f32(was_levels[x]) + f32(was_levels[x + 2]) - was_twice)
        out[LINES_ACROSS, x + 1] = max(across * ROOT_STEP - NOISE, zero)
        out[LINES_UPRIGHT, x + 1] = max(upright * ROOT_STEP - NOISE, zero)
    for x in range(len(steps) - 2):
        gx, gy = (f32(levels[x + 2]) - f32(levels[x])) * ROOT_STEP, (f32(down[x]) - f32(up[x])) * ROOT_STEP
        was_gx = (f32(was_levels[x + 2]) - f32(was_levels[x])) * ROOT_STEP
        was_gy = (f32(was_down[x]) - f32(was_up[x])) * ROOT_STEP
        slope, was_slope = abs(gx) + abs(gy), abs(was_gx) + abs(was_gy)
        out[RISING, x + 1] = max(-gy - abs(was_gy) - NOISE, zero)
        out[FALLING, x + 1] = max(gy - abs(was_gy) - NOISE, zero)
        out[SIDEWAYS, x + 1] = max(abs(gx) - abs(was_gx) - NOISE, zero)
        out[LOST, x + 1] = max(was_slope - slope - NOISE, zero)
        out[KEPT, x + 1] = max(gx * was_gx + gy * was_gy, zero) / (max(slope, was_slope) + NOISE)


@kernel
def _roots(levels: Shorts) -> None:
    for k in range(len(levels)):
        levels[k] = np.int32(math.sqrt(min(max(f32(levels[k]), f32(0)), f32(255)) + f32(4)) / ROOT_STEP)


@kernel
def _integrate(now: Shorts, was: Shorts, vehicle: SignedBytes, shadow: SignedBytes, sums: Singles) -> None:
    """Into (row + 1, column + 1, measure): the integral image of the cells' means. A cell is two pixels square."""
    upper, lower = np.zeros((MEASURES, now.shape[2]), f32), np.zeros((MEASURES, now.shape[2]), f32)
    totals = np.zeros((MEASURES, sums.shape[1] - 1), f32)
    flat_upper, flat_lower, flat_totals = upper.ravel(), lower.ravel(), totals.ravel()
    for row in range(len(sums) - 1):
        _measure_row(now, was, vehicle, shadow, max(2 * row, 1), upper)
        _measure_row(now, was, vehicle, shadow, min(2 * row + 1, len(vehicle) - 2), lower)
        for k in range(len(flat_totals)):
            cell = flat_upper[2 * k] + flat_upper[2 * k + 1] + flat_lower[2 * k] + flat_lower[2 * k + 1]
            flat_totals[k] += cell / f32(4)
        here = sums[row + 1]
        for x in range(totals.shape[1]):
            for k in range(MEASURES):
                here[x + 1, k] = here[x, k] + totals[k, x]


@kernel
def _near_change(sums: Singles, places: Ints, per_m: Singles) -> Flags:
    near = np.empty(len(places), np.bool_)
    for n in range(len(places)):
        y, x, reach = places[n, 0], places[n, 1], int(NEAR_M * per_m[n]) + 1
        top, bottom = max(y - reach, 0), min(y + reach + 1, sums.shape[0] - 1)
        left, right = max(x - reach, 0), min(x + reach + 1, sums.shape[1] - 1)
        changed = sums[bottom, right, CHANGED] - sums[bottom, left, CHANGED]
        changed -= sums[top, right, CHANGED] - sums[top, left, CHANGED]
        near[n] = changed > LEAST_CHANGED * (right - left) * (bottom - top)
    return near


@kernel
def features_at(sums: Singles, places: Ints, per_m: Singles) -> Singles:
    """A row for each place, which is a cell's row and column. `per_m` is how many cells span a metre there."""
    rows, columns, flat = sums.shape[0] - 1, sums.shape[1] - 1, sums.ravel()
    features = np.empty((len(places), FEATURE_COUNT), f32)
    out = features.ravel()
    for n in range(len(places)):
        y, x, scale = places[n, 0], places[n, 1], per_m[n]
        for box in range(len(BOXES_M)):
            left = min(max(int(x + 0.5 + scale * BOXES_M[box, 0]), 0), columns - 1)
            top = min(max(int(y + 0.5 + scale * BOXES_M[box, 1]), 0), rows - 1)
            right = min(max(int(x + 1.5 + scale * BOXES_M[box, 2]), left + 1), columns)
            bottom = min(max(int(y + 1.5 + scale * BOXES_M[box, 3]), top + 1), rows)
            above, below = top * (columns + 1), bottom * (columns + 1)
            corners = below + right, below + left, above + right, above + left
            share = f32(1) / f32((right - left) * (bottom - top))
            root_of_box_mean(flat, corners, share, out, n * FEATURE_COUNT + box * MEASURES)
        features[n, -1] = math.log(scale)
    return features


def mirrored(features: Singles) -> Singles:
    """As they would be in the frame's mirror image."""
    partners = [BOXES_M.tolist().index([-right, top, -left, bottom]) for left, top, right, bottom in BOXES_M.tolist()]
    return features[:, [*np.arange(FEATURE_COUNT - 1).reshape(-1, MEASURES)[partners].ravel(), -1]]


class Cells:
    def __init__(self, view: Camera) -> None:
        lens = view.lens
        share = min(math.sqrt(MOST_PIXELS / (lens.width * lens.height)), 1.0) / 2
        self.shape = rows, columns = max(round(share * lens.height), 2), max(round(share * lens.width), 2)
        y, x = np.indices(self.shape)
        pixels = np.dstack([(x + 0.5) / columns * lens.width, (y + 0.5) / rows * lens.height, np.ones(self.shape)])
        depths_per_m = -(pixels @ view.ray_matrix[2]) / max(view.pose.origin[2] - MIDDLE_HEIGHT_M, 1.0)
        per_m = (lens.fx * depths_per_m * columns / lens.width).clip(FEWEST_CELLS_PER_M, MOST_CELLS_PER_M)
        spacing = np.maximum(SPACING_M * per_m, 1).astype(int)
        y, x = (
            np.minimum(each // spacing * spacing + spacing // 2, size - 1) for each, size in ((y, rows), (x, columns))
        )
        numbers, nearest = np.unique((y * columns + x).ravel(), return_inverse=True)
        self.places: Ints = np.column_stack(np.divmod(numbers, columns))
        """The cells that are judged. Close to the camera, one stands for its neighbours too."""
        self.place_of_cell: Ints = nearest.reshape(self.shape)
        self.per_m: Singles = per_m.ravel()[numbers].astype(f32)
        self._sums = np.zeros((rows + 1, columns + 1, MEASURES), f32)
        self._to_pixels = Scaling((lens.height, lens.width), (2 * rows, 2 * columns))

    def measure(
        self, planes: Shorts, background: Shorts, vehicle_llr: SignedBytes, shadow_llr: SignedBytes
    ) -> tuple[Singles, Ints]:
        """The integral image, valid until the next call, and the numbers of the places near which something changed."""
        now, was = self._to_pixels.bilinear(planes), self._to_pixels.bilinear(background)
        vehicle, shadow = self._to_pixels.nearest(vehicle_llr), self._to_pixels.nearest(shadow_llr)
        _roots(now[0].ravel())
        _roots(was[0].ravel())
        _integrate(now, was, vehicle, shadow, self._sums)
        return self._sums, np.flatnonzero(_near_change(self._sums, self.places, self.per_m))
