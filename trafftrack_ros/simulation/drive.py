"""One vehicle of a scene: what it is and how it moves."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.geometry.vehicle.bicycle import REAR_AXLE_SHARE
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.simulation.profile import Profile, integral_to
from trafftrack_ros.simulation.route import Route

MOST_SIGMAS = 1.5
"""Farther from its prototype, a shape's lengths could contradict each other."""


@dataclass(frozen=True)
class Drive:
    prototype: str
    route: Route
    speed_mps: Profile = 0.0
    """Negative to reverse."""
    start_m: float = 0.0
    """How far along the route it is at time 0."""
    paint: str | None = None
    """One of `materials.PAINTS`; by default the scene's seed picks it."""
    variation: float = 1.0
    """Scales how far its shape is drawn from the prototype's."""

    def draw_shape(self, random: np.random.Generator) -> Floats:
        prototype = PROTOTYPES[self.prototype]
        sigmas = random.standard_normal(len(prototype.shape)).clip(-MOST_SIGMAS, MOST_SIGMAS)
        return np.maximum(prototype.shape + self.variation * np.linalg.cholesky(prototype.covariance) @ sigmas, 0)

    def pose(self, time_s: float, length_m: float) -> Floats:
        """x and y of the footprint's middle, and yaw. It is the rear axle that keeps to the route."""
        behind_m = REAR_AXLE_SHARE * length_m
        axle, yaw = self.route.at(self.start_m + integral_to(self.speed_mps, time_s) - behind_m)
        middle = axle + cmath.rect(behind_m, yaw)
        return np.array([middle.real, middle.imag, math.remainder(yaw, math.tau)])
