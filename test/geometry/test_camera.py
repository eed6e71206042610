import cv2
import numpy as np
import pytest

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.geometry.site import Site

PINHOLE = Lens(640, 480, 800, 800, 320, 240)
BARREL = Lens(640, 480, 800, 790, 325, 236, distortion=(-0.15, 0.03, 0.001, -0.002))
LEVEL_TO_THE_NORTH = Pose((0, 0, 10), (-(0.5**0.5), 0, 0, 0.5**0.5))


def random_camera(random, lens):
    bearing = random.uniform(0, 2 * np.pi)
    position = np.array([40 * np.cos(bearing), 40 * np.sin(bearing), random.uniform(6, 30)])
    return Camera.looking_at(lens, position, np.zeros(3))


def test_a_level_camera_follows_similar_triangles():
    assert Camera(PINHOLE, LEVEL_TO_THE_NORTH).project(np.array([4.0, 50, 0])) == pytest.approx([384, 400])


@pytest.mark.parametrize("seed", range(5))
def test_projection_is_that_of_opencv(seed):
    random = np.random.default_rng(seed)
    camera, points = random_camera(random, BARREL), random.uniform(-5, 5, (50, 3))
    from_world = camera.pose.rotation.T
    matrix = np.array([[800.0, 0, 325], [0, 790, 236], [0, 0, 1]])
    turn, shift = cv2.Rodrigues(from_world)[0], -from_world @ camera.pose.origin
    expected, _ = cv2.projectPoints(points, turn, shift, matrix, np.array(BARREL.distortion))
    assert camera.project(points) == pytest.approx(expected.reshape(-1, 2), abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_a_point_comes_back_from_its_pixel_and_height(seed):
    random = np.random.default_rng(seed)
    camera, places, height_m = random_camera(random, BARREL), random.uniform(-8, 8, (50, 2)), random.uniform(0, 3)
    pixels = camera.project(np.column_stack([places, np.full(50, height_m)]))
    assert camera.to_ground(pixels, height_m) == pytest.approx(places, abs=1e-4)


def test_the_matrix_gives_pixel_times_depth():
    assert Camera(PINHOLE, LEVEL_TO_THE_NORTH).matrix @ [4, 50, 0, 1] == pytest.approx([384 * 50, 400 * 50, 50])


@pytest.mark.parametrize("position", [(-20, 5, 8), (3, 4, 30)], ids=["oblique", "straight down"])
def test_a_camera_looks_at_its_target(position):
    target = np.array([3.0, 4, 0])
    assert Camera.looking_at(PINHOLE, np.array(position, float), target).project(target) == pytest.approx([320, 240])


def test_what_is_behind_has_no_pixel_and_the_sky_no_ground():
    camera = Camera(PINHOLE, LEVEL_TO_THE_NORTH)
    assert np.isnan(camera.project(np.array([0.0, -5, 0]))).all()
    assert np.isnan(camera.to_ground(np.array([320.0, 100]))).all()


@pytest.mark.parametrize(
    ("site", "cause"),
    [
        (Site(PINHOLE, Pose((0, 0, -3), LEVEL_TO_THE_NORTH.orientation)), "z = -3 m"),
        (Site(PINHOLE, Pose((0, 0, 10), (0, 0, 0, 1))), "90° above the horizon"),
        (Site(PINHOLE), "camera.position"),
        (Site(camera_pose=LEVEL_TO_THE_NORTH), "camera.info"),
    ],
)
def test_a_site_with_no_usable_camera_says_why(site, cause):
    with pytest.raises(InputError, match=cause):
        site.camera()


def test_another_image_size_is_refused_with_both_sizes():
    with pytest.raises(InputError, match=r"640x480.*1280x720"):
        Camera(PINHOLE, LEVEL_TO_THE_NORTH).check_picture_size(1280, 720)


def test_an_orientation_must_be_a_unit_quaternion():
    with pytest.raises(InputError, match="length 2"):
        Pose((0, 0, 5), (1, 1, 1, 1))
