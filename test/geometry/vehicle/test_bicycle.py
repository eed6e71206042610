import numpy as np
import pytest
from scipy.integrate import solve_ivp

from trafftrack_ros.geometry.vehicle.bicycle import CURVATURE, advance, wrapped

REAR_AXLE_M = 1.4


@pytest.fixture(params=[(seed, bend) for seed in range(4) for bend in (1, 1e-6, 0)], ids=str)
def case(request):
    """A state and a duration, either way in time, on bends, nearly straight and straight."""
    seed, bend = request.param
    random = np.random.default_rng(seed)
    motion = random.uniform((-50, -50, -3, -5, -0.2, -4), (50, 50, 3, 25, 0.2, 4))
    motion[CURVATURE] *= bend
    return motion, random.uniform(0.1, 1) * (-1) ** seed


def rolling(_, motion):
    """The rear axle rolls without slip, so the middle also swings sideways."""
    _, _, yaw, speed, curvature, acceleration = motion
    velocity = (speed + 1j * REAR_AXLE_M * speed * curvature) * np.exp(1j * yaw)
    return [velocity.real, velocity.imag, speed * curvature, acceleration, 0, 0]


def test_the_arc_solves_the_equations_of_motion(case):
    motion, duration_s = case
    expected = solve_ivp(rolling, (0, duration_s), motion, rtol=1e-10, atol=1e-10).y[:, -1]
    assert advance(motion, REAR_AXLE_M, duration_s)[0] == pytest.approx(expected, abs=1e-6)


def test_the_jacobian_is_the_finite_difference(case):
    motion, duration_s = case
    ahead, behind = (
        np.array([advance(motion + step, REAR_AXLE_M, duration_s)[0] for step in sign * 1e-6 * np.eye(6)]).T
        for sign in (1, -1)
    )
    assert advance(motion, REAR_AXLE_M, duration_s)[1] == pytest.approx((ahead - behind) / 2e-6, abs=1e-5)


def test_going_back_in_time_undoes_a_step(case):
    motion, duration_s = case
    after, _ = advance(motion, REAR_AXLE_M, duration_s)
    assert advance(after, REAR_AXLE_M, -duration_s)[0] == pytest.approx(motion)


@pytest.mark.parametrize("turns", [-3, 0, 1])
@pytest.mark.parametrize("angle_rad", [-3.1, 0.5])
def test_wrapping_removes_whole_turns(angle_rad, turns):
    assert wrapped(angle_rad + 2 * np.pi * turns) == pytest.approx(angle_rad)
