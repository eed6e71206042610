import numpy as np
import pytest

from trafftrack_ros.contours.motion_filter import MotionFilter
from trafftrack_ros.contours.shape_filter import MEASUREMENT_SIGMA, ShapeFilter
from trafftrack_ros.contours.spline import CONTROL_POINTS, Spline

SEEDS = range(10)
STEP_S = 0.08
SQUARE = Spline.around(np.array([[0.0, 0], [40, 0], [40, 40], [0, 40]]))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_motion_update_is_equation_12(seed):
    random, motion = np.random.default_rng(seed), MotionFilter(30)
    motion.state, root = random.normal(size=3), random.normal(size=(3, 3))
    motion.covariance = root @ root.T + np.eye(3)
    rows, measured, weights = random.normal(size=(24, 3)), random.normal(size=24), random.uniform(0, 2, 24)
    information = np.linalg.inv(motion.covariance)
    covariance = np.linalg.inv(rows.T * weights @ rows + information)
    state = covariance @ (rows.T * weights @ measured + information @ motion.state)
    motion.update(rows, measured, weights)
    np.testing.assert_allclose(motion.covariance, covariance, atol=1e-9)
    np.testing.assert_allclose(motion.state, state, atol=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_flow_gives_the_affine_motion_though_a_third_of_the_corners_stand_still(seed):
    random, motion = np.random.default_rng(seed), MotionFilter(80)
    velocity, growth = random.choice([-1, 1], 2) * random.uniform(40, 90, 2), random.uniform(-0.3, 0.3)
    offsets = random.uniform(-40, 40, (30, 2))
    steps = (velocity + growth * offsets) * STEP_S + random.normal(0, 0.1, (30, 2))
    steps[:10] = 0
    assert motion.update_by_flow(offsets, steps, STEP_S)
    assert motion.state[:2] == pytest.approx(velocity, abs=1.5)
    assert motion.state[2] == pytest.approx(growth, abs=0.05)


def test_a_standing_contour_is_not_carried_off_by_what_passes_in_front():
    motion, offsets = MotionFilter(40), np.random.default_rng(0).uniform(-20, 20, (20, 2))
    for steps, taken in ((np.zeros((20, 2)), True), (np.full((20, 2), 4.0), False)):
        motion.predict(STEP_S, 40)
        assert motion.update_by_flow(offsets, steps, STEP_S) == taken
    assert motion.speed_pxps == 0


@pytest.mark.parametrize("speed_mps", [-15, 20])
def test_prediction_follows_the_perspective_of_a_steady_speed(speed_mps):
    def state_at(depth_m):  # A point 3 m aside and 8 m below a lens of 800 px.
        return np.array([800 * 3 / depth_m, 800 * 8 / depth_m, 1]) * -speed_mps / depth_m

    motion = MotionFilter(30)
    motion.state = state_at(50)
    for _ in range(20):
        motion.predict(STEP_S, 30)
    np.testing.assert_allclose(motion.state, state_at(50 + 20 * STEP_S * speed_mps), rtol=1e-9)


def test_a_new_centre_leaves_the_field_of_motion_alone():
    motion, point, shift = MotionFilter(30), np.array([[12.0, -7.0]]), np.array([5.0, 3.0])
    motion.state = np.array([10, -20, 0.4])
    before = motion.velocities(point)
    motion.recentre(shift)
    np.testing.assert_allclose(motion.velocities(point - shift), before)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_shape_of_a_still_contour_is_the_mean_of_what_was_seen(seed):
    sightings = SQUARE.controls + np.random.default_rng(seed).normal(0, 2, (9, CONTROL_POINTS, 2))
    shape, seen = ShapeFilter(Spline(sightings[0])), np.arange(CONTROL_POINTS) < 8
    for controls in sightings[1:]:
        shape.update(Spline(controls), seen.astype(float))
    np.testing.assert_allclose(shape.spline.controls, np.where(seen[:, None], sightings.mean(axis=0), sightings[0]))
    np.testing.assert_allclose(shape.variances, MEASUREMENT_SIGMA**2 / np.where(seen, 9, 1))
