"""Usual vehicle shapes, each a Gaussian prior on the 12 lengths."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.geometry.shape import HEIGHT, LENGTH, ROOF_WIDTH, WIDTH

CLASSES = ("vehicle", "car", "van", "truck", "bus", "motorcycle", "bicycle")
SCALE_SIGMA = 0.04


@dataclass(frozen=True, eq=False)
class Prototype:
    name: str
    vehicle_class: str
    share: float
    """Of ordinary traffic."""
    size_sigma_m: tuple[float, float, float]
    lengths_m: tuple[float, ...]

    @cached_property
    def shape(self) -> Floats:
        return np.array(self.lengths_m)

    @cached_property
    def covariance(self) -> Floats:
        """Each length varies alone, and all together with the vehicle's scale; the roof follows the width."""
        sigma = 0.03 + 0.08 * self.shape
        sigma[[LENGTH, WIDTH, HEIGHT]] = self.size_sigma_m
        alone = np.diag(sigma)
        alone[ROOF_WIDTH, ROOF_WIDTH], alone[ROOF_WIDTH, WIDTH] = 0.08, sigma[WIDTH]
        return alone @ alone.T + SCALE_SIGMA**2 * np.outer(self.shape, self.shape)


# fmt: off
PROTOTYPES = {prototype.name: prototype for prototype in (
    #                                                             length width height clear nose  cowl  tail  bonnet screen window boot  roof
    Prototype("sedan",       "car",        0.24, (0.20, 0.04, 0.04), (4.60, 1.80, 1.46, 0.22, 0.68, 0.98, 1.03, 1.15, 0.85, 0.75, 0.25, 1.15)),
    Prototype("hatchback",   "car",        0.24, (0.22, 0.04, 0.05), (4.05, 1.74, 1.51, 0.22, 0.70, 1.00, 1.03, 0.95, 0.85, 0.35, 0.00, 1.15)),
    Prototype("estate",      "car",        0.12, (0.20, 0.04, 0.05), (4.65, 1.80, 1.50, 0.22, 0.68, 0.98, 1.02, 1.15, 0.85, 0.35, 0.00, 1.18)),
    Prototype("suv",         "car",        0.18, (0.22, 0.05, 0.09), (4.65, 1.89, 1.76, 0.30, 0.92, 1.16, 1.18, 1.15, 0.65, 0.20, 0.00, 1.35)),
    Prototype("pickup",      "car",        0.05, (0.28, 0.05, 0.07), (5.50, 1.97, 1.86, 0.35, 1.02, 1.25, 1.28, 1.35, 0.65, 0.15, 1.55, 1.40)),
    Prototype("van",         "van",        0.08, (0.50, 0.09, 0.20), (5.70, 2.08, 2.45, 0.30, 0.95, 1.35, 1.35, 0.85, 0.80, 0.00, 0.00, 1.80)),
    Prototype("lorry",       "truck",      0.03, (1.10, 0.07, 0.28), (8.30, 2.45, 3.20, 0.40, 1.45, 1.70, 1.70, 0.20, 0.35, 0.00, 0.00, 2.30)),
    Prototype("bus",         "bus",        0.02, (0.80, 0.04, 0.15), (12.1, 2.55, 3.15, 0.32, 1.05, 1.25, 1.40, 0.20, 0.30, 0.05, 0.00, 2.30)),
    Prototype("two_wheeler", "motorcycle", 0.04, (0.18, 0.08, 0.10), (1.95, 0.66, 1.68, 0.15, 0.70, 1.00, 0.85, 0.45, 0.35, 0.20, 0.30, 0.32)),
)}
# fmt: on
