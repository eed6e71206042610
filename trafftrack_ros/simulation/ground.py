"""The empty scene in full sun: asphalt with its markings, pavements, grass and the sky."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Floats, Singles
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.simulation.route import Route

ASPHALT, MARKING, KERB, PAVEMENT = (116, 114, 113), (226, 230, 230), (176, 180, 182), (146, 154, 160)
GRASS, DRY_GRASS, HAZE = (62, 124, 88), (84, 146, 134), (232, 216, 200)
SHOULDER_M, KERB_M, PAVEMENT_M = 0.45, 0.2, 1.8
SLAB_M, WHEEL_TRACK_M = 1.5, 1.6
VISIBILITY_M = 900.0
NOISE_CELLS = 128


@dataclass(frozen=True)
class Road:
    """By default it runs east through the origin."""

    middle: Route = field(default_factory=Route)
    lanes: int = 2
    lane_width_m: float = 3.5
    dash_m: float = 3.0
    """0 if nothing parts the lanes."""
    dash_period_m: float = 8.0
    """A dash and a gap."""
    marking_m: float = 0.14
    wear: float = 0.0
    """How far the markings have faded towards the asphalt."""

    @property
    def half_width_m(self) -> float:
        return self.lanes * self.lane_width_m / 2

    def lane(self, number: int) -> Route:
        """Counted from 0 at the right. For oncoming traffic take a lane's `opposite()`."""
        return self.middle.beside((number + 0.5) * self.lane_width_m - self.half_width_m)


def paint_ground(camera: Camera, roads: Sequence[Road], random: np.random.Generator) -> Bytes:
    """As a camera with no distortion sees it."""
    places, range_m = _places(camera)
    pixel_m = range_m / camera.lens.fx * np.sqrt(np.maximum(range_m / camera.pose.position[2], 1))
    coarse, medium, fine = (_noise(places, size_m, pixel_m, random) for size_m in (5.0, 0.7, 0.09))
    colour = _mixed(np.full((*range_m.shape, 3), GRASS, np.float32), DRY_GRASS, 0.35 + 0.25 * coarse + 0.12 * medium)
    roughness = np.full(range_m.shape, 0.09, np.float32)

    located = [(road, *road.middle.locate(places)) for road in roads]
    beyond = [np.abs(left) - road.half_width_m - SHOULDER_M for road, _, left in located]
    for (_, along, _), outside in zip(located, beyond, strict=True):
        paved = outside < KERB_M + PAVEMENT_M
        colour[paved], roughness[paved] = PAVEMENT, 0.03
        colour[paved & (along % SLAB_M < 0.05)] *= 0.85
    for outside in beyond:
        colour[outside < KERB_M] = KERB
    roads_here = np.sum([outside < 0 for outside in beyond], axis=0)
    colour[roads_here > 0] = ASPHALT
    for (road, along, left), outside in zip(located, beyond, strict=True):
        alone = (outside < 0) & (roads_here == 1)
        colour[alone] = _carriageway(road, along[alone], left[alone])

    colour *= (1 + 0.025 * coarse + roughness * (0.5 * medium + fine))[..., None]
    return _mixed(colour, HAZE, 1 - np.exp(-range_m / VISIBILITY_M)).clip(0, 255).astype(np.uint8)


def _places(camera: Camera) -> tuple[Floats, Floats]:
    """Each pixel's point on the ground, and its range. The sky is ground so far away that haze hides it."""
    to_ray = np.linalg.inv(camera.matrix[:, :3])
    columns, rows = np.arange(camera.lens.width), np.arange(camera.lens.height)[:, None]
    east, north, up = (a * columns + b * rows + c for a, b, c in to_ray)
    depth_m = camera.pose.position[2] / np.maximum(-up, camera.pose.position[2] / (10 * VISIBILITY_M))
    return camera.pose.origin[:2] + np.stack([east * depth_m, north * depth_m], axis=-1), depth_m


def _noise(places: Floats, size_m: float, pixel_m: Floats, random: np.random.Generator) -> Singles:
    """Blotches of about this size. They fade where a pixel covers many, as averaging would make them."""
    cells = random.standard_normal((NOISE_CELLS, NOISE_CELLS), np.float32)
    x, y = cv2.split(cv2.transform(places.astype(np.float32), np.array([[0.8, 0.6], [-0.6, 0.8]]) / size_m))
    x, y = (axis - NOISE_CELLS * np.floor(axis / NOISE_CELLS) for axis in (x, y))
    blotches = cv2.remap(cells, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_WRAP)
    return (blotches * np.minimum(size_m / pixel_m, 1)).astype(np.float32)


def _carriageway(road: Road, along: Floats, left: Floats) -> Floats:
    lanes = (left + road.half_width_m) / road.lane_width_m
    line = np.round(lanes)
    to_line_m = np.abs(lanes - line) * road.lane_width_m
    to_wheel_m = to_line_m - (road.lane_width_m - WHEEL_TRACK_M) / 2
    colour = np.outer(1 - 0.07 * np.exp(-((to_wheel_m / 0.35) ** 2)), ASPHALT)
    solid = (line == 0) | (line == road.lanes)
    painted = (to_line_m < road.marking_m / 2) & (solid | (along % road.dash_period_m < road.dash_m))
    colour[painted] = MARKING + road.wear * np.subtract(ASPHALT, MARKING)
    return colour


def _mixed(colour: Singles, other: tuple[int, int, int], share: Floats | Singles) -> Singles:
    return colour + share.clip(0, 1).astype(np.float32)[..., None] * (np.array(other, np.float32) - colour)
