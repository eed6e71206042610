"""A rough scale from how far apart the corners of one vehicle lie, across its way.

It needs no outline and no background, so it serves in a jam and at night.
"""

import math

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.calibration.traffic.estimate import Witness, robust, spread
from trafftrack_ros.calibration.traffic.mount import MIDDLE_HEIGHT_M, Mount
from trafftrack_ros.calibration.traffic.trails import Trails

MOST_FRAMES, MOST_PAIRS, FEWEST_PAIRS = 60, 400, 20
LEAST_STEP_PX, LIKE_MOTION, FAR_SHARE = 2.0, 0.15, 0.4
WIDTH_M, HEIGHT_M = 2.35, 0.9
"""The corners' extent. Shadows and lorries widen it, and most corners lie below the windows."""
MEAN_APART = 0.34
"""In a window of one breadth. Evenly spread corners would be half of it apart on average."""
SIGMA, LEAST_WINDOW_PX = 0.35, 6.0
SCALES = np.exp(np.arange(-2.5, 3, 0.03))


def breadth(trails: Trails, near: Mount) -> tuple[list[Witness], float]:
    """The witness, and the factor by which vehicles are too broad under the camera `near`."""
    rows, steps = trails.steps(2)
    scales = near.px_per_m(trails.pixels[rows])
    kept = np.linalg.norm(steps[:, 1] - steps[:, 0], axis=1) > LEAST_STEP_PX
    kept &= scales >= np.quantile(scales[kept], FAR_SHARE) if kept.any() else False
    frames, steps = trails.frames[rows[kept]], steps[kept]
    ways, middles = np.diff(near.places(steps))[:, 0], steps.mean(axis=1) @ (1, 1j)
    pairs, weights, shown = [np.empty((0, 2), np.int64)], [np.empty(0)], np.unique(frames)
    for frame in shown[spread(len(shown), MOST_FRAMES)]:
        now = np.flatnonzero(frames == frame)
        alike = np.abs(ways[now] - ways[now, None]) < LIKE_MOTION * np.abs(ways[now])
        pairs.append(now[np.argwhere(np.triu(alike, 1))])
        weights.append(1 / alike.sum(axis=1)[np.nonzero(np.triu(alike, 1))[0]])
    (one, other), weight = np.concatenate(pairs).T, np.concatenate(weights)
    steps = (steps[one] + steps[other]) / 2
    offsets_px = (middles[one] - middles[other]) * np.exp(-1j * np.angle(np.diff(steps @ (1, 1j))[:, 0]))
    breadths_px = _breadths_px(steps, near)
    offsets = offsets_px / breadths_px
    across, farthest = np.abs(offsets.imag), np.maximum(np.abs(offsets.imag), np.abs(offsets.real) / 2)
    # In a window that is smaller than a vehicle the corners lie evenly. They first thin out at the vehicle's size.
    for scale in SCALES:
        inside = np.flatnonzero((farthest < scale) & (scale * breadths_px > LEAST_WINDOW_PX))
        enough = len(inside) > max(FEWEST_PAIRS, 0.03 * len(across))
        if enough and np.average(across[inside], weights=weight[inside]) < MEAN_APART * scale:
            some = steps[inside[spread(len(inside), MOST_PAIRS)]]
            seen = float(np.log(scale * _breadths_px(some, near)).mean())

            def residuals(unknowns: Floats, some: Floats = some, seen: float = seen) -> Floats:
                return robust((np.log(_breadths_px(some, Mount.of(unknowns))).mean(keepdims=True) - seen) / SIGMA)

            return [Witness("the breadth of vehicles", residuals)], float(scale)
    return [], 1.0


def _breadths_px(steps: Floats, mount: Mount) -> Floats:
    ends = mount.places(steps)
    middles, ways = ends.mean(axis=1), np.exp(1j * np.angle(ends[:, 1] - ends[:, 0]))
    heights = MIDDLE_HEIGHT_M + np.array([0, 0, 0, 0.1])
    seen = mount.pixels(middles[:, None] + ways[:, None] * (0, 0.1, 0.1j, 0), heights) @ (1, 1j)
    aside = ((seen[:, 2:] - seen[:, :1]) * np.exp(-1j * np.angle(seen[:, 1:2] - seen[:, :1]))).imag
    return np.asarray(np.linalg.norm(10 * aside * (WIDTH_M, HEIGHT_M), axis=1) + math.ulp(1.0))
