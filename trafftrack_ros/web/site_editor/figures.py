"""The grid, the horizon and the vehicle model, as pixels for the page to draw."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from trafftrack_ros.arrays import Floats
from trafftrack_ros.geometry.camera import FARTHEST_ROAD_M, Camera
from trafftrack_ros.geometry.polygons import convex_hull
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.geometry.vehicle.shape import LENGTH, footprint, placed, vertices
from trafftrack_ros.geometry.vehicle.wireframe import wireframe
from trafftrack_ros.views.overlay.grid import road_grid
from trafftrack_ros.web.site_editor.draft import Car, VehicleKind
from trafftrack_ros.web.site_editor.drawings import to_pixels

VEHICLE_NAMES: dict[VehicleKind, str] = {
    "hatchback": "Compact car",
    "sedan": "Mid-size car",
    "suv": "SUV",
    "pickup": "Pickup",
    "van": "Van",
    "bus": "Bus",
}
HANDLE_AHEAD_M = 2.0
GRID_THINNING = 6
"""A lens bends lines so gently that the page needs few of their points."""


def vehicle_choices() -> dict[str, str]:
    return {
        kind: "{}, {:.1f} \u00d7 {:.1f} \u00d7 {:.1f} m".format(name, *PROTOTYPES[kind].shape[:3])
        for kind, name in VEHICLE_NAMES.items()
    }


def listed(pixels: Floats) -> list[Any]:
    return list(pixels.round(2).tolist())


def car_pose(camera: Camera, car: Car) -> Floats | None:
    """x, y and yaw; None where the car is not on the road."""
    step_px = 0.01 * np.array([np.cos(car.bearing_rad), np.sin(car.bearing_rad)])
    middle, ahead = camera.to_ground(np.array([car.pixel, car.pixel + step_px]))
    if not np.linalg.norm(ahead - camera.pose.origin[:2]) + np.linalg.norm(ahead - middle) < FARTHEST_ROAD_M:
        return None
    return np.array([*middle, np.arctan2(*(ahead - middle)[::-1])])


def car_figure(camera: Camera, car: Car) -> dict[str, Any] | None:
    pose, shape = car_pose(camera, car), PROTOTYPES[car.kind].shape
    if pose is None:
        return None
    corners = camera.project(placed(vertices(shape), pose))
    ground = to_pixels(camera, footprint(pose, shape))
    nose_m = shape[LENGTH] / 2
    tiller = camera.project(placed(np.array([[nose_m, 0, 0], [nose_m + HANDLE_AHEAD_M, 0, 0]]), pose))
    if not all(np.isfinite(pixels).all() for pixels in (corners, ground, tiller)):
        return None
    return {
        "edges": listed(wireframe(camera, pose, shape)),
        "outline": listed(corners[convex_hull(corners, np.arange(len(corners)))]),
        "footprint": listed(ground),
        "tiller": listed(tiller),
    }


def seen_from(camera: Camera, pose: Floats) -> Camera:
    """The camera in the frame of a vehicle at `pose`, so that its grid runs along that vehicle."""
    back = Rotation.from_euler("z", -pose[2]).as_matrix()
    position = back @ (camera.pose.origin - (pose[0], pose[1], 0))
    return Camera(camera.lens, Pose.from_matrix(back @ camera.pose.rotation, position))


@lru_cache(maxsize=4)
def grid_figure(camera: Camera) -> dict[str, Any]:
    grid = road_grid(camera)
    fine, bold = (
        [listed(np.concatenate([path[:-1:GRID_THINNING], path[-1:]])) for path in paths]
        for paths in (grid.fine, grid.bold)
    )
    return {"step_m": grid.step_m, "fine": fine, "bold": bold, "horizon": listed(_horizon(camera))}


def _horizon(camera: Camera) -> Floats:
    """The horizon from left to right, as far as it is in the image."""
    east, north, _ = camera.pose.rotation[:, 2]
    angles = np.arctan2(north, east) + np.arctan(np.linspace(1, -1, 81) * camera.lens.width / camera.lens.fx)
    pixels = camera.project(camera.pose.origin + np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]))
    return np.asarray(pixels[((pixels >= 0) & (pixels <= (camera.lens.width, camera.lens.height))).all(axis=1)])
