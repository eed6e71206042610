"""Runs' folders with vehicles on known paths."""

import math
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from trafftrack_ros.data import Snapshot, Vehicle
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.geometry.site import Calibration, Origin, Site
from trafftrack_ros.geometry.vehicle import bicycle
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.io.exports.output import export_run
from trafftrack_ros.io.run.folder import RunFolder
from trafftrack_ros.settings import Settings

RATE_HZ = 25
START = datetime.fromisoformat("2025-06-03T10:30:00+02:00")
START_S = 1_748_939_400
ODD_NAMES = "=SUM(A1)", "<b>Süd & Ost</b>"
CAMERA = Camera.looking_at(Lens(640, 480, 700, 700, 319.5, 239.5), np.array([-20.0, -8, 6]), np.zeros(3))
SITE = Site(
    CAMERA.lens,
    CAMERA.pose,
    Pose((0, -6, 0.5), (0, 0, 0.71, 0.71)),
    Origin(49.0, 8.4),
    START,
    lines=dict.fromkeys(ODD_NAMES, ((0, -4), (0, 4))),
)
ESTIMATED = replace(SITE, calibration=Calibration("traffic"))
LASER_ONLY = replace(SITE, lens=None, camera_pose=None)


@dataclass(frozen=True)
class Drive:
    """A straight one, at a steady speed. A sedan is 4.6 by 1.79 by 1.47 m."""

    id: int
    start_m: tuple[float, float] = (0, 0)
    yaw_deg: float = 0
    speed_mps: float = 10
    frames: range = range(26)
    prototype: str = "sedan"
    metres_from: float = 0
    box_px: tuple[float, float, float, float] | None = (100, 50, 40, 20)
    sensors: tuple[str, ...] = ("camera",)
    curvature: float = 0
    """Only stated: it does not bend the path."""

    def at(self, frame, time_s):
        if frame < self.metres_from:
            return replace(Vehicle.in_pixels(self.id, time_s), box_px=self.box_px)
        yaw, driven_m = math.radians(self.yaw_deg), self.speed_mps * (time_s - self.frames[0] / RATE_HZ)
        place = np.add(self.start_m, (driven_m * math.cos(yaw), driven_m * math.sin(yaw)))
        motion = np.array([*place, yaw, self.speed_mps, self.curvature, 0.5])
        covariance, kind = np.zeros((bicycle.MOTION_SIZE,) * 2), PROTOTYPES[self.prototype]
        covariance[:4, :4] = np.diag([0.2, 0.1, 0.02, 0.3]) ** 2
        return Vehicle(
            self.id, time_s, kind.vehicle_class, motion, covariance, kind.shape, 1, self.sensors, self.box_px
        )


def snapshot_of(drives, frame):
    time_s = frame / RATE_HZ
    return Snapshot(frame, time_s, tuple(each.at(frame, time_s) for each in drives if frame in each.frames))


def store(path, drives=(), site=SITE, frames=None, snapshots=None, source="cam1_monday.mp4", finished=True):
    frames = max((each.frames[-1] + 1 for each in drives), default=10) if frames is None else frames
    sensors = ["laser"] if site.laser_pose and not site.lens else ["camera"]
    with RunFolder(path / "run", site, Settings(), source, options={"sensors": sensors}) as folder:
        for snapshot in snapshots or (snapshot_of(drives, frame) for frame in range(frames)):
            folder.write(snapshot)
        folder.interrupted = not finished
    return folder.path


def exported(run, kind):
    export_run(run, kind, out := run.parent / f"out.{kind}", overwrite=True)
    return out
