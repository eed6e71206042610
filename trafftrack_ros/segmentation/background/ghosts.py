"""Ghosts: places where the background holds a vehicle that has left."""

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Flags, Ints, kernel, lean_kernel
from trafftrack_ros.segmentation.background.rims import Points, outer_rims

CLEARLY_A_GHOST = 1.35
FEWEST_RIM_PIXELS = 12
JUDGED_SHARE = 0.55
"""The plain side of a passing bus does not change either, but it is rimmed by pixels that do."""
_DISC = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (5, 5))


@lean_kernel
def edge_strength(grey: Bytes, rim: Points, judged: Flags) -> tuple[int, int]:
    """How many of the rim's (x, y) are judged, and the sum of their ranges of brightness within a small disc."""
    height, width = grey.shape
    count = total = 0
    for k in range(len(rim)):
        x, y = rim[k, 0], rim[k, 1]
        if judged[y, x]:
            low = high = grey[y, x]
            for row in range(max(y - 2, 0), min(y + 3, height)):
                reach = 2 if abs(row - y) < 2 else 0
                for column in range(max(x - reach, 0), min(x + reach + 1, width)):
                    low, high = min(low, grey[row, column]), max(high, grey[row, column])
            count, total = count + 1, total + int(high - low)
    return count, total


@kernel
def _are_ghosts(points: Points, starts: Ints, picture: Bytes, background: Bytes, judged: Flags, ratio: float) -> Flags:
    verdicts = np.zeros(len(starts) - 1, np.bool_)
    for k in range(len(verdicts)):
        rim = points[starts[k] : starts[k + 1]]
        count, in_background = edge_strength(background, rim, judged)
        if count >= max(FEWEST_RIM_PIXELS, JUDGED_SHARE * len(rim)):
            verdicts[k] = in_background > ratio * edge_strength(picture, rim, judged)[1]
    return verdicts


def ghosts(differs: Flags, picture: Bytes, background: Bytes, judged: Flags, ratio: float) -> Flags:
    """Those regions of `differs` whose rim is `ratio` times as strong an edge in the background as in the picture.

    Whichever of the two grey pictures shows the rim holds the object. Only `judged` pixels of a rim count.
    """
    closed = cv2.morphologyEx(differs.view(np.uint8), cv2.MORPH_CLOSE, _DISC)
    points, starts = outer_rims(np.asarray(closed), FEWEST_RIM_PIXELS)
    found, verdicts = np.zeros(differs.shape, np.uint8), _are_ghosts(points, starts, picture, background, judged, ratio)
    for k in np.flatnonzero(verdicts).tolist():
        cv2.drawContours(found, [points[starts[k] : starts[k + 1]]], 0, (1,), cv2.FILLED)
    return np.asarray(cv2.dilate(found, _DISC) if verdicts.any() else found).view(np.bool_)
