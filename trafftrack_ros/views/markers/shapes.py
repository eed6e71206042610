"""Vehicles, the site and the laser's evidence as shapes in the world, for the markers of nodes and of bags."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.data import Vehicle
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.geometry.vehicle.shape import TRIANGLES, vertices
from trafftrack_ros.views.overlay.layers import marking_paths
from trafftrack_ros.views.overlay.trails import Trails
from trafftrack_ros.views.palette import MARKING, PAPER, Colour, class_colour, speed_colour, vehicle_colour

LIFETIME_S = 1
"""Markers expire, so that they disappear when their publisher dies."""
LETTERS_M, LINE_M, ABOVE_ROAD_M = 0.8, 0.15, 0.03
SIGMAS = 2
COASTING_OPACITY, ELLIPSE_OPACITY = 0.4, 0.6
ECHO_COLOUR, PARTICLE_COLOUR = (255, 220, 0), (200, 80, 255)


class Form(IntEnum):
    """Numbered as in visualization_msgs/Marker."""

    CYLINDER = 3
    LINE_STRIP = 4
    POINTS = 8
    TEXT_VIEW_FACING = 9
    TRIANGLE_LIST = 11


@dataclass(frozen=True, eq=False)
class Mark:
    namespace: str
    number: int
    form: Form
    colour: Colour
    scale: tuple[float, float, float]
    position: tuple[float, float, float] = (0.0, 0.0, 0.0)
    yaw_rad: float = 0.0
    opacity: float = 1.0
    points: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    """(n, 3), in the mark's own frame."""
    text: str = ""

    @property
    def rgba(self) -> tuple[float, float, float, float]:
        blue, green, red = self.colour
        return red / 255, green / 255, blue / 255, self.opacity


def vehicle_marks(vehicle: Vehicle, trails: Trails, colour_by: str) -> Iterator[Mark]:
    if colour_by == "speed":
        colour = speed_colour(vehicle.speed_mps)
    else:
        colour = class_colour(vehicle.vehicle_class) if colour_by == "class" else vehicle_colour(vehicle.id)
    number, x_m, y_m = vehicle.id % 2**31, vehicle.x_m, vehicle.y_m
    faces, opacity = vertices(vehicle.shape)[TRIANGLES.ravel()], 1.0 if vehicle.sensors else COASTING_OPACITY
    yield Mark("models", number, Form.TRIANGLE_LIST, colour, (1, 1, 1), (x_m, y_m, 0), vehicle.yaw_rad, opacity, faces)

    text = f"{vehicle.id} {vehicle.vehicle_class}\n{round(3.6 * vehicle.speed_mps)} km/h"
    yield _label("labels", number, PAPER, (x_m, y_m, vehicle.height_m + 1.5 * LETTERS_M), text)

    variances, axes = np.linalg.eigh(vehicle.covariance[:2, :2])
    across, along = 2 * SIGMAS * np.sqrt(np.maximum(variances, 1e-4))
    # On the roof, since the model would hide it on the road.
    roof, turn_rad = (x_m, y_m, vehicle.height_m + ABOVE_ROAD_M), math.atan2(axes[1, 1], axes[0, 1])
    size = along, across, ABOVE_ROAD_M
    yield Mark("covariances", number, Form.CYLINDER, colour, size, roof, turn_rad, ELLIPSE_OPACITY)

    if len(trail := trails.of(vehicle.id)) > 1:
        yield _line("trails", number, colour, trail)


def site_marks(site: Site, camera: Camera | None) -> Iterator[Mark]:
    """The site's markers. Those that the site gives in pixels need the camera."""
    for kind, in_metres, in_pixels in (("lines", site.lines, site.lines_px), ("zones", site.zones, site.zones_px)):
        paths = marking_paths(in_metres, closed=kind == "zones")
        if camera and camera.placed:
            paths += [(name, camera.to_ground(path)) for name, path in marking_paths(in_pixels, kind == "zones")]
        for number, (name, path) in enumerate(paths):
            if len(path := path[np.isfinite(path).all(axis=1), :2]) > 1:
                yield _line(kind, 2 * number, MARKING, path)
                yield _label(kind, 2 * number + 1, MARKING, (path[0, 0], path[0, 1], LETTERS_M), name)


def laser_marks(echoes: Floats, particles: Floats, height_m: float) -> Iterator[Mark]:
    for name, places, colour in (("simulated echoes", echoes, ECHO_COLOUR), ("particles", particles, PARTICLE_COLOUR)):
        if len(places):
            yield Mark(name, 0, Form.POINTS, colour, (0.1, 0.1, 0), points=_raised(places, height_m))


def _label(namespace: str, number: int, colour: Colour, position: tuple[float, float, float], text: str) -> Mark:
    return Mark(namespace, number, Form.TEXT_VIEW_FACING, colour, (0, 0, LETTERS_M), position, text=text)


def _line(namespace: str, number: int, colour: Colour, places: Floats) -> Mark:
    return Mark(namespace, number, Form.LINE_STRIP, colour, (LINE_M, 0, 0), points=_raised(places, ABOVE_ROAD_M))


def _raised(places: Floats, height_m: float) -> Floats:
    return np.column_stack([places, np.full(len(places), height_m)])
