"""The binary vehicle mask, from the per-pixel log-likelihood ratios."""

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Flags, SignedBytes
from trafftrack_ros.data import STEPS_PER_NAT

CLEAR_LEVELS, CLEAR_SHARE = 30, 0.15
"""Moving leaves take values that the background has nearby. A region is a vehicle only if this share of its pixels
differs from all nearby background values by this many grey levels."""
SMOOTH_LEVELS, SURE_STEPS = 15, 4 * STEPS_PER_NAT
"""Where the background is smooth, a high likelihood ratio is accepted too, because it also uses colour."""
DIM_SHARE, DEEP_SHARE = 0.8, 0.45
"""Shadow keeps less than DIM_SHARE of the brightness. Below DEEP_SHARE, its colour is too noisy to be used."""
FEWEST_PIXELS, LEAST_SHARE = 9, 0.7
DETAIL_SHARE = 0.14
_BORDER = np.ones((7, 7), np.uint8)
"""The border of a shadow is also an edge. So texture is searched for only this far inside a region, and the hull is
then dilated by the same amount."""
_SMALL, _LARGE = np.ones((3, 3), np.uint8), np.ones((5, 5), np.uint8)


def vehicle_mask(grey: Bytes, background: Bytes, vehicle_llr: SignedBytes, shadow_llr: SignedBytes) -> Bytes:
    """A mask that is 255 on vehicles.

    Paint and windows often look like shadow. So shadow-like pixels are removed only outside the convex hull of a
    region's textured pixels.
    """
    changed = cv2.morphologyEx(cv2.medianBlur((vehicle_llr > 0).view(np.uint8), 3), cv2.MORPH_CLOSE, _SMALL)
    # The evidence takes in gradients, which reach a pixel past every edge.
    strong = cv2.absdiff(grey, background) > SMOOTH_LEVELS
    changed = (cv2.erode(changed, _SMALL).view(bool) | (changed.view(bool) & strong)).view(np.uint8)
    kept = np.asarray(cv2.divide(grey, background, scale=100), np.uint8)
    body = vehicle_llr >= shadow_llr
    shaded = (kept < 100 * DIM_SHARE) & (~body | (kept < 100 * DEEP_SHARE))
    lit = ~cv2.dilate(shaded.view(np.uint8), _SMALL).view(bool) | (kept > 100 / DIM_SHARE)
    certain = _detail(changed.view(bool), kept) | _opened(lit & changed.view(bool))
    clear = _clear(grey, background, vehicle_llr)

    mask = np.zeros(grey.shape, bool)
    for border in cv2.findContours(changed, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        left, top, width, height = cv2.boundingRect(border)
        if width * height < FEWEST_PIXELS:
            continue
        window, canvas = np.s_[top : top + height, left : left + width], np.zeros((height, width), np.uint8)
        region = cv2.drawContours(canvas, [border], 0, (1,), cv2.FILLED, offset=(-left, -top)).view(bool)
        if np.count_nonzero(region & clear[window]) > CLEAR_SHARE * np.count_nonzero(region):
            vehicle, likely = region & _hull_around(region & certain[window]), region & body[window]
            # A small, dark vehicle has too little texture for a hull, so the likelihood ratios decide.
            mask[window] |= vehicle if vehicle.sum() > LEAST_SHARE * likely.sum() else likely
        else:
            # The region is moving leaves or residual camera jitter, but it may still contain a vehicle.
            core = cv2.morphologyEx(
                (region & clear[window] & body[window]).view(np.uint8), cv2.MORPH_OPEN, _LARGE, borderValue=(0,)
            )
            mask[window] |= region & cv2.dilate(core, _BORDER).view(bool)
    return mask.view(np.uint8) * np.uint8(255)


def _detail(changed: Flags, kept: Bytes) -> Flags:
    """The textured pixels. `kept` is the brightness in percent of the background's, which is uniform in a shadow."""
    differing = changed & ((kept < 100 * DIM_SHARE) | (kept > 100 * (2 - DIM_SHARE)))
    inner = cv2.erode(cv2.morphologyEx(differing.view(np.uint8), cv2.MORPH_CLOSE, _LARGE), _BORDER).view(bool)
    edges = cv2.morphologyEx(kept, cv2.MORPH_GRADIENT, _SMALL) > 100 * DETAIL_SHARE
    return cv2.medianBlur((inner & edges).view(np.uint8), 3).view(bool)


def _opened(pixels: Flags) -> Flags:
    return cv2.morphologyEx(pixels.view(np.uint8), cv2.MORPH_OPEN, _SMALL).view(bool)


def _hull_around(pixels: Flags) -> Flags:
    hull = np.zeros(pixels.shape, np.uint8)
    if (points := cv2.findNonZero(pixels.view(np.uint8))) is not None:
        cv2.fillConvexPoly(hull, cv2.convexHull(points), (1,))
    return cv2.dilate(hull, _BORDER).view(bool)


def _clear(grey: Bytes, background: Bytes, vehicle_llr: SignedBytes) -> Flags:
    darkest, lightest = cv2.erode(background, _LARGE), cv2.dilate(background, _LARGE)
    beyond = cv2.max(cv2.subtract(grey, lightest), cv2.subtract(darkest, grey))
    smooth = cv2.subtract(lightest, darkest) < SMOOTH_LEVELS
    return np.asarray((beyond > CLEAR_LEVELS) | (smooth & (vehicle_llr > SURE_STEPS)))
