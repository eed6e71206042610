"""Smooth lines and text at fractions of a pixel, so that nothing jitters from frame to frame."""

from collections.abc import Iterable

import cv2
import numpy as np
from numpy.typing import NDArray

from trafftrack_ros.arrays import Bytes, Floats
from trafftrack_ros.views.palette import Colour

FRACTION_BITS = 4
FARTHEST_PX = 30_000
FONT = cv2.FONT_HERSHEY_SIMPLEX


def fixed_point(pixels: Floats) -> NDArray[np.int32]:
    return np.round(np.clip(pixels, -FARTHEST_PX, FARTHEST_PX) * 2**FRACTION_BITS).astype(np.int32)


def stroke(bgr: Bytes, paths: Iterable[Floats], colour: Colour, width_px: int = 1) -> None:
    """Draw open paths (n, 2) of finite points."""
    cv2.polylines(bgr, [fixed_point(path) for path in paths], False, colour, width_px, cv2.LINE_AA, FRACTION_BITS)


def fill(image: Bytes, corners: Floats, colour: Colour) -> None:
    """Fill a convex polygon."""
    cv2.fillConvexPoly(image, fixed_point(corners), colour, cv2.LINE_AA, FRACTION_BITS)


def finite_runs(path: Floats) -> list[Floats]:
    """The parts of a path between its points that are not finite, as those behind the camera are."""
    finite = np.isfinite(path).all(axis=1)
    runs = np.split(path, np.flatnonzero(np.diff(finite)) + 1)
    return [run for run in runs if len(run) > 1 and np.isfinite(run[0]).all()]


class Lettering:
    """Text on a plate, at one size."""

    def __init__(self, capital_px: float) -> None:
        # OpenCV 4 and 5 have different fonts under one name, so the scale is measured.
        probe = np.zeros((120, 120), np.uint8)
        cv2.putText(probe, "H", (10, 100), FONT, 2.0, (255, 255, 255))
        self._scale = 2.0 * capital_px / np.count_nonzero(probe.any(axis=1))
        self._weight = max(round(capital_px / 11), 1)
        self._margin = round(0.36 * capital_px)
        self.height = round(capital_px) + 2 * self._margin

    def width(self, text: str) -> int:
        return int(cv2.getTextSize(text, FONT, self._scale, self._weight)[0][0]) + 2 * self._margin

    def draw(self, bgr: Bytes, text: str, left: int, top: int, colour: Colour, plate: Colour | None) -> None:
        if plate is not None:
            cv2.rectangle(bgr, (left, top), (left + self.width(text) - 1, top + self.height - 1), plate, cv2.FILLED)
        foot = left + self._margin, top + self.height - self._margin
        cv2.putText(bgr, text, foot, FONT, self._scale, colour, self._weight, cv2.LINE_AA)
