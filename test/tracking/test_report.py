from dataclasses import replace

import numpy as np
import pytest
from stills import VIEW, estimate_of, foreground_showing, track_at

from trafftrack_ros.data import Snapshot
from trafftrack_ros.io.run.track_tables import TRACK_COLUMNS, track_row
from trafftrack_ros.tracking.boxes import box_px
from trafftrack_ros.tracking.report import Framing, vehicles_of

POSES = {3: (1, 2, 0.7), 5: (30, 0, 0), 4: (-2, -1, 2)}


def reported(time_s):
    estimates = {number: estimate_of(track_at(pose, 8)) for number, pose in POSES.items()}
    return vehicles_of(estimates, Framing.of(foreground_showing(time_s=time_s)))


def test_each_vehicle_is_carried_to_the_pictures_time_and_has_its_own_box():
    for vehicle, (number, (x_m, y_m, yaw_rad)) in zip(reported(0.1), POSES.items(), strict=True):
        expected = x_m + 0.8 * np.cos(yaw_rad), y_m + 0.8 * np.sin(yaw_rad)
        assert (vehicle.id, vehicle.x_m, vehicle.y_m) == pytest.approx((number, *expected))
        assert vehicle.box_px == box_px(VIEW, VIEW, np.eye(2, 3), vehicle.motion, vehicle.shape)
        assert (vehicle.box_px is None) == (number == 5)


def test_however_sure_the_filter_is_a_misfit_of_centimetres_stays_and_grows_with_the_range():
    def sigmas_m(x_m, y_m):
        ekf = track_at((x_m, y_m, np.pi / 2), 8)
        ekf.covariance *= 0
        (vehicle,) = vehicles_of({1: estimate_of(ekf)}, Framing.of(foreground_showing()))
        return np.sqrt(np.diag(vehicle.covariance)[:2])

    (near_aside, near_along), (far_aside, far_along) = sigmas_m(-5, 0), sigmas_m(-5, 80)
    assert 0.01 < near_aside < near_along < 0.15
    assert far_aside == pytest.approx(near_aside)
    assert far_along > 4 * near_along


def test_in_a_row_what_is_unknown_is_empty_and_zero_has_no_sign():
    vehicle = replace(reported(0.0)[1], motion=np.array([-1e-4, -0.004, 0, -np.inf, 0, -1e-9]), visible=-0.0)
    row = dict(zip(TRACK_COLUMNS, track_row(Snapshot(7, 0.25, ()), vehicle), strict=True))
    columns = "time_s", "x_m", "y_m", "speed_mps", "left_px", "acceleration_mps2", "visible"
    assert [row[name] for name in columns] == ["0.250000", "0.000", "-0.004", "", "", "0.00", "0.00"]
