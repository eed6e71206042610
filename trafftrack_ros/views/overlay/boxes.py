"""Upright boxes in an image."""

from trafftrack_ros.arrays import Floats

Box = tuple[float, float, float, float]
"""Left, top, right, bottom."""


def box_around(pixels: Floats) -> Box:
    (left, top), (right, bottom) = pixels.min(axis=0).tolist(), pixels.max(axis=0).tolist()
    return left, top, right, bottom


def overlap(one: Box, other: Box) -> float:
    """The area that they share."""
    width, height = min(one[2], other[2]) - max(one[0], other[0]), min(one[3], other[3]) - max(one[1], other[1])
    return max(width, 0) * max(height, 0)
