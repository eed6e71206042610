"""Upright boxes in a picture."""

from trafftrack_ros.arrays import Floats

Box = tuple[float, float, float, float]
"""Left, top, right, bottom."""


def box_around(pixels: Floats) -> Box:
    (left, top), (right, bottom) = pixels.min(axis=0).tolist(), pixels.max(axis=0).tolist()
    return left, top, right, bottom


def overlap(one: Box, other: Box) -> bool:
    return one[0] < other[2] and other[0] < one[2] and one[1] < other[3] and other[1] < one[3]
