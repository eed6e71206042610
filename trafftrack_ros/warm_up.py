"""Compile or load the stages' kernels before the first real picture, by tracking a car through a few tiny ones."""

from collections.abc import Iterator
from dataclasses import replace

import cv2
import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.data import Detections, Picture, Snapshot, Vehicle
from trafftrack_ros.fusion.fusion import Fusion
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.geometry.vehicle.shape import BODY, CABIN, footprint, placed, vertices
from trafftrack_ros.pipeline import Pipeline
from trafftrack_ros.settings import FusionSettings, Settings
from trafftrack_ros.simulation.laser import Laser

CAMERA = Camera.looking_at(Lens(192, 128, 220, 220, 95.5, 63.5), np.array([0.0, -18.0, 8.0]), np.zeros(3))
PERIOD_S, SPEED_MPS, START_M, END_M = 0.05, 10.0, -13.0, 13.0


def warm_up(settings: Settings, causal: bool = True, boxes: bool = False) -> list[Snapshot]:
    pipeline, pictures = Pipeline(Site(CAMERA.lens, CAMERA.pose), settings, causal), list(passing_car())
    # Boxes of a parked car, which is in none of the pictures, reach the kernels that only a detector needs.
    parked = np.array([[8.0, 20.0, 52.0, 40.0]]), np.array([0.9]), ("car",)
    pictures = [
        replace(each, detections=Detections(each.time_s, *parked)) if each.frame % 4 == 0 and boxes else each
        for each in pictures
    ]
    if not causal:
        pipeline.prime(pictures[::4])
    return [snapshot for picture in pictures for snapshot in pipeline.step(picture)] + pipeline.finish()


def warm_up_contours() -> list[Snapshot]:
    pipeline = Pipeline(Site(), Settings(), causal=True)
    return [snapshot for picture in passing_car() for snapshot in pipeline.step(picture)]


def warm_up_fusion(settings: FusionSettings) -> list[Snapshot]:
    """The laser finds a car, and then the camera does."""
    fusion, laser, shape = Fusion(settings, CAMERA), Laser(beams=91), PROTOTYPES["sedan"].shape
    random, results = np.random.default_rng(0), []

    def motion_at(time_s: float) -> Floats:
        return np.array([START_M + SPEED_MPS * time_s, 0, 0, SPEED_MPS, 0, 0])

    def sections_at(time_s: float) -> list[Floats]:
        corners = footprint(motion_at(time_s), shape)
        return [np.stack([corners, np.roll(corners, 1, axis=0)], axis=1)] * (time_s < 1.8)

    for frame in range(40):
        time_s = frame * PERIOD_S
        car = Vehicle(1, time_s, "car", motion_at(time_s), 0.01 * np.eye(6), shape)
        results += fusion.add_scan(laser.scan(frame, time_s, sections_at, random))
        results += fusion.add_camera(Snapshot(frame, time_s, (car,) * (time_s > 1)))
    return results


def passing_car() -> Iterator[Picture]:
    random = np.random.default_rng(0)
    size = (CAMERA.lens.height, CAMERA.lens.width, 3)
    road = cv2.GaussianBlur(random.uniform(70, 170, size), (0, 0), 1.5)
    corners = vertices(PROTOTYPES["sedan"].shape)
    spots = random.dirichlet(np.full(len(BODY), 0.15), 30) @ corners[BODY]
    for frame, x_m in enumerate(np.arange(START_M, END_M, SPEED_MPS * PERIOD_S)):
        pose, bgr = np.array([x_m, 0.0, 0.0]), road + random.normal(0, 1.5, size)
        for part, colour in ((BODY, (40, 40, 210)), (CABIN, (60, 30, 20))):
            outline = cv2.convexHull(CAMERA.project(placed(corners[part], pose)).round().astype(np.int32))
            cv2.fillConvexPoly(bgr, outline, colour)
        # Features need something to hold on to.
        for column, row in CAMERA.project(placed(spots, pose)).round().astype(int).tolist():
            cv2.circle(bgr, (column, row), 1, (230, 230, 230), -1)
        yield Picture(frame, frame * PERIOD_S, bgr.clip(0, 255).astype(np.uint8))


if __name__ == "__main__":
    from trafftrack_ros.traffic.watch import warm_up_traffic  # It brings pandas, which most nodes can do without.

    warm_up(Settings(), causal=False)
    warm_up(Settings(), boxes=True)
    warm_up_contours()
    warm_up_fusion(FusionSettings())
    warm_up_traffic()
