"""The annotated image with no calibration: splines, ids, trails and the markings that are given in pixels."""

import numpy as np

from trafftrack_ros.arrays import Bytes, Floats
from trafftrack_ros.contours.spline import curve_of, hull_of
from trafftrack_ros.data import Picture, Snapshot, Vehicle
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.views.overlay.boxes import box_around, overlap
from trafftrack_ros.views.overlay.labels import draw_labels
from trafftrack_ros.views.overlay.layers import Layers, inside, marking_paths
from trafftrack_ros.views.overlay.pen import stroke
from trafftrack_ros.views.overlay.trails import Trails
from trafftrack_ros.views.palette import vehicle_colour

_AROUND = np.linspace(0, 2 * np.pi, 48, endpoint=False)
_CIRCLE = np.column_stack([np.cos(_AROUND), np.sin(_AROUND)])
_ROUNDED_BOX = (1 + np.sign(_CIRCLE) * np.abs(_CIRCLE) ** 0.4) / 2


class ContourOverlay:
    """It remembers trails, so it wants the images in order."""

    def __init__(self, site: Site) -> None:
        self._markings = marking_paths(site.lines_px, closed=False) + marking_paths(site.zones_px, closed=True)
        self._excluded = marking_paths(site.excluded_px, closed=True)
        self._layers: Layers | None = None
        self._trails = Trails()

    def draw(self, image: Picture, snapshot: Snapshot) -> Bytes:
        """A new BGR array of the image's size."""
        height, width = image.bgr.shape[:2]
        layers = self._layers = self._layers or Layers(width, height, self._markings, self._excluded)
        self._trails.update(snapshot, lambda vehicle: _steady_middle(vehicle, snapshot.sway))
        outlines = [(vehicle, _outline(vehicle)) for vehicle in snapshot.vehicles]
        outlines.sort(key=lambda pair: -pair[1][:, 1].max())
        trails = {vehicle.id: self._trails.of(vehicle.id) for vehicle in snapshot.vehicles}
        bgr = layers.ground(image.bgr, snapshot, outlines, trails)
        boxes = [box_around(outline) for _, outline in outlines]
        for rank, (vehicle, outline) in reversed(list(enumerate(outlines))):
            segments = np.stack([outline, np.roll(outline, -1, axis=0)], axis=1)
            hidden = np.full(len(outline), not vehicle.sensors)
            for nearer in (k for k in range(rank) if overlap(boxes[k], boxes[rank])):
                hidden |= inside(segments.mean(axis=1), hull_of(outlines[nearer][1]))
            # What is only predicted is dashed.
            drawn = ~hidden | (np.arange(len(outline)) % 2 == 0)
            stroke(bgr, segments[drawn], vehicle_colour(vehicle.id), layers.line_px)
        labelled = [(vehicle, box) for (vehicle, _), box in zip(outlines, boxes, strict=True)]
        draw_labels(bgr, labelled, [layers.draw_clock(bgr, snapshot)], layers.lettering)
        return bgr


def _outline(vehicle: Vehicle) -> Floats:
    """A vehicle from the 3D tracker, which takes over when a pose arrives late, has only its box."""
    if vehicle.contour_px is not None:
        return curve_of(vehicle.contour_px)
    left, top, width, height = vehicle.box_px or (0, 0, 0, 0)
    return _ROUNDED_BOX * (width, height) + (left - 0.5, top - 0.5)


def _steady_middle(vehicle: Vehicle, sway: Floats) -> Floats:
    return np.asarray(np.linalg.solve(sway[:, :2], _outline(vehicle).mean(axis=0) - sway[:, 2]), float)
