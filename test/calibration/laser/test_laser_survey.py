"""The laser's pose and clock from simulated scans and the true tracks with a camera's errors."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from laser_scenes import FAR, NEAR, by_stamp, camera_snapshots, scene_of
from small_inputs import SITE, START_NS, BagMaker, numbered

from trafftrack_ros.calibration.laser.passage import section_m
from trafftrack_ros.calibration.laser.placement import Placement
from trafftrack_ros.calibration.laser.survey import survey_laser
from trafftrack_ros.data import Picture
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.io.bag.writer import write_bag
from trafftrack_ros.io.recording import open_recording
from trafftrack_ros.io.site.file import write_site
from trafftrack_ros.runs.calibrate import laser as laser_calibration
from trafftrack_ros.runs.inputs import Inputs
from trafftrack_ros.runs.progress import progress_bar
from trafftrack_ros.settings import FusionSettings, Settings
from trafftrack_ros.simulation.drive import Drive
from trafftrack_ros.simulation.laser import Laser

LASER = Laser((3.0, -8.0, 0.6), heading_deg=80, beams=181, rate_hz=10, reach_m=30)
BOTH_WAYS = (
    Drive("sedan", NEAR, 12, -18),
    Drive("van", FAR, 14, -35),
    Drive("hatchback", NEAR, 11, -42),
    Drive("suv", FAR, 17, -75),
)
ONE_WAY = tuple(Drive(kind, NEAR, 13, start_m) for kind, start_m in (("sedan", -15), ("van", -33), ("suv", -57)))
SETTINGS, DAY_S = FusionSettings(), 86400.0


def scene_with(drives, **laser):
    return scene_of(*drives, laser=replace(LASER, **laser), fps=10)


def scans_of(scene, offset_s=0.0):
    return [replace(scan, time_s=scan.time_s + offset_s) for scan in scene.scans()]


def views_of(scene, unseen=()):
    """Each vehicle has a lasting error of place and size."""
    random, sigmas = np.random.default_rng(0), np.array([0.15, 0.06, 0.01, 0.2, 0.002, 0.5])
    errors = random.normal(0, sigmas * (1, 1, 0, 0, 0, 0), (len(scene.drives) + 1, 6))
    scales = random.normal(1, 0.03, len(errors))

    def seen(true):
        motion, shape = true.motion + errors[true.id], true.shape * scales[true.id]
        return replace(true, motion=motion, shape=shape, covariance=np.diag(sigmas**2))

    return [
        replace(snapshot, vehicles=tuple(seen(each) for each in snapshot.vehicles if each.id not in unseen))
        for snapshot in camera_snapshots(scene, -15, 40, (0, 0))
    ]


def assert_found(found: Placement, scene, offset_s, within_m=0.2):
    true = Placement.of(scene.laser.pose, offset_s)
    assert abs(found.place - true.place) < within_m
    assert math.degrees(found.yaw_rad) == pytest.approx(scene.laser.heading_deg, abs=0.3)
    assert (found.offset_s, found.upside_down) == (pytest.approx(offset_s, abs=0.02), true.upside_down)


def test_an_upside_down_laser_on_another_clock_is_found_among_vehicles_that_one_sensor_misses():
    scene = scene_with((*BOTH_WAYS, Drive("estate", FAR, 14, -12)), upside_down=True)
    views = views_of(replace(scene, drives=(*scene.drives, Drive("sedan", NEAR.beside(-3.5), 9, -20))), unseen={5})
    survey = survey_laser(scans_of(scene, DAY_S - 7.33), views, SETTINGS, expected_s=DAY_S)
    assert_found(survey.placement, scene, DAY_S - 7.33)
    assert {camera for _, camera in survey.association.pairs} == {1, 2, 3, 4}
    assert (survey.rival, survey.drift_mps, survey.height_m) == (None, None, None)
    assert abs(survey.placement.place - complex(*LASER.position[:2])) < 3 * survey.sigma_place_m < 0.5


def test_in_one_lane_at_one_speed_the_offset_is_held_and_the_mirror_image_is_named():
    scene = scene_with(ONE_WAY)
    survey = survey_laser(scans_of(scene), views_of(scene), SETTINGS, expected_s=0.04)
    assert_found(survey.placement, scene, 0.0)
    assert (survey.placement.offset_s, survey.drift_mps) == (0, pytest.approx(13, rel=0.05))
    assert survey.rival.placement.upside_down
    assert survey.rival.placement.place.imag == pytest.approx(2 * NEAR.y_m - LASER.position[1], abs=0.2)


@pytest.mark.parametrize(("height_m", "within_m"), [(1.0, 0.15), (1.2, 0.201)])
def test_a_plane_over_the_bonnets_shows_its_height(height_m, within_m):
    """The height is chosen among planes 0.2 m apart, and users are told that it is good to about that step.

    At 1.0 m it has to be the right plane. At 1.2 m, in the sloping windows, a neighbouring one is allowed.
    """
    scene = scene_with((*BOTH_WAYS, Drive("van", FAR, 14, -15)), position=(3.0, -8.0, height_m))
    survey = survey_laser(scans_of(scene), views_of(scene), SETTINGS)
    assert survey.height_m == pytest.approx(height_m, abs=within_m)
    assert_found(survey.placement, scene, 0.0, within_m=0.3)


def test_the_section_at_bumper_height_is_the_footprint_and_at_the_roof_the_roofs():
    shape = PROTOTYPES["sedan"].shape
    assert section_m(shape, 0.3) == pytest.approx((-shape[0] / 2, shape[0] / 2, shape[1]), abs=0.03)
    assert section_m(shape, 9.0)[2] == pytest.approx(shape[-1], abs=0.05)


@pytest.mark.parametrize(
    ("scanned", "pictured", "told"),
    [
        (BOTH_WAYS[:1], BOTH_WAYS[:1], "camera saw 1 and the laser 1.*span_s"),
        ((), BOTH_WAYS, "the laser 0.*bumper height"),
        (ONE_WAY, BOTH_WAYS, "too few match.*same stretch of road"),
    ],
)
def test_too_few_shared_vehicles_are_refused_with_the_cause(scanned, pictured, told):
    with pytest.raises(InputError, match=told):
        survey_laser(scans_of(scene_with(scanned)), views_of(scene_with(pictured)), SETTINGS)


def test_a_bag_gives_a_site_that_puts_its_scans_on_the_cameras_clock(tmp_path, monkeypatch):
    scene, offset_s = scene_with(BOTH_WAYS), DAY_S + 0.2
    pictures = [Picture(frame, frame / 2, numbered(frame)) for frame in range(12)]
    write_bag(tmp_path / "bag", by_stamp(pictures, scans_of(scene, offset_s)), START_NS)
    monkeypatch.setattr(laser_calibration, "_camera_snapshots", lambda *_: views_of(scene))
    recording, wrong = open_recording(tmp_path / "bag", sensors="both"), Pose((3.0, -3.0, 0.5), (0, 0, 0, 1))
    site, text = laser_calibration.site_with_laser(
        recording, replace(SITE, laser_pose=wrong), Settings(), progress_bar(False)
    )
    assert_found(Placement.of(site.laser_pose, site.laser_offset_s), scene, offset_s)
    assert site.laser_pose.position[2] == wrong.position[2]
    off_m, off_deg = re.search(r"It was (\S+) m and (\S+)° off", text).groups()
    assert (float(off_m), float(off_deg)) == pytest.approx((5, 80), abs=0.3)
    write_site(site, tmp_path / "site.yaml")
    first = next(Inputs.checked(recording, tmp_path / "site.yaml", None, SETTINGS).scans())
    assert first.time_s == pytest.approx(next(scene.scans()).time_s, abs=0.02)


@pytest.mark.parametrize(("stated_s", "sensors"), [(DAY_S, ("camera", "laser")), (0, ("camera",)), (-9, ("camera",))])
def test_a_laser_on_another_clock_serves_only_with_the_right_offset(tmp_path, stated_s, sensors):
    maker = BagMaker().pictures("/image", [0.0, 0.1, 0.2]).scan(DAY_S, 0.0).scan(DAY_S + 0.1, 0.1)
    write_site(replace(SITE, laser_pose=LASER.pose, laser_offset_s=stated_s), tmp_path / "site.yaml")
    recording = open_recording(maker.write(tmp_path), sensors=None)
    assert Inputs.checked(recording, tmp_path / "site.yaml", None, SETTINGS).sensors == sensors
    assert any("calibrate BAG --laser" in warning for warning in recording.warnings) == ("laser" not in sensors)
