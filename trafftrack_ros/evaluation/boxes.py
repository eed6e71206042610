"""Overlap of boxes, given as left, top, width and height."""

import numpy as np

from trafftrack_ros.arrays import Floats


def intersection(a: Floats, b: Floats) -> Floats:
    """The common area of each box of `a` (n, 4) with each of `b` (m, 4)."""
    low = np.maximum(a[:, None, :2], b[None, :, :2])
    high = np.minimum((a[:, :2] + a[:, 2:])[:, None], (b[:, :2] + b[:, 2:])[None])
    sides = np.maximum(high - low, 0)
    return sides[..., 0] * sides[..., 1]


def intersection_over_union(a: Floats, b: Floats) -> Floats:
    both = intersection(a, b)
    return both / ((a[:, 2] * a[:, 3])[:, None] + b[:, 2] * b[:, 3] - both + 1e-9)
