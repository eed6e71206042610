"""The camera parameters that traffic can determine. Position and compass heading are not among them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.pose import Pose

MIDDLE_HEIGHT_M = 0.75
"""The height of a car's centre."""
USUAL_FOCAL_SIDES, USUAL_HEIGHT_M = 1.1, 9.0
"""The focal length is in longer sides of the image."""
TILT_FOCAL_PX = 600.0


@dataclass(frozen=True)
class Mount:
    """A camera above the world's origin that looks along x.

    It pitches down, and then banks about the world's x axis. Unlike a roll about its own axis, that still tilts a
    camera that looks straight down.
    """

    focal_px: float
    pitch_rad: float
    bank_rad: float
    height_m: float
    bend: float = 0.0
    """The first coefficient of radial distortion."""

    @classmethod
    def of(cls, numbers: Floats) -> "Mount":
        log_focal, tilt_rad, bank_rad, log_height, bend = numbers[:5].tolist()
        focal_px = math.exp(log_focal)
        pitch_rad = math.atan2(TILT_FOCAL_PX * math.sin(tilt_rad), focal_px * math.cos(tilt_rad))
        return cls(focal_px, pitch_rad, bank_rad, math.exp(log_height), bend)

    def with_horizon_of(self, numbers: Floats) -> "Mount":
        """The mount of these numbers, with this one's focal length.

        Even steps seem to tell the focal length where a road bends or rises, but what they tell is false.
        """
        return Mount.of(np.array([math.log(self.focal_px), *numbers[1:5]]))

    @property
    def numbers(self) -> Floats:
        """Focal length and height are logarithms, and the tilt is the pitch that gives this horizon at TILT_FOCAL_PX.

        Traffic fixes the horizon far better than the focal length. In these terms the two are independent.
        """
        tilt_rad = math.atan2(self.focal_px * math.sin(self.pitch_rad), TILT_FOCAL_PX * math.cos(self.pitch_rad))
        return np.array([math.log(self.focal_px), tilt_rad, self.bank_rad, math.log(self.height_m), self.bend])

    @cached_property
    def rotation(self) -> Floats:
        """Turns the optical frame's vectors into the world's."""
        down, level = math.sin(self.pitch_rad), math.cos(self.pitch_rad)
        cos, sin = math.cos(self.bank_rad), math.sin(self.bank_rad)
        pitched = np.array([[0, -down, level], [-1, 0, 0], [0, -level, -down]])
        return np.array([[1, 0, 0], [0, cos, -sin], [0, sin, cos]]) @ pitched

    @cached_property
    def pose(self) -> Pose:
        return Pose.from_matrix(self.rotation, np.array([0, 0, self.height_m]))

    def camera(self, lens: Lens) -> Camera:
        """With the size, principal point and pixel aspect of `lens`."""
        fy = self.focal_px * (lens.fy / lens.fx)
        return Camera(replace(lens, fx=self.focal_px, fy=fy, distortion=(self.bend, 0, 0, 0, 0)), self.pose)

    def project(self, points: Floats) -> Floats:
        """Pixels are counted from the principal point, here and in `to_plane`."""
        optical = (points - (0, 0, self.height_m)) @ self.rotation
        rays = optical[..., :2] / np.maximum(optical[..., 2:], 0.1)
        return self.focal_px * rays * (self._magnified(rays) if self.bend else 1.0)

    def _magnified(self, rays: Floats) -> Floats:
        return np.maximum(1 + self.bend * (rays * rays).sum(axis=-1, keepdims=True), 0.7)

    def _rays(self, pixels: Floats) -> Floats:
        bent = rays = pixels / self.focal_px
        for _ in range(4 if self.bend else 0):
            rays = bent / self._magnified(rays)
        return rays

    def matrices_near(self, pixels: Floats) -> Floats:
        """For each pixel the 3x4 projection, with the distortion as it is around there."""
        rays, local = self._rays(pixels)[:, :, None], np.tile(np.eye(3), (len(pixels), 1, 1))
        slopes = self._magnified(rays[..., 0])[..., None] * np.eye(2) + 2 * self.bend * rays * rays.transpose(0, 2, 1)
        local[:, :2, :2] = self.focal_px * slopes
        local[:, :2, 2] = pixels - (local[:, :2, :2] @ rays)[..., 0]
        return local @ np.column_stack([self.rotation.T, -self.rotation[2] * self.height_m])

    def directions(self, pixels: Floats) -> Floats:
        """The pixels' rays in the world, to a depth of one metre."""
        return self._rays(pixels) @ self.rotation[:, :2].T + self.rotation[:, 2]

    def to_plane(self, pixels: Floats, height_m: float = MIDDLE_HEIGHT_M) -> Floats:
        """A ray that passes over the plane is bent down to meet it far away."""
        rays = self.directions(pixels)
        return rays[..., :2] * max(self.height_m - height_m, 0.1) / np.maximum(-rays[..., 2:], 1e-3)

    def places(self, pixels: Floats, height_m: float = MIDDLE_HEIGHT_M) -> np.ndarray:
        """The same as complex numbers."""
        return np.asarray(self.to_plane(pixels, height_m) @ (1, 1j))

    def pixels(self, places: np.ndarray, height_m: float | Floats = MIDDLE_HEIGHT_M) -> Floats:
        return self.project(np.stack(np.broadcast_arrays(places.real, places.imag, height_m), axis=-1))

    def px_per_m(self, pixels: Floats, height_m: float = MIDDLE_HEIGHT_M) -> Floats:
        """The image's scale for something that is seen there at this height."""
        drops = np.maximum(-self.directions(pixels)[..., 2], 1e-3)
        return np.asarray(self.focal_px * drops / max(self.height_m - height_m, 0.1))
