"""The Kalman filter for a contour's control points: Koller, Weber and Malik 1994, section 5.2."""

import math

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.contours.spline import CONTROL_POINTS, Spline

MEASUREMENT_SIGMA = 0.08
WANDER, TURNING = 0.02, 0.25
"""The process noise of a control point: per second, and per travel of the contour's own size. An outline changes when
the vehicle shows another side, so that of a standing vehicle is held through changes of light."""


class ShapeFilter:
    """Control points are independent, as in the paper. Noises are in units of the contour's size."""

    def __init__(self, spline: Spline) -> None:
        self.spline = spline
        self.variances = np.full(CONTROL_POINTS, MEASUREMENT_SIGMA**2)

    def predict(self, displacements: Floats, step_s: float) -> None:
        """Equation 7."""
        moved = Spline(self.spline.controls + displacements)
        travel = math.dist(moved.centre, self.spline.centre) / moved.size_px
        self.spline, self.variances = moved, self.variances + WANDER**2 * abs(step_s) + TURNING**2 * travel

    def update(self, measured: Spline, seen: Floats) -> None:
        """Equation 13. A control point's measurement counts by the share of its spans that is `seen`."""
        gains = seen * self.variances / (seen * self.variances + MEASUREMENT_SIGMA**2)
        self.spline = Spline(self.spline.controls + gains[:, None] * (measured.controls - self.spline.controls))
        self.variances = (1 - gains) * self.variances
