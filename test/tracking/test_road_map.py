import pickle

import numpy as np
import pytest

from trafftrack_ros.tracking.road_map import MOST_PASSES, RoadMap


def driven(keys, yaw_rad=0.0, road=None):
    road = road or RoadMap()
    for key in keys:
        for x_m in np.arange(-20.0, 20):
            road.note(key, np.array([x_m, 0, yaw_rad]))
    return road


def test_each_other_vehicle_counts_once_and_the_own_passes_do_not():
    road, here = driven([1, 2, 3]), np.zeros(3)
    assert (road.traffic_at(here, own_key=9), road.traffic_at(here, own_key=2), road.vehicles_seen) == (3, 2, 3)
    assert driven([1]).traffic_at(here, own_key=1) == 0


@pytest.mark.parametrize(
    ("pose", "count"),
    [((3, 1, np.pi), 1), ((3, 1, 0.1 - np.pi), 1), ((3, 1, 0), 0), ((3, 1, 1.6), 0), ((3, 8, np.pi), 0)],
)
def test_only_traffic_close_by_and_in_the_same_direction_counts(pose, count):
    assert driven([1], np.pi).traffic_at(np.array(pose), own_key=9) == count


def test_the_heading_is_that_of_the_latest_vehicle_nearby():
    road = driven([2], 0.2, driven([1], 0.1))
    assert (road.heading_near(np.array([0, 4])), road.heading_near(np.array([0, 40]))) == (0.2, None)


def test_its_memory_grows_neither_with_the_traffic_nor_with_questions():
    road = driven(range(1000, 1100))
    size = len(pickle.dumps(road))
    driven(range(1100, 1400), road=road)
    for pose in np.random.default_rng(0).uniform(-500, 500, (50, 3)):
        road.traffic_at(pose, 0)
        road.heading_near(pose)
    assert len(pickle.dumps(road)) == size
    assert road.traffic_at(np.zeros(3), 0) == MOST_PASSES
