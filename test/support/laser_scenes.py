"""Scenes with a laser, a stand-in for the camera tracker's results on them, and errors against their truth."""

from dataclasses import dataclass

import numpy as np

from trafftrack_ros.data import Scan, Snapshot, Vehicle
from trafftrack_ros.fusion.fusion import Fusion
from trafftrack_ros.settings import FusionSettings
from trafftrack_ros.simulation.ground import Road
from trafftrack_ros.simulation.laser import Laser
from trafftrack_ros.simulation.profile import value_at
from trafftrack_ros.simulation.scene import Scene

NEAR, FAR = Road().lane(0), Road().lane(1).opposite()
LASER = Laser(beams=181, rate_hz=25)


def scene_of(*drives, duration_s=6.0, laser=LASER, **fields) -> Scene:
    return Scene(drives, duration_s, laser=laser, **fields)


def camera_snapshots(scene: Scene, from_x_m=-60.0, to_x_m=60.0, error_m=(0.4, 0.1)) -> list[Snapshot]:
    """The truth with an error that lasts, for the vehicles on a stretch of the road."""
    snapshots, covariance = [], np.diag([0.3, 0.15, 0.01, 0.2, 0.002, 0.5]) ** 2
    for frame in range(scene.frames):
        time_s, vehicles = frame / scene.fps, []
        for number, (drive, body) in enumerate(zip(scene.drives, scene.bodies(time_s), strict=True), 1):
            motion = np.array([*(body.pose[:2] + error_m), body.pose[2], value_at(drive.speed_mps, time_s), 0, 0])
            if from_x_m < body.pose[0] < to_x_m:
                vehicles.append(Vehicle(number, time_s, "car", motion, covariance, body.shape))
        snapshots.append(Snapshot(frame, time_s, tuple(vehicles)))
    return snapshots


def by_stamp(*streams) -> list:
    return sorted((item for stream in streams for item in stream), key=lambda item: item.time_s)


def fused(scene: Scene, items, window_s=None, **settings) -> tuple[list[Snapshot], dict[str, str]]:
    """The results and the warnings, for messages in the order of their arrival."""
    items = list(items)
    camera = scene.camera if any(isinstance(item, Snapshot) for item in items) else None
    fusion, results = Fusion(FusionSettings(**settings), camera, window_s), []
    for item in items:
        results += fusion.add_scan(item) if isinstance(item, Scan) else fusion.add_camera(item)
    return results + fusion.finish(), fusion.warnings


@dataclass
class Outcome:
    """Of one true vehicle, while it is within 20 m of the laser."""

    ids: set[int]
    found_share: float
    error_m: float
    length_error_m: float


def outcomes(scene: Scene, snapshots: list[Snapshot]) -> list[Outcome]:
    results = []
    for drive, shape in zip(scene.drives, scene.shapes, strict=True):
        due, matches = 0, []
        for snapshot in snapshots:
            place = drive.pose(snapshot.time_s, shape[0])[:2]
            if np.linalg.norm(place - scene.laser.position[:2]) < 20:
                due += 1
                near = [(np.linalg.norm(v.motion[:2] - place), v.id, v.length_m) for v in snapshot.vehicles]
                matches += [match for match in sorted(near)[:1] if match[0] < 3]
        errors_m, ids, lengths_m = np.array(matches or [(np.inf, 0, np.inf)]).T
        length_error_m = abs(np.median(lengths_m) - shape[0])
        results.append(
            Outcome(set(ids.astype(int).tolist()), len(matches) / max(due, 1), errors_m.mean(), length_error_m)
        )
    return results


def ids_in(snapshots: list[Snapshot]) -> set[int]:
    return {vehicle.id for snapshot in snapshots for vehicle in snapshot.vehicles}
