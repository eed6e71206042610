"""Corners on the foreground, followed from one picture to the next."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Flags, Floats
from trafftrack_ros.contours.regions import Window, corner_of

MOST_CORNERS = 30
PATCH_PX = 9
RETURN_PX = 0.7
"""A corner that is followed back must come this close to its start."""
MARGIN_PX = 3


@dataclass(frozen=True, eq=False)
class Flow:
    starts: Floats
    ends: Floats


def corners_on(grey: Bytes, background: Bytes, pixels: Flags, window: Window) -> Floats:
    """The best corners among these pixels, but not those of the road, which show through shadows and around rims."""
    count = np.count_nonzero(pixels)
    if not count or min(pixels.shape) < MARGIN_PX:
        return np.empty((0, 2))
    own = cv2.cornerMinEigenVal(grey[window], 3) > 3 * cv2.cornerMinEigenVal(background[window], 5)
    spacing_px = max(np.sqrt(count / MOST_CORNERS) * 0.6, 2.5)
    corners = cv2.goodFeaturesToTrack(grey[window], MOST_CORNERS, 0.02, spacing_px, mask=(pixels & own).view(np.uint8))
    return np.empty((0, 2)) if corners is None else corners.reshape(-1, 2) + corner_of(window)


def follow(before: Bytes, after: Bytes, expected: Sequence[Flow]) -> list[Flow]:
    """Where each group's corners went, sought from where they are expected. Those that were lost are left out."""
    if not any(len(flow.starts) for flow in expected):
        return list(expected)
    starts, guesses = np.vstack([flow.starts for flow in expected]), np.vstack([flow.ends for flow in expected])
    ends, found = _matched(before, after, starts, guesses)
    returns, found_again = _matched(after, before, ends, starts + ends - guesses)
    kept = found & found_again & (np.linalg.norm(returns - starts, axis=1) < RETURN_PX)
    groups = np.repeat(np.arange(len(expected)), [len(flow.starts) for flow in expected])
    return [Flow(starts[kept & (groups == k)], ends[kept & (groups == k)]) for k in range(len(expected))]


def _matched(before: Bytes, after: Bytes, starts: Floats, guesses: Floats) -> tuple[Floats, Flags]:
    ends, status, _ = cv2.calcOpticalFlowPyrLK(
        before,
        after,
        starts.astype(np.float32),
        guesses.astype(np.float32),
        winSize=(PATCH_PX, PATCH_PX),
        maxLevel=2,
        criteria=(cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 12, 0.02),
        flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
    )
    return np.asarray(ends, float), status.ravel() > 0
