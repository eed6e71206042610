"""Cameras, pictures and clocks that are legal but unusual."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from scene_runs import NEAR_LANE, SIDE_VIEW, Run, both_modes, scene_of, snapshots_of, tracked
from scipy.spatial.transform import Rotation

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.initialization.initializer import Initializer
from trafftrack_ros.segmentation.segmenter import Segmenter
from trafftrack_ros.settings import Settings
from trafftrack_ros.simulation.drive import Drive
from trafftrack_ros.simulation.scene import roadside_camera
from trafftrack_ros.tracking.tracker import Tracker

SCENE = scene_of([Drive("sedan", NEAR_LANE, 10, start_m=-16, paint="red")], 3, fps=15)


def rolled(angle_deg):
    rotation = SIDE_VIEW.pose.rotation @ Rotation.from_euler("z", angle_deg, degrees=True).as_matrix()
    return Camera(SIDE_VIEW.lens, Pose.from_matrix(rotation, SIDE_VIEW.pose.origin))


def fisheye():
    camera = roadside_camera((320, 240), (0, -9, 7), (0, -1, 0))
    return replace(camera, lens=replace(camera.lens, fx=160, fy=160, model="equidistant", distortion=(0.02,)))


CAMERAS = {
    "straight down": roadside_camera((320, 180), (0, 0, 22), (0, 0, 0), 56),
    "1.5 m high": roadside_camera((320, 180), (-4, -17, 1.5), (0, 0, 1), 64),
    "2.5 m high": roadside_camera((320, 180), (-4, -17, 2.5), (0, 0, 1), 64),
    "passed beneath": roadside_camera((320, 180), (-11, -1.75, 5), (0, -1.75, 0), 70),
    "rolled by 25 degrees": rolled(25),
    "on its side": rolled(90),
    "upside down": rolled(180),
    "fisheye": fisheye(),
}


@pytest.fixture(scope="module")
def pictures():
    return list(SCENE.pictures())


def assert_sound(snapshots, pictures):
    assert [(s.frame, s.time_s) for s in snapshots] == [(p.frame, p.time_s) for p in pictures]
    for vehicle in (vehicle for snapshot in snapshots for vehicle in snapshot.vehicles):
        assert np.isfinite([*vehicle.motion, *vehicle.shape, *(vehicle.box_px or ())]).all()
        assert np.linalg.eigvalsh(vehicle.covariance).min() > 0
        assert vehicle.shape[:3].min() > 0


def resized(pictures, width):
    scale, lens = width / SIDE_VIEW.lens.width, SIDE_VIEW.lens
    height = round(scale * lens.height)
    lens = replace(lens, width=width, height=height, fx=scale * lens.fx, fy=scale * lens.fy)
    site = replace(SCENE.site, lens=replace(lens, cx=(width - 1) / 2, cy=(height - 1) / 2))
    method = cv2.INTER_AREA if scale < 1 else cv2.INTER_LINEAR
    return site, [replace(p, bgr=cv2.resize(p.bgr, (width, height), interpolation=method)) for p in pictures]


@pytest.mark.parametrize("name", CAMERAS)
def test_a_car_is_tracked_by_a_camera(name):
    run = tracked(replace(SCENE, camera=CAMERAS[name]))
    run.assert_one_track_each(1, least_held=0.8, most_off_m=1)
    assert run.on(1).off_kmh.median() < 3


@both_modes
def test_tiny_pictures_give_sound_snapshots_or_are_refused(pictures, causal):
    site, tiny = resized(pictures, 58)
    assert_sound(snapshots_of(site, tiny, causal), tiny)
    with pytest.raises(InputError, match="too small"):
        snapshots_of(*resized(pictures, 48), causal)


def test_a_car_is_tracked_in_4k_pictures(pictures):
    site, large = resized([pictures[0], *pictures[12:24]], 3840)
    run = Run(snapshots_of(site, large, causal=True), SCENE.truth)
    assert run.held(1, 1.3, 1.5) == 1
    assert run.on(1).off_m.median() < 0.6


CLOCKS = {
    "stands still": lambda time_s: 0.0,
    "gives each stamp twice": lambda time_s: round(15 * time_s) // 2 / 7.5,
    "jumps on by an hour": lambda time_s: time_s + 3600 * (time_s > 1.5),
    "jumps on by 50 years": lambda time_s: time_s + 1.6e9 * (time_s > 1.5),
}


BACKWARD_CLOCKS = {
    "runs backwards": lambda time_s: -time_s,
    "jumps back by a second": lambda time_s: time_s - (time_s > 1.5),
    "jumps back by a day": lambda time_s: time_s - 86400 * (time_s > 1.5),
}


@pytest.mark.parametrize("name", BACKWARD_CLOCKS)
def test_the_pipeline_refuses_and_the_stages_survive_a_clock_that(pictures, name):
    """The nodes call the stages themselves, and have to go on."""
    stamped = [replace(picture, time_s=BACKWARD_CLOCKS[name](picture.time_s)) for picture in pictures]
    with pytest.raises(InputError, match="lies before"):
        snapshots_of(SCENE.site, stamped)
    settings, snapshots = Settings(), []
    segmenter, initializer = Segmenter(SCENE.site, settings.segmentation), Initializer(settings.initialization)
    tracker = Tracker(settings.tracking)
    for picture in stamped:
        vehicles = snapshots[-1].vehicles if snapshots else ()
        foreground = segmenter.step(picture, vehicles)
        snapshots.append(tracker.step(foreground, initializer.step(foreground, vehicles)))
    assert_sound(snapshots, stamped)
    if "jumps" in name:
        run = Run(snapshots, SCENE.truth)
        assert run.held(1, 1.2, 1.5) == run.held(1, from_s=2.2) == 1


@both_modes
@pytest.mark.parametrize("name", CLOCKS)
def test_snapshots_are_sound_with_a_clock_that(pictures, name, causal):
    stamped = [replace(picture, time_s=CLOCKS[name](picture.time_s)) for picture in pictures]
    snapshots = snapshots_of(SCENE.site, stamped, causal)
    assert_sound(snapshots, stamped)
    if "jumps" in name:
        run = Run(snapshots, SCENE.truth)
        assert run.held(1, 1.2, 1.5) == run.held(1, from_s=2.2) == 1


def test_stamps_that_count_from_1970_give_the_same_track(pictures):
    late = tracked(SCENE, [replace(picture, time_s=picture.time_s + 1.75e9) for picture in pictures])
    late.assert_one_track_each(1)
    assert late.on(1).off_kmh.median() < 1


@both_modes
@pytest.mark.parametrize("count", [0, 1, 2])
def test_a_picture_or_two_give_as_many_empty_snapshots(pictures, count, causal):
    snapshots = snapshots_of(SCENE.site, pictures[20 : 20 + count], causal)
    assert [snapshot.vehicles for snapshot in snapshots] == [()] * count


@both_modes
@pytest.mark.parametrize("levels", [(0, 1), (255, 256), (0, 256)], ids=["black", "white", "snow"])
def test_pictures_that_show_nothing_are_refused(pictures, levels, causal):
    random = np.random.default_rng(0)
    blind = [replace(p, bgr=random.integers(*levels, p.bgr.shape, np.uint8)) for p in pictures[:20]]
    with pytest.raises(InputError, match=r"black or blank|only static"):
        snapshots_of(SCENE.site, blind, causal)


@both_modes
def test_a_recording_may_begin_blind(pictures, causal):
    dark = [replace(picture, bgr=np.zeros_like(picture.bgr)) for picture in pictures[:2]]
    tracked(SCENE, dark + pictures[2:], causal=causal).assert_one_track_each(1, least_held=0.7)


@both_modes
def test_a_vehicle_is_not_carried_on_for_ever_once_the_camera_is_blind(pictures, causal):
    black = np.zeros_like(pictures[0].bgr)
    blind = [replace(pictures[0], frame=25 + k, time_s=2.0 + k, bgr=black) for k in range(30)]
    snapshots = snapshots_of(SCENE.site, pictures[:25] + blind, causal)
    assert len(snapshots[24].vehicles) == 1
    assert snapshots[-1].vehicles == ()


@both_modes
def test_a_blind_picture_does_not_claim_to_have_seen_a_vehicle(pictures, causal):
    blinded = [replace(p, bgr=np.zeros_like(p.bgr)) if 22 <= p.frame < 32 else p for p in pictures]
    (vehicle,) = snapshots_of(SCENE.site, blinded, causal)[31].vehicles
    assert vehicle.sensors == ()


@both_modes
def test_a_camera_that_is_knocked_by_12_px_still_places_the_car(pictures, causal):
    knock = np.array([[1, 0, 7.0], [0, 1, -10]])
    knocked = [
        replace(p, bgr=cv2.warpAffine(p.bgr, knock, p.bgr.shape[1::-1], borderMode=cv2.BORDER_REFLECT))
        for p in pictures[20:]
    ]
    run = tracked(SCENE, pictures[:20] + knocked, causal=causal)
    assert run.snapshots[-1].sway == pytest.approx(knock, abs=0.5)
    run.assert_one_track_each(1, least_held=0.7)
