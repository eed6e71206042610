import numpy as np
import pytest

from benchmarks.points import SIZE, random_camera, spread_points
from trafftrack_ros.calibration.camera.from_homography import solve_homography
from trafftrack_ros.calibration.camera.references import DEGREES, Homography
from trafftrack_ros.calibration.camera.world_frame import in_world_frame
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.site import Origin

ORIGIN = Origin(45.0, 6.0)
METRES_A_DEGREE = np.array([78846.8, 111131.8])
"""Of longitude and latitude at 45°, on WGS 84."""


def test_degrees_become_metres_east_and_north_of_the_origin():
    world = in_world_frame(np.array([[6.001, 45, 0], [6, 44.999, 0]]), DEGREES, (Origin(10, 10), ORIGIN))
    assert world.origin == ORIGIN
    assert world.points[:, :2] == pytest.approx(np.diag([0.001, -0.001] * METRES_A_DEGREE), abs=0.002)
    assert "is not used" in world.notes[0]


def test_utm_is_freed_of_the_grids_convergence_and_scale():
    world = in_world_frame(np.array([[844000, 5673000, 0], [844000, 5673100.0, 0]]), "EPSG:32632")
    east, north, _ = world.points[1] - world.points[0]
    convergence_deg = (world.origin.longitude - 9) * np.sin(np.radians(world.origin.latitude))
    assert np.degrees(np.arctan2(east, north)) == pytest.approx(convergence_deg, abs=0.01)
    assert np.hypot(east, north) == pytest.approx(100 / (0.9996 * (1 + (344 / 6380) ** 2 / 2)), abs=0.002)


def test_elevations_count_from_a_sloping_road():
    ground = np.array([[0, 0], [40, 0], [40, 12], [0, 12], [20, 5], [10, 9.0]])
    heights = np.array([0, 0, 0, 0, 0, 3.0])
    world = in_world_frame(np.column_stack([ground, 312 + 0.04 * ground[:, 0] + heights]), None)
    assert world.points[:, 2] == pytest.approx(heights, abs=1e-6)


@pytest.mark.parametrize(
    ("position", "crs", "message"),
    [((45, 139), DEGREES, "not swapped"), ((5673000, 844000), "EPSG:32632", "not swapped"), ((1, 2), "UTM", "unknown")],
)
def test_a_position_that_is_no_place_is_refused(position, crs, message):
    with pytest.raises(InputError, match=message):
        in_world_frame(np.array([[*position, 0.0]]), crs)


@pytest.mark.parametrize("forwards", [True, False])
@pytest.mark.parametrize(("seed", "frame"), list(enumerate(["metres", "mirrored", "degrees"])))
def test_a_homography_gives_its_camera_in_either_direction(seed, frame, forwards):
    random = np.random.default_rng(seed)
    camera = random_camera(random)
    east, north = 1 / METRES_A_DEGREE
    frames = {
        "metres": np.eye(3),
        "mirrored": np.diag([1, -1, 1]),
        "degrees": [[0, north, 45], [east, 0, 6], [0, 0, 1]],
    }
    to_ground = -3.0 * np.array(frames[frame]) @ np.linalg.inv(camera.matrix[:, [0, 1, 3]])
    fit = solve_homography(Homography(to_ground if forwards else np.linalg.inv(to_ground)), SIZE, origin=ORIGIN)
    pixels, ground = spread_points(camera, 8, random)
    assert fit.camera.to_ground(pixels) == pytest.approx(ground, abs=0.01)
    assert fit.camera.pose.position == pytest.approx(camera.pose.position, abs=0.02)
    assert fit.reading.startswith("from pixels") == forwards
    assert any("left-handed" in note for note in fit.notes) == (frame == "mirrored")


def test_a_matrix_that_shows_no_road_is_refused():
    with pytest.raises(InputError, match=r"neither direction.*1280x720"):
        solve_homography(Homography(np.diag([1e-3, 1e3, 1.0])), SIZE)
