"""Calibration from simulated traffic, against the simulator's own camera."""

import math
from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pandas as pd
import pytest
import yaml
from scene_runs import NEAR_LANE, ONCOMING, scene_of
from scipy.spatial.transform import Rotation

from trafftrack_ros.calibration.traffic.calibrator import TooLittleTrafficError, calibrated_site
from trafftrack_ros.calibration.traffic.frame_buffer import FrameBuffer
from trafftrack_ros.calibration.traffic.mount import Mount
from trafftrack_ros.data import Picture
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.geometry.speed_error import gives_speeds
from trafftrack_ros.io.site.file import read_site
from trafftrack_ros.io.video.writer import VideoWriter
from trafftrack_ros.runs.summary import summary_text
from trafftrack_ros.runs.track.run import TrackJob, track_recording
from trafftrack_ros.settings import CalibrationSettings
from trafftrack_ros.simulation.drive import Drive
from trafftrack_ros.simulation.route import Route
from trafftrack_ros.simulation.scene import roadside_camera

KINDS = ["sedan", "hatchback", "suv", "estate", "hatchback", "sedan"]
PAINTS = ["red", "white", "blue", "silver", "red", "white"]
DRIVES = [
    Drive(kind, (NEAR_LANE, ONCOMING)[k % 2], 12, -20 - 11 * k, paint, variation=0.3)
    for k, (kind, paint) in enumerate(zip(KINDS, PAINTS, strict=True))
]
CAMERAS = {
    "aslant": roadside_camera((384, 216), (-14, -18, 9), (0, 0, 0), 55),
    "from above": roadside_camera((320, 200), (0, 0, 28), (0, 0, 0), 60, ()),
}
ROAD = np.array([(-8.0, -2, 0), (8, -2, 0)])


@cache
def pictures_from(view):
    return list(scene_of(DRIVES, 7.5, fps=10, camera=CAMERAS[view]).pictures())


def buffer_of(pictures, lens=None):
    buffer = FrameBuffer(*pictures[0].bgr.shape[1::-1], lens)
    for picture in pictures:
        buffer.add(picture)
    return buffer


def filmed(folder, rounds=1.0):
    pictures = pictures_from("aslant")
    with VideoWriter(folder / "a.mp4", 10, quality=12) as writer:
        for frame in range(round(rounds * len(pictures))):
            writer.write(pictures[frame % len(pictures)].bgr, frame / 10)
    return folder / "a.mp4"


def scale_of(site, view):
    return math.dist(*site.camera().to_ground(CAMERAS[view].project(ROAD))) / math.dist(*ROAD)


@pytest.mark.parametrize("seed", range(5))
def test_a_mount_projects_as_its_camera_does(seed):
    random = np.random.default_rng(seed)
    mount = Mount(*random.uniform((400, 0.3, -0.1, 5, -0.15), (1500, 1.6, 0.1, 30, 0.05)))
    camera, pixels = mount.camera(Lens(641, 361, 1, 1, 320, 180)), random.uniform(-100, 100, (6, 2))
    points = np.column_stack([mount.to_plane(pixels, 0.5), np.full(6, 0.5)])
    assert camera.project(points) - (320, 180) == pytest.approx(pixels, abs=1e-3)
    nearby = points + random.normal(0, 0.02, points.shape)
    local = np.einsum("nij,nj->ni", mount.matrices_near(pixels), np.column_stack([nearby, np.ones(6)]))
    assert local[:, :2] / local[:, 2:] == pytest.approx(mount.project(nearby), abs=0.02)


def test_a_video_alone_gives_estimated_speeds_and_a_site_that_says_so(tmp_path):
    summary = track_recording(TrackJob(filmed(tmp_path), tmp_path / "run", threads=1), show_progress=False)
    vehicles, site = pd.read_csv(tmp_path / "run/vehicles.csv"), read_site(tmp_path / "run/site.yaml")
    assert len(vehicles) == len(DRIVES)
    assert vehicles.mean_speed_mps.median() == pytest.approx(12, rel=0.06)
    assert abs(scale_of(site, "aslant") - 1) < 2 * site.calibration.sigma_scale < 0.12
    assert site.camera_pose.position[2] == pytest.approx(9, rel=0.2)
    assert "estimated from the traffic" in summary_text(summary)
    assert yaml.safe_load((tmp_path / "run/run.yaml").read_text())["speeds"] == "estimated"


def test_a_causal_run_tracks_contours_until_the_past_has_calibrated_it(tmp_path):
    job = TrackJob(filmed(tmp_path, 1.5), tmp_path / "run", causal=True, threads=1, overrides=["calibration.span_s=21"])
    assert "came before the calibration" in summary_text(track_recording(job, show_progress=False))
    rows = pd.read_csv(tmp_path / "run/tracks.csv")
    before, after = rows[rows.time_s < 7], rows[rows.time_s > 7.2]
    assert before.x_m.isna().all()
    assert after.speed_mps.median() == pytest.approx(12, rel=0.08)
    assert before.id.max() < after.id.min()
    assert read_site(tmp_path / "run/site.yaml").estimated


def test_a_view_from_straight_above_gives_the_scale():
    """The scale comes out too small, because the dark ground all round a car is taken for a part of it.

    The simulator darkens the ground to 0.45 m beyond a car's length and width. A car of 4.5 by 1.8 m can thus look up
    to 17 % larger, which gives a scale of 0.85. Nothing makes it look smaller.
    """
    site = calibrated_site(Site(), buffer_of(pictures_from("from above")), CalibrationSettings())
    assert 0.87 < scale_of(site, "from above") < 1.02
    assert site.camera_pose.rotation[2, 2] < -math.cos(math.radians(15))


@pytest.mark.parametrize("given", ["length", "height and lens"])
def test_a_measurement_outweighs_a_wrong_size_of_cars(given):
    """Cars 10 % too small would put the scale as far off. A height leaves it to the pitch, with a sigma of 4 %."""
    true, pictures = CAMERAS["aslant"], pictures_from("aslant")
    small_cars = CalibrationSettings(car_length_m=4.05, car_width_m=1.63, car_height_m=1.42)
    if given == "length":
        site = calibrated_site(Site(), buffer_of(pictures), small_cars, (*true.project(ROAD).ravel(), 16.0))
    else:
        settings = small_cars.model_copy(update={"camera_height_m": 9})
        site = calibrated_site(Site(true.lens), buffer_of(pictures, true.lens), settings)
        assert site.lens == true.lens
    assert scale_of(site, "aslant") == pytest.approx(1, abs=0.04)


def test_an_empty_road_is_refused_with_the_cause():
    empty = [replace(pictures_from("aslant")[0], frame=k, time_s=k / 10) for k in range(20)]
    with pytest.raises(TooLittleTrafficError, match="in 2 s of footage hardly anything moves"):
        calibrated_site(Site(), buffer_of(empty), CalibrationSettings())


@cache
def lamps_at_night():
    """Pairs of headlamps 1.3 m apart, and nothing else of the cars."""
    camera, pictures = roadside_camera((320, 240), (-30, 0, 8), (0, 0, 0), 45, ()), []
    road = cv2.GaussianBlur(np.random.default_rng(0).uniform(0, 90, (240, 320, 3)), (0, 0), 1).astype(np.uint8)
    for frame in range(50):
        bgr = road.copy()
        for car in range(8):
            x, y = 22 * car - (1.3 + 0.1 * (car % 3)) * frame - 5, 3.5 * (car % 3 - 1)
            for u, v in camera.project(np.array([(x, y - 0.65, 0.7), (x, y + 0.65, 0.7)])) if -22 < x < 50 else ():
                cv2.circle(bgr, (round(16 * u), round(16 * v)), round(1400 / (x + 30)), (255,) * 3, -1, cv2.LINE_AA, 4)
        pictures.append(Picture(frame, frame / 10, bgr))
    return camera, buffer_of(pictures)


@pytest.mark.parametrize("length_m", [None, 16.0])
def test_lamps_alone_give_a_camera_and_with_a_known_length_speeds(length_m):
    true, buffer = lamps_at_night()
    site = calibrated_site(Site(), buffer, CalibrationSettings(), length_m and (*true.project(ROAD).ravel(), length_m))
    further = ROAD + np.array([10, 4, 0])
    error = math.dist(*site.camera().to_ground(true.project(further))) / 16 - 1
    assert site.camera_pose.position[2] == pytest.approx(8, rel=0.2)
    assert abs(error) < site.calibration.speed_error_95
    assert gives_speeds(site.calibration) == bool(length_m)


def test_a_known_length_in_centimetres_is_refused():
    true, buffer = lamps_at_night()
    with pytest.raises(InputError, match="--known-length"):
        calibrated_site(Site(), buffer, CalibrationSettings(), (*true.project(ROAD).ravel(), 1600.0))


def test_a_camera_that_is_far_from_level_is_found_so():
    level = CAMERAS["aslant"]
    rolled = level.pose.rotation @ Rotation.from_euler("z", 30, degrees=True).as_matrix()
    camera = replace(level, pose=Pose.from_matrix(rolled, level.pose.origin))
    # One direction of traffic alone does not tell how the horizon slants.
    across = [replace(drive, route=Route(heading_deg=90), start_m=drive.start_m - 40) for drive in DRIVES[:4]]
    pictures = list(scene_of([*DRIVES[:4], *across], 9, fps=10, camera=camera).pictures())
    found = calibrated_site(Site(), buffer_of(pictures), CalibrationSettings()).camera()
    assert math.degrees(math.acos(found.pose.rotation[2] @ rolled[2])) < 8
    assert math.dist(*found.to_ground(camera.project(ROAD))) == pytest.approx(math.dist(*ROAD), rel=0.15)
