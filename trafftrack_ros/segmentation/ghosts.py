"""Ghosts: places where the background holds a vehicle that has left."""

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Flags

CLEARLY_A_GHOST = 1.35
FEWEST_RIM_PIXELS = 12
JUDGED_SHARE = 0.55
"""The plain side of a passing bus does not change either, but it is rimmed by pixels that do."""
_DISC = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (5, 5))


def edge_strength(grey: Bytes) -> Bytes:
    return np.asarray(cv2.morphologyEx(grey, cv2.MORPH_GRADIENT, _DISC))


def ghosts(differs: Flags, picture_edges: Bytes, background_edges: Bytes, judged: Flags, ratio: float) -> Flags:
    """Those regions of `differs` whose rim is `ratio` times as strong an edge in the background as in the picture.

    Whichever of the two shows the rim holds the object. Only `judged` pixels of a rim count.
    """
    closed = cv2.morphologyEx(differs.view(np.uint8), cv2.MORPH_CLOSE, _DISC)
    found = np.zeros(differs.shape, np.uint8)
    for contour in cv2.findContours(closed, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]:
        if len(contour) < FEWEST_RIM_PIXELS:
            continue
        x, y = contour.reshape(-1, 2).astype(int).T
        rim = y[judged[y, x]], x[judged[y, x]]
        if (
            len(rim[0]) >= max(FEWEST_RIM_PIXELS, JUDGED_SHARE * len(x))
            and background_edges[rim].mean() > ratio * picture_edges[rim].mean()
        ):
            cv2.drawContours(found, [contour], 0, (1,), cv2.FILLED)
    return np.asarray(cv2.dilate(found, _DISC) > 0)
