"""The separation and overlap of vehicles on the road. A footprint is (x, y, yaw, length, width).

The separating-axis test is written out because compiled loops call it, and they cannot call shapely.
"""

import math

import numpy as np

from trafftrack_ros.arrays import Floats, kernel, lean_kernel

SHARED_GROUND_M = 0.8
"""Two models that overlap by more than this cannot both be real vehicles, even allowing for estimation error."""


@kernel
def footprint_of(pose: Floats, shape: Floats) -> Floats:
    return np.array((pose[0], pose[1], pose[2], shape[0], shape[1]))


@lean_kernel
def separation(a: Floats, b: Floats) -> tuple[float, float, float, float]:
    """The widest gap between them along any of their axes, negative where they overlap; that axis, pointing from `a`
    to `b`; and where along it the middle of the gap lies."""
    widest, best_x, best_y, middle = -np.inf, 0.0, 0.0, 0.0
    cos_a, sin_a, cos_b, sin_b = math.cos(a[2]), math.sin(a[2]), math.cos(b[2]), math.sin(b[2])
    for x, y in ((cos_a, sin_a), (-sin_a, cos_a), (cos_b, sin_b), (-sin_b, cos_b)):
        apart = (b[0] - a[0]) * x + (b[1] - a[1]) * y
        if apart < 0:
            x, y, apart = -x, -y, -apart
        reach_a = (a[3] * abs(x * cos_a + y * sin_a) + a[4] * abs(y * cos_a - x * sin_a)) / 2
        reach_b = (b[3] * abs(x * cos_b + y * sin_b) + b[4] * abs(y * cos_b - x * sin_b)) / 2
        gap = apart - reach_a - reach_b
        if gap > widest:
            widest, best_x, best_y, middle = gap, x, y, a[0] * x + a[1] * y + reach_a + gap / 2
    return widest, best_x, best_y, middle


@lean_kernel
def is_nearer(a: Floats, b: Floats, eye: Floats) -> bool:
    """Whether `a` can occlude `b`: the camera at `eye` is on a's side of their separating line.

    Comparing the distances of their centres would put a bus behind the car that it passes.
    """
    _, x, y, middle = separation(a, b)
    return bool(eye[0] * x + eye[1] * y < middle)


@lean_kernel
def overlap_m(a: Floats, b: Floats) -> float:
    """How deep one reaches into the other; negative for a gap."""
    far = math.sqrt((b[0] - a[0]) ** 2 + (b[1] - a[1]) ** 2) - (a[3] + a[4] + b[3] + b[4]) / 2
    return -far if far > 3 else -separation(a, b)[0]


@kernel
def overlaps_m(a: Floats, others: Floats) -> Floats:
    depths = np.empty(len(others))
    for k in range(len(others)):
        depths[k] = overlap_m(a, others[k])
    return depths
