"""Occlusion reasoning in depth order: Koller, Weber and Malik 1994, section 6."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from trafftrack_ros.arrays import Flags, Floats
from trafftrack_ros.contours.regions import (
    Regions,
    Window,
    borders_of,
    count_of,
    hull_of_pixels,
    paint,
    values_at,
    window_around,
)
from trafftrack_ros.contours.spline import BASIS, SAMPLES, SAMPLES_PER_SPAN, Spline, hull_of

NOBODY = 255
PROBE_PX = 2.0
FEWEST_PIXELS, LEAST_BODY = 9, 0.08
STRAY_SHARE = 0.18
_PATCH = np.ones((7, 7), np.uint8)
_NEIGHBOURS = (np.arange(SAMPLES)[:, None] + np.arange(-1, 2)) % SAMPLES


@dataclass(frozen=True, eq=False)
class Prediction:
    """A predicted contour, and the margin around it in which its vehicle is searched for."""

    spline: Spline
    margin_px: float
    whole: bool
    """The vehicle has been seen whole, so foreground that continues past the margin belongs to another one."""


@dataclass(frozen=True, eq=False)
class Sighting:
    """What one frame shows of a predicted contour."""

    window: Window
    pixels: Flags
    """The vehicle's pixels in the window."""
    clear: Flags
    """Those of its pixels that are not next to a nearer vehicle. A corner there would follow that vehicle's motion."""
    shown: Flags
    """The part of the predicted contour that is in view, whatever the foreground says."""
    hull: Floats | None
    """The convex hull of the vehicle's pixels, and of the predicted contour where that is hidden."""
    seen: Floats
    """For each control point, the share of its spans that borders on open ground."""
    visible: float
    """The share of the contour's area that is in the frame and not hidden."""
    support: float
    """The share of the visible area that is foreground."""
    contact: float
    """The share of its border that touches another vehicle."""


def depth_of(spline: Spline) -> float:
    """Equation 17: on a plane, what is higher in the image is further away. The bottom edge shows that best."""
    return -spline.box[3]


class Ownership:
    """Each pixel belongs to the nearest contour that covers it, or else to one whose margin does."""

    def __init__(self, predictions: Sequence[Prediction], regions: Regions) -> None:
        """`predictions` are ordered from near to far."""
        self._predictions, self._regions = predictions, regions
        self._open_ended = [_open_ended(prediction, regions) for prediction in predictions]
        self.owners, self._cores = np.full((2, *regions.body.shape), NOBODY, np.uint8)
        far_to_near = list(enumerate(predictions))[::-1]
        for rank, prediction in far_to_near:
            margins_px = prediction.margin_px * ~(self._open_ended[rank] & prediction.whole)
            paint(self.owners, prediction.spline.curve + margins_px[:, None] * prediction.spline.normals, rank)
        for rank, prediction in far_to_near:
            paint(self._cores, prediction.spline.hull, rank)
        np.copyto(self.owners, self._cores, where=self._cores != NOBODY)

    def sighting(self, rank: int, keep_hidden: bool = True) -> Sighting:
        prediction, regions = self._predictions[rank], self._regions
        spline, window = (
            prediction.spline,
            window_around(prediction.spline.box, prediction.margin_px, self.owners.shape),
        )
        owned, changed = self.owners[window] == rank, regions.changed[window].view(bool)
        shown = (self._cores[window] == rank) & ~regions.unseen[window]
        shown_px = count_of(shown)
        support = count_of(shown & changed) / max(shown_px, 1)
        pixels = _without_strays(owned & changed, shown) & regions.body[window].view(bool)

        neighbours = values_at(self._cores, spline.curve + PROBE_PX * spline.normals, NOBODY)
        touching = (neighbours != NOBODY) & (neighbours != rank)
        hidden = touching | (self._open_ended[rank] & prediction.whole)
        hidden = (hidden | values_at(regions.unseen.view(np.uint8), spline.curve, 1).view(bool)) & keep_hidden
        hull, clear = None, pixels
        if count_of(pixels) >= max(FEWEST_PIXELS, LEAST_BODY * shown_px):
            hull = hull_of(np.concatenate([hull_of_pixels(pixels, window), spline.curve[hidden]]))
            if touching.any():
                clear = pixels & ~cv2.dilate((self._cores[window] < rank).view(np.uint8), _PATCH).view(bool)
        seen, visible = ~hidden @ BASIS / SAMPLES_PER_SPAN, min(shown_px / spline.size_px**2, 1)
        contact = count_of(touching | self._open_ended[rank]) / len(touching)
        return Sighting(window, pixels, clear, shown, hull, seen, visible, support, contact)


def _open_ended(prediction: Prediction, regions: Regions) -> Flags:
    """For each sample of the contour, whether foreground continues past the margin, so that no border shows."""
    curve, reach = prediction.spline.curve, (prediction.margin_px + 1) * prediction.spline.normals
    beyond = values_at(regions.body, curve + reach, 0) & values_at(regions.body, curve + reach / 2, 0)
    return np.asarray(beyond[_NEIGHBOURS].any(axis=1))


def _without_strays(pixels: Flags, core: Flags) -> Flags:
    """Remove detached specks, because a single one would stretch the hull."""
    if not pixels.size or len(borders_of(pixels)) < 2:
        return pixels
    count, labels = cv2.connectedComponents(pixels.view(np.uint8))
    within = np.bincount(labels[core & pixels], minlength=count)
    return np.asarray((within > STRAY_SHARE * within.max())[labels])
