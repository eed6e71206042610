from dataclasses import replace
from itertools import combinations

import cv2
import numpy as np
import pytest

from trafftrack_ros.evaluation.columns import BOX
from trafftrack_ros.geometry.sun import shadow_cast, sun_direction
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.geometry.vehicle.shape import footprint
from trafftrack_ros.simulation.catalogue import SCENES, named_scene
from trafftrack_ros.simulation.drive import Drive
from trafftrack_ros.simulation.furniture import Block, Mast
from trafftrack_ros.simulation.rendering.coachwork import vehicle_mesh
from trafftrack_ros.simulation.rendering.materials import METAL, PAINTS
from trafftrack_ros.simulation.rendering.raster import fill_triangles
from trafftrack_ros.simulation.route import Route
from trafftrack_ros.simulation.scene import Scene, roadside_camera

BEND = Route(0, 0, 0, legs=((10, 0), (5 * np.pi, 90)))
"""East for 10 m, then left round (10, 10)."""
SIDE_ON = roadside_camera((240, 136), position=(0, -30, 2), target=(0, 0, 1))


def still(*drives, **changes):
    """One picture, small and with no noise."""
    return Scene(drives, **{"duration_s": 0.04, "camera": roadside_camera((240, 136)), "noise": 0, **changes})


def first_picture(scene):
    return next(scene.pictures()).bgr.astype(float)


def brightness_at(scene, x_m, y_m):
    column, row = scene.camera.project(np.array([x_m, y_m, 0.0])).round().astype(int)
    return first_picture(scene)[row, column].mean()


def test_a_route_is_straights_and_arcs():
    assert BEND.at(-3) == pytest.approx((-3, 0))
    assert BEND.at(BEND.length_m + 4) == pytest.approx((20 + 14j, np.pi / 2))
    assert BEND.beside(2).at(10 + 4 * np.pi) == pytest.approx((18 + 10j, np.pi / 2))
    assert BEND.opposite().at(5 * np.pi) == pytest.approx((10, np.pi))
    along, left = BEND.locate(np.array([[4, -1], [10 + 8 * np.sin(0.5), 10 - 8 * np.cos(0.5)]]))
    assert (*along, *left) == pytest.approx((4, 15, -1, 2))


def test_a_vehicle_stops_waits_and_reverses_without_turning_round():
    drive = Drive("sedan", Route(), ((0, 4), (2, 0), (3, 0), (4, -2)))
    truth = Scene([drive], duration_s=6, fps=1).truth
    assert truth.x_m.tolist() == pytest.approx([0, 3, 4, 4, 3, 1])
    assert truth.speed_mps.tolist() == [4, 2, 0, 0, -2, -2]
    assert not truth.yaw_rad.any()


def test_in_a_bend_the_rear_axle_keeps_to_the_route():
    x, y, yaw = Drive("bus", BEND, 5).pose(4, length_m=10)
    axle = complex(x, y) - 3 * np.exp(1j * yaw)
    assert axle == pytest.approx(10 + 10j - 10j * np.exp(1j * yaw))


@pytest.mark.parametrize("name", PROTOTYPES)
def test_what_is_drawn_has_the_size_in_the_truth(name):
    for seed in range(10):
        shape = Drive(name, Route()).draw_shape(np.random.default_rng(seed))
        points = vehicle_mesh(shape, PROTOTYPES[name].vehicle_class, PAINTS["red"]).points
        assert points.min(axis=0) == pytest.approx(shape[:3] * (-0.5, -0.5, 0), abs=0.01)
        assert points.max(axis=0) == pytest.approx(shape[:3] * (0.5, 0.5, 1), abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_a_triangle_covers_the_pixels_whose_rays_meet_it_also_from_behind_the_camera(seed):
    random = np.random.default_rng(seed)
    projected = np.column_stack([random.uniform(-5, 35, (3, 2)), np.ones(3)]) * random.uniform(1, 3, (3, 1))
    projected[0, 2] *= (-1) ** seed
    bgr, nearness = np.zeros((30, 30, 3), np.uint8), np.zeros((30, 30), np.float32)
    both_sides, light = np.array([[0, 1, 2], [2, 1, 0]]), np.tile([1.0, 1, 1, 0, 0, 0], (3, 1))
    fill_triangles(bgr, nearness, projected, both_sides, np.full((2, 4), 200.0), light)
    weights = np.stack([*np.meshgrid(np.arange(30), np.arange(30)), np.ones((30, 30))], -1) @ np.linalg.inv(projected)
    inside = (weights >= 0).all(axis=-1)
    assert inside.any()
    assert nearness == pytest.approx(inside * weights.sum(axis=-1), abs=1e-5)
    assert (bgr[..., 0] == 200 * inside).all()


def test_the_true_box_holds_what_the_distorted_swaying_picture_shows():
    camera = roadside_camera((240, 136), target=(-2, 4, 0), distortion=(-0.3, 0.1))
    options = {"camera": camera, "sway_px": 4, "fps": 2, "duration_s": 1}
    red, blue = (still(Drive("van", Route(2, -2), paint=paint), **options) for paint in ("red", "blue"))
    change = np.abs(list(red.pictures())[1].bgr.astype(int) - list(blue.pictures())[1].bgr).max(axis=-1)
    left, top, width, _ = cv2.boundingRect((change > 30).astype(np.uint8))
    true_left, true_top, true_width, _ = red.truth[BOX].iloc[1]
    assert (left, top, left + width) == pytest.approx((true_left, true_top, true_left + true_width), abs=1)


def test_shadows_fall_where_the_sun_casts_them_and_not_under_cloud():
    scene = still(Drive("lorry", Route(0, -2, 90)))
    tip = scene.shapes[0][2] * shadow_cast(sun_direction(scene.origin, scene.start_time)) - (1.2, 2)
    for sunshine, place, low, high in ((1, 0.8 * tip, 0.4, 0.7), (1, 1.3 * tip, 1, 1), (0, 0.8 * tip, 1, 1)):
        lit = replace(scene, sunshine=sunshine)
        assert low <= brightness_at(lit, *place) / brightness_at(replace(lit, drives=()), *place) <= high


def test_the_visible_share_leaves_out_what_is_hidden_or_outside():
    bus, car_behind = Drive("bus", Route()), Drive("sedan", Route(0, 5))
    border_m = SIDE_ON.to_ground(np.array([239.5, SIDE_ON.project(np.array([14.0, 0, 0]))[1]]))[0]
    assert still(bus, car_behind, camera=SIDE_ON).truth.visible.tolist() == pytest.approx([1, 0], abs=0.1)
    assert still(Drive("bus", Route(border_m)), camera=SIDE_ON).truth.visible[0] == pytest.approx(0.5, abs=0.05)
    masted = still(bus, camera=SIDE_ON, furniture=[Mast(0, -15, width_m=1)])
    assert masted.truth.visible[0] == pytest.approx(1 - 2 / masted.shapes[0][0], abs=0.03)


@pytest.mark.parametrize(
    ("y_m", "heading_deg", "base_m", "hidden_m"), [(-15, 0, 0, 6), (-15, 90, 0, 0.4), (-15, 0, 4, 0), (5, 0, 0, 0)]
)
def test_a_block_hides_what_lies_behind_it(y_m, heading_deg, base_m, hidden_m):
    """Half-way to the camera it hides twice its own breadth, unless it hangs above the line of sight."""
    board = Block(0, y_m, heading_deg, (3, 0.2, 5), METAL, base_m=base_m)
    scene = still(Drive("bus", Route(0, 0)), camera=SIDE_ON, furniture=[board])
    assert scene.truth.visible[0] == pytest.approx(1 - hidden_m / scene.shapes[0][0], abs=0.03)


def test_a_vehicle_behind_the_camera_is_neither_drawn_nor_seen():
    scene = still(Drive("bus", Route(-60, -20)))
    assert not scene.truth[[*BOX, "visible"]].to_numpy().any()
    assert (first_picture(scene) == first_picture(still())).all()


def test_gain_and_noise_are_as_asked():
    plain = first_picture(still())
    assert first_picture(still(gain=0.5)) == pytest.approx(plain / 2, abs=0.5)
    assert (first_picture(still(noise=3)) - plain).std() == pytest.approx(3, rel=0.05)


def test_a_slow_sensor_repeats_pictures():
    pictures = list(still(fps=30, sensor_fps=20, duration_s=0.2, noise=2).pictures())
    assert [(pictures[k].bgr == pictures[k - 1].bgr).all() for k in range(1, 6)] == [True, False, False, True, False]
    assert [picture.time_s for picture in pictures] == pytest.approx(np.arange(6) / 30)


def test_the_seed_decides_everything():
    one, same, other = (still(Drive("suv", Route()), noise=2, seed=seed) for seed in (1, 1, 2))
    assert (first_picture(one) == first_picture(same)).all()
    assert one.truth.length_m[0] == same.truth.length_m[0] != other.truth.length_m[0]


@pytest.mark.parametrize("name", SCENES)
def test_no_two_vehicles_of_a_named_scene_collide(name):
    scene = named_scene(name)
    for time_s in np.arange(0, scene.duration_s, 0.2):
        rims = [footprint(body.pose, body.shape).astype(np.float32) for body in scene.bodies(time_s)]
        for (a, one), (b, other) in combinations(enumerate(rims, 1), 2):
            assert cv2.intersectConvexConvex(one, other)[0] == 0, f"{a} and {b} at {time_s:.1f} s"
