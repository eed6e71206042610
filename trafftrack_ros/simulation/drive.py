"""One vehicle of a scene: what it is and how it moves."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.geometry.vehicle.bicycle import REAR_AXLE_SHARE
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.simulation.profile import Profile, integral_to, value_at
from trafftrack_ros.simulation.route import Route

MOST_SIGMAS = 1.5
"""Farther from its prototype, a shape's lengths could contradict each other."""
STEP_M = 1e-3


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
    aside_m: float = 0.0
    """How far to the left of the route it keeps."""
    weave_m: float = 0.0
    """How far it swings to either side of that, once in `weave_period_m` along the route."""
    weave_period_m: float = 40.0
    weave_phase_rad: float = 0.0

    def draw_shape(self, random: np.random.Generator) -> Floats:
        prototype = PROTOTYPES[self.prototype]
        sigmas = random.standard_normal(len(prototype.shape)).clip(-MOST_SIGMAS, MOST_SIGMAS)
        return np.maximum(prototype.shape + self.variation * np.linalg.cholesky(prototype.covariance) @ sigmas, 0)

    def pose(self, time_s: float, length_m: float) -> Floats:
        """x and y of the footprint's middle, and yaw. It is the rear axle that keeps to the route."""
        behind_m = REAR_AXLE_SHARE * length_m
        axle, yaw, _ = self._axle(time_s, length_m)
        middle = axle + cmath.rect(behind_m, yaw)
        return np.array([middle.real, middle.imag, math.remainder(yaw, math.tau)])

    def speed_at(self, time_s: float, length_m: float) -> float:
        """Of the rear axle. Beside a bending route, and in a weave, it differs from the speed along the route."""
        stretch = self._axle(time_s, length_m)[2] if self.aside_m or self.weave_m else 1.0
        return float(value_at(self.speed_mps, time_s)) * stretch

    def _axle(self, time_s: float, length_m: float) -> tuple[complex, float, float]:
        """Its place and heading, and how far it goes for each metre of the route."""
        along_m = self.start_m + integral_to(self.speed_mps, time_s) - REAR_AXLE_SHARE * length_m
        if not (self.aside_m or self.weave_m):
            return *self.route.at(along_m), 1.0
        place = self._beside(along_m)
        step = (self._beside(along_m + STEP_M) - place) / STEP_M
        return place, cmath.phase(step), abs(step)

    def _beside(self, along_m: float) -> complex:
        place, heading = self.route.at(along_m)
        swing = math.sin(math.tau * along_m / self.weave_period_m + self.weave_phase_rad)
        return place + cmath.rect(self.aside_m + self.weave_m * swing, heading + math.pi / 2)
