"""Where a level laser stands, and how its clock runs: the unknowns of its calibration."""

import cmath
import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from trafftrack_ros.arrays import Floats
from trafftrack_ros.geometry.pose import Pose

Places = NDArray[np.complex128]
"""Points or vectors on the road, as x + iy."""
EAST, NORTH, TURN, OFFSET = range(4)


@dataclass(frozen=True)
class Placement:
    place: complex
    yaw_rad: float
    upside_down: bool
    offset_s: float
    """How far the laser's clock is ahead of the camera's."""

    @classmethod
    def of(cls, pose: Pose, offset_s: float) -> "Placement":
        yaw_rad = math.atan2(pose.rotation[1, 0], pose.rotation[0, 0])
        return cls(complex(*pose.position[:2]), yaw_rad, bool(pose.rotation[2, 2] < 0), offset_s)

    def turned(self, vectors: Places) -> Places:
        """From the laser's frame into the world's."""
        return (vectors.conj() if self.upside_down else vectors) * cmath.rect(1, self.yaw_rad)

    def moved(self, step: Floats) -> "Placement":
        return replace(
            self,
            place=self.place + complex(step[EAST], step[NORTH]),
            yaw_rad=math.remainder(self.yaw_rad + step[TURN], math.tau),
            offset_s=self.offset_s + float(step[OFFSET]),
        )

    def pose(self, height_m: float) -> Pose:
        cos, sin = math.cos(self.yaw_rad / 2), math.sin(self.yaw_rad / 2)
        orientation = (cos, sin, 0.0, 0.0) if self.upside_down else (0.0, 0.0, sin, cos)
        return Pose((round(self.place.real, 3), round(self.place.imag, 3), height_m), orientation)


def slopes_along(directions: Places, arms: Places, velocities: Places) -> Floats:
    """(point, 4): the derivatives of a laser point's offset from a camera vehicle, along unit `directions`.

    `arms` lead from the laser to the points. A larger clock offset makes a point older, so the vehicle has travelled
    less.
    """
    moves = np.column_stack([np.ones_like(arms), np.full_like(arms, 1j), 1j * arms, velocities])
    return np.asarray((moves * directions.conj()[:, None]).real)
