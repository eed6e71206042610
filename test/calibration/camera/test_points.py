from dataclasses import replace

import numpy as np
import pytest

from benchmarks.points import SIZE, random_camera, scale_error, spread_points
from trafftrack_ros.calibration.camera.points import solve_points
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.views.overlay.grid import road_grid

LENS = Lens(*SIZE, 900, 900, 639.5, 359.5)
CAMERA = Camera.looking_at(LENS, np.array([3.0, -20.0, 10.0]), np.zeros(3))
PIXELS = np.array([[100, 200], [700, 180], [1200, 230], [1150, 650], [620, 420], [150, 690.0]])
GROUND = CAMERA.to_ground(PIXELS)


@pytest.mark.parametrize(("seed", "count"), list(enumerate([4, 4, 4, 5, 6])))
def test_exact_points_give_the_camera_back(seed, count):
    random = np.random.default_rng(seed)
    camera = random_camera(random)
    fit = solve_points(*spread_points(camera, count, random), SIZE)
    assert fit.camera.pose.position == pytest.approx(camera.pose.position, abs=0.05)
    assert fit.camera.lens.fx == pytest.approx(camera.lens.fx, rel=0.002)
    assert not any(fit.camera.lens.distortion)
    assert fit.outliers == ()


def test_distortion_is_found_beside_two_blunders_and_the_sigmas_cover_the_errors():
    random = np.random.default_rng(1)
    camera = random_camera(random, k1=-0.25)
    pixels, ground = spread_points(camera, 11, random)
    given = ground + random.normal(0, 0.02, ground.shape)
    given[3, 0] += 4
    given[7, 1] += 1000
    fit = solve_points(pixels + random.normal(0, 0.5, pixels.shape), given, SIZE)
    assert fit.outliers == (3, 7)
    assert fit.errors_m[3] == pytest.approx(4, abs=0.3)
    assert "Point 4 is an outlier" in fit.notes[0]
    assert fit.camera.lens.distortion[0] == pytest.approx(-0.25, abs=0.05)
    assert scale_error(fit.camera, camera, ground) < 2 * fit.calibration.sigma_scale < 0.03
    assert abs(fit.camera.lens.fx - camera.lens.fx) < 3 * fit.calibration.sigma_focal_px


def test_a_given_fisheye_is_kept_and_a_point_may_stand_above_the_road():
    camera = replace(CAMERA, lens=Lens(*SIZE, 600, 600, 650, 350, "equidistant", (-0.04, 0.01, 0, 0)))
    points = np.column_stack([GROUND, [0, 0, 0, 0, 2.5, 0]])
    fit = solve_points(camera.project(points), points, SIZE, camera.lens)
    assert fit.camera.lens == camera.lens
    assert fit.camera.pose.position == pytest.approx(camera.pose.position, abs=1e-3)
    assert fit.errors_m.max() < 1e-3
    assert fit.calibration.sigma_focal_px is None


def test_from_straight_above_the_road_is_right_and_the_height_needs_to_be_given():
    camera = Camera.looking_at(replace(LENS, fx=2500, fy=2500), np.array([0, 0, 80.0]), np.zeros(3))
    ground = camera.to_ground(PIXELS[:4])
    fit = solve_points(PIXELS[:4], ground, SIZE)
    assert "straight above" in fit.notes[0]
    assert fit.camera.to_ground(PIXELS) == pytest.approx(camera.to_ground(PIXELS), abs=0.01)
    assert abs(fit.camera.pose.position[2] - 80) < 2 * fit.calibration.sigma_height_m
    assert solve_points(PIXELS[:4], ground, SIZE, camera_height_m=80).camera.lens.fx == pytest.approx(2500, rel=0.01)


def test_a_height_that_the_points_contradict_is_not_used():
    fit = solve_points(PIXELS[[0, 2, 3, 5]], GROUND[[0, 2, 3, 5]], SIZE, camera_height_m=12)
    assert fit.camera.pose.position[2] == pytest.approx(10, abs=0.01)


ALONG = np.array([[100, 200], [400, 351], [700, 499], [1000, 651.0]])


@pytest.mark.parametrize(
    ("pixels", "ground", "message"),
    [
        (PIXELS[:3], GROUND[:3], "There are 3 points"),
        (PIXELS[[0, 1, 2, 2]], GROUND[[0, 1, 2, 2]], "Only 3 of the 4"),
        (PIXELS, GROUND * (1, np.nan), "not finite"),
        (ALONG, CAMERA.to_ground(ALONG), "almost on one line"),
        ([*ALONG, PIXELS[2]], [*CAMERA.to_ground(ALONG), GROUND[2]], r"but the one at pixel \(1200, 230\)"),
        (PIXELS * 1.5, GROUND, "Point 3.*outside the image of 1280x720"),
        (PIXELS / SIZE, GROUND, "shares of the image"),
        (PIXELS, GROUND[:, ::-1], "x and y are swapped"),
        (PIXELS, GROUND * (1, -1), "one runs backwards"),
        (PIXELS[:, ::-1], GROUND, "pixel axes seem swapped"),
        (PIXELS[:, ::-1] / 2, GROUND, "pixel axes seem swapped"),
        (PIXELS * (1, -1) + (0, 719), GROUND, "from the bottom"),
        (PIXELS[[0, 2, 3, 5]], GROUND[[0, 2, 5, 3]], "No camera|mirrored"),
    ],
)
def test_points_that_give_no_camera_are_refused_with_the_reason(pixels, ground, message):
    with pytest.raises(InputError, match=message):
        solve_points(np.array(pixels), np.array(ground), SIZE)


def test_the_grid_lies_on_whole_metres_and_reaches_the_bottom_of_the_frame():
    grid = road_grid(CAMERA)
    for paths, step_m in ((grid.fine, 1), (grid.bold, 5)):
        steps = CAMERA.to_ground(np.concatenate(paths)) / step_m
        assert np.abs(steps - steps.round()).min(axis=1).max() < 0.01
        assert np.concatenate(paths)[:, 1].max() > SIZE[1]
