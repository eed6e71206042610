"""The prediction, the constraints and the update, against finite differences and the textbook."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal
from stills import SEDAN, SUN, VIEW, track_at

from trafftrack_ros.geometry.vehicle.bicycle import CURVATURE, MOTION_SIZE, SPEED, YAW
from trafftrack_ros.geometry.vehicle.outline import VERTICES
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.geometry.vehicle.shape import placed, vertices
from trafftrack_ros.tracking.filter import constraints as c
from trafftrack_ros.tracking.filter.motion import predict
from trafftrack_ros.tracking.filter.shape_prior import likeliest_prototype, log_integrals, with_prior
from trafftrack_ros.tracking.filter.state import FLOW_GAIN, KEY_X, KEY_YAW, SHAPE, STATE_SIZE
from trafftrack_ros.tracking.filter.update import CAUCHY_SIGMAS, ITERATIONS, update

KEY = slice(KEY_X, KEY_YAW + 1)
every_method = pytest.mark.parametrize("method", ITERATIONS)


def random_state(random):
    state = track_at(random.uniform(-3, 3, 3), random.uniform(-3, 15)).state
    return state + random.normal(0, 0.05, STATE_SIZE)


def random_rows(random, kind, count=40):
    rows, angles = np.zeros((count, c.COLUMNS)), random.uniform(0, 7, count)
    rows[:, c.NORMAL_X], rows[:, c.NORMAL_Y], rows[:, [c.SIGMA, c.WEIGHT]] = np.cos(angles), np.sin(angles), 1
    if kind == "surface":
        rows[:, c.KIND] = c.ON_SURFACE
        rows[:, [c.WORLD_X, c.WORLD_Y, c.WORLD_Z]] = random.uniform((-3, -3, 0), (3, 3, 2), (count, 3))
    else:
        rows[:, c.KIND], rows[:, c.SHARE] = c.ON_EDGE, random.random(count)
        rows[:, [c.FROM, c.TO]] = random.integers(VERTICES, size=(count, 2)) + VERTICES * (kind == "shadow")
    return rows


def values_at(rows, state):
    return c.linearised(rows, state, VIEW.matrix, SUN)[0]


def measured(rows, state, errors_px=0.0):
    rows[:, c.LOW] = rows[:, c.HIGH] = values_at(rows, state) + errors_px
    return rows


def differences(function, state, step=1e-5):
    return np.column_stack([function(state + d) - function(state - d) for d in step * np.eye(len(state))]) / (2 * step)


def updated(prior, covariance, rows, method, iterations=None):
    return update(prior, covariance, prior, rows, VIEW.matrix, SUN, iterations or ITERATIONS[method], method == "lm")


def kalman(state, covariance, jacobian, residual, noise):
    gain = covariance @ jacobian.T @ np.linalg.inv(jacobian @ covariance @ jacobian.T + noise)
    return state + gain @ residual, covariance - gain @ jacobian @ covariance


@pytest.mark.parametrize("kind", ["edge", "shadow", "surface"])
def test_a_constraint_predicts_where_the_camera_shows_its_point(kind):
    random = np.random.default_rng(0)
    state, rows = random_state(random), random_rows(random, kind)
    if kind == "surface":
        state[FLOW_GAIN] = 1
        on_model = rows[:, [c.WORLD_X, c.WORLD_Y, c.WORLD_Z]].copy()
        rows[:, [c.WORLD_X, c.WORLD_Y, c.WORLD_Z]] = placed(on_model, state[KEY])
    else:
        start, end = vertices(state[SHAPE])[rows[:, [c.FROM, c.TO]].T.astype(int) % VERTICES]
        on_model = start + rows[:, [c.SHARE]] * (end - start)
    points = placed(on_model, state)
    pixels = VIEW.project(points + (kind == "shadow") * points[:, 2:] * (*SUN, -1))
    assert values_at(rows, state) == pytest.approx((pixels * rows[:, [c.NORMAL_X, c.NORMAL_Y]]).sum(axis=1))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["edge", "shadow", "surface"])
def test_a_constraints_jacobian_is_its_finite_difference(kind, seed):
    random = np.random.default_rng(seed)
    state, rows = random_state(random), random_rows(random, kind)
    rows[:, c.SLIDE] = random.normal(0, 0.5, len(rows))
    jacobian = c.linearised(rows, state, VIEW.matrix, SUN)[1]
    assert jacobian == pytest.approx(differences(lambda x: values_at(rows, x), state), abs=1e-5)


@pytest.mark.parametrize("keyed", [False, True])
@pytest.mark.parametrize("step_s", [0.04, -0.04, 0.2])
def test_the_predictions_jacobian_is_its_finite_difference(step_s, keyed):
    """But for the small effects of length on the axle's place, and of speed on how soon the wheel straightens."""
    state = track_at((1, 2, 0.7), 8).state
    state[CURVATURE] = 0.02
    numeric = differences(lambda x: predict(x, np.eye(STATE_SIZE), step_s, keyed, 1.0, 1.0)[0], state)
    jacobian = predict(state, np.eye(STATE_SIZE), step_s, keyed, 1.0, 1.0)[2]
    assert jacobian[:, : SHAPE.start] == pytest.approx(numeric[:, : SHAPE.start], abs=2e-4)
    assert jacobian == pytest.approx(numeric, abs=0.06 * abs(step_s))


@pytest.mark.parametrize("step_s", [0.04, -0.04, 3.0])
@pytest.mark.parametrize("speed_mps", [0, -2, 40])
def test_a_prediction_adds_doubt_to_the_motion_and_none_to_the_shape(step_s, speed_mps):
    ekf = track_at((1, 2, 0.7), speed_mps)
    after, spread, jacobian = predict(ekf.state, ekf.covariance, step_s, True, 1.0, 1.0)
    added = spread - jacobian @ ekf.covariance @ jacobian.T
    assert np.linalg.eigvalsh(added[:MOTION_SIZE, :MOTION_SIZE]).min() > 0
    assert added[SHAPE, SHAPE] == pytest.approx(0)
    assert after[:2] == pytest.approx((1, 2) + step_s * speed_mps * np.array([np.cos(0.7), np.sin(0.7)]))
    assert after[KEY] == pytest.approx(ekf.state[:3])


@every_method
@pytest.mark.parametrize("kind", ["edge", "shadow", "surface"])
def test_for_small_residuals_the_update_is_kalmans(kind, method):
    random, ekf = np.random.default_rng(1), track_at((1, -1, 0.4))
    prior, covariance, errors_px = ekf.state, 0.1 * ekf.covariance, random.normal(0, 0.01, 40)
    rows = measured(random_rows(random, kind), prior, errors_px)
    jacobian = differences(lambda x: values_at(rows, x), prior)
    expected, expected_covariance = kalman(prior, covariance, jacobian, errors_px, np.eye(len(rows)))
    state, posterior = updated(prior, covariance, rows, method)
    assert np.linalg.norm(state - expected) < 0.01 * np.linalg.norm(expected - prior)
    assert np.linalg.norm(posterior - expected_covariance) < 0.01 * np.linalg.norm(covariance - expected_covariance)


@pytest.mark.parametrize("method", ["iekf", "lm"])
def test_a_fifth_of_the_constraints_may_be_far_off(method):
    random, ekf = np.random.default_rng(2), track_at((1, -1, 0.4))
    true = ekf.state.copy()
    true[:3] += 0.25, -0.2, 0.04
    rows = measured(random_rows(random, "edge", 100), true)
    outward = np.sign(rows[:20, [c.NORMAL_X]])
    rows[:20, [c.LOW, c.HIGH]] += 60 * outward  # All to one side, where least squares would go by 0.8 m.
    assert np.linalg.norm(updated(ekf.state, ekf.covariance, rows, method)[0][:2] - true[:2]) < 0.15


@pytest.mark.parametrize("first_seed", [0, 100])
def test_levenberg_marquardt_never_raises_the_cost(first_seed):
    for seed in range(first_seed, first_seed + 100):
        random, ekf = np.random.default_rng(seed), track_at((1, -1, 0.4))
        prior, covariance, true = ekf.state, ekf.covariance, ekf.state.copy()
        covariance[:3, :3] = np.diag([2, 2, 1.5]) ** 2
        true[:3] += random.normal(0, (2, 2, 1.5))
        rows = measured(random_rows(random, "edge", 8), true, random.normal(0, 5, 8))
        jacobian = c.linearised(rows, prior, VIEW.matrix, SUN)[1]
        scales = CAUCHY_SIGMAS**2 * (1 + np.diag(jacobian @ covariance @ jacobian.T))
        costs = [
            scales @ np.log1p((rows[:, c.LOW] - values_at(rows, state)) ** 2 / scales)
            + (state - prior) @ np.linalg.solve(covariance, state - prior)
            for state in (prior, *(updated(prior, covariance, rows, "lm", count)[0] for count in range(1, 9)))
        ]
        assert np.diff(costs).max() < 1e-6, (seed, costs)


@every_method
def test_a_range_that_holds_the_prediction_teaches_nothing(method):
    ekf = track_at((1, -1, 0.4))
    rows = measured(random_rows(np.random.default_rng(3), "edge"), ekf.state)
    rows[:, c.LOW] -= 2
    rows[:, c.HIGH] = np.inf
    state, covariance = updated(ekf.state, ekf.covariance, rows, method)
    assert state == pytest.approx(ekf.state)
    assert covariance == pytest.approx(ekf.covariance)


@every_method
def test_a_bound_on_one_side_pushes_the_model_up_to_it(method):
    ekf = track_at((1, -1, 0.4))
    rows = measured(random_rows(np.random.default_rng(4), "edge", 1), ekf.state, 3.0)
    rows[:, c.HIGH], rows[:, c.SIGMA] = np.inf, 0.2
    assert values_at(rows, updated(ekf.state, ekf.covariance, rows, method)[0]) == pytest.approx(
        rows[:, c.LOW], abs=0.2
    )


def filtered_from(prototype, true_shape, sigma):
    """After a linear measurement that mixes motion and shape. Also its likelihood."""
    ekf, true = track_at((0, 0, 0), prototype=prototype), track_at((0, 0, 0)).state
    true[SHAPE], true[[YAW, SPEED]] = true_shape, 0.02
    jacobian, noise = np.random.default_rng(5).normal(size=(30, STATE_SIZE)), sigma**2 * np.eye(30)
    residual = jacobian @ (true - ekf.state)
    likelihood = multivariate_normal(cov=jacobian @ ekf.covariance @ jacobian.T + noise).logpdf(residual)
    return *kalman(ekf.state, ekf.covariance, jacobian, residual, noise), likelihood


@pytest.mark.parametrize("wanted", ["hatchback", "van", "bus"])
def test_swapping_the_prior_equals_filtering_from_the_other_one(wanted):
    true_shape = PROTOTYPES["suv"].shape
    state, covariance = with_prior(*filtered_from(SEDAN, true_shape, 0.5)[:2], SEDAN, PROTOTYPES[wanted])
    expected, expected_covariance, _ = filtered_from(PROTOTYPES[wanted], true_shape, 0.5)
    assert state == pytest.approx(expected, abs=1e-7)
    assert covariance == pytest.approx(expected_covariance, abs=1e-7)


@pytest.mark.parametrize("sigma", [0.2, 2.0])
@pytest.mark.parametrize("name", PROTOTYPES)
def test_the_likeliest_prototype_is_the_one_that_bayes_rule_gives(name, sigma):
    shape = PROTOTYPES[name].shape
    expected = max(PROTOTYPES.values(), key=lambda p: np.log(p.share) + filtered_from(p, shape, sigma)[2])
    assert likeliest_prototype(*filtered_from(SEDAN, shape, sigma)[:2], SEDAN) is expected


def test_the_log_integrals_are_those_of_gaussians():
    random = np.random.default_rng(6)
    roots, pulls = random.normal(size=(3, 5, 8)), random.normal(size=(3, 5))
    informations = roots @ roots.transpose(0, 2, 1)
    fits = (pulls * np.linalg.solve(informations, pulls[..., None])[..., 0]).sum(axis=1)
    expected = (fits - np.linalg.slogdet(informations)[1]) / 2
    assert log_integrals(informations, pulls) == pytest.approx(expected)


def test_the_flow_in_the_picture_is_the_finite_difference_of_the_projection():
    ekf = track_at((1, 2, 0.7), 8)
    middle, velocity = np.array([1, 2, SEDAN.shape[2] / 2]), 8 * np.array([np.cos(0.7), np.sin(0.7), 0])
    expected = differences(lambda time_s: VIEW.project(middle + time_s * velocity), np.zeros(1))[:, 0]
    assert ekf.image_flow(VIEW.matrix) == pytest.approx(expected)
