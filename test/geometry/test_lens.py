import cv2
import numpy as np
import pytest

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.lens import Lens

LARGEST_COEFFICIENTS = {
    "plumb_bob": (0.2, 0.03, 0.003, 0.003, 0.005),
    "rational_polynomial": (0.1, 0.03, 0.003, 0.003, 0.005, 0.1, 0.02, 0.005),
    "equidistant": (0.05, 0.02, 0.005, 0.002),
}


@pytest.fixture(params=[(model, seed) for model in LARGEST_COEFFICIENTS for seed in range(5)], ids=str)
def lens(request):
    model, seed = request.param
    random, largest = np.random.default_rng(seed), np.array(LARGEST_COEFFICIENTS[model])
    fx, fy, cx, cy = random.uniform((700, 700, 300, 220), (900, 900, 340, 260))
    return Lens(640, 480, fx, fy, cx, cy, model, tuple(random.uniform(-largest, largest)))


def test_pixels_are_those_of_opencv(lens):
    rays = np.random.default_rng(0).uniform((-0.33, -0.24), (0.33, 0.24), (200, 2))
    points = np.column_stack([rays, np.ones(len(rays))])[:, None]
    matrix = np.array([[lens.fx, 0, lens.cx], [0, lens.fy, lens.cy], [0, 0, 1]])
    project = cv2.fisheye.projectPoints if lens.model == "equidistant" else cv2.projectPoints
    expected, _ = project(points, np.zeros(3), np.zeros(3), matrix, np.array(lens.distortion))
    assert lens.to_pixels(rays) == pytest.approx(expected.reshape(-1, 2), abs=1e-6)


def test_a_pixel_comes_back_from_its_ray_also_in_the_corners(lens):
    pixels = np.stack(np.meshgrid(np.linspace(0, 639, 9), np.linspace(0, 479, 9)), axis=-1)
    assert lens.to_pixels(lens.to_rays(pixels)) == pytest.approx(pixels, abs=1e-3)


def test_the_principal_point_looks_along_the_axis(lens):
    assert lens.to_rays(np.array([lens.cx, lens.cy])) == pytest.approx([0, 0], abs=1e-9)


def test_a_fisheye_maps_angle_to_radius():
    lens, angles = Lens(800, 800, 300, 300, 400, 400, "equidistant"), np.radians([10, 45, 75])
    pixels = np.column_stack([400 + 300 * angles, np.full(3, 400)])
    assert np.arctan(lens.to_rays(pixels)[:, 0]) == pytest.approx(angles, abs=1e-6)


def test_points_far_outside_the_view_do_not_fold_back_into_the_image():
    lens = Lens(640, 480, 700, 700, 320, 240, distortion=(-0.25,))
    columns = lens.to_pixels(np.column_stack([np.linspace(0, 10, 500), np.zeros(500)]))[:, 0]
    assert (np.diff(columns) > 0).all()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"fx": 0}, "focal lengths 0"),
        ({"cx": np.nan}, "finite"),
        ({"model": "pinhole"}, "'pinhole' is unknown"),
        ({"model": "equidistant", "distortion": (0.1,) * 5}, "4 distortion coefficients"),
    ],
)
def test_an_impossible_lens_is_refused_with_its_cause(change, cause):
    with pytest.raises(InputError, match=cause):
        Lens(**{"width": 640, "height": 480, "fx": 700, "fy": 700, "cx": 320, "cy": 240, **change})
