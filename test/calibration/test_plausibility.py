from dataclasses import replace

import cv2
import numpy as np
import pytest
from scene_runs import NEAR_LANE, pictures_of, scene_of, snapshots_of
from stills import VIEW, vehicle_at

from trafftrack_ros.calibration.plausibility import Plausibility
from trafftrack_ros.calibration.traffic.usual_car import usual_car
from trafftrack_ros.data import Snapshot, no_sway
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.settings import CalibrationSettings
from trafftrack_ros.simulation.drive import Drive

SITE = Site(VIEW.lens, VIEW.pose)


def warnings_for(snapshots, site=SITE):
    check = Plausibility(site.lens, CalibrationSettings())
    for snapshot in snapshots:
        check.watch(snapshot)
    return check.finish()


def traffic(count=6, scale=1.0, speed_mps=15.0):
    for frame in range(2 * count):
        car = vehicle_at((0, 0, 0), scale * usual_car(CalibrationSettings()), speed_mps, number=frame // 2)
        yield Snapshot(frame, frame, (replace(car, time_s=frame, box_px=(0, 0, 60, 40)),))


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"scale": 1.3}, "30% larger"),
        ({"scale": 0.7}, "30% smaller"),
        ({"speed_mps": 60}, "216 km/h, 35% above"),
    ],
)
def test_implausible_traffic_is_reported_with_its_amount(given, words):
    (warning,) = warnings_for(traffic(**given))
    assert words in warning


def passing(count, speed_mps, seen_s, **fields):
    """One after another, at 30 frames a second."""
    frames = round(30 * seen_s)
    for frame in range(count * frames):
        place = (speed_mps * (frame % frames) / 30, 0, 0)
        car = vehicle_at(place, usual_car(CalibrationSettings()), speed_mps, number=frame // frames)
        yield Snapshot(frame, frame / 30, (replace(car, time_s=frame / 30, **fields),))


@pytest.mark.parametrize(("count", "box_px"), [(9, (0, 0, 60, 40)), (9, (0, 0, 15, 10)), (2, None)])
def test_a_time_lapse_is_named_though_no_vehicle_stays_for_long(count, box_px):
    (warning,) = warnings_for(passing(count, 389 / 3.6, 0.4, box_px=box_px))
    assert all(words in warning for words in ("389 km/h", "time-lapse", "--fps", "z = 0"))


def test_a_doubt_comes_with_the_first_vehicles_and_passes_with_ordinary_ones():
    check, doubts = Plausibility(None, CalibrationSettings()), []
    for fast, usual in zip(passing(9, 60, 1), passing(9, 15, 1), strict=True):
        check.watch(fast if fast.time_s < 3 else usual)
        doubts.append(list(check.doubts))
    assert (doubts[90], doubts[-1], check.finish()) == (["speed"], [], [])


def test_ordinary_traffic_and_a_few_lorries_pass():
    assert warnings_for(traffic()) == warnings_for(traffic(count=3, scale=1.8)) == []


@pytest.mark.parametrize(("shift_px", "warned"), [(3, False), (20, True)])
def test_a_knock_is_told_from_sway(shift_px, warned):
    jitter = no_sway() + np.array([[0, 0, 0], [0, 0, shift_px]])
    warnings = warnings_for([Snapshot(0, 0, ()), Snapshot(7, 1, (), jitter)])
    assert ["by frame 7 it has turned by 2.9° (20 px)" in warning for warning in warnings] == [True] * warned


KINDS = ("sedan", "hatchback", "estate", "hatchback", "suv", "sedan")
ROW_OF_CARS = scene_of([Drive(kind, NEAR_LANE, 13, -16 - 10 * k, "red") for k, kind in enumerate(KINDS)], 6, fps=10)


@pytest.mark.parametrize(("scale", "word"), [(0.75, "smaller"), (1, None), (1.3, "larger")])
def test_a_wrong_height_of_the_camera_shows_in_the_fitted_cars(scale, word):
    pose = ROW_OF_CARS.site.camera_pose
    site = replace(ROW_OF_CARS.site, camera_pose=replace(pose, position=tuple(scale * pose.origin)))
    warnings = warnings_for(snapshots_of(site, pictures_of(ROW_OF_CARS), causal=True), site)
    assert [word in warning for warning in warnings] == [True] * (word is not None)


def test_a_hard_knock_is_measured_and_made_up_for():
    pictures, jump = pictures_of(ROW_OF_CARS)[:24], np.array([[1.0, 0, 70], [0, 1, -12]])
    knocked = [replace(p, bgr=cv2.warpAffine(p.bgr, jump, p.bgr.shape[1::-1])) for p in pictures[12:]]
    snapshots = snapshots_of(ROW_OF_CARS.site, pictures[:12] + knocked, causal=True)
    (warning,) = warnings_for(snapshots, ROW_OF_CARS.site)
    assert "(71 px)" in warning
    assert snapshots[-1].vehicles[0].speed_mps == pytest.approx(13, rel=0.03)
