"""Ghosts: places where the background holds a vehicle that has left."""

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Flags, Ints, kernel, lean_kernel
from trafftrack_ros.segmentation.background.borders import Points, outer_borders

CLEARLY_A_GHOST = 1.35
FEWEST_BORDER_PIXELS = 12
JUDGED_SHARE = 0.55
"""The plain side of a passing bus is static too, but most pixels on its border are not, so it is left alone."""
_DISC = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (5, 5))


@lean_kernel
def edge_strength(grey: Bytes, border: Points, judged: Flags) -> tuple[int, int]:
    """How many of the border's (x, y) are judged, and the sum of their ranges of brightness within a small disc."""
    height, width = grey.shape
    count = total = 0
    for k in range(len(border)):
        x, y = border[k, 0], border[k, 1]
        if judged[y, x]:
            low = high = grey[y, x]
            for row in range(max(y - 2, 0), min(y + 3, height)):
                reach = 2 if abs(row - y) < 2 else 0
                for column in range(max(x - reach, 0), min(x + reach + 1, width)):
                    low, high = min(low, grey[row, column]), max(high, grey[row, column])
            count, total = count + 1, total + int(high - low)
    return count, total


@kernel
def _are_ghosts(points: Points, starts: Ints, image: Bytes, background: Bytes, judged: Flags, ratio: float) -> Flags:
    is_ghost = np.zeros(len(starts) - 1, np.bool_)
    for k in range(len(is_ghost)):
        border = points[starts[k] : starts[k + 1]]
        count, in_background = edge_strength(background, border, judged)
        if count >= max(FEWEST_BORDER_PIXELS, JUDGED_SHARE * len(border)):
            is_ghost[k] = in_background > ratio * edge_strength(image, border, judged)[1]
    return is_ghost


def ghosts(differs: Flags, image: Bytes, background: Bytes, judged: Flags, ratio: float) -> Flags:
    """The regions of `differs` whose border is `ratio` times as strong an edge in the background as in the frame.

    The object is in whichever grey image shows the border. Only the `judged` pixels of a border count.
    """
    closed = cv2.morphologyEx(differs.view(np.uint8), cv2.MORPH_CLOSE, _DISC)
    points, starts = outer_borders(np.asarray(closed), FEWEST_BORDER_PIXELS)
    found, is_ghost = np.zeros(differs.shape, np.uint8), _are_ghosts(points, starts, image, background, judged, ratio)
    for k in np.flatnonzero(is_ghost).tolist():
        cv2.drawContours(found, [points[starts[k] : starts[k + 1]]], 0, (1,), cv2.FILLED)
    return np.asarray(cv2.dilate(found, _DISC) if is_ghost.any() else found).view(np.bool_)
