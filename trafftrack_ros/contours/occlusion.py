"""Occlusion reasoning in depth order: Koller, Weber and Malik 1994, section 6."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Flags, Floats
from trafftrack_ros.contours.regions import (
    Regions,
    Window,
    count_of,
    filled,
    hull_of_pixels,
    paint,
    values_at,
    window_around,
)
from trafftrack_ros.contours.spline import BASIS, SAMPLES_PER_SPAN, area_of, hull_of, normals_of

NOBODY = -1
PROBE_PX = 2.0
FEWEST_PIXELS = 9


@dataclass(frozen=True, eq=False)
class Sighting:
    """What one picture shows of a predicted contour."""

    window: Window
    pixels: Flags
    """The vehicle's own, in the window."""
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


def near_to_far(curves: Sequence[Floats]) -> list[int]:
    """Equation 17: on a plane, what is lower in the picture is nearer. The foot tells that better than the centre."""
    return sorted(range(len(curves)), key=lambda k: -curves[k][:, 1].max())


class Ownership:
    """Each pixel belongs to the nearest contour that covers it, or else to one whose margin does."""

    def __init__(self, curves: Sequence[Floats], margins_px: Sequence[float], regions: Regions) -> None:
        """The curves come near to far."""
        self._curves, self._margins_px, self._regions = curves, margins_px, regions
        self._normals = [normals_of(curve) for curve in curves]
        self.owners = np.full(regions.body.shape, NOBODY, np.int16)
        for share in (1, 0.4):
            for rank in reversed(range(len(curves))):
                paint(self.owners, hull_of(curves[rank] + share * margins_px[rank] * self._normals[rank]), rank)
        self.cores = np.full(regions.body.shape, NOBODY, np.int16)
        for rank in reversed(range(len(curves))):
            hull = hull_of(curves[rank])
            paint(self.cores, hull, rank)
            paint(self.owners, hull, rank)

    def sighting(self, rank: int, keep_hidden: bool = True) -> Sighting:
        curve, regions = self._curves[rank], self._regions
        window = window_around(curve, self._margins_px[rank], self.owners.shape)
        pixels = (self.owners[window] == rank) & regions.body[window].view(bool)
        shown = (self.cores[window] == rank) & ~regions.unseen[window]
        shown_px, whole_px = count_of(shown), count_of(filled(hull_of(curve), window))
        support = count_of(shown & regions.changed[window].view(bool)) / max(shown_px, 1)

        beyond = curve + PROBE_PX * self._normals[rank]
        neighbours = values_at(self.cores, beyond, NOBODY)
        touching = (neighbours != NOBODY) & (neighbours != rank)
        hidden = (touching | (values_at(regions.unseen, curve, 1) > 0)) & keep_hidden
        hull = None
        if count_of(pixels) >= FEWEST_PIXELS:
            hull = hull_of(np.vstack([hull_of_pixels(pixels, window), curve[hidden]]))
        seen = ~hidden @ BASIS / SAMPLES_PER_SPAN
        visible = shown_px / max(whole_px, area_of(curve), 1)
        return Sighting(window, pixels, hull, seen, visible, support, float(touching.mean()))
