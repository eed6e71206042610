import numpy as np
import pytest
from scipy.interpolate import BSpline

from trafftrack_ros.contours.spline import CONTROL_POINTS, Spline, area_of, basis, hull_of, shared_area

SEEDS = range(10)


def polygon(seed):
    random = np.random.default_rng(seed)
    return hull_of(random.uniform(-1, 1, (25, 2)) * random.uniform(20, 60, 2) + random.uniform(0, 500, 2))


def test_the_basis_is_the_periodic_cubic_b_spline():
    random = np.random.default_rng(0)
    controls, places = random.normal(size=(CONTROL_POINTS, 2)), random.uniform(0, CONTROL_POINTS, 200)
    wrapped = controls[np.arange(-1, CONTROL_POINTS + 2) % CONTROL_POINTS]
    expected = BSpline(np.arange(-3, CONTROL_POINTS + 4), wrapped, 3)(places)
    np.testing.assert_allclose(basis(places) @ controls, expected, atol=1e-12)


def test_a_circle_keeps_its_radius_and_its_normals_point_outwards():
    angles = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    spline = Spline.around(hull_of(40 * np.column_stack([np.cos(angles), np.sin(angles)]) + (100, 70)))
    np.testing.assert_allclose(spline.curve - (100, 70), 40 * spline.normals, atol=0.1)
    assert spline.size_px == pytest.approx(40 * np.sqrt(np.pi), rel=0.005)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_spline_covers_its_polygon(seed):
    corners = polygon(seed)
    hull = Spline.around(corners).hull
    assert shared_area(hull, corners) > 0.95 * max(area_of(hull), area_of(corners))


@pytest.mark.parametrize("seed", SEEDS)
def test_control_points_correspond_wherever_the_polygon_starts(seed):
    corners = polygon(seed)
    first = Spline.around(corners)
    moved = Spline.around(1.3 * np.roll(corners, seed + 1, axis=0) + (7, -4), like=first)
    np.testing.assert_allclose(moved.controls, 1.3 * first.controls + (7, -4), atol=0.03 * moved.size_px)


@pytest.mark.parametrize("points", [[[5, 5]], [[5, 5], [9, 5]]])
def test_a_point_or_a_line_gives_a_finite_spline(points):
    spline = Spline.around(hull_of(np.array(points, float)))
    assert np.isfinite(spline.normals).all()
    assert spline.centre == pytest.approx(np.mean(points, axis=0))
