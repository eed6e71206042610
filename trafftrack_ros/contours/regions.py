"""A foreground as moving regions, and the hulls of their pixels."""

from dataclasses import dataclass

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Flags, Floats
from trafftrack_ros.contours.spline import hull_of
from trafftrack_ros.data import UNSEEN, Foreground

Window = tuple[slice, slice]
_SQUARE = np.ones((3, 3), np.uint8)
_CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * 0.05
"""The foreground reaches past a vehicle by about half a pixel, so a hull passes through its pixels' centres."""


@dataclass(frozen=True, eq=False)
class Regions:
    changed: Bytes
    """1 on vehicles and their shadows."""
    body: Bytes
    """1 on vehicles, but not on those of their parts that look like shadow."""
    unseen: Flags

    @classmethod
    def of(cls, foreground: Foreground) -> "Regions":
        vehicle_llr = foreground.vehicle_llr
        changed = np.asarray(cv2.medianBlur((vehicle_llr > 0).view(np.uint8), 3), np.uint8)
        body = cv2.medianBlur((vehicle_llr > np.maximum(foreground.shadow_llr, 0)).view(np.uint8), 3)
        # A shadow's rim passes for a vehicle, but is thin.
        body = cv2.morphologyEx(body, cv2.MORPH_OPEN, _SQUARE)
        return cls(changed, np.asarray(body), vehicle_llr == UNSEEN)


def count_of(pixels: Flags) -> int:
    return int(np.count_nonzero(pixels))


def window_around(polygon: Floats, margin_px: float, size: tuple[int, ...]) -> Window:
    """Cut at the border of a map of this size, and so perhaps empty."""
    (left, top), (right, bottom) = polygon.min(axis=0) - margin_px, polygon.max(axis=0) + margin_px + 2
    return np.s_[
        int(min(max(top, 0), size[0])) : int(min(max(bottom, 0), size[0])),
        int(min(max(left, 0), size[1])) : int(min(max(right, 0), size[1])),
    ]


def corner_of(window: Window) -> Floats:
    return np.array([window[1].start, window[0].start], float)


def paint(canvas: np.ndarray, polygon: Floats, value: int) -> None:
    cv2.fillConvexPoly(canvas, np.clip(polygon * 16, -1e6, 1e6).round().astype(np.int32), (value,), shift=4)


def filled(polygon: Floats, window: Window) -> Flags:
    canvas = np.zeros((window[0].stop - window[0].start, window[1].stop - window[1].start), np.uint8)
    if canvas.size:
        paint(canvas, polygon - corner_of(window), 1)
    return canvas.view(bool)


def hull_of_pixels(pixels: Flags, window: Window) -> Floats:
    """Some must be set."""
    rims = cv2.findContours(pixels.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    return hull_of((np.concatenate(rims) + _CORNERS).reshape(-1, 2) + corner_of(window))


def pieces_of(pixels: Flags, window: Window, fewest: float) -> list[tuple[Flags, Window]]:
    """The connected parts that have at least so many pixels, the largest first, each in a window of its own."""
    _, labels, stats, _ = cv2.connectedComponentsWithStats(pixels.view(np.uint8))
    top, left, pieces = window[0].start, window[1].start, []
    large = np.flatnonzero(stats[1:, cv2.CC_STAT_AREA] >= fewest) + 1
    for label in large[np.argsort(-stats[large, cv2.CC_STAT_AREA])]:
        x, y, width, height = stats[label, :4].tolist()
        place = np.s_[top + y : top + y + height, left + x : left + x + width]
        pieces.append((labels[y : y + height, x : x + width] == label, place))
    return pieces


def values_at(image: np.ndarray, points: Floats, outside: int) -> np.ndarray:
    x, y = np.rint(points).astype(int).T
    within = (x >= 0) & (x < image.shape[1]) & (y >= 0) & (y < image.shape[0])
    return np.where(within, image[y * within, x * within], outside)
