"""From the input frame to a steady, straight one with a true time."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from scipy.ndimage import map_coordinates
from stills import HEIGHT, VIEW, WIDTH, shifted, texture

from trafftrack_ros.data import no_sway
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.segmentation.footage.repeats import RepeatFinder
from trafftrack_ros.segmentation.stabilization.resampling import resampled
from trafftrack_ros.segmentation.stabilization.stabilizer import PATCH_PX, Stabilizer, patches_around
from trafftrack_ros.segmentation.stabilization.view import Rectifier

SCENERY = np.dstack([texture(seed) // 2 + texture(9, low=0, high=250, blur_px=6) // 2 for seed in range(3)])
CORNERS = np.array([(0, 0, 1), (WIDTH, 0, 1), (0, HEIGHT, 1), (WIDTH, HEIGHT, 1)]).T
LENSES = {
    "barrel": replace(VIEW.lens, distortion=(-0.3, 0.1, 0.002, -0.001)),
    "fisheye": replace(VIEW.lens, fx=150, fy=150, model="equidistant", distortion=(0.02,)),
    "oblong pixels": replace(VIEW.lens, fy=300),
    "4K": Lens(3840, 2160, 4000, 4000, 1919.5, 1079.5),
}


def centre_of(spot):
    moments = cv2.moments(spot.astype(np.float32))
    return np.array([moments["m10"], moments["m01"]]) / moments["m00"]


@pytest.mark.parametrize("size", [(17, 23), (2, 2)])
def test_resampling_is_bilinear_and_repeats_the_border(size):
    random, affine = np.random.default_rng(0), np.array([[0.9, 0.1, 1], [-0.1, 1.1, -2]])
    bgr, places = random.integers(0, 256, (*size, 3), np.uint8), random.uniform(-4, 26, (2, 30, 37)).astype(np.float32)
    x, y = np.tensordot(affine[:, :2], places, 1) + affine[:, 2, None, None]
    expected = [map_coordinates(bgr[..., k].astype(float), (y, x), order=1, mode="nearest") for k in range(3)]
    colours, covered = resampled(bgr, places, affine)
    assert colours == pytest.approx(np.array(expected), abs=0.51)
    assert np.array_equal(covered, (np.minimum(x, y) >= -0.5) & (x <= size[1] - 0.5) & (y <= size[0] - 0.5))


@pytest.mark.parametrize("shrink", [1, 2, 4])
def test_a_patch_is_the_reduced_green_as_a_percentage_of_its_mean(shrink):
    side = PATCH_PX * shrink
    strip, places = patches_around(SCENERY, np.array([(20, 17), (3, 1000)], np.float32), shrink)
    windows = SCENERY[5 * shrink :, 8 * shrink :][:side, :side], SCENERY[-side:, :side]
    greens = [window[..., 1].reshape(PATCH_PX, shrink, PATCH_PX, shrink).mean(axis=(1, 3)) for window in windows]
    assert strip == pytest.approx(np.hstack([100 * green / green.mean() for green in greens]), abs=1.01)
    assert places == pytest.approx(np.array([(12, 12), (PATCH_PX + 3, 1000 - (HEIGHT - side) / shrink)]))


def test_a_lens_with_no_distortion_leaves_the_frame_as_it_is():
    rectifier = Rectifier(VIEW, 0.5)
    picture, covered = rectifier(SCENERY, no_sway())
    assert np.array_equal(picture, SCENERY)
    assert covered.all()
    assert np.array_equal(rectifier.to_input(picture[..., 0].copy(), no_sway()), SCENERY[..., 0])


@pytest.mark.parametrize("name", LENSES)
def test_a_point_of_the_road_lies_where_the_working_camera_projects_it(name):
    camera, point, jitter = Camera(LENSES[name], VIEW.pose), np.array([4.0, -3, 0]), no_sway()
    jitter[:, 2] = 6, -4
    lens, rectifier = camera.lens, Rectifier(camera, 0.1)
    bgr = np.zeros((lens.height, lens.width, 3), np.uint8)
    centre = (16 * (camera.project(point) + jitter[:, 2])).round().astype(int).tolist()
    cv2.circle(bgr, centre, 16 * lens.width // 100, (255, 255, 255), -1, cv2.LINE_AA, 4)
    picture, _ = rectifier(bgr, jitter)
    assert picture[..., 0].size < 0.102e6
    assert centre_of(picture[..., 0]) == pytest.approx(rectifier.view.project(point), abs=0.25)


def test_what_the_jitter_has_moved_out_of_the_frame_is_not_covered():
    _, covered = Rectifier(VIEW, 0.5)(SCENERY, np.array([[1, 0, 10.0], [0, 1, 0]]))
    assert covered[:, :-10].all()
    assert not covered[:, -10:].any()


@pytest.mark.parametrize(
    ("shift_px", "turn_deg", "gain"), [((0.4, -0.3), 0, 1), ((12, -7), 0, 1), ((2, 1), 0.6, 1), ((-3, 2), 0, 0.6)]
)
def test_the_stabilizer_recovers_a_known_jitter_while_a_bus_passes(shift_px, turn_deg, gain):
    jitter = cv2.getRotationMatrix2D((WIDTH / 2, HEIGHT / 2), turn_deg, 1)
    jitter[:, 2] += shift_px
    stabilizer, bus = Stabilizer(), texture(5, (60, 150), 0, 255)[..., None]
    first, second = SCENERY.copy(), SCENERY.copy()
    first[70:130, 40:190] = second[70:130, 45:195] = bus
    assert np.array_equal(stabilizer(first), no_sway())
    second = cv2.warpAffine(second, jitter, (WIDTH, HEIGHT), flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
    assert np.abs((stabilizer(cv2.convertScaleAbs(second, alpha=gain)) - jitter) @ CORNERS).max() < 0.3


def test_the_jitter_of_a_large_frame_is_in_its_own_pixels():
    large, stabilizer = cv2.resize(SCENERY, None, fx=4, fy=4, interpolation=cv2.INTER_CUBIC), Stabilizer()
    stabilizer(large)
    assert stabilizer(shifted(large, 9, -5))[:, 2] == pytest.approx((9, -5), abs=0.3)


def test_the_stabilizer_holds_its_jitter_through_a_blank_frame():
    stabilizer = Stabilizer()
    pictures = (SCENERY, shifted(SCENERY, 3, 2), np.full_like(SCENERY, 90), shifted(SCENERY, 5, 1))
    shifts = np.array([stabilizer(picture)[:, 2] for picture in pictures])
    assert shifts == pytest.approx(np.array([(0, 0), (3, 2), (3, 2), (5, 1)]), abs=0.15)


def exposures_found(taken_s, fps):
    finder, found = RepeatFinder(), []
    for frame, time_s in enumerate(taken_s):
        picture = SCENERY + np.random.default_rng(frame).integers(0, 4, SCENERY.shape, np.uint8)
        picture[80:120, round(100 * time_s) :][:, :40] = 255
        found.append(finder.exposed_s(picture, frame / fps))
    return np.array(found, float)


def test_repeats_are_found_and_the_other_frames_get_an_even_clock():
    taken_s = np.arange(75) * 2 // 3 / 20
    found_s = exposures_found(taken_s, fps=30)
    assert np.array_equal(np.isnan(found_s[3:]), np.diff(taken_s)[2:] == 0)
    assert np.diff(found_s[~np.isnan(found_s)])[25:] == pytest.approx(1 / 20, rel=0.1)


@pytest.mark.parametrize("moving", [True, False])
def test_a_camera_that_repeats_nothing_keeps_its_stamps(moving):
    stamps_s = np.arange(40) / 25
    assert np.array_equal(exposures_found(stamps_s * moving, fps=25), stamps_s)


def test_a_scene_that_comes_to_rest_is_not_taken_for_repeats_for_long():
    assert not np.isnan(exposures_found(np.minimum(np.arange(60) / 25, 0.8), fps=25)[45:]).any()
