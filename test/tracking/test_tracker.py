"""Birth, life and end of tracks, on drawn pictures with given hypotheses."""

from dataclasses import replace

import numpy as np
import pytest
from stills import SEDAN, foreground_showing

from trafftrack_ros.data import UNSEEN, Hypothesis
from trafftrack_ros.settings import TrackingSettings
from trafftrack_ros.tracking.tracker import Tracker

FPS, SPEED_MPS, START_M = 10, 3.0, -5.0


def place_m(frame):
    return START_M + SPEED_MPS * frame / FPS


def hypothesis(frame=0, ahead_m=0.0, speed_mps=SPEED_MPS):
    motion = np.array([place_m(frame) + ahead_m, 0, 0, speed_mps, 0, 0])
    return Hypothesis(frame / FPS, "sedan", motion, np.diag([0.4, 0.4, 0.07, 1, 0.02, 1]) ** 2, 1.0)


@pytest.fixture(scope="module")
def car():
    return [foreground_showing(((place_m(k), 0, 0), SEDAN.shape), frame=k, time_s=k / FPS) for k in range(36)]


@pytest.fixture(scope="module")
def road(car):
    empty = foreground_showing()
    return [replace(empty, frame=f.frame, time_s=f.time_s, exposed_s=f.time_s) for f in car]


def hidden(foregrounds):
    return [replace(f, vehicle_llr=np.full_like(f.vehicle_llr, UNSEEN)) for f in foregrounds]


def reports(foregrounds, hypotheses=None, **settings):
    tracker, hypotheses = Tracker(TrackingSettings(**settings)), hypotheses or {0: [hypothesis()]}
    return [tracker.step(f, hypotheses.get(f.frame, [])).vehicles for f in foregrounds]


def test_a_rough_hypothesis_settles_on_the_vehicle(car):
    (vehicle,) = reports(car, {0: [hypothesis(ahead_m=0.4, speed_mps=3.8)]})[-1]
    assert (vehicle.x_m, vehicle.y_m, vehicle.speed_mps) == pytest.approx((place_m(35), 0, SPEED_MPS), abs=0.2)
    assert vehicle.shape[:3] == pytest.approx(SEDAN.shape[:3], abs=0.2)


def test_a_hypothesis_that_comes_late_is_carried_to_the_pictures_time(car):
    (vehicle,) = reports(car[:20], {6: [hypothesis(frame=2)]})[-1]
    assert vehicle.x_m == pytest.approx(place_m(19), abs=0.2)


def test_a_hypothesis_on_the_empty_road_is_never_reported(road):
    assert not any(reports(road))


def test_hypotheses_for_a_tracked_vehicle_start_no_second_track(car):
    again = {frame: [hypothesis(frame), hypothesis(frame, ahead_m=1)] for frame in range(0, 30, 5)}
    assert {vehicle.id for vehicles in reports(car, again) for vehicle in vehicles} == {1}


def test_a_track_whose_vehicle_has_vanished_ends_within_a_second(car, road):
    vehicles = reports(car[:15] + road[15:])
    assert vehicles[14]
    assert not any(vehicles[25:])


def test_a_hidden_vehicle_coasts_with_growing_doubt_and_is_taken_up_again(car):
    vehicles = reports(car[:15] + hidden(car[15:30]) + car[30:])
    (before,), (coasting,), (after,) = vehicles[14], vehicles[29], vehicles[-1]
    assert [(v.id, v.sensors) for v in (before, coasting, after)] == [(1, ("camera",)), (1, ()), (1, ("camera",))]
    assert coasting.covariance[0, 0] > 4 * max(before.covariance[0, 0], after.covariance[0, 0])
    assert (coasting.x_m, after.x_m) == pytest.approx((place_m(29), place_m(35)), abs=0.4)


def test_a_moving_vehicle_coasts_no_longer_than_the_setting_says(car):
    vehicles = reports(car[:15] + hidden(car[15:]), coast_s=1)
    assert vehicles[22]
    assert not any(vehicles[27:])


def test_a_hypothesis_that_comes_with_a_stale_picture_is_not_lost(car):
    """The nodes' hypotheses come a picture late, and every other picture is passed over."""
    every_other = [replace(f, fresh=f.frame % 2 == 0) for f in car]
    assert len(reports(every_other, {1: [hypothesis()]})[-1]) == 1
