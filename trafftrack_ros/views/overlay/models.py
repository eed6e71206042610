"""The annotated image: wire frames, labels, trails, the site's markings and a view from above."""

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Floats
from trafftrack_ros.data import Picture, Snapshot, Vehicle
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.geometry.speed_error import gives_speeds
from trafftrack_ros.geometry.vehicle.shape import placed, vertices
from trafftrack_ros.geometry.vehicle.wireframe import wireframe
from trafftrack_ros.views.overlay.boxes import Box, box_around, overlap
from trafftrack_ros.views.overlay.contours import ContourOverlay
from trafftrack_ros.views.overlay.corner import QuietCorner
from trafftrack_ros.views.overlay.labels import draw_labels
from trafftrack_ros.views.overlay.layers import Layers, inside, marking_paths, swayed
from trafftrack_ros.views.overlay.pen import FARTHEST_PX, stroke
from trafftrack_ros.views.overlay.plan import Plan
from trafftrack_ros.views.overlay.trails import Trails
from trafftrack_ros.views.palette import vehicle_colour


class Overlay:
    """It remembers trails, so it wants the images in order."""

    def __init__(self, site: Site, speeds: bool = True) -> None:
        self._camera, self._speeds = site.camera(), speeds and gives_speeds(site.calibration)
        lens = self._camera.lens
        self._trails = Trails()
        on_road = marking_paths(site.lines, closed=False) + marking_paths(site.zones, closed=True)
        in_pixels = marking_paths(site.lines_px, closed=False) + marking_paths(site.zones_px, closed=True)
        markings = [(name, self._project(path)) for name, path in on_road] + in_pixels
        excluded = [(name, self._project(path)) for name, path in marking_paths(site.excluded, closed=True)]
        excluded += marking_paths(site.excluded_px, closed=True)
        self._layers = Layers(lens.width, lens.height, markings, excluded)
        paths_m = [path for _, path in on_road] + [self._camera.to_ground(path) for _, path in in_pixels]
        self._plan = Plan(self._camera, paths_m, self._layers.lettering)
        self._corner = QuietCorner(self._plan_corners())

    def draw(self, image: Picture, snapshot: Snapshot) -> Bytes:
        """A new BGR array of the image's size."""
        self._trails.update(snapshot)
        outlines = self._outlines(snapshot)
        trails = {vehicle.id: self._project(self._trails.of(vehicle.id)) for vehicle in snapshot.vehicles}
        bgr = self._layers.ground(image.bgr, snapshot, outlines, trails)
        boxes = [box_around(outline) for _, outline in outlines]
        for rank in reversed(range(len(outlines))):
            in_front = [outlines[k][1] for k in range(rank) if overlap(boxes[k], boxes[rank])]
            self._draw_wireframe(bgr, outlines[rank][0], snapshot, in_front)
        taken = [self._draw_plan(bgr, image, snapshot, boxes), self._layers.draw_clock(bgr, snapshot)]
        draw_labels(
            bgr,
            [(vehicle, box) for (vehicle, _), box in zip(outlines, boxes, strict=True)],
            taken,
            self._layers.lettering,
            self._speeds,
        )
        return bgr

    def _project(self, road_points: Floats) -> Floats:
        return self._camera.project(np.column_stack([road_points, np.zeros(len(road_points))]))

    def _outlines(self, snapshot: Snapshot) -> list[tuple[Vehicle, Floats]]:
        """The vehicles in front of the camera, near to far, with their convex outlines in pixels."""
        eye, outlines = self._camera.pose.origin[:2], []
        for vehicle in sorted(snapshot.vehicles, key=lambda vehicle: float(np.linalg.norm(vehicle.motion[:2] - eye))):
            pixels = swayed(self._camera.project(placed(vertices(vehicle.shape), vehicle.motion)), snapshot)
            pixels = np.clip(pixels[np.isfinite(pixels).all(axis=1)], -FARTHEST_PX, FARTHEST_PX)
            if len(pixels) >= 3:
                outlines.append((vehicle, cv2.convexHull(pixels.astype(np.float32))[:, 0].astype(float)))
        return outlines

    def _draw_wireframe(self, bgr: Bytes, vehicle: Vehicle, snapshot: Snapshot, nearer: list[Floats]) -> None:
        segments = swayed(wireframe(self._camera, vehicle.motion, vehicle.shape), snapshot)
        for outline in nearer:
            segments = segments[~inside(segments.mean(axis=1), outline)]
        # A vehicle that no sensor sees is only predicted, and is dashed.
        stroke(bgr, segments if vehicle.sensors else segments[::2], vehicle_colour(vehicle.id), self._layers.line_px)

    def _plan_corners(self) -> list[Box]:
        """The lower left one is the clock's."""
        lens, plan, margin = self._camera.lens, self._plan, self._layers.margin_px
        right, lower = lens.width - plan.width - margin, lens.height - plan.height - margin
        return [(x, y, x + plan.width, y + plan.height) for x, y in ((right, margin), (margin, margin), (right, lower))]

    def _draw_plan(self, bgr: Bytes, image: Picture, snapshot: Snapshot, vehicles: list[Box]) -> Box:
        box = self._corner.choose(vehicles, snapshot.time_s)
        left, top, right, bottom = map(int, box)
        window = bgr[top:bottom, left:right]
        window[:] = self._plan.draw(image.bgr, snapshot, self._trails)[: window.shape[0], : window.shape[1]]
        return box


def overlay_for(site: Site, speeds: bool = True) -> Overlay | ContourOverlay:
    return Overlay(site, speeds) if site.calibrated else ContourOverlay(site)
