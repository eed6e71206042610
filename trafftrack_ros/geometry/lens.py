"""A camera's intrinsics: pixels to rays and back. The centre of the top left pixel is (0, 0)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.errors import InputError

LensModel = Literal["plumb_bob", "rational_polynomial", "equidistant"]
MOST_COEFFICIENTS = {"plumb_bob": 5, "rational_polynomial": 8, "equidistant": 4}
WIDEST_RAY_RAD = np.radians(85)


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
        radius = np.hypot(rays[..., 0], rays[..., 1])[..., None]
        # A distortion polynomial folds back far outside the picture, so it is continued in a straight line there.
        beyond = np.maximum(radius / self._trusted_radius, 1.0)
        return self._distort(rays / beyond) * beyond * (self.fx, self.fy) + (self.cx, self.cy)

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

    def _radial_factor(self, radius: Floats) -> Floats:
        k = self._coefficients
        if self.model == "equidistant":
            radius = np.maximum(radius, 1e-12)
            angle = np.arctan(radius)
            a2 = angle**2
            return angle / radius * (1 + a2 * (k[0] + a2 * (k[1] + a2 * (k[2] + a2 * k[3]))))
        r2 = radius**2
        return (1 + r2 * (k[0] + r2 * (k[1] + r2 * k[4]))) / (1 + r2 * (k[5] + r2 * (k[6] + r2 * k[7])))

    def _distort(self, rays: Floats) -> Floats:
        x, y = rays[..., 0], rays[..., 1]
        bent = rays * self._radial_factor(np.hypot(x, y))[..., None]
        if self.model != "equidistant":
            p1, p2 = self._coefficients[2:4]
            bent[..., 0] += 2 * p1 * x * y + p2 * (3 * x * x + y * y)
            bent[..., 1] += 2 * p2 * x * y + p1 * (x * x + 3 * y * y)
        return bent

    @cached_property
    def _radial_table(self) -> tuple[Floats, Floats]:
        """Radii before and after distortion, as far as it is monotonic and a little past the picture's corners."""
        radii = np.tan(np.linspace(0, WIDEST_RAY_RAD, 4000))
        bent = radii * self._radial_factor(radii)
        corner = np.hypot(max(self.cx, self.width - self.cx) / self.fx, max(self.cy, self.height - self.cy) / self.fy)
        trusted = (np.diff(bent) > 0) & (bent[:-1] < 1.1 * corner)
        count = len(radii) if trusted.all() else max(int(np.argmin(trusted)) + 1, 2)
        return radii[:count], bent[:count]

    @property
    def _trusted_radius(self) -> float:
        return float(self._radial_table[0][-1])
