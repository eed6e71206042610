"""Pyramidal Lucas-Kanade optical flow of points, for every stage that needs it.

`track_points` and `track_both_ways` use OpenCV. `track_in_pyramids` is for the initialization of tracks, which follows
a few points in every frame and has the pyramids already. OpenCV would first take gradients of the whole image there.
"""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Flags, Floats, Singles, kernel, lean_kernel
from trafftrack_ros.geometry.linear import clamped

f32 = np.float32
RETURN_PX = 0.7
"""The largest forward-backward error: a point that is tracked back must end this close to its start."""
SIDE = 8
MOST_STEPS, SETTLED_PX = 8, 0.03
WEAKEST = 0.1
"""A patch cannot be tracked if the smaller eigenvalue of its mean structure tensor is below this."""


@dataclass(frozen=True)
class Search:
    """The window's side, the number of coarser pyramid levels, and when the iteration stops."""

    window_px: int
    levels: int
    most_steps: int = 30
    settled_px: float = 0.01


def track_points(
    before: Bytes, after: Bytes, points: Floats | Singles, guesses: Floats | Singles, search: Search
) -> tuple[Singles, Flags, Singles]:
    """Where the points (n, 2) are in the later image, which were found, and their patches' mean difference."""
    ends, status, errors = cv2.calcOpticalFlowPyrLK(
        before,
        after,
        points.astype(f32),
        guesses.astype(f32),
        winSize=(search.window_px, search.window_px),
        maxLevel=search.levels,
        criteria=(cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, search.most_steps, search.settled_px),
        flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
    )
    return np.asarray(ends, f32), status.ravel() > 0, np.asarray(errors, f32).ravel()


def track_both_ways(
    before: Bytes, after: Bytes, points: Floats, guesses: Floats, search: Search
) -> tuple[Floats, Flags]:
    """Where the points are in the later image, and which of them pass the forward-backward check."""
    forward, found, _ = track_points(before, after, points, guesses, search)
    ends = forward.astype(float)
    returns, found_again, _ = track_points(after, before, ends, points + ends - guesses, search)
    return ends, found & found_again & (np.linalg.norm(returns - points, axis=1) < RETURN_PX)


def track_in_pyramids(
    before: list[Bytes], after: list[Bytes], points: Floats, guesses: Floats, rough: Flags
) -> tuple[Floats, Floats]:
    """Where the points are in the later pyramid, and how far their patches differ there, in levels.

    Only `rough` guesses need the coarse levels. The difference is infinite for a point that is lost.
    """
    found, errors = guesses.astype(float), np.zeros(len(points))
    for level in reversed(range(len(before))):
        wanted = rough if level > 1 else np.ones_like(rough)
        _refine(before[level], after[level], 2.0**level, np.ascontiguousarray(points), wanted, found, errors)
    return found, errors


@lean_kernel
def _cut(image: Bytes, x: float, y: float, patch: Singles) -> None:
    """The square around a place. The border is repeated beyond the image."""
    side, (height, width) = len(patch), image.shape
    x, y = clamped(x - (side - 1) / 2, -1e6, 1e6), clamped(y - (side - 1) / 2, -1e6, 1e6)
    left, top = math.floor(x), math.floor(y)
    right, down = f32(x - left), f32(y - top)
    a, b, c, d = (f32(1) - right) * (f32(1) - down), right * (f32(1) - down), (f32(1) - right) * down, right * down
    for row in range(side):
        above, below = image[min(max(top + row, 0), height - 1)], image[min(max(top + row + 1, 0), height - 1)]
        first = np.uint32(min(max(left, 0), width - 1))
        upper, lower = f32(above[first]), f32(below[first])
        for column in range(side):
            at = np.uint32(min(max(left + column + 1, 0), width - 1))
            next_upper, next_lower = f32(above[at]), f32(below[at])
            patch[row, column] = a * upper + b * next_upper + c * lower + d * next_lower
            upper, lower = next_upper, next_lower


@kernel
def _refine(
    before: Bytes, after: Bytes, scale: float, points: Floats, wanted: Flags, found: Floats, errors: Floats
) -> None:
    wide, seen, model = (
        np.empty((SIDE + 2, SIDE + 2), f32),
        np.empty((SIDE, SIDE), f32),
        np.empty((3, SIDE * SIDE), f32),
    )
    levels = seen.ravel()
    for k in range(len(points)):
        if not wanted[k]:
            continue
        _cut(before, points[k, 0] / scale, points[k, 1] / scale, wide)
        xx, xy, yy = _describe(wide, model)
        errors[k] = np.inf
        if (xx + yy - math.sqrt((xx - yy) ** 2 + 4 * xy * xy)) / 2 < WEAKEST * SIDE * SIDE:
            continue
        x, y = found[k, 0] / scale, found[k, 1] / scale
        for _ in range(MOST_STEPS):
            if not (-SIDE < x < after.shape[1] + SIDE and -SIDE < y < after.shape[0] + SIDE):
                errors[k] = np.inf
                break
            _cut(after, x, y, seen)
            by_x, by_y, apart = f32(0), f32(0), f32(0)
            for at in range(SIDE * SIDE):
                difference = levels[at] - model[0, at]
                by_x, by_y, apart = (
                    by_x + difference * model[1, at],
                    by_y + difference * model[2, at],
                    apart + abs(difference),
                )
            dx, dy = (yy * by_x - xy * by_y) / (xx * yy - xy * xy), (xx * by_y - xy * by_x) / (xx * yy - xy * xy)
            x, y, errors[k] = x - dx, y - dy, apart / SIDE**2
            if dx * dx + dy * dy < (SETTLED_PX if scale == 1 else 5 * SETTLED_PX) ** 2:
                break
        found[k, 0], found[k, 1] = x * scale, y * scale


@lean_kernel
def _describe(wide: Singles, model: Singles) -> tuple[float, float, float]:
    """Write the inner pixels' levels and Scharr's gradients, and return their structure tensor."""
    xx, xy, yy = f32(0), f32(0), f32(0)
    for row in range(SIDE):
        up, middle, down = wide[row], wide[row + 1], wide[row + 2]
        for x in range(SIDE):
            gx = f32(3 / 32) * (up[x + 2] - up[x] + down[x + 2] - down[x]) + f32(10 / 32) * (middle[x + 2] - middle[x])
            gy = f32(3 / 32) * (down[x] - up[x] + down[x + 2] - up[x + 2]) + f32(10 / 32) * (down[x + 1] - up[x + 1])
            model[0, row * SIDE + x], model[1, row * SIDE + x], model[2, row * SIDE + x] = middle[x + 1], gx, gy
            xx, xy, yy = xx + gx * gx, xy + gx * gy, yy + gy * gy
    return float(xx), float(xy), float(yy)
