from dataclasses import replace

import numpy as np
import pytest
from stills import SEDAN, VIEW, foreground_showing, texture, vehicle_at

from trafftrack_ros.geometry.vehicle.bicycle import SPEED, YAW, wrapped
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.initialization.clusters import FEATURE_HEIGHT_M, clusters, ground_velocity, on_plane
from trafftrack_ros.initialization.features import Trails
from trafftrack_ros.initialization.initializer import Initializer
from trafftrack_ros.settings import InitializationSettings


def trails_of(*groups, duration_s=0.2):
    """Groups are (place, velocity), with six features each."""
    random, starts, ends = np.random.default_rng(0), [], []
    for place, velocity in groups:
        points = np.column_stack([place + random.uniform(-0.5, 0.5, (6, 2)), np.full(6, FEATURE_HEIGHT_M)])
        starts.append(VIEW.project(points - duration_s * np.array([*velocity, 0])))
        ends.append(VIEW.project(points))
    return Trails(np.vstack(starts), np.vstack(ends), np.full(6 * len(groups), duration_s))


def hypotheses_for(yaw_rad, speed_mps, shape=SEDAN.shape, known=False, fresh=True, **settings):
    """Of a vehicle that leaves the origin at time 0."""
    initializer, found = Initializer(InitializationSettings(**settings)), []
    vehicles = [vehicle_at((0, 0, yaw_rad), shape, speed_mps)] * known
    for time_s in np.arange(8) * 0.04:
        pose = (speed_mps * time_s * np.cos(yaw_rad), speed_mps * time_s * np.sin(yaw_rad), yaw_rad)
        found += initializer.step(replace(foreground_showing((pose, shape), time_s=time_s), fresh=fresh), vehicles)
    return found


def test_a_pixel_is_back_projected_to_its_point_at_the_given_height():
    points = np.random.default_rng(0).uniform((-5, -5, 0), (5, 5, 3), (20, 3))
    assert on_plane(VIEW, VIEW.project(points), points[:, 2])[:, :2] == pytest.approx(points[:, :2])


def test_a_pixel_above_the_horizon_has_no_place():
    assert np.isnan(on_plane(VIEW, np.array([[160.0, -400]]), 0.8)).all()


def test_the_ground_velocity_is_that_of_most_features():
    trails = trails_of(((1, 2), (9, -3)), ((1, 2), (9, -3)), ((1, 2), (0, 0)))
    assert ground_velocity(trails, VIEW, FEATURE_HEIGHT_M) == pytest.approx((9, -3))


@pytest.mark.parametrize("far", [((5, 2), (9, 0)), ((0, 0.6), (-9, 0))], ids=["apart", "opposed"])
def test_features_that_lie_apart_or_move_differently_are_two_clusters_the_nearer_first(far):
    groups = clusters(trails_of(far, ((0, 0), (9, 0))), VIEW)
    assert [np.flatnonzero(group).tolist() for group in groups] == [list(range(6, 12)), list(range(6))]


@pytest.mark.parametrize(("yaw_rad", "speed_mps"), [(0, 10), (3, 14), (1.2, 8), (-2, 5)])
def test_a_moving_car_gives_one_hypothesis_with_its_place_heading_and_speed(yaw_rad, speed_mps):
    (found,) = hypotheses_for(yaw_rad, speed_mps)
    place = found.time_s * speed_mps * np.array([np.cos(yaw_rad), np.sin(yaw_rad)])
    assert PROTOTYPES[found.prototype].vehicle_class == "car"
    assert np.linalg.norm(found.motion[:2] - place) < 0.5
    assert abs(wrapped(found.motion[YAW] - yaw_rad)) < 0.1
    assert found.motion[SPEED] == pytest.approx(speed_mps, rel=0.15)
    assert np.linalg.eigvalsh(found.covariance).min() > 0


@pytest.mark.parametrize("name", ["two_wheeler", "van", "lorry", "bus"])
def test_the_first_class_follows_from_the_outline(name):
    assert [found.prototype for found in hypotheses_for(0.2, 8, PROTOTYPES[name].shape)] == [name]


def test_clutter_near_the_camera_does_not_use_up_every_search(monkeypatch):
    """Scraps that move but are too small for a vehicle, more of them than one search has time for."""
    monkeypatch.setattr("trafftrack_ros.initialization.initializer.MOST_FITS", 1)
    initializer, found, scrap = Initializer(InitializationSettings()), [], texture(5, (16, 16), 0, 255, blur_px=1)
    for frame in range(12):
        foreground = foreground_showing(((0.4 * frame - 2, 8, 0), SEDAN.shape), time_s=0.04 * frame)
        for k in range(12):
            top, left = 135 + 36 * (k % 2), 10 + 22 * k + 2 * frame
            foreground.grey[top : top + 16, left : left + 16] = scrap
            foreground.vehicle_llr[top : top + 16, left : left + 16] = foreground.vehicle_llr.max()
        found += initializer.step(foreground, [])
    assert any(abs(hypothesis.motion[1] - 8) < 1 for hypothesis in found)


@pytest.mark.parametrize(
    "case",
    [{"speed_mps": 0}, {"known": True}, {"fresh": False}, {"min_size_px": 150}],
    ids=["stands", "is tracked", "is in stale pictures", "is too small"],
)
def test_nothing_starts_for_a_car_that(case):
    assert hypotheses_for(0.2, **{"speed_mps": 10} | case) == []
