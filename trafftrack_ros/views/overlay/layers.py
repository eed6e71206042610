"""What the overlays with and without a calibration share: markings, trails, tints and the clock."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Flags, Floats
from trafftrack_ros.data import Snapshot, Vehicle
from trafftrack_ros.geometry.site import Points
from trafftrack_ros.views.overlay.boxes import Box
from trafftrack_ros.views.overlay.pen import Lettering, finite_runs, stroke
from trafftrack_ros.views.palette import EXCLUDED, INK, MARKING, PAPER, vehicle_colour

TINT = 0.16
"""How much of its colour fills a vehicle's outline."""
TRAIL_OPACITY = 0.6
PIECES_PER_SIDE = 16
"""A straight marking bends with the lens."""

Paths = Sequence[tuple[str, Floats]]


class Layers:
    def __init__(self, width: int, height: int, markings: Paths, excluded: Paths) -> None:
        """Markings, excluded areas and trails are in the pixels of the steady image."""
        size = np.sqrt(width * height / (1280 * 720))
        self.lettering = Lettering(max(10 * size, 8))
        self.line_px, self.margin_px = max(round(0.9 * size), 1), round(8 * size)
        self._markings = [(*each, MARKING) for each in markings] + [(*each, EXCLUDED) for each in excluded]

    def ground(
        self, clean: Bytes, snapshot: Snapshot, outlines: list[tuple[Vehicle, Floats]], trails: Mapping[int, Floats]
    ) -> Bytes:
        """A new image with what lies on the road, and over it the outlines, given near to far, tinted."""
        road, tinted = clean.copy(), clean.copy()
        for _, path, colour in self._markings:
            stroke(road, finite_runs(swayed(path, snapshot)), colour, 2 * self.line_px)
        for number, trail in trails.items():
            stroke(road, finite_runs(swayed(trail, snapshot)), vehicle_colour(number), 2 * self.line_px)
        covered = np.zeros(clean.shape[:2], np.uint8)
        for vehicle, outline in reversed(outlines):
            corners = np.round(outline).astype(np.int32)
            cv2.fillConvexPoly(tinted, corners, vehicle_colour(vehicle.id))
            cv2.fillConvexPoly(covered, corners, (255,))
        blend = cv2.addWeighted(road, TRAIL_OPACITY, clean, 1 - TRAIL_OPACITY, 0)
        bgr = np.asarray(cv2.copyTo(cv2.addWeighted(tinted, TINT, clean, 1 - TINT, 0), covered, blend), np.uint8)
        self._draw_marking_names(bgr, snapshot)
        return bgr

    def draw_clock(self, bgr: Bytes, snapshot: Snapshot) -> Box:
        minutes, tenths = divmod(round(10 * snapshot.time_s), 600)
        count = len(snapshot.vehicles)
        text = f"{minutes}:{tenths / 10:04.1f}   {count} vehicle{'s' * (count != 1)}"
        left, top = self.margin_px, bgr.shape[0] - self.margin_px - self.lettering.height
        self.lettering.draw(bgr, text, left, top, PAPER, INK)
        return left, top, left + self.lettering.width(text), top + self.lettering.height

    def _draw_marking_names(self, bgr: Bytes, snapshot: Snapshot) -> None:
        height, width = bgr.shape[:2]
        for name, path, colour in self._markings:
            pixels = swayed(path, snapshot)
            shown = pixels[((pixels >= 0) & (pixels < (width, height))).all(axis=1)]
            if len(shown):
                left = min(round(shown[0, 0]), width - self.lettering.width(name))
                top = min(round(shown[0, 1]), height - self.lettering.height)
                self.lettering.draw(bgr, name, left, top, colour, INK)


def swayed(pixels: Floats, snapshot: Snapshot) -> Floats:
    return pixels @ snapshot.sway[:, :2].T + snapshot.sway[:, 2]


def inside(points: Floats, convex: Floats) -> Flags:
    sides, offsets = np.roll(convex, -1, axis=0) - convex, points[:, None] - convex
    turns = sides[:, 0] * offsets[..., 1] - sides[:, 1] * offsets[..., 0]
    return np.asarray((turns > 0).all(axis=1) | (turns < 0).all(axis=1))


def marking_paths(drawings: Mapping[str, Points], closed: bool) -> list[tuple[str, Floats]]:
    paths = []
    for name, points in drawings.items():
        corners = np.array([*points, points[0]] if closed else points, float)
        paths.append((name, np.concatenate([np.linspace(a, b, PIECES_PER_SIDE) for a, b in pairwise(corners)])))
    return paths
