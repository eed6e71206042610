"""Corners on the foreground, followed from one frame to the next."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Flags, Floats
from trafftrack_ros.contours.regions import Window, corner_of
from trafftrack_ros.optical_flow import Search, track_both_ways

MOST_CORNERS = 30
SEARCH = Search(window_px=9, levels=2, most_steps=12, settled_px=0.02)
MARGIN_PX = 3


@dataclass(frozen=True, eq=False)
class Flow:
    starts: Floats
    ends: Floats


def corners_on(grey: Bytes, background: Bytes | None, pixels: Flags, window: Window) -> Floats:
    """The best corners among these pixels, but not those of the road, which show through shadows and around borders."""
    count = np.count_nonzero(pixels)
    if not count or min(pixels.shape) < MARGIN_PX:
        return np.empty((0, 2))
    if background is not None:
        pixels = pixels & (cv2.cornerMinEigenVal(grey[window], 3) > 3 * cv2.cornerMinEigenVal(background[window], 5))
    spacing_px = max(np.sqrt(count / MOST_CORNERS) * 0.6, 2.5)
    corners = cv2.goodFeaturesToTrack(grey[window], MOST_CORNERS, 0.02, spacing_px, mask=pixels.view(np.uint8))
    return np.empty((0, 2)) if corners is None else corners.reshape(-1, 2) + corner_of(window)


def follow(before: Bytes, after: Bytes, expected: Sequence[Flow]) -> list[Flow]:
    """Where each group's corners went, sought from where they are expected. Those that were lost are left out."""
    if not any(len(flow.starts) for flow in expected):
        return list(expected)
    starts, guesses = np.vstack([flow.starts for flow in expected]), np.vstack([flow.ends for flow in expected])
    ends, kept = track_both_ways(before, after, starts, guesses, SEARCH)
    groups = np.repeat(np.arange(len(expected)), [len(flow.starts) for flow in expected])
    return [Flow(starts[kept & (groups == k)], ends[kept & (groups == k)]) for k in range(len(expected))]
