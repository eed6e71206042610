"""Compile or load the stages' kernels before the first real picture, by tracking a car through a few tiny ones."""

import argparse
from collections.abc import Callable, Iterator
from typing import Any

import cv2
import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.compiling import compiling_beside
from trafftrack_ros.contours.tracker import ContourTracker
from trafftrack_ros.data import Detections, Foreground, Hypothesis, Picture, Snapshot, Vehicle, no_sway
from trafftrack_ros.fitting.start import first_motion
from trafftrack_ros.fusion.fusion import Fusion
from trafftrack_ros.fusion.particles.vision import Sight
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.geometry.vehicle.footprints import separation
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.geometry.vehicle.shape import BODY, CABIN, footprint, placed, vertices
from trafftrack_ros.initialization.initializer import Initializer
from trafftrack_ros.pipeline import Pipeline
from trafftrack_ros.segmentation.segmenter import Segmenter
from trafftrack_ros.settings import FusionSettings, Settings
from trafftrack_ros.simulation.laser import Laser
from trafftrack_ros.tracking.filter.ekf import Filter
from trafftrack_ros.tracking.tracker import Tracker

CAMERA = Camera.looking_at(Lens(192, 128, 220, 220, 95.5, 63.5), np.array([0.0, -18.0, 8.0]), np.zeros(3))
SITE = Site(CAMERA.lens, CAMERA.pose)
PERIOD_S, SPEED_MPS, START_M, END_M = 0.05, 10.0, -13.0, 13.0
IN_VIEW_FRAME = 16
CHANGED_LEVELS, SURE_STEPS = 12, 60


def warm_up(settings: Settings, causal: bool = True) -> list[Snapshot]:
    """All the camera's stages together."""
    pipeline, pictures = Pipeline(SITE, settings, causal), list(passing_car())
    if not causal:
        pipeline.prime(pictures[::4])
    return [snapshot for picture in pictures for snapshot in pipeline.step(picture)] + pipeline.finish()


def warm_up_segmentation(settings: Settings) -> None:
    """This and the next three run one stage each, on input made from the truth. So none needs another's kernels."""
    for site in (SITE, Site()):
        segmenter = Segmenter(site, settings.segmentation)
        for picture in passing_car():
            segmenter.step(picture, [_car_at(picture.time_s)])


def warm_up_initialization(settings: Settings) -> list[Hypothesis]:
    initializer = Initializer(settings.initialization)
    return [found for foreground in _foregrounds(CAMERA) for found in initializer.step(foreground, [])]


def warm_up_tracking(settings: Settings, boxes: bool = False) -> list[Snapshot]:
    tracker, snapshots = Tracker(settings.tracking, detection=settings.detection), []
    # Boxes of a parked car, which is in none of the pictures, reach the kernels that only a detector needs.
    parked = np.array([[8.0, 20.0, 52.0, 40.0]]), np.array([0.9]), ("car",)
    for foreground in _foregrounds(CAMERA):
        time_s, frame = foreground.time_s, foreground.frame
        motion = first_motion(CAMERA, _car_at(time_s).motion[:3], SPEED_MPS, 0.01, 1.0)
        hypotheses = [Hypothesis(time_s, "sedan", *motion, 1.0)] * (frame == IN_VIEW_FRAME)
        detections = Detections(time_s, *parked) if boxes and frame % 4 == 0 else None
        snapshots.append(tracker.step(foreground, hypotheses, detections))
    # One car alone never changes its class, and is never found anew.
    ekf = Filter(0.0, *motion, PROTOTYPES["sedan"], settings.tracking)
    ekf.change_prototype(PROTOTYPES["van"])
    separation(ekf.footprint, ekf.footprint)
    return snapshots


def warm_up_contours() -> list[Snapshot]:
    tracker = ContourTracker(Settings().contours, Settings().detection)
    return [tracker.step(each, None) for each in _foregrounds(Camera.unplaced(CAMERA.lens.width, CAMERA.lens.height))]


def warm_up_fusion(settings: FusionSettings) -> list[Snapshot]:
    """The laser finds a car, and then the camera does."""
    fusion, laser, shape = Fusion(settings, CAMERA), Laser(beams=91), PROTOTYPES["sedan"].shape
    random, results = np.random.default_rng(0), []

    def sections_at(time_s: float) -> list[Floats]:
        corners = footprint(_car_at(time_s).motion, shape)
        return [np.stack([corners, np.roll(corners, 1, axis=0)], axis=1)] * (time_s < 1.8)

    sights = map(Sight.in_grey, _foregrounds(CAMERA)) if settings.estimator == "particles" else iter(())
    for frame in range(40):
        time_s = frame * PERIOD_S
        results += fusion.add_scan(laser.scan(frame, time_s, sections_at, random))
        results += fusion.add_camera(Snapshot(frame, time_s, (_car_at(time_s),) * (time_s > 1)), next(sights, None))
        fusion.explanation()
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


def _car_at(time_s: float) -> Vehicle:
    motion = np.array([START_M + SPEED_MPS * time_s, 0, 0, SPEED_MPS, 0, 0])
    return Vehicle(1, time_s, "car", motion, 0.01 * np.eye(6), PROTOTYPES["sedan"].shape)


def _foregrounds(camera: Camera) -> Iterator[Foreground]:
    """The passing car's, by the difference from the first picture, which shows the empty road."""
    pictures = list(passing_car())
    road = cv2.cvtColor(pictures[0].bgr, cv2.COLOR_BGR2GRAY)
    for each in pictures:
        changed = cv2.absdiff(each.bgr, pictures[0].bgr).max(axis=2) > CHANGED_LEVELS
        llr = np.where(changed, SURE_STEPS, -SURE_STEPS).astype(np.int8)
        maps: Any = cv2.cvtColor(each.bgr, cv2.COLOR_BGR2GRAY), road, llr, np.full_like(llr, -SURE_STEPS)
        yield Foreground(each.frame, each.time_s, each.time_s, True, camera, camera, no_sway(), np.zeros(2), *maps)


def _warm_up_traffic() -> None:
    from trafftrack_ros.traffic.watch import warm_up_traffic  # It brings pandas, which most nodes can do without.

    warm_up_traffic()


PARTS: dict[str, Callable[[], object]] = {
    "tracking": lambda: warm_up_tracking(Settings()),
    "initialization": lambda: warm_up_initialization(Settings()),
    "segmentation": lambda: warm_up_segmentation(Settings()),
    "offline": lambda: warm_up(Settings(), causal=False),
    "traffic": _warm_up_traffic,
    "boxes": lambda: warm_up_tracking(Settings(), boxes=True),
    "contours": warm_up_contours,
    "fusion": lambda: warm_up_fusion(FusionSettings()),
}


def main() -> None:
    from rich.progress import Progress

    parser = argparse.ArgumentParser(prog="python -m trafftrack_ros.warm_up", description="Compile the kernels.")
    parser.add_argument("--only", nargs="+", choices=PARTS, help="these parts, in this process alone")
    if only := parser.parse_args().only:
        for name in only:
            PARTS[name]()
        return
    shares = [["tracking", "boxes", "traffic", "contours"], ["fusion"], ["initialization"]]
    with Progress(transient=True) as progress, compiling_beside(shares, progress, everything=True):
        for name in ("segmentation", "initialization", "fusion", "contours", "traffic", "offline", "boxes"):
            PARTS[name]()


if __name__ == "__main__":
    main()
