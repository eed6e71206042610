"""A foreground as moving regions, and the hulls of their pixels."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Flags, Floats, kernel
from trafftrack_ros.contours.spline import hull_of
from trafftrack_ros.data import UNSEEN, Foreground
from trafftrack_ros.segmentation.mask import vehicle_mask

Window = tuple[slice, slice]
DETAIL_SHARE = 0.15
"""Across an edge of a vehicle, the frame changes by this share of the background's brightness."""
PLAIN_SHARE = 0.15
MARKED_PERCENT, LOW_CONTRAST_SHARE = 18, 0.05
EDGE_LEVELS = 30
_SQUARE, _WIDE_SQUARE = np.ones((3, 3), np.uint8), np.ones((5, 5), np.uint8)


@dataclass(frozen=True, eq=False)
class Regions:
    changed: Bytes
    """1 on vehicles and their shadows."""
    body: Bytes
    """1 on vehicles, but not on those of their parts that look like shadow."""
    inner: Bytes
    """1 on what has changed, away from its border."""
    detail: Bytes
    """1 on edges within that, of which a shadow has none."""
    marked: Flags
    """Where the frame is clearly lighter or darker than the background."""
    unseen: Flags

    @classmethod
    def of(cls, foreground: Foreground) -> "Regions":
        grey, background, vehicle_llr = foreground.grey, foreground.background, foreground.vehicle_llr
        changed = np.asarray(cv2.medianBlur((vehicle_llr > 0).view(np.uint8), 3), np.uint8)
        inner = np.asarray(cv2.erode(changed, _WIDE_SQUARE), np.uint8)
        kept = cv2.divide(grey, background, scale=100)
        detail = inner & (cv2.morphologyEx(kept, cv2.MORPH_GRADIENT, _SQUARE) > 100 * DETAIL_SHARE)
        marked = np.asarray(cv2.inRange(kept, (100 - MARKED_PERCENT,), (100 + MARKED_PERCENT,)) == 0)
        body = (vehicle_llr > np.maximum(foreground.shadow_llr, 0)) & ~_displaced(grey, background)
        body &= vehicle_mask(grey, background, vehicle_llr, foreground.shadow_llr) > 0
        # A shadow's border passes for a vehicle, but is thin.
        solid = cv2.morphologyEx(cv2.medianBlur(body.view(np.uint8), 3), cv2.MORPH_OPEN, _SQUARE)
        return cls(changed, np.asarray(solid), inner, detail, marked, vehicle_llr == UNSEEN)

    def is_plain(self, pixels: Flags, window: Window) -> bool:
        """Whether they are enough to show detail, and show none."""
        inner = count_of(pixels & self.inner[window].view(bool))
        return count_of(pixels & self.detail[window].view(bool)) < PLAIN_SHARE * inner

    def has_low_contrast(self, pixels: Flags, window: Window) -> bool:
        """Whether few of them differ clearly from the background, as in the trail that a slow vehicle leaves in it."""
        return count_of(pixels & self.marked[window]) < LOW_CONTRAST_SHARE * count_of(pixels)


def _displaced(grey: Bytes, background: Bytes) -> Flags:
    """Where the frame may show an edge of the background, moved by a pixel: leaves, or residual jitter."""
    darkest, lightest = cv2.erode(background, _SQUARE), cv2.dilate(background, _SQUARE)
    beyond = cv2.max(cv2.subtract(darkest, grey), cv2.subtract(grey, lightest))
    return np.asarray((cv2.subtract(lightest, darkest) > EDGE_LEVELS) & (beyond < EDGE_LEVELS // 3))


def count_of(pixels: Flags) -> int:
    return int(np.count_nonzero(pixels))


def window_around(box: tuple[float, float, float, float], margin_px: float, size: tuple[int, ...]) -> Window:
    """Cut at the border of a map of this size, and so perhaps empty."""
    left, top, right, bottom = box
    return np.s_[
        int(min(max(top - margin_px, 0), size[0])) : int(min(max(bottom + margin_px + 2, 0), size[0])),
        int(min(max(left - margin_px, 0), size[1])) : int(min(max(right + margin_px + 2, 0), size[1])),
    ]


def corner_of(window: Window) -> Floats:
    return np.array([window[1].start, window[0].start], float)


def paint(canvas: Bytes, polygon: Floats, value: int) -> None:
    cv2.fillPoly(canvas, [(polygon * 16).astype(np.int32)], (value,), shift=4)


def filled(polygon: Floats, window: Window) -> Flags:
    canvas = np.zeros((window[0].stop - window[0].start, window[1].stop - window[1].start), np.uint8)
    if canvas.size:
        paint(canvas, polygon - corner_of(window), 1)
    return canvas.view(bool)


def borders_of(pixels: Flags) -> Sequence[np.ndarray]:
    return cv2.findContours(pixels.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]


def hull_of_pixels(pixels: Flags, window: Window) -> Floats:
    """The convex hull, in the view's pixels. At least one pixel must be set."""
    return hull_of(np.concatenate(borders_of(pixels))) + corner_of(window)


def pieces_of(pixels: Flags, window: Window, fewest: float) -> list[tuple[Flags, Window]]:
    """The connected parts that have at least so many pixels, the largest first, each in a window of its own."""
    pieces = []
    for border in borders_of(pixels):
        x, y, width, height = cv2.boundingRect(border)
        if width * height >= fewest:
            inside = np.zeros((height, width), np.uint8)
            cv2.drawContours(inside, [border], 0, (1,), cv2.FILLED, offset=(-x, -y))
            piece, top, left = (
                inside.view(bool) & pixels[y : y + height, x : x + width],
                window[0].start,
                window[1].start,
            )
            pieces.append((piece, np.s_[top + y : top + y + height, left + x : left + x + width]))
    return sorted((each for each in pieces if count_of(each[0]) >= fewest), key=lambda each: -count_of(each[0]))


@kernel
def values_at(image: Bytes, points: Floats, outside: int) -> Bytes:
    values = np.empty(len(points), np.uint8)
    for k in range(len(points)):
        x, y = round(points[k, 0]), round(points[k, 1])
        values[k] = image[y, x] if 0 <= x < image.shape[1] and 0 <= y < image.shape[0] else outside
    return values
