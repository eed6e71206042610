"""A lens at a pose: world points to pixels, and pixels to the road."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.pose import Pose

NEAR_M = 0.3
FARTHEST_ROAD_M = 1000.0
NOWHERE = Pose((0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0))
"""The placeholder for an unknown pose. No real camera has it, because it is not above the road."""


@dataclass(frozen=True)
class Camera:
    """`pose` places the optical frame: x right, y down, z forward."""

    lens: Lens
    pose: Pose

    @classmethod
    def looking_at(cls, lens: Lens, position: Floats, target: Floats) -> "Camera":
        """A camera with no roll whose axis passes through `target`."""
        forward = (target - position) / np.linalg.norm(target - position)
        right = np.cross(forward, (0, 0, 1)) if abs(forward[2]) < 1 - 1e-9 else np.array([1.0, 0, 0])
        right = right / np.linalg.norm(right)
        return cls(lens, Pose.from_matrix(np.column_stack([right, np.cross(forward, right), forward]), position))

    @classmethod
    def unplaced(cls, width: int, height: int) -> "Camera":
        """A camera of which only the images' size is known. Its focal length is a stand-in."""
        focal = float(max(width, height))
        return cls(Lens(width, height, focal, focal, (width - 1) / 2, (height - 1) / 2), NOWHERE)

    @property
    def placed(self) -> bool:
        return self.pose != NOWHERE

    def project(self, points: Floats) -> Floats:
        """Pixels (..., 2) of world points (..., 3); NaN for those behind the camera."""
        optical = (points - self.pose.origin) @ self.pose.rotation
        depth = np.where(optical[..., 2:] > 1e-6, optical[..., 2:], np.nan)
        return self.lens.to_pixels(optical[..., :2] / depth)

    def rays(self, pixels: Floats) -> Floats:
        """World directions (..., 3) through pixels, scaled to a depth of one metre."""
        rays = self.lens.to_rays(pixels)
        return np.concatenate([rays, np.ones_like(rays[..., :1])], axis=-1) @ self.pose.rotation.T

    def to_ground(self, pixels: Floats, height_m: float = 0.0) -> Floats:
        """Where pixels' rays meet the plane `height_m` above the road (..., 2); NaN where they do not."""
        rays = self.rays(pixels)
        with np.errstate(divide="ignore", invalid="ignore"):
            depth = (height_m - self.pose.origin[2]) / rays[..., 2:]
        return self.pose.origin[:2] + np.where(np.isfinite(depth) & (depth > 0), depth, np.nan) * rays[..., :2]

    @cached_property
    def matrix(self) -> Floats:
        """The 3x4 projection, which leaves distortion out. A point's third coordinate is its depth."""
        lens, from_world = self.lens, self.pose.rotation.T
        intrinsics = np.array([[lens.fx, 0, lens.cx], [0, lens.fy, lens.cy], [0, 0, 1]])
        return intrinsics @ np.column_stack([from_world, -from_world @ self.pose.origin])

    @cached_property
    def ray_matrix(self) -> Floats:
        """Takes (x, y, 1) of a pixel to its ray, as `rays` does but with distortion left out."""
        return np.asarray(np.linalg.inv(self.matrix[:, :3]), float)

    def check_sees_road(self) -> None:
        height_m = self.pose.position[2]
        if height_m <= 0:
            raise InputError(
                f"The camera is at z = {height_m:g} m, which is not above the road (z = 0, with z up). "
                "Correct camera.position in the site."
            )
        grid = np.stack(np.meshgrid(np.linspace(0, self.lens.width, 17), np.linspace(0, self.lens.height, 17)), -1)
        if not (np.linalg.norm(self.to_ground(grid) - self.pose.origin[:2], axis=-1) < FARTHEST_ROAD_M).any():
            pitch_deg = np.degrees(np.arcsin(np.clip(self.pose.rotation[2, 2], -1, 1)))
            raise InputError(
                f"No road is in view: the camera's axis points {pitch_deg:.0f}° above the horizon. camera.orientation "
                "must be that of the optical frame (x right, y down, z forward), as x, y, z, w."
            )

    def check_picture_size(self, width: int, height: int) -> None:
        if (width, height) != (self.lens.width, self.lens.height):
            if self == self.unplaced(self.lens.width, self.lens.height):
                raise InputError(
                    f"The first frames are {self.lens.width}x{self.lens.height} px, but later ones {width}x{height}. "
                    "Cut the recording where the size changes."
                )
            raise InputError(
                f"The calibration is for images of {self.lens.width}x{self.lens.height} px, but the input's are "
                f"{width}x{height}. Use the calibration that was made at this size."
            )
