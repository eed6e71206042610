import numpy as np
import pytest
from stills import CLOUD, HEIGHT, SEDAN, SIZE, SUN, VIEW, WHOLE, WIDTH, coverage

from trafftrack_ros.geometry.polygons import contains, convex_hull, paint
from trafftrack_ros.geometry.vehicle.outline import outline_of, part_of, window_around
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES


@pytest.mark.parametrize("seed", range(3))
def test_a_hull_leaves_out_points_that_repeat_or_lie_on_its_sides(seed):
    grid = np.stack(np.meshgrid(np.arange(3.0), np.arange(3.0)), -1).reshape(-1, 2)
    points = np.random.default_rng(seed).permutation(np.vstack([grid, grid]))
    hull = points[convex_hull(points, np.arange(len(points)))]
    assert hull.tolist() == [[0, 0], [2, 0], [2, 2], [0, 2]]


@pytest.mark.parametrize("step", [(0, 0), (1, 1), (0, 1)])
def test_a_hull_with_no_area_contains_nothing(step):
    points = np.arange(5.0)[:, None] * step
    assert not contains(points[convex_hull(points, np.arange(5))], 0.0, 0.0)


def test_paint_keeps_to_its_window_however_large_the_polygon():
    canvas, expected = np.zeros((2, 20, 30), np.uint8)
    paint(canvas, 1e7 * np.array([(-1, -1.0), (1, -1), (1, 1), (-1, 1)]), np.array([3, 5, 11, 9]), 2)
    expected[5:9, 3:11] = 2
    assert (canvas == expected).all()


@pytest.mark.parametrize("name", PROTOTYPES)
def test_the_painted_outline_is_the_drawn_vehicle_and_shadow(name):
    pose, shape = np.random.default_rng(len(name)).uniform(-3, 3, 3), PROTOTYPES[name].shape
    outline = outline_of(VIEW.matrix, pose, shape, SUN)
    for parts, drawn in (((0, 1), coverage(pose, shape)), ((2, 3), coverage(pose, shape, SUN))):
        canvas = np.zeros(SIZE, np.uint8)
        for part in parts:
            paint(canvas, part_of(outline, part), WHOLE, 1)
        assert canvas[drawn == 1].mean() > 0.995
        assert not canvas[drawn == 0].any()


def test_the_window_lies_in_the_image_for_a_vehicle_anywhere_also_behind_the_camera():
    for pose in np.random.default_rng(0).uniform(-40, 40, (500, 3)):
        outline = outline_of(VIEW.matrix, pose, SEDAN.shape, CLOUD)
        left, top, right, bottom = window_around(outline.boxes[1], 5.0, WIDTH, HEIGHT)
        assert np.isfinite(outline.boxes).all()
        assert 0 <= left <= right <= WIDTH
        assert 0 <= top <= bottom <= HEIGHT
