import cv2
import numpy as np
import pytest

from trafftrack_ros.geometry.vehicle.footprints import is_nearer, overlaps_m, separation
from trafftrack_ros.geometry.vehicle.shape import footprint


def corners(a):
    return footprint(a, np.array([a[3], a[4], 0])).astype(np.float32)


def random_footprints(seed, count):
    return np.random.default_rng(seed).uniform((-7, -7, -4, 2, 0.7), (7, 7, 4, 14, 2.6), (count, 5))


def test_footprints_overlap_exactly_when_their_rectangles_intersect():
    own, *others = random_footprints(0, 300)
    intersect = [cv2.intersectConvexConvex(corners(own), corners(other))[0] > 0 for other in others]
    assert 30 < sum(intersect) < 270
    assert (overlaps_m(own, np.array(others)) > 0).tolist() == intersect


@pytest.mark.parametrize(("place", "depth_m"), [((3.5, 0), 0.5), ((0, 1.7), 0.3), ((5, 0), -1), ((0, -3), -1)])
def test_the_overlap_is_the_shortest_move_that_parts_two_cars(place, depth_m):
    assert overlaps_m(np.array([0, 0, 0, 4, 2.0]), np.array([[*place, 0, 4, 2.0]])) == pytest.approx([depth_m])


def test_the_parting_line_lies_in_the_middle_of_the_gap():
    for a, b in zip(random_footprints(1, 50), random_footprints(2, 50), strict=True):
        gap, x, y, middle = separation(a, b)
        assert (corners(a) @ (x, y)).max() == pytest.approx(middle - gap / 2, abs=1e-4)
        assert (corners(b) @ (x, y)).min() == pytest.approx(middle + gap / 2, abs=1e-4)


def test_a_bus_hides_the_car_beside_it_though_the_cars_middle_is_closer():
    bus, car, eye = np.array([24, -2, 0, 12, 2.5]), np.array([20, 1, 0, 4, 1.8]), np.array([0, -8, 6.0])
    assert np.linalg.norm(car[:2] - eye[:2]) < np.linalg.norm(bus[:2] - eye[:2])
    assert is_nearer(bus, car, eye)
    assert not is_nearer(car, bus, eye)


def test_the_nearer_footprint_is_the_one_that_a_line_of_sight_meets_first():
    eye, compared = np.array([-3, -25, 8.0]), 0
    for a, b in zip(random_footprints(3, 200), random_footprints(4, 200), strict=True):
        sight = eye[:2] + np.linspace(0, 2, 200)[:, None] * (b[:2] - eye[:2])
        in_a, in_b = ([cv2.pointPolygonTest(corners(f), p, False) > 0 for p in sight.tolist()] for f in (a, b))
        if separation(a, b)[0] > 0 and any(in_a):
            compared += 1
            assert is_nearer(a, b, eye) == (np.argmax(in_a) < np.argmax(in_b))
    assert compared > 20
