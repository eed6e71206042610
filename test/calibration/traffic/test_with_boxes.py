"""Calibration from simulated traffic with a detector's boxes, which are the true ones made loose and noisy."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scene_runs import NEAR_LANE, ONCOMING, scene_of

from trafftrack_ros.calibration.traffic.calibrator import calibrated_site
from trafftrack_ros.calibration.traffic.frame_buffer import FrameBuffer
from trafftrack_ros.calibration.traffic.whole_cars import whole_cars
from trafftrack_ros.data import Detections, Picture
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.site.file import read_site, write_site
from trafftrack_ros.io.video.writer import VideoWriter
from trafftrack_ros.runs.calibrate.job import CalibrationJob
from trafftrack_ros.runs.calibrate.run import calibrate_recording
from trafftrack_ros.settings import CalibrationSettings
from trafftrack_ros.simulation.drive import Drive
from trafftrack_ros.simulation.furniture import Tree
from trafftrack_ros.simulation.scene import roadside_camera

KINDS = ["sedan", "hatchback", "suv", "estate", "hatchback", "sedan"]
PAINTS = ["red", "white", "blue", "silver", "red"]
CAMERA = roadside_camera((384, 216), (-14, -18, 9), (0, 0, 0), 55)
DRIVES = [
    Drive(KINDS[k % 6], (NEAR_LANE, ONCOMING)[k % 2], 8, 22 - 2.9 * k, PAINTS[k % 5], variation=0.3) for k in range(20)
]
TREES = [Tree(x, 9) for x in (-2, 8, 18)]
"""On bare ground, steadying would hold on to the cars."""
DENSE = scene_of(DRIVES, 3, fps=10, camera=CAMERA, furniture=TREES, supersampling=1)
ROAD = np.array([(-8.0, -2, 0), (8, -2, 0)])


@cache
def pictures():
    return list(DENSE.pictures())


@cache
def boxes():
    rows = DENSE.truth[DENSE.truth.visible > 0.5]
    true = rows[["left_px", "top_px", "width_px", "height_px"]].to_numpy()
    errors = np.random.default_rng(0).normal((-0.02, -0.02, 0.04, 0.04), 0.04, true.shape)
    return rows.frame.to_numpy(), true + errors * np.tile(true[:, 2:], 2)


@pytest.fixture
def job(tmp_path):
    with VideoWriter(tmp_path / "a.mp4", 10, quality=12) as writer:
        for picture in pictures():
            writer.write(picture.bgr, picture.time_s)
    frames, found = boxes()
    ones = np.ones(len(frames))
    np.savetxt(tmp_path / "det.txt", np.column_stack([frames + 1, -ones, found, 0.8 * ones]), "%g", ",")
    return CalibrationJob(tmp_path / "a.mp4", tmp_path / "site.yaml", detections=tmp_path / "det.txt")


def test_boxes_calibrate_traffic_whose_outlines_merge(job):
    """With the lens given, as boxes on one straight road hardly tell the focal length."""
    job = replace(job, site=job.out.with_name("given.yaml"))
    write_site(Site(CAMERA.lens), job.site)
    calibrate_recording(job, print)
    site = read_site(job.out)
    scale = math.dist(*site.camera().to_ground(CAMERA.project(ROAD))) / math.dist(*ROAD)
    assert scale == pytest.approx(1, abs=min(0.08, 2 * site.calibration.sigma_scale))
    assert site.camera_pose.position[2] == pytest.approx(9, rel=0.2)


def test_boxes_that_no_camera_makes_cars_of_are_not_believed():
    (frames, found), buffer, random = boxes(), FrameBuffer(384, 216, CAMERA.lens), np.random.default_rng(1)
    for picture in pictures()[:12]:
        own = found[frames == picture.frame]
        middles, halves = own[:, :2] + own[:, 2:] / 2, random.choice([7, 30], (len(own), 2))
        corners = np.hstack([middles - halves, middles + halves])
        buffer.add(
            replace(picture, detections=Detections(picture.time_s, corners, np.ones(len(own)), ("car",) * len(own)))
        )
    believed = calibrated_site(Site(), buffer, CalibrationSettings())
    buffer.detections = ()
    assert believed == calibrated_site(Site(), buffer, CalibrationSettings())


def test_boxes_are_refused_where_the_camera_is_placed_already(job):
    write_site(Site(CAMERA.lens, CAMERA.pose), job.out.with_name("given.yaml"))
    with pytest.raises(InputError, match=r"given\.yaml places the camera already\. Leave out --detections"):
        calibrate_recording(replace(job, site=job.out.with_name("given.yaml")), print)
    assert not job.out.exists()


def test_only_sure_cars_that_are_neither_cut_nor_hidden_are_lone():
    found = {
        "free": ((20, 20, 60, 50), 0.9, "car"),
        "cut": ((0, 100, 40, 130), 0.9, "car"),
        "unsure": ((100, 20, 140, 50), 0.3, "car"),
        "lorry": ((190, 40, 260, 100), 0.9, "truck"),
        "behind the lorry": ((200, 20, 240, 50), 0.9, "car"),
        "before the lorry": ((230, 80, 270, 110), 0.9, "car"),
    }
    corners, scores, classes = zip(*found.values(), strict=True)
    lone = whole_cars(Detections(0, np.array(corners, float), np.array(scores), classes), 320, 200)
    assert np.array(list(found))[lone].tolist() == ["free", "before the lorry"]


def test_a_detector_sees_at_most_sixty_frames_spread_over_the_footage():
    asked_s, buffer, random = [], FrameBuffer(64, 48, planned_s=20), np.random.default_rng(0)

    def nothing_found(picture):
        asked_s.append(picture.time_s)
        return Detections(picture.time_s, np.empty((0, 4)), np.empty(0), ())

    for frame in range(200):
        buffer.add(Picture(frame, frame / 10, random.integers(0, 255, (48, 64, 3), np.uint8)), nothing_found)
    assert 40 < len(asked_s) <= 60
    assert asked_s[-1] > 19
    assert buffer.whole_cars() == []
