"""The annotated picture: wire frames, labels, trails, the site's markings and a view from above."""

from collections.abc import Mapping
from itertools import pairwise

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Flags, Floats
from trafftrack_ros.data import Picture, Snapshot, Vehicle
from trafftrack_ros.geometry.shape import placed, vertices
from trafftrack_ros.geometry.site import Points, Site
from trafftrack_ros.geometry.wireframe import wireframe
from trafftrack_ros.views.boxes import Box, box_around, overlap
from trafftrack_ros.views.corner import QuietCorner
from trafftrack_ros.views.labels import draw_labels
from trafftrack_ros.views.palette import INK, MARKING, PAPER, vehicle_colour
from trafftrack_ros.views.pen import FARTHEST_PX, Lettering, finite_runs, stroke
from trafftrack_ros.views.plan import Plan
from trafftrack_ros.views.trails import Trails

TINT = 0.16
"""How much of its colour fills a vehicle's outline."""
TRAIL_OPACITY = 0.6
PIECES_PER_SIDE = 16
"""A straight marking bends with the lens."""


class Overlay:
    """It remembers trails, so it wants the pictures in order."""

    def __init__(self, site: Site) -> None:
        self._camera = site.camera()
        lens = self._camera.lens
        size = np.sqrt(lens.width * lens.height / (1280 * 720))
        self._lettering = Lettering(max(10 * size, 8))
        self._line_px = max(round(0.9 * size), 1)
        self._trails = Trails()
        on_road = _paths(site.lines, closed=False) + _paths(site.zones, closed=True)
        in_pixels = _paths(site.lines_px, closed=False) + _paths(site.zones_px, closed=True)
        self._markings = [(name, self._project(path)) for name, path in on_road] + in_pixels
        paths_m = [path for _, path in on_road] + [self._camera.to_ground(path) for _, path in in_pixels]
        self._plan = Plan(self._camera, paths_m, self._lettering)
        self._margin_px = round(8 * size)
        self._corner = QuietCorner(self._plan_corners())

    def draw(self, picture: Picture, snapshot: Snapshot) -> Bytes:
        """A new BGR array of the picture's size."""
        self._trails.update(snapshot)
        outlines = self._outlines(snapshot)
        bgr = self._translucent_layer(picture.bgr, snapshot, outlines)
        self._draw_marking_names(bgr, snapshot)
        boxes = [box_around(outline) for _, outline in outlines]
        for rank in reversed(range(len(outlines))):
            in_front = [outlines[k][1] for k in range(rank) if overlap(boxes[k], boxes[rank])]
            self._draw_wireframe(bgr, outlines[rank][0], snapshot, in_front)
        taken = [self._draw_plan(bgr, picture, snapshot, boxes), self._draw_clock(bgr, snapshot)]
        draw_labels(
            bgr, [(vehicle, box) for (vehicle, _), box in zip(outlines, boxes, strict=True)], taken, self._lettering
        )
        return bgr

    def _project(self, road_points: Floats) -> Floats:
        return self._camera.project(np.column_stack([road_points, np.zeros(len(road_points))]))

    def _outlines(self, snapshot: Snapshot) -> list[tuple[Vehicle, Floats]]:
        """The vehicles in front of the camera, near to far, with their convex outlines in pixels."""
        eye, outlines = self._camera.pose.origin[:2], []
        for vehicle in sorted(snapshot.vehicles, key=lambda vehicle: float(np.linalg.norm(vehicle.motion[:2] - eye))):
            pixels = _swayed(self._camera.project(placed(vertices(vehicle.shape), vehicle.motion)), snapshot)
            pixels = np.clip(pixels[np.isfinite(pixels).all(axis=1)], -FARTHEST_PX, FARTHEST_PX)
            if len(pixels) >= 3:
                outlines.append((vehicle, cv2.convexHull(pixels.astype(np.float32))[:, 0].astype(float)))
        return outlines

    def _translucent_layer(self, clean: Bytes, snapshot: Snapshot, outlines: list[tuple[Vehicle, Floats]]) -> Bytes:
        """What lies on the road, and over it the vehicles, tinted."""
        road, tinted = clean.copy(), clean.copy()
        for _, path in self._markings:
            stroke(road, finite_runs(_swayed(path, snapshot)), MARKING, 2 * self._line_px)
        for vehicle in snapshot.vehicles:
            trail = _swayed(self._project(self._trails.of(vehicle.id)), snapshot)
            stroke(road, finite_runs(trail), vehicle_colour(vehicle.id), 2 * self._line_px)
        covered = np.zeros(clean.shape[:2], np.uint8)
        for vehicle, outline in reversed(outlines):
            corners = np.round(outline).astype(np.int32)
            cv2.fillConvexPoly(tinted, corners, vehicle_colour(vehicle.id))
            cv2.fillConvexPoly(covered, corners, (255,))
        bgr = cv2.addWeighted(road, TRAIL_OPACITY, clean, 1 - TRAIL_OPACITY, 0)
        return np.asarray(cv2.copyTo(cv2.addWeighted(tinted, TINT, clean, 1 - TINT, 0), covered, bgr), np.uint8)

    def _draw_wireframe(self, bgr: Bytes, vehicle: Vehicle, snapshot: Snapshot, nearer: list[Floats]) -> None:
        segments = _swayed(wireframe(self._camera, vehicle.motion, vehicle.shape), snapshot)
        for outline in nearer:
            segments = segments[~_inside(segments.mean(axis=1), outline)]
        # A vehicle that no sensor sees is only predicted, and is dashed.
        stroke(bgr, segments if vehicle.sensors else segments[::2], vehicle_colour(vehicle.id), self._line_px)

    def _draw_marking_names(self, bgr: Bytes, snapshot: Snapshot) -> None:
        height, width = bgr.shape[:2]
        for name, path in self._markings:
            pixels = _swayed(path, snapshot)
            shown = pixels[((pixels >= 0) & (pixels < (width, height))).all(axis=1)]
            if len(shown):
                left = min(round(shown[0, 0]), width - self._lettering.width(name))
                top = min(round(shown[0, 1]), height - self._lettering.height)
                self._lettering.draw(bgr, name, left, top, MARKING, INK)

    def _plan_corners(self) -> list[Box]:
        """The lower left one is the clock's."""
        lens, plan, margin = self._camera.lens, self._plan, self._margin_px
        right, lower = lens.width - plan.width - margin, lens.height - plan.height - margin
        return [(x, y, x + plan.width, y + plan.height) for x, y in ((right, margin), (margin, margin), (right, lower))]

    def _draw_plan(self, bgr: Bytes, picture: Picture, snapshot: Snapshot, vehicles: list[Box]) -> Box:
        box = self._corner.choose(vehicles, snapshot.time_s)
        left, top, right, bottom = map(int, box)
        window = bgr[top:bottom, left:right]
        window[:] = self._plan.draw(picture.bgr, snapshot, self._trails)[: window.shape[0], : window.shape[1]]
        return box

    def _draw_clock(self, bgr: Bytes, snapshot: Snapshot) -> Box:
        minutes, tenths = divmod(round(10 * snapshot.time_s), 600)
        count = len(snapshot.vehicles)
        text = f"{minutes}:{tenths / 10:04.1f}   {count} vehicle{'s' * (count != 1)}"
        left, top = self._margin_px, bgr.shape[0] - self._margin_px - self._lettering.height
        self._lettering.draw(bgr, text, left, top, PAPER, INK)
        return left, top, left + self._lettering.width(text), top + self._lettering.height


def _swayed(pixels: Floats, snapshot: Snapshot) -> Floats:
    return pixels @ snapshot.sway[:, :2].T + snapshot.sway[:, 2]


def _inside(points: Floats, convex: Floats) -> Flags:
    sides, offsets = np.roll(convex, -1, axis=0) - convex, points[:, None] - convex
    turns = sides[:, 0] * offsets[..., 1] - sides[:, 1] * offsets[..., 0]
    return np.asarray((turns > 0).all(axis=1) | (turns < 0).all(axis=1))


def _paths(drawings: Mapping[str, Points], closed: bool) -> list[tuple[str, Floats]]:
    paths = []
    for name, points in drawings.items():
        corners = np.array([*points, points[0]] if closed else points, float)
        paths.append((name, np.concatenate([np.linspace(a, b, PIECES_PER_SIDE) for a, b in pairwise(corners)])))
    return paths
