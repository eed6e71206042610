"""Which kind of vehicle explains a place in the image best: a two-wheeler, a car, a van, a lorry or a bus."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from trafftrack_ros.arrays import Flags, Floats
from trafftrack_ros.fitting.evidence import Evidence
from trafftrack_ros.fitting.occlusion import OcclusionMap
from trafftrack_ros.fitting.region import SHADOW_WEIGHT, best_place, region_of, sums_under
from trafftrack_ros.geometry.vehicle.footprints import footprint_of
from trafftrack_ros.geometry.vehicle.outline import outline_of, size_px, window_around
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES, Prototype
from trafftrack_ros.geometry.vehicle.shape import HEIGHT, LENGTH

CAR = PROTOTYPES["estate"]
TWO_WHEELER = PROTOTYPES["two_wheeler"]
SIZE_CLASSES = (
    TWO_WHEELER,
    CAR,
    *(PROTOTYPES[name] for name in ("van", "box_van", "lorry", "bus", "bendy_bus", "articulated")),
)
"""Prototypes of clearly different sizes, from small to large."""
SAMPLES_ACROSS_CAR = 22
NEIGHBOUR_PRICE = 0.5
NOTHING_HELD = np.empty((0, 2))


@dataclass(frozen=True, eq=False)
class Fit:
    prototype: Prototype
    pose: Floats
    shape: Floats
    score: float
    """The gain under it and its shadow, in pixels."""
    free_px: float
    """Its area that is seen and that belongs to no other vehicle."""
    fill: float
    """The mean gain of that area."""
    visible: float


class ModelFits:
    """Fits of rival prototypes around one place, among the `present` vehicles of the occlusion map."""

    def __init__(
        self, evidence: Evidence, occlusion: OcclusionMap, pose: Floats, present: Flags, held: Floats = NOTHING_HELD
    ):
        self._matrix, self._cast, self._held = evidence.view.matrix, evidence.cast, held
        self._obstacles = occlusion.footprints[present]
        car_px = size_px(outline_of(self._matrix, pose, CAR.shape, self._cast))
        window = occlusion.window(
            outline_of(self._matrix, pose, SIZE_CLASSES[-1].shape * 1.1, self._cast), 0.5 * car_px
        )
        claims = occlusion.claims(window, footprint_of(pose, CAR.shape), present)
        step = int(min(max(car_px / SAMPLES_ACROSS_CAR, 1), 8))
        self._region = region_of(evidence.body, evidence.shade, claims, window, step)
        self._size = evidence.grey.shape[::-1]

    def fit(
        self, prototype: Prototype, starts: Sequence[Floats], shape: Floats | None = None, turn_rad: float = 0.0
    ) -> Fit:
        shape = prototype.shape if shape is None else shape
        stride_m = 0.4 * shape[HEIGHT]
        pose, score = max(
            (
                best_place(
                    self._region,
                    self._matrix,
                    self._cast,
                    start,
                    shape,
                    self._obstacles,
                    self._held,
                    stride_m,
                    turn_rad,
                )
                for start in starts
            ),
            key=lambda found: found[1],
        )
        outline = outline_of(self._matrix, pose, shape, self._cast)
        body, _, free, area = sums_under(self._region, outline)
        _, top, _, bottom = window_around(outline.boxes[0], 0.0, *self._size)
        rows_shown = min((bottom - top) / (outline.boxes[0, 3] - outline.boxes[0, 1]), 1)
        return Fit(prototype, pose, shape, score, free, body / max(free, 1), rows_shown * free / max(area, 1))

    def score(self, pose: Floats, shape: Floats) -> float:
        body, shade, _, _ = sums_under(self._region, outline_of(self._matrix, pose, shape, self._cast))
        return body + SHADOW_WEIGHT * shade

    def rival(self, prototype: Prototype, pose: Floats, length_m: float, shape: Floats | None = None) -> Fit:
        """The fit of another prototype that starts with the same front, or the same rear, as a vehicle at `pose`."""
        shape = prototype.shape if shape is None else shape
        (x, y, yaw), shift_m = pose[:3].tolist(), (shape[LENGTH] - length_m) / 2
        starts = [np.array([x + way * math.cos(yaw), y + way * math.sin(yaw), yaw]) for way in (shift_m, -shift_m)]
        return self.fit(prototype, starts, shape)


@cache
def size_class_of(prototype: Prototype) -> int:
    """The index in SIZE_CLASSES of the prototype of its class that is nearest in length."""
    if prototype.two_wheeled:
        return 0
    alike = [k for k, size_class in enumerate(SIZE_CLASSES) if size_class.vehicle_class == prototype.vehicle_class]
    return min(alike, key=lambda k: abs(SIZE_CLASSES[k].shape[LENGTH] - prototype.shape[LENGTH]))


def advantage(larger: Fit, smaller: Fit, price: float = NEIGHBOUR_PRICE) -> float:
    """How much better the larger vehicle explains the image, as a share of the smaller one's area.

    What it adds could as well be a neighbour, so the added area counts only if it is nearly all foreground.
    """
    price = 0.0 if smaller.prototype.two_wheeled else price
    added_px = max(larger.free_px - smaller.free_px, 0)
    return (larger.score - smaller.score - price * added_px) / max(smaller.free_px, 0.5 * larger.free_px, 30)
