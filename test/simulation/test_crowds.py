import numpy as np
import pytest

from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.simulation.drive import Drive
from trafftrack_ros.simulation.ground import Road
from trafftrack_ros.simulation.rendering.materials import PAINTS
from trafftrack_ros.simulation.rendering.rider import rider_mesh
from trafftrack_ros.simulation.route import Route
from trafftrack_ros.simulation.sites.crowds import jam, swarm
from trafftrack_ros.simulation.sites.layouts import Layout
from trafftrack_ros.simulation.sites.traffic import Way

LANE = Layout((Road(lanes=1),), (Way(Route(), 12, 0.3),), urban=True)


@pytest.mark.parametrize("seed", range(3))
def test_a_jam_is_dense_from_the_first_frame_and_creeps_without_a_collision(seed):
    drives = jam(LANE, {"sedan": 1}, 60, np.random.default_rng(seed))
    places_m = np.array([[drive.pose(time_s, 4.6)[0] for drive in drives] for time_s in range(61)])
    assert (abs(places_m[0]) < 50).sum() >= 10
    assert -np.diff(places_m, axis=1).max() > 4.6
    steps_m = np.diff(places_m, axis=0)
    assert 0.5 < steps_m.max() <= 3
    assert (steps_m < 0.01).mean() > 0.3


def test_about_half_of_a_swarm_rides_in_the_lane_or_beside_it():
    drives = swarm(LANE, {"sedan": 1, "two_wheeler": 0}, 60, np.random.default_rng(0))
    asides_m = np.array([drive.pose(5, 2)[1] for drive in drives if drive.prototype == "two_wheeler"])
    assert 0.4 < len(asides_m) / len(drives) < 0.8
    assert (asides_m < -1.5).any()
    assert (asides_m > 0.4).any()


def test_a_weaving_vehicle_heads_where_it_goes_at_its_true_speed():
    drive = Drive("two_wheeler", Route(legs=((60, 120),)), 8, aside_m=0.6, weave_m=0.9, weave_period_m=25)
    for time_s in (1, 2, 3):
        before, after = drive.pose(time_s, 0), drive.pose(time_s + 0.001, 0)
        east, north = (after - before)[:2] / 0.001
        assert np.arctan2(north, east) == pytest.approx(before[2], abs=0.002)
        assert np.hypot(east, north) == pytest.approx(drive.speed_at(time_s, 0), rel=0.001)


@pytest.mark.parametrize("seed", range(4))
def test_a_rider_fills_its_true_size(seed):
    shape = PROTOTYPES["two_wheeler"].shape
    points = rider_mesh(shape, True, PAINTS["red"], np.random.default_rng(seed)).points
    np.testing.assert_allclose(np.ptp(points, axis=0), shape[:3], atol=0.02)
