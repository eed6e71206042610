"""What is known of the place: the content of site.yaml. Every part is optional."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.pose import Pose

Points = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Origin:
    """Where on Earth the world frame starts, in degrees."""

    latitude: float
    longitude: float


@dataclass(frozen=True)
class Calibration:
    """How the camera's pose was found, and how far it can be trusted. Sigmas are standard deviations."""

    method: Literal["points", "import", "traffic", "eye"]
    sigma_scale: float | None = None
    """The relative error of distances along the road, and therefore of speeds."""
    sigma_height_m: float | None = None
    sigma_pitch_deg: float | None = None
    sigma_roll_deg: float | None = None
    sigma_focal_px: float | None = None
    speed_error_95: float | None = None
    """The share by which speeds may be off, at 95 %, where the method says more of it than `sigma_scale` does."""
    would_help: Literal["length", "height"] | None = None
    """The one measurement that would narrow it most: a length on the road, or the camera's height."""


@dataclass(frozen=True)
class Site:
    lens: Lens | None = None
    camera_pose: Pose | None = None
    laser_pose: Pose | None = None
    origin: Origin | None = None
    start_time: datetime | None = None
    """When the first image was taken, with its offset from UTC or its zone. `clock.after` adds seconds to it."""
    lines: Mapping[str, Points] = field(default_factory=dict)
    zones: Mapping[str, Points] = field(default_factory=dict)
    lines_px: Mapping[str, Points] = field(default_factory=dict)
    zones_px: Mapping[str, Points] = field(default_factory=dict)
    occluders_px: Mapping[str, Points] = field(default_factory=dict)
    """Outlines of masts, trees and signs that stand in front of the road."""
    calibration: Calibration | None = None
    laser_offset_s: float = 0.0
    """How far the laser's clock is ahead of the camera's."""
    excluded: Mapping[str, Points] = field(default_factory=dict)
    """Areas of the road in which nothing is reported."""
    excluded_px: Mapping[str, Points] = field(default_factory=dict)

    @property
    def calibrated(self) -> bool:
        return self.lens is not None and self.camera_pose is not None

    @property
    def estimated(self) -> bool:
        """Whether the scale was estimated from typical car sizes. The world's x axis is then the camera's, not east."""
        return self.calibration is not None and self.calibration.method in ("traffic", "eye")

    def camera(self) -> Camera:
        """The calibrated camera, or an InputError that says what is missing or impossible."""
        if self.lens is None or self.camera_pose is None:
            missing = ["lens (camera.info)"] * (self.lens is None)
            missing += ["pose (camera.position and camera.orientation)"] * (self.camera_pose is None)
            raise InputError(f"Tracking in 3D needs the camera's {' and '.join(missing)}. Give a site file with them.")
        camera = Camera(self.lens, self.camera_pose)
        camera.check_sees_road()
        return camera
