from dataclasses import replace

import numpy as np
import pytest
from stills import VIEW, foreground_showing, track_at

from trafftrack_ros.data import Snapshot
from trafftrack_ros.io.track_tables import TRACK_COLUMNS, track_row
from trafftrack_ros.tracking import report
from trafftrack_ros.tracking.boxes import box_px
from trafftrack_ros.tracking.report import Estimate, Framing, vehicles_of

POSES = {3: (1, 2, 0.7), 5: (30, 0, 0), 4: (-2, -1, 2)}


def reported(time_s):
    estimates = {number: Estimate.of(track_at(pose, 8), True) for number, pose in POSES.items()}
    return vehicles_of(estimates, Framing.of(foreground_showing(time_s=time_s)))


def test_each_vehicle_is_carried_to_the_pictures_time_and_has_its_own_box():
    for vehicle, (number, (x_m, y_m, yaw_rad)) in zip(reported(0.1), POSES.items(), strict=True):
        expected = x_m + 0.8 * np.cos(yaw_rad), y_m + 0.8 * np.sin(yaw_rad)
        assert (vehicle.id, vehicle.x_m, vehicle.y_m) == pytest.approx((number, *expected))
        assert vehicle.box_px == box_px(VIEW, VIEW, np.eye(2, 3), vehicle.motion, vehicle.shape)
        assert (vehicle.box_px is None) == (number == 5)


def test_the_models_misfit_is_added_to_the_filters_covariance():
    vehicle, eye = reported(0.0)[0], VIEW.pose.origin
    sight = vehicle.motion[:2] - eye[:2]
    along_sight = sight * (report.MISFIT_M + report.MISFIT_PX * np.linalg.norm(sight) / VIEW.lens.fx) / eye[2]
    ahead = report.LENGTH_MISFIT * vehicle.length_m * np.array([np.cos(0.7), np.sin(0.7)])
    expected = track_at(POSES[3], 8).covariance[:6, :6]
    expected[:2, :2] += np.outer(along_sight, along_sight) + np.outer(ahead, ahead) + report.ASIDE_M**2 * np.eye(2)
    assert vehicle.covariance == pytest.approx(expected)


def test_in_a_row_what_is_unknown_is_empty_and_zero_has_no_sign():
    vehicle = replace(reported(0.0)[1], motion=np.array([-1e-4, -0.004, 0, -np.inf, 0, -1e-9]), visible=-0.0)
    row = dict(zip(TRACK_COLUMNS, track_row(Snapshot(7, 0.25, ()), vehicle), strict=True))
    columns = "time_s", "x_m", "y_m", "speed_mps", "left_px", "acceleration_mps2", "visible"
    assert [row[name] for name in columns] == ["0.250000", "0.000", "-0.004", "", "", "0.00", "0.00"]
