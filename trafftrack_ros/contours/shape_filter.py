"""The Kalman filter for a contour's control points: Koller, Weber and Malik 1994, section 5.2."""

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.contours.spline import CONTROL_POINTS

MEASUREMENT_SIGMA = 0.08
WANDER = 0.15
"""How far a control point strays from the affine motion in a second."""


class ShapeFilter:
    """Control points are independent, as in the paper. Noises are in units of the contour's size."""

    def __init__(self, controls: Floats) -> None:
        self.controls = controls
        self.variances = np.full(CONTROL_POINTS, MEASUREMENT_SIGMA**2)

    def predict(self, displacements: Floats, step_s: float) -> None:
        """Equation 7."""
        self.controls = self.controls + displacements
        self.variances = self.variances + WANDER**2 * abs(step_s)

    def update(self, measured: Floats, seen: Floats) -> None:
        """Equation 13. A control point's measurement counts by the share of its spans that is `seen`."""
        gains = seen * self.variances / (seen * self.variances + MEASUREMENT_SIGMA**2)
        self.controls = self.controls + gains[:, None] * (measured - self.controls)
        self.variances = (1 - gains) * self.variances
