"""From evidence for each pixel to the solid outlines of vehicles."""

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Flags, SignedBytes
from trafftrack_ros.data import STEPS_PER_NAT

CLEAR_LEVELS, CLEAR_SHARE = 30, 0.15
"""Leaves show what the background shows nearby. A vehicle differs from all that by so much, over such a share."""
SMOOTH_LEVELS, SURE_STEPS = 15, 4 * STEPS_PER_NAT
"""Where the background is smooth, strong evidence is as good, since it knows of colour."""
DIM_SHARE, DEEP_SHARE = 0.8, 0.45
"""Shadows keep less of the brightness than the first. Below the second, their colour is too noisy to tell."""
FEWEST_PIXELS, LEAST_SHARE = 9, 0.7
DETAIL_SHARE = 0.14
_RIM = np.ones((7, 7), np.uint8)
"""A shadow's rim is an edge too, so detail is sought this far inside, and the hull is widened by as much."""
_SMALL, _LARGE = np.ones((3, 3), np.uint8), np.ones((5, 5), np.uint8)


def vehicle_mask(grey: Bytes, background: Bytes, vehicle_llr: SignedBytes, shadow_llr: SignedBytes) -> Bytes:
    """255 on vehicles.

    Paint and windows often look like shadow, so what does is dropped only outside the convex hull of a region's detail.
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
    for rim in cv2.findContours(changed, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        left, top, width, height = cv2.boundingRect(rim)
        if width * height < FEWEST_PIXELS:
            continue
        window, canvas = np.s_[top : top + height, left : left + width], np.zeros((height, width), np.uint8)
        region = cv2.drawContours(canvas, [rim], 0, (1,), cv2.FILLED, offset=(-left, -top)).view(bool)
        if np.count_nonzero(region & clear[window]) > CLEAR_SHARE * np.count_nonzero(region):
            vehicle, likely = region & _hull_around(region & certain[window]), region & body[window]
            # A small, dark vehicle shows too little detail to go by.
            mask[window] |= vehicle if vehicle.sum() > LEAST_SHARE * likely.sum() else likely
        else:
            # Leaves or leftover sway, which may have a vehicle among them.
            core = cv2.morphologyEx(
                (region & clear[window] & body[window]).view(np.uint8), cv2.MORPH_OPEN, _LARGE, borderValue=(0,)
            )
            mask[window] |= region & cv2.dilate(core, _RIM).view(bool)
    return mask.view(np.uint8) * np.uint8(255)


def _detail(changed: Flags, kept: Bytes) -> Flags:
    """`kept` is the picture's brightness in percent of the background's, which a shadow leaves even."""
    differing = changed & ((kept < 100 * DIM_SHARE) | (kept > 100 * (2 - DIM_SHARE)))
    inner = cv2.erode(cv2.morphologyEx(differing.view(np.uint8), cv2.MORPH_CLOSE, _LARGE), _RIM).view(bool)
    edges = cv2.morphologyEx(kept, cv2.MORPH_GRADIENT, _SMALL) > 100 * DETAIL_SHARE
    return cv2.medianBlur((inner & edges).view(np.uint8), 3).view(bool)


def _opened(pixels: Flags) -> Flags:
    return cv2.morphologyEx(pixels.view(np.uint8), cv2.MORPH_OPEN, _SMALL).view(bool)


def _hull_around(pixels: Flags) -> Flags:
    hull = np.zeros(pixels.shape, np.uint8)
    if (points := cv2.findNonZero(pixels.view(np.uint8))) is not None:
        cv2.fillConvexPoly(hull, cv2.convexHull(points), (1,))
    return cv2.dilate(hull, _RIM).view(bool)


def _clear(grey: Bytes, background: Bytes, vehicle_llr: SignedBytes) -> Flags:
    darkest, lightest = cv2.erode(background, _LARGE), cv2.dilate(background, _LARGE)
    beyond = cv2.max(cv2.subtract(grey, lightest), cv2.subtract(darkest, grey))
    smooth = cv2.subtract(lightest, darkest) < SMOOTH_LEVELS
    return np.asarray((beyond > CLEAR_LEVELS) | (smooth & (vehicle_llr > SURE_STEPS)))
