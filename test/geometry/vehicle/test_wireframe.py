import numpy as np
import pytest

from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.geometry.vehicle.shape import CLEARANCE, TRIANGLES, vertices
from trafftrack_ros.geometry.vehicle.wireframe import first_hits, seen, wireframe

SEDAN = PROTOTYPES["sedan"].shape
LENS = Lens(640, 480, 800, 800, 320, 240)


def nearest_hit(corners, eye, ray):
    """Solves eye + t * ray = a + u * (b - a) + v * (c - a) for every triangle, whichever way it faces."""
    a, b, c = corners[TRIANGLES].transpose(1, 0, 2)
    systems = np.stack([np.broadcast_to(ray, a.shape), a - b, a - c], axis=-1)
    solvable = np.abs(np.linalg.det(systems)) > 1e-9
    t, u, v = np.linalg.solve(systems[solvable], (a - eye)[solvable, :, None])[..., 0].T
    return t[(t > 0) & (u >= 0) & (v >= 0) & (u + v <= 1)].min(initial=np.inf)


@pytest.mark.parametrize("name", PROTOTYPES)
def test_a_ray_stops_at_the_nearest_face(name):
    random, shape = np.random.default_rng(len(name)), PROTOTYPES[name].shape
    corners, eye = vertices(shape), random.uniform((-30, -30, 5), (30, 30, 15))
    rays = random.uniform((-0.7, -0.7, 0), (0.7, 0.7, 1.2), (60, 3)) * shape[:3] - eye
    expected = np.array([nearest_hit(corners, eye, ray) for ray in rays])
    assert 0 < np.isinf(expected).sum() < len(rays)
    assert first_hits(corners, TRIANGLES, eye, rays) == pytest.approx(expected)


@pytest.mark.parametrize("side", [1, -1])
def test_only_the_near_flank_is_seen(side):
    flanks = np.array([[0, side * SEDAN[1] / 2, 0.5], [0, -side * SEDAN[1] / 2, 0.5]])
    assert seen(vertices(SEDAN), np.array([3.0, 20 * side, 6]), flanks).tolist() == [True, False]


def test_the_cabin_hides_the_bonnet_from_behind():
    bonnet = np.array([[1.3, 0, 0.95]])
    assert not seen(vertices(SEDAN), np.array([-20.0, 0, 2]), bonnet)[0]
    assert seen(vertices(SEDAN), np.array([20.0, 0, 2]), bonnet)[0]


def test_the_wire_frame_has_the_near_sill_and_not_the_far_one():
    camera = Camera.looking_at(LENS, np.array([0.0, -15, 4]), np.zeros(3))
    ends = wireframe(camera, np.zeros(3), SEDAN)
    along = ends[:, :1] + np.linspace(0, 1, 50)[:, None] * (ends[:, 1:] - ends[:, :1])
    near, far = camera.project(np.array([[0, y, SEDAN[CLEARANCE]] for y in (-SEDAN[1] / 2, SEDAN[1] / 2)]))
    assert np.linalg.norm(along - near, axis=-1).min() < 1
    assert np.linalg.norm(along - far, axis=-1).min() > 5


def test_a_vehicle_behind_the_camera_has_no_wire_frame():
    camera = Camera.looking_at(LENS, np.array([0.0, -15, 4]), np.zeros(3))
    assert len(wireframe(camera, np.array([0.0, -40, 0]), SEDAN)) == 0
