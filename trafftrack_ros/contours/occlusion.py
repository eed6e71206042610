"""Occlusion reasoning in depth order: Koller, Weber and Malik 1994, section 6."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from trafftrack_ros.arrays import Flags, Floats
from trafftrack_ros.contours.regions import (
    Regions,
    Window,
    count_of,
    hull_of_pixels,
    paint,
    rims_of,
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
class Claim:
    """A predicted contour, and how far around it its vehicle is sought."""

    spline: Spline
    margin_px: float
    whole: bool
    """Its vehicle has been seen whole, so foreground that goes on past the margin is another's."""


@dataclass(frozen=True, eq=False)
class Sighting:
    """What one picture shows of a predicted contour."""

    window: Window
    pixels: Flags
    """The vehicle's own, in the window."""
    clear: Flags
    """Those of them that are not beside a nearer vehicle, whose motion a corner there would follow."""
    hull: Floats | None
    """Of those pixels, and of the prediction where it cannot be seen."""
    seen: Floats
    """For each control point, the share of its spans that borders on open ground."""
    visible: float
    """The share of the contour's area that is in the picture and not hidden."""
    support: float
    """The share of that which is foreground."""
    crowded: float
    """The share of its rim that touches another vehicle."""


def depth_of(spline: Spline) -> float:
    """Equation 17: on a plane, what is higher in the picture is further. The foot tells that better than the centre."""
    return -spline.box[3]


class Ownership:
    """Each pixel belongs to the nearest contour that covers it, or else to one whose margin does."""

    def __init__(self, claims: Sequence[Claim], regions: Regions) -> None:
        """The claims come near to far."""
        self._claims, self._regions = claims, regions
        self._open_ended = [_open_ended(claim, regions) for claim in claims]
        self.owners, self._cores = np.full((2, *regions.body.shape), NOBODY, np.uint8)
        far_to_near = list(enumerate(claims))[::-1]
        for rank, claim in far_to_near:
            margins_px = claim.margin_px * ~(self._open_ended[rank] & claim.whole)
            paint(self.owners, claim.spline.curve + margins_px[:, None] * claim.spline.normals, rank)
        for rank, claim in far_to_near:
            paint(self._cores, claim.spline.hull, rank)
        np.copyto(self.owners, self._cores, where=self._cores != NOBODY)

    def sighting(self, rank: int, keep_hidden: bool = True) -> Sighting:
        claim, regions = self._claims[rank], self._regions
        spline, window = claim.spline, window_around(claim.spline.box, claim.margin_px, self.owners.shape)
        owned, changed = self.owners[window] == rank, regions.changed[window].view(bool)
        shown = (self._cores[window] == rank) & ~regions.unseen[window]
        shown_px = count_of(shown)
        support = count_of(shown & changed) / max(shown_px, 1)
        pixels = _without_strays(owned & changed, shown) & regions.body[window].view(bool)

        neighbours = values_at(self._cores, spline.curve + PROBE_PX * spline.normals, NOBODY)
        touching = (neighbours != NOBODY) & (neighbours != rank)
        hidden = touching | (self._open_ended[rank] & claim.whole)
        hidden = (hidden | values_at(regions.unseen.view(np.uint8), spline.curve, 1).view(bool)) & keep_hidden
        hull, clear = None, pixels
        if count_of(pixels) >= max(FEWEST_PIXELS, LEAST_BODY * shown_px):
            hull = hull_of(np.concatenate([hull_of_pixels(pixels, window), spline.curve[hidden]]))
            if touching.any():
                clear = pixels & ~cv2.dilate((self._cores[window] < rank).view(np.uint8), _PATCH).view(bool)
        seen, visible = ~hidden @ BASIS / SAMPLES_PER_SPAN, min(shown_px / spline.size_px**2, 1)
        crowded = count_of(touching | self._open_ended[rank]) / len(touching)
        return Sighting(window, pixels, clear, hull, seen, visible, support, crowded)


def _open_ended(claim: Claim, regions: Regions) -> Flags:
    """For each sample of the rim, whether the foreground there goes on past the margin: it then shows no rim."""
    curve, reach = claim.spline.curve, (claim.margin_px + 1) * claim.spline.normals
    beyond = values_at(regions.body, curve + reach, 0) & values_at(regions.body, curve + reach / 2, 0)
    return np.asarray(beyond[_NEIGHBOURS].any(axis=1))


def _without_strays(pixels: Flags, core: Flags) -> Flags:
    """One speck apart from the vehicle would stretch its hull."""
    if not pixels.size or len(rims_of(pixels)) < 2:
        return pixels
    count, labels = cv2.connectedComponents(pixels.view(np.uint8))
    within = np.bincount(labels[core & pixels], minlength=count)
    return np.asarray((within > STRAY_SHARE * within.max())[labels])
