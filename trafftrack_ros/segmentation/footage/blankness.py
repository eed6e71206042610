"""Pictures that show nothing."""

from enum import Enum

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes

BLIND_SIGMA, FLAT_SIGMA = 3.0, 0.5
BLACK_LEVEL, WHITE_LEVEL = 24, 245
LIGHT_LEVELS = 20
"""In a dark picture, what stands out by this much is a light, and no noise."""
CAPTION_SHARE = 0.12
"""A recorder writes its clock into the top or bottom of a black picture too."""


class Blankness(Enum):
    NONE = "none"
    FAINT = "faint"
    """Too little to go by: a plain road, fog, or a night with a few lights."""
    FLAT = "flat"
    """One grey all over. A plain road may look so after compression."""
    BLANK = "blank"
    """Black or white, with nothing in it but noise."""


def blankness(bgr: Bytes) -> Blankness:
    mean, sigma = (value.item() for value in cv2.meanStdDev(np.ascontiguousarray(bgr[::16, ::16, 1])))
    if not BLACK_LEVEL < mean < WHITE_LEVEL and _is_featureless(bgr):
        return Blankness.BLANK
    return Blankness.FLAT if sigma < FLAT_SIGMA else Blankness.FAINT if sigma < BLIND_SIGMA else Blankness.NONE


def _is_featureless(bgr: Bytes) -> bool:
    margin, step = int(CAPTION_SHARE * len(bgr)), max(bgr.shape[1] // 320, 1)
    sample = np.ascontiguousarray(bgr[margin : len(bgr) - margin : step, ::step, 1])
    # Noise averages out over a few pixels, and the glow under a lens cap is much wider than a light.
    return bool(cv2.absdiff(cv2.blur(sample, (5, 5)), cv2.blur(sample, (41, 41))).max() < LIGHT_LEVELS / 2)
