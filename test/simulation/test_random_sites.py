import math
from functools import cache
from itertools import combinations

import cv2
import numpy as np
import pytest

from trafftrack_ros.simulation.catalogue import named_scene
from trafftrack_ros.simulation.profile import value_at
from trafftrack_ros.simulation.route import Route
from trafftrack_ros.simulation.sites import scenes
from trafftrack_ros.simulation.sites.layouts import LAYOUTS
from trafftrack_ros.simulation.sites.traffic import Signal, Way, simulated_drives

EACH_LAYOUT = pytest.mark.parametrize("seed", range(len(set(LAYOUTS))))


@cache
def short_scene(seed):
    return scenes.random_scene(seed, 4.0)


def test_a_seed_decides_the_scene():
    one, again, other = named_scene("random", 1), scenes.random_scene(1), short_scene(1 + len(LAYOUTS))
    assert (one.drives, one.walks, one.site) == (again.drives, again.walks, again.site)
    assert (next(one.pictures()).bgr == next(again.pictures()).bgr).all()
    assert one.camera.pose != other.camera.pose


@EACH_LAYOUT
def test_no_two_vehicles_share_ground_in_view(seed):
    scene, pairs = short_scene(seed), 0
    size_px = scene.camera.lens.width, scene.camera.lens.height
    for time_s in np.arange(0, scene.duration_s, 0.3):
        footprints = []
        for drive, shape in zip(scene.drives, scene.shapes, strict=True):
            x_m, y_m, yaw_rad = drive.pose(time_s, shape[0])
            pixel = scene.camera.project(np.array([x_m, y_m, 0]))
            if ((pixel >= 0) & (pixel < size_px)).all():
                footprints.append(((x_m, y_m), shape[:2].tolist(), math.degrees(yaw_rad)))
        for one, other in combinations(footprints, 2):
            pairs += 1
            assert cv2.rotatedRectangleIntersection(one, other)[0] == cv2.INTERSECT_NONE
    assert pairs


def test_a_queue_stands_behind_a_red_light_from_the_first_frame_and_leaves_at_green():
    way = Way(Route(), 12, 0.3, Signal(cycle_s=100, green_from_s=5, green_s=30))
    drives = simulated_drives([way], {"sedan": 1}, 20, np.random.default_rng(0))
    queue = drives[:4]
    noses_m = [drive.pose(0, 4.6)[0] + 2.3 for drive in queue]
    assert -4 < noses_m[0] < 0
    assert all(4.6 < step_m < 9 for step_m in -np.diff(noses_m))
    assert max(value_at(drive.speed_mps, time_s) for drive in queue for time_s in (0, 4.5)) < 0.1
    assert min(drive.pose(20, 4.6)[0] for drive in queue) > 0


@EACH_LAYOUT
def test_the_camera_is_within_its_stated_range(seed):
    camera = short_scene(seed).camera
    height_m, axis = camera.pose.position[2], camera.pose.rotation[:, 2]
    assert 3 <= height_m <= 30
    assert 11 <= math.degrees(math.asin(-axis[2])) <= 50
    assert 11 <= camera.lens.fx / (height_m / -axis[2]) <= 26


def test_people_are_in_the_truth():
    scene = next(scene for scene in map(short_scene, range(1, 20)) if scene.walks)
    people = scene.truth[scene.truth["class"] == "person"]
    assert people.id.nunique() == len(scene.walks)
    assert people.id.min() > len(scene.drives)
    assert people.height_m.between(1.55, 1.9).all()
    assert people.speed_mps.abs().between(0.9, 1.7).all()
