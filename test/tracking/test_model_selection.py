"""Each track starts on the wrong model or place, and is so sure of it that looking alone does not help."""

import pytest
from stills import SEDAN, foreground_showing, track_at

from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.settings import TrackingSettings
from trafftrack_ros.tracking.existence.features import no_features
from trafftrack_ros.tracking.existence.score import Existence
from trafftrack_ros.tracking.track import Track
from trafftrack_ros.tracking.tracker import Tracker

FPS = 10


def filters_on(shape, prototype, off_m=0.0, speed_mps=0.0):
    """The track's filter after each frame of two seconds, in which the vehicle passes the origin."""
    tracker, ekf = Tracker(TrackingSettings()), track_at((off_m - speed_mps, 0, 0), speed_mps, prototype)
    ekf.resume(ekf.state, 1e-6 * ekf.covariance)
    tracker.tracks.append(Track(ekf, Existence(ekf, 2.0, no_features())))
    for frame in range(2 * FPS):
        pose = speed_mps * (frame / FPS - 1), 0, 0
        tracker.step(foreground_showing((pose, shape), frame=frame, time_s=frame / FPS), [])
        (track,) = tracker.tracks
        yield track.ekf


@pytest.mark.parametrize("off_m", [-1.2, 1.2])
def test_a_standing_car_that_was_dragged_off_its_place_is_moved_back(off_m):
    """As by a mast that it crept past."""
    places_m = [complex(*ekf.state[:2]) for ekf in filters_on(SEDAN.shape, SEDAN, off_m)]
    assert places_m[0] == pytest.approx(off_m, abs=0.1)
    assert abs(places_m[-1]) < 0.3


@pytest.mark.parametrize("shown", ["pickup", "suv"])
def test_a_tall_car_becomes_a_pickup_only_where_a_bed_sticks_out_behind_it(shown):
    suv, true = PROTOTYPES["suv"], PROTOTYPES[shown]
    *_, ekf = filters_on(true.shape, suv, (true.shape[0] - suv.shape[0]) / 2, speed_mps=4)
    assert ekf.prototype.name == shown


@pytest.mark.parametrize(("size", "expected"), [((7.6, 2.4, 3.0), "truck"), ((6.2, 2.2, 2.6), "van")])
def test_a_tall_van_becomes_a_lorry_only_where_its_outline_fails_to_hold_the_vehicle(size, expected):
    van = PROTOTYPES["box_van"]
    shape = (PROTOTYPES["lorry"] if expected == "truck" else van).shape.copy()
    shape[:3] = size
    *_, ekf = filters_on(shape, van, speed_mps=4)
    assert ekf.prototype.vehicle_class == expected


def test_a_van_that_lies_on_a_car_becomes_the_car():
    *_, ekf = filters_on(SEDAN.shape, PROTOTYPES["box_van"], speed_mps=4)
    assert ekf.prototype.vehicle_class == "car"
