"""Vehicles, the site and the laser's evidence as RViz markers."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from trafftrack_ros.arrays import Floats
from trafftrack_ros.data import Vehicle
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.shape import TRIANGLES, vertices
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.nodes.libraries import turned_by
from trafftrack_ros.views.layers import marking_paths
from trafftrack_ros.views.palette import MARKING, PAPER, Colour, class_colour, speed_colour, vehicle_colour
from trafftrack_ros.views.trails import Trails

LIFETIME = Duration(sec=1)
"""So that markers also go when their node dies."""
LETTERS_M, LINE_M, ABOVE_ROAD_M = 0.8, 0.15, 0.03
SIGMAS = 2
COASTING_OPACITY = 0.4
ECHO_COLOUR, PARTICLE_COLOUR = (255, 220, 0), (200, 80, 255)


def replacing(markers: Iterable[Marker], header: Header, lasting: bool = False) -> MarkerArray:
    """An array that takes the place of all before it on its topic, so a lost message leaves nothing behind."""
    array = MarkerArray(markers=[Marker(action=Marker.DELETEALL), *markers])
    for marker in array.markers:
        marker.header, marker.lifetime = header, Duration() if lasting else LIFETIME
    return array


def vehicle_markers(vehicle: Vehicle, trails: Trails, colour_by: str) -> Iterator[Marker]:
    colours = {"class": class_colour(vehicle.vehicle_class), "speed": speed_colour(vehicle.speed_mps)}
    colour, number = colours.get(colour_by, vehicle_colour(vehicle.id)), vehicle.id % 2**31
    faces = _points(vertices(vehicle.shape)[TRIANGLES.ravel()])
    model = _marker("models", number, Marker.TRIANGLE_LIST, colour, (1, 1, 1), points=faces)
    model.color.a = 1.0 if vehicle.sensors else COASTING_OPACITY
    yield _at(model, vehicle.motion, 0, vehicle.yaw_rad)

    text = f"{vehicle.id} {vehicle.vehicle_class}\n{round(3.6 * vehicle.speed_mps)} km/h"
    label = _marker("labels", number, Marker.TEXT_VIEW_FACING, PAPER, (0, 0, LETTERS_M), text=text)
    yield _at(label, vehicle.motion, vehicle.height_m + 1.5 * LETTERS_M)

    variances, axes = np.linalg.eigh(vehicle.covariance[:2, :2])
    across, along = 2 * SIGMAS * np.sqrt(np.maximum(variances, 1e-4))
    ellipse = _marker("covariances", number, Marker.CYLINDER, colour, (along, across, ABOVE_ROAD_M))
    ellipse.color.a = 0.6
    # On the roof, since the model would hide it on the road.
    yield _at(ellipse, vehicle.motion, vehicle.height_m + ABOVE_ROAD_M, math.atan2(axes[1, 1], axes[0, 1]))

    if len(trail := trails.of(vehicle.id)) > 1:
        yield _marker("trails", number, Marker.LINE_STRIP, colour, (LINE_M, 0, 0), points=_on_road(trail))


def site_markers(site: Site, camera: Camera | None) -> Iterator[Marker]:
    """What the site gives in pixels needs the camera."""
    for kind, in_metres, in_pixels in (("lines", site.lines, site.lines_px), ("zones", site.zones, site.zones_px)):
        paths = marking_paths(in_metres, closed=kind == "zones")
        if camera and camera.placed:
            paths += [(name, camera.to_ground(path)) for name, path in marking_paths(in_pixels, kind == "zones")]
        for number, (name, path) in enumerate(paths):
            if len(path := path[np.isfinite(path).all(axis=1), :2]) > 1:
                yield _marker(kind, 2 * number, Marker.LINE_STRIP, MARKING, (LINE_M, 0, 0), points=_on_road(path))
                label = _marker(kind, 2 * number + 1, Marker.TEXT_VIEW_FACING, MARKING, (0, 0, LETTERS_M), text=name)
                yield _at(label, path[0], LETTERS_M)


def laser_markers(echoes: Floats, particles: Floats, height_m: float) -> Iterator[Marker]:
    for name, places, colour in (("simulated echoes", echoes, ECHO_COLOUR), ("particles", particles, PARTICLE_COLOUR)):
        if len(places):
            yield _marker(name, 0, Marker.POINTS, colour, (0.1, 0.1, 0), points=_on_road(places, height_m))


def _marker(namespace: str, number: int, kind: int, colour: Colour, scale: Sequence[float], **fields: Any) -> Marker:
    (blue, green, red), (x, y, z) = (part / 255 for part in colour), map(float, scale)
    paint = ColorRGBA(r=red, g=green, b=blue, a=1.0)
    return Marker(ns=namespace, id=number, type=kind, color=paint, scale=Vector3(x=x, y=y, z=z), **fields)


def _at(marker: Marker, place: Floats, height_m: float, yaw_rad: float = 0.0) -> Marker:
    marker.pose.position = Point(x=float(place[0]), y=float(place[1]), z=float(height_m))
    marker.pose.orientation = turned_by(yaw_rad)
    return marker


def _on_road(places: Floats, height_m: float = ABOVE_ROAD_M) -> list[Point]:
    return _points(np.column_stack([places, np.full(len(places), height_m)]))


def _points(places: Floats) -> list[Point]:
    return [Point(x=x, y=y, z=z) for x, y, z in places.tolist()]
