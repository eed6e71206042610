"""Leaves out the vehicles in a site's excluded areas. They are still tracked, since they hide and follow others."""

from collections.abc import Sequence
from dataclasses import replace

import cv2
import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.data import Snapshot, Vehicle
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.site import Site


class Exclusion:
    def __init__(self, site: Site) -> None:
        self._on_road = [np.array(corners, float) for corners in site.excluded.values()]
        self._in_image = [np.array(corners, float) for corners in site.excluded_px.values()]

    def __call__(self, snapshot: Snapshot, camera: Camera | None = None) -> Snapshot:
        """The `camera` places in the image those vehicles that have no box, as at a scan."""
        if not (self._on_road or self._in_image):
            return snapshot
        kept = (
            vehicle
            for vehicle in snapshot.vehicles
            if not _in_any(self._on_road, vehicle.motion[:2])
            and not (self._in_image and _in_any(self._in_image, _foot_px(vehicle, snapshot.sway, camera)))
        )
        return replace(snapshot, vehicles=tuple(kept))


def _foot_px(vehicle: Vehicle, sway: Floats, camera: Camera | None) -> Floats:
    """In the steady image, to which the areas belong. NaN if it is not known."""
    if vehicle.box_px is None:
        return camera.project(np.array([[vehicle.x_m, vehicle.y_m, 0.0]]))[0] if camera else np.full(2, np.nan)
    left, top, width, height = vehicle.box_px
    # This is the middle of the box's lowest pixel, so a box that the border cuts is in an area that ends there.
    foot = np.array([left + width / 2 - 0.5, top + height - 1])
    return np.asarray(np.linalg.solve(sway[:, :2], foot - sway[:, 2]), float)


def _in_any(areas: Sequence[Floats], point: Floats) -> bool:
    # OpenCV works in single precision, which would lose the metres of map coordinates without the shift.
    return bool(np.isfinite(point).all()) and any(
        cv2.pointPolygonTest((corners - point).astype(np.float32), (0, 0), False) >= 0 for corners in areas
    )
