"""People on foot. They are no vehicles, and must not be reported as such."""

import math
from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.geometry.vehicle.shape import SHAPE_SIZE
from trafftrack_ros.simulation.rendering import materials
from trafftrack_ros.simulation.rendering.mesh import Mesh, joined, loft, turned
from trafftrack_ros.simulation.route import Route

SKIN: materials.Material = (120, 150, 196, 0.0)
STRIDE_M, DEPTH_M, WIDTH_M = 1.4, 0.35, 0.5


@dataclass(frozen=True)
class Walk:
    route: Route
    speed_mps: float = 1.3
    start_m: float = 0.0
    height_m: float = 1.75
    paint: str = "red"
    """Of the coat."""

    @property
    def shape(self) -> Floats:
        return np.pad([DEPTH_M, WIDTH_M, self.height_m], (0, SHAPE_SIZE - 3))

    def pose(self, time_s: float) -> Floats:
        place, heading = self.route.at(self.start_m + self.speed_mps * time_s)
        return np.array([place.real, place.imag, heading])

    def mesh(self, time_s: float) -> Mesh:
        """In the model frame, with the legs in mid-stride."""
        swing_m = 0.3 * math.sin(math.tau * self.speed_mps * time_s / STRIDE_M)
        coat = (*materials.PAINTS[self.paint][:3], 0.0)
        trunk = turned([0.2, 0.25, 0.08], self.height_m * np.array([0.47, 0.8, 0.87]), 8) * (DEPTH_M / WIDTH_M, 1, 1)
        head = turned([0.06, 0.1, 0.0], self.height_m * np.array([0.86, 0.94, 1]), 8)
        leg, foot = turned([0.06, 0.1], [0, 0.5 * self.height_m], 6), np.array([[[1.0, 0, 0]], [[0, 0, 0]]])
        legs = [loft(leg + side * (swing_m * foot + (0, 0.1, 0)), materials.JACKET) for side in (-1, 1)]
        return joined([loft(trunk, coat), loft(head, SKIN), *legs])
