"""Puts lines, zones and vehicles in common coordinates: metres on the road, or pixels in the image."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.geometry.site import Points, Site
from trafftrack_ros.traffic.samples import Samples

COMPASS = ("east", "north", "west", "south")
IMAGE_SIDES = ("right", "top", "left", "bottom")
DIRECTIONS = {side: f"{side}bound" for side in COMPASS} | {
    "right": "right",
    "top": "up",
    "left": "left",
    "bottom": "down",
}
CAR_WIDTH_M = 1.8


@dataclass(frozen=True, eq=False)
class Marking:
    """A line or a zone."""

    name: str
    points: Floats
    in_pixels: bool


def lines_of(site: Site) -> list[Marking]:
    return _markings(site.lines, site.lines_px)


def zones_of(site: Site) -> list[Marking]:
    return _markings(site.zones, site.zones_px)


def _markings(on_road: Mapping[str, Points], in_image: Mapping[str, Points]) -> list[Marking]:
    given = ((on_road, False), (in_image, True))
    return [Marking(name, _distinct(points), in_pixels) for group, in_pixels in given for name, points in group.items()]


def places_of(samples: Samples, site: Site, in_pixels: bool) -> Floats:
    """The middle of each footprint. Of a contour, that is taken to be the middle of its box's lower edge."""
    if not in_pixels:
        return samples.place
    pixels = (samples.box_px[:, :2] + samples.box_px[:, 2:] * (0.5, 1)).astype(float)
    if site.calibrated:
        camera, metric = site.camera(), np.flatnonzero(np.isfinite(samples.place[:, 0]))
        for rows in np.array_split(metric, len(metric) // 500_000 + 1):
            pixels[rows] = camera.project(np.column_stack([samples.place[rows], np.zeros(len(rows))]))
    return pixels


def metre_of(samples: Samples, in_pixels: bool) -> Floats:
    """About how long a metre is at each vehicle. In the image, the shorter side of its box is about a car's width."""
    if not in_pixels:
        return np.ones(len(samples), np.float32)
    return np.fmax(np.minimum(samples.box_px[:, 2], samples.box_px[:, 3]) / (1.5 * CAR_WIDTH_M), 2)


def side_towards(way: Floats, at: Floats, site: Site, in_pixels: bool, eighths: bool = False) -> str:
    """Names a direction by the compass if north is known, and otherwise by the sides of the image."""
    if site.estimated and site.calibrated and not in_pixels:
        ends = site.camera().project(np.array([[*at, 0], [*(at + way), 0]]))
        way, in_pixels = np.nan_to_num(ends[1] - ends[0]), True
    sides = IMAGE_SIDES if in_pixels else COMPASS
    quarters = math.atan2(-way[1] if in_pixels else way[1], way[0]) / (math.pi / 2)
    if eighths and round(2 * quarters) % 2:
        low = math.floor(quarters)
        upright, level = (low, low + 1) if low % 2 else (low + 1, low)
        return f"{sides[upright % 4]}-{sides[level % 4]}"
    return sides[round(quarters) % 4]


def _distinct(points: Points) -> Floats:
    given = np.array(points, float)
    return given[np.append(True, np.diff(given, axis=0).any(axis=1))]
