import numpy as np
import pytest
from scipy.spatial import ConvexHull, Delaunay

from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.polygons import contains, convex_hull, paint
from trafftrack_ros.geometry.vehicle.outline import in_shadow, move_outline, on_vehicle, outline_of
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.geometry.vehicle.shape import placed, vertices
from trafftrack_ros.geometry.vehicle.wireframe import model_vertices, world_vertices

CAMERA = Camera.looking_at(Lens(640, 480, 800, 800, 320, 240), np.array([0.0, -25, 12]), np.zeros(3))


@pytest.mark.parametrize("seed", range(5))
def test_hull_test_and_paint_agree_with_qhull(seed):
    points = np.random.default_rng(seed).uniform(-5, 35, (15, 2))
    hull = convex_hull(points, np.arange(len(points)))
    assert set(hull) == set(ConvexHull(points).vertices)

    pixels = np.stack(np.meshgrid(np.arange(30.0), np.arange(30.0)), axis=-1)
    inside = Delaunay(points).find_simplex(pixels) >= 0
    assert [contains(points[hull], x, y) for x, y in pixels.reshape(-1, 2)] == inside.ravel().tolist()
    canvas = np.ones((30, 30), np.uint8)
    paint(canvas, points[hull], np.array([0, 0, 30, 30]), 4)
    assert (canvas == 1 + 4 * inside).all()


@pytest.mark.parametrize("name", PROTOTYPES)
def test_the_box_is_that_of_the_projected_vertices(name):
    pose, shape = np.random.default_rng(len(name)).uniform(-3, 3, 3), PROTOTYPES[name].shape
    pixels = CAMERA.project(placed(vertices(shape), pose))
    outline = outline_of(CAMERA.matrix, pose, shape, np.zeros(2))
    assert outline.boxes[0] == pytest.approx([*pixels.min(axis=0), *pixels.max(axis=0)])


def test_the_shadow_reaches_as_far_as_the_roof_casts_it():
    bus = PROTOTYPES["bus"].shape
    outline = outline_of(CAMERA.matrix, np.zeros(3), bus, np.array([0, -1.0]))
    tip_m = -bus[1] / 2 - bus[2]
    within, beyond, roof = CAMERA.project(np.array([[0, tip_m + 0.4, 0], [0, tip_m - 0.1, 0], [0, 0, bus[2]]]))
    assert [in_shadow(outline, *pixel) for pixel in (within, beyond)] == [True, False]
    assert [on_vehicle(outline, *pixel) for pixel in (roof, within)] == [True, False]


def test_the_models_vertices_are_linear_in_its_lengths():
    shape, pose = PROTOTYPES["pickup"].shape, np.array([1, -2, 0.6])
    assert model_vertices(shape) == pytest.approx(vertices(shape).T)
    assert world_vertices(pose, shape) == pytest.approx(placed(vertices(shape), pose))


def test_an_outline_that_is_moved_a_little_is_the_outline_there():
    shape, cast, pose = PROTOTYPES["van"].shape, np.array([0.5, 0.8]), np.array([1, -2, 0.6])
    outline, there = outline_of(CAMERA.matrix, pose, shape, cast), pose + np.array([0.1, 0.1, 0])
    move_outline(outline, CAMERA.matrix, there, model_vertices(shape), cast)
    assert outline.boxes == pytest.approx(outline_of(CAMERA.matrix, there, shape, cast).boxes, abs=0.05)
