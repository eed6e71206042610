"""A camera's intrinsics: pixels to rays and back. The centre of the top left pixel is (0, 0)."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from trafftrack_ros.arrays import Floats, kernel
from trafftrack_ros.errors import InputError

LensModel = Literal["plumb_bob", "rational_polynomial", "equidistant"]
MOST_COEFFICIENTS = {"plumb_bob": 5, "rational_polynomial": 8, "equidistant": 4}
WIDEST_RAY_RAD = np.radians(85)


@kernel
def _distorted(rays: Floats, k: Floats, fisheye: bool, trusted_radius: float) -> Floats:
    bent = np.empty_like(rays)
    for n in range(len(rays)):
        radius = math.hypot(rays[n, 0], rays[n, 1])
        # A distortion polynomial folds back far outside the image, so it is continued in a straight line there.
        beyond = max(radius / trusted_radius, 1.0)
        x, y, radius = rays[n, 0] / beyond, rays[n, 1] / beyond, max(radius / beyond, 1e-12)
        if fisheye:
            a2 = math.atan(radius) ** 2
            factor = math.atan(radius) / radius * (1 + a2 * (k[0] + a2 * (k[1] + a2 * (k[2] + a2 * k[3]))))
            bent[n, 0], bent[n, 1] = beyond * factor * x, beyond * factor * y
        else:
            r2 = radius * radius
            factor = (1 + r2 * (k[0] + r2 * (k[1] + r2 * k[4]))) / (1 + r2 * (k[5] + r2 * (k[6] + r2 * k[7])))
            bent[n, 0] = beyond * (factor * x + 2 * k[2] * x * y + k[3] * (r2 + 2 * x * x))
            bent[n, 1] = beyond * (factor * y + 2 * k[3] * x * y + k[2] * (r2 + 2 * y * y))
    return bent


@dataclass(frozen=True)
class Lens:
    """The content of a ROS CameraInfo, with the distortion coefficients in its order. Missing ones are zero."""

    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float
    model: LensModel = "plumb_bob"
    distortion: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if self.model not in MOST_COEFFICIENTS:
            raise InputError(f"The lens model '{self.model}' is unknown. Use one of {', '.join(MOST_COEFFICIENTS)}.")
        if any(self.distortion[MOST_COEFFICIENTS[self.model] :]):
            raise InputError(
                f"A {self.model} lens has {MOST_COEFFICIENTS[self.model]} distortion coefficients, "
                f"but {len(self.distortion)} are given. Check distortion_model."
            )
        finite = np.isfinite([self.fx, self.fy, self.cx, self.cy, *self.distortion]).all()
        if not finite or min(self.width, self.height, self.fx, self.fy) <= 0:
            raise InputError(
                f"The lens is impossible: {self.width}x{self.height} px with focal lengths {self.fx:g} and "
                f"{self.fy:g} px. All its numbers must be finite and these four positive: calibrate the camera."
            )

    def to_pixels(self, rays: Floats) -> Floats:
        """Pixels (..., 2) of rays given as (x / z, y / z) in the optical frame."""
        flat = np.ascontiguousarray(rays, float).reshape(-1, 2)
        bent = _distorted(flat, self._coefficients, self.model == "equidistant", self._radial_table[0][-1])
        return bent.reshape(rays.shape) * (self.fx, self.fy) + (self.cx, self.cy)

    def to_rays(self, pixels: Floats) -> Floats:
        """The inverse of `to_pixels`."""
        bent = (np.asarray(pixels, float) - (self.cx, self.cy)) / (self.fx, self.fy)
        radii, bent_radii = self._radial_table
        rays = np.zeros_like(bent)
        aim = bent
        for _ in range(6):  # The table inverts the radial part; repetition removes the small tangential rest.
            length = np.maximum(np.hypot(aim[..., 0], aim[..., 1]), 1e-12)
            radius = np.interp(length, bent_radii, radii) * np.maximum(length / bent_radii[-1], 1.0)
            rays = aim * (radius / length)[..., None]
            aim = aim + (pixels - self.to_pixels(rays)) / (self.fx, self.fy)
        return rays

    @cached_property
    def _coefficients(self) -> Floats:
        return np.array([*self.distortion, *[0.0] * 8])[:8]

    @cached_property
    def _radial_table(self) -> tuple[Floats, Floats]:
        """Radii before and after distortion, as far as it is monotonic and a little past the image's corners."""
        radii = np.tan(np.linspace(0, WIDEST_RAY_RAD, 4000))
        radial_only = self._coefficients * (1 if self.model == "equidistant" else np.array([1, 1, 0, 0, 1, 1, 1, 1]))
        bent = _distorted(np.column_stack([radii, 0 * radii]), radial_only, self.model == "equidistant", np.inf)[:, 0]
        corner = np.hypot(max(self.cx, self.width - self.cx) / self.fx, max(self.cy, self.height - self.cy) / self.fy)
        trusted = (np.diff(bent) > 0) & (bent[:-1] < 1.1 * corner)
        count = len(radii) if trusted.all() else max(int(np.argmin(trusted)) + 1, 2)
        return radii[:count], bent[:count]
