import numpy as np
import pytest
from histories import estimate_at

from trafftrack_ros.smoothing.bridging import bridge
from trafftrack_ros.smoothing.candidates import end_of
from trafftrack_ros.smoothing.links import LINK_GATE, squared_sigmas

EACH_HEADING = pytest.mark.parametrize("yaw_rad", [0, 2, np.pi])


def at(time_s, along_m, speed_mps, yaw_rad=0.0, aside_m=0.0, turn_rad=0.0):
    place = complex(along_m, aside_m) * np.exp(1j * yaw_rad) + (3 - 2j)
    return estimate_at(time_s, (place.real, place.imag, yaw_rad + turn_rad), speed_mps)


@EACH_HEADING
def test_a_vehicle_that_drove_on_fits_and_no_other_does(yaw_rad):
    def misfit(along_m, speed_mps, **more):
        return squared_sigmas(end_of(at(5, 0, 10, yaw_rad)), end_of(at(6, along_m, speed_mps, yaw_rad, **more)))

    assert misfit(10, 10) == pytest.approx(0, abs=1e-9)
    assert misfit(10, 10, turn_rad=-2 * np.pi) == pytest.approx(0, abs=1e-9)
    assert misfit(9, 8) < 1
    assert min(misfit(-5, 10), misfit(25, 10), misfit(10, 10, aside_m=7), misfit(10, 10, turn_rad=np.pi)) > LINK_GATE


@EACH_HEADING
def test_only_a_slow_vehicle_may_have_halted_for_long_and_only_close_ahead(yaw_rad):
    def misfit(along_m, speed_mps=2, **more):
        return squared_sigmas(end_of(at(0, 0, speed_mps, yaw_rad)), end_of(at(30, along_m, speed_mps, yaw_rad, **more)))

    assert misfit(4) == pytest.approx(0, abs=1e-9)
    assert min(misfit(-7), misfit(15), misfit(4, aside_m=3.5), misfit(4, 12), misfit(360, 12)) > LINK_GATE


@EACH_HEADING
def test_a_bridge_drives_on_and_no_camera_vouches_for_it(yaw_rad):
    end, start = at(5, 0, 10, yaw_rad), at(7, 20, 10, yaw_rad, turn_rad=-2 * np.pi)
    bridged = bridge(end, start, {k: k / 10 for k in range(51, 70)})
    assert list(bridged) == [*range(51, 70)]
    for k, estimate in bridged.items():
        assert estimate.state[:6] == pytest.approx(at(0, k - 50, 10, yaw_rad).state[:6])
        assert (estimate.time_s, estimate.sensors_at(k / 10)) == (k / 10, ())
        assert estimate.covariance[0, 0] > end.covariance[0, 0]


def test_a_bridge_halts_and_sets_off():
    """At 1 m/s² it stops from 2 m/s in 2 s and 2 m, and reaches 3 m/s in 3 s and 4.5 m."""
    times_s = np.arange(1, 200) / 10
    bridged = bridge(at(0, 0, 2), at(20, 6.5, 3), dict(enumerate(times_s)))
    before_s, after_s = (2 - times_s).clip(0), (times_s - 17).clip(0)
    states = np.array([estimate.state for estimate in bridged.values()])
    assert states[:, 0] - 3 == pytest.approx(2 - before_s**2 / 2 + after_s**2 / 2, abs=0.01)
    assert states[:, 3] == pytest.approx(before_s + after_s, abs=0.01)
