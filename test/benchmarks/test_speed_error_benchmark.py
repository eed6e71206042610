import pandas as pd
import pytest

from benchmarks.speed_error import scale_error, summary, timed_speeds
from trafftrack_ros.calibration.camera.moving import at_height
from trafftrack_ros.simulation.scene import roadside_camera


def test_a_camera_a_tenth_too_high_makes_speeds_a_tenth_too_high():
    true = roadside_camera((320, 180), (-14, -18, 10), (0, 0, 0))
    truth = pd.DataFrame({"x_m": [0, 5], "y_m": 1, "yaw_rad": 0.3, "speed_mps": 9, "width_px": 40, "height_px": 30})
    assert scale_error(at_height(true, 11), true, truth) == pytest.approx(0.1)


def test_a_timed_vehicle_is_compared_with_the_track_around_it():
    boxes = {"left_px": [0, 100], "top_px": 0, "width_px": 40, "height_px": 30}
    tracks = pd.DataFrame({"frame": 5, "id": [1, 2], "speed_mps": [30, 9], **boxes})
    timed = pd.DataFrame({"frame": 5, "u_px": [120, 300], "v_px": 10, "speed_kmh": 36})
    assert timed_speeds(timed, tracks, 10) == pytest.approx({"speed_bias_pct": -10, "speed_error_pct": 10})


def test_a_site_with_no_camera_is_not_inside_its_error():
    sites = pd.DataFrame({"error": [0.02, 0.2, 0.3, None], "stated": [0.1, 0.1, 0.5, float("inf")]})
    assert [summary(sites)[name] for name in ("truth_inside", "with_speeds", "of_those_inside")] == [2, 2, 1]
