"""How two vehicles lie to each other on the road. A footprint is (x, y, yaw, length, width)."""

import math

import numpy as np

from trafftrack_ros.arrays import Floats, kernel

SHARED_GROUND_M = 0.8
"""Models that overlap by more than this are no two vehicles, however they err."""


def footprint_of(pose: Floats, shape: Floats) -> Floats:
    return np.concatenate((pose[:3], shape[:2]))


@kernel
def separation(a: Floats, b: Floats) -> tuple[float, float, float, float]:
    """The widest gap between them along any of their axes, negative where they overlap; that axis, pointing from `a`
    to `b`; and where along it the middle of the gap lies."""
    widest, best_x, best_y, middle = -np.inf, 0.0, 0.0, 0.0
    for angle in (a[2], a[2] + math.pi / 2, b[2], b[2] + math.pi / 2):
        x, y = math.cos(angle), math.sin(angle)
        apart = (b[0] - a[0]) * x + (b[1] - a[1]) * y
        if apart < 0:
            x, y, apart = -x, -y, -apart
        reach_a = (a[3] * abs(math.cos(angle - a[2])) + a[4] * abs(math.sin(angle - a[2]))) / 2
        reach_b = (b[3] * abs(math.cos(angle - b[2])) + b[4] * abs(math.sin(angle - b[2]))) / 2
        gap = apart - reach_a - reach_b
        if gap > widest:
            widest, best_x, best_y, middle = gap, x, y, a[0] * x + a[1] * y + reach_a + gap / 2
    return widest, best_x, best_y, middle


@kernel
def is_nearer(a: Floats, b: Floats, eye: Floats) -> bool:
    """Whether `a` can hide `b`: the eye is on its side of the line that parts them. Distances between the middles
    would put a bus behind the car that it passes."""
    _, x, y, middle = separation(a, b)
    return bool(eye[0] * x + eye[1] * y < middle)


@kernel
def overlaps_m(a: Floats, others: Floats) -> Floats:
    """How deep `a` reaches into each of the others; negative for a gap."""
    depths = np.empty(len(others))
    for k in range(len(others)):
        far = math.hypot(others[k, 0] - a[0], others[k, 1] - a[1]) - (a[3] + a[4] + others[k, 3] + others[k, 4]) / 2
        depths[k] = -far if far > 3 else -separation(a, others[k])[0]
    return depths
