"""Boxes in an image, as left, top, right and bottom."""

import math

import numpy as np

from trafftrack_ros.arrays import Floats, lean_kernel


@lean_kernel
def box_size_px(box: Floats) -> float:
    """The side of a square as large as the box."""
    return math.sqrt((box[2] - box[0]) * (box[3] - box[1]))


@lean_kernel
def box_overlap(a: Floats, b: Floats) -> tuple[float, float]:
    """The area that two boxes share: over that of their union, and over that of the second."""
    shared = max(min(a[2], b[2]) - max(a[0], b[0]), 0) * max(min(a[3], b[3]) - max(a[1], b[1]), 0)
    area_a, area_b = (a[2] - a[0]) * (a[3] - a[1]), (b[2] - b[0]) * (b[3] - b[1]) + 1e-9
    return shared / (area_a + area_b - shared), shared / area_b


def box_overlaps(ones: Floats, others: Floats) -> tuple[Floats, Floats, Floats]:
    """The area that each pair shares: over that of their union, of the one, and of the other."""
    low, high = np.maximum(ones[:, None, :2], others[None, :, :2]), np.minimum(ones[:, None, 2:], others[None, :, 2:])
    shared = (high - low).clip(0).prod(axis=2)
    one, other = ((boxes[:, 2:] - boxes[:, :2]).clip(0).prod(axis=1) + 1e-9 for boxes in (ones, others))
    return shared / (one[:, None] + other - shared), shared / one[:, None], shared / other
