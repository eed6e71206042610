"""The filter's update: the most probable state given the prediction and the constraints of all cues.

Koller, Daniilidis and Nagel 1993, equations 19 to 21, with a Cauchy loss in place of the square. Equation 20 steps
uphill as printed; the sign here is derived.
"""

import math

import numpy as np

from trafftrack_ros.arrays import Floats, kernel, lean_kernel
from trafftrack_ros.geometry.linear import solved
from trafftrack_ros.tracking.filter.constraints import HIGH, LOW, SIGMA, WEIGHT, linearised
from trafftrack_ros.tracking.filter.state import STATE_SIZE

ITERATIONS = {"ekf": 1, "iekf": 3, "lm": 8}
CAUCHY_SIGMAS = 2.0
SETTLED_PX = 0.25


@lean_kernel
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@lean_kernel
def _residual(row: Floats, value: float) -> float:
    return float(min(max(value, row[LOW]), row[HIGH]) - value)


@lean_kernel
def _cost(rows: Floats, values: Floats, doubt: Floats) -> float:
    cost = 0.0
    for k in range(len(rows)):
        variance = rows[k, SIGMA] ** 2
        scale = CAUCHY_SIGMAS**2 * (variance + doubt[k])
        cost += rows[k, WEIGHT] * scale / variance * math.log1p(_residual(rows[k], values[k]) ** 2 / scale)
    return cost


@kernel
def _normal_equations(
    rows: Floats, values: Floats, jacobians: Floats, doubt: Floats, doubt_share: float
) -> tuple[Floats, Floats]:
    """The information, and the pull on the state. `doubt` is the prediction's variance of each row: a row is an
    outlier only if that cannot explain it either."""
    weighted, pull = np.empty((STATE_SIZE, len(rows))), np.zeros(STATE_SIZE)
    for k in range(len(rows)):
        residual, variance = _residual(rows[k], values[k]), rows[k, SIGMA] ** 2
        scale = CAUCHY_SIGMAS**2 * (variance + doubt_share * doubt[k])
        within = residual == 0 and rows[k, LOW] < rows[k, HIGH]
        weight = 0.0 if within else rows[k, WEIGHT] / variance / (1 + residual**2 / scale)
        for column in range(STATE_SIZE):
            weighted[column, k] = weight * jacobians[k, column]
            pull[column] += weight * jacobians[k, column] * residual
    return weighted @ jacobians, pull


@kernel
def _lever(covariance: Floats, information: Floats, pull: Floats, offset: Floats, damping: float) -> Floats:
    """Of the next step, from a state that lies `offset` from the prior."""
    system, side = information @ covariance, np.empty((1, STATE_SIZE))
    for row in range(STATE_SIZE):
        for column in range(STATE_SIZE):
            system[row, column] = (1 + damping) * system[row, column] + (row == column)
        side[0, row] = pull[row] + (1 + damping) * _dot(information[row], offset)
    return solved(system, side)[0]


@kernel
def most_probable(
    prior: Floats,
    covariance: Floats,
    start: Floats,
    rows: Floats,
    matrix: Floats,
    cast: Floats,
    iterations: int,
    damped: bool,
) -> tuple[Floats, Floats]:
    """The state, and the rows' information there. One iteration is the EKF and several the iterated one; `damped`
    makes them Levenberg-Marquardt's.

    The prior's covariance is never inverted: the state is kept as prior + covariance @ lever.
    """
    state, lever, offset = start, np.zeros(STATE_SIZE), np.empty(STATE_SIZE)
    values, jacobians = linearised(rows, state, matrix, cast)
    spread, doubt = jacobians @ covariance, np.empty(len(rows))
    for k in range(len(rows)):
        doubt[k] = _dot(spread[k], jacobians[k])
    cost, damping, doubt_share = np.inf, 0.0, 1.0
    information, pull = _normal_equations(rows, values, jacobians, doubt, doubt_share)
    for _ in range(iterations):
        for k in range(STATE_SIZE):
            offset[k] = state[k] - prior[k]
        trial_lever, trial = _lever(covariance, information, pull, offset, damping), np.empty(STATE_SIZE)
        for k in range(STATE_SIZE):
            trial_lever[k] = (trial_lever[k] + damping * lever[k]) / (1 + damping)
        for k in range(STATE_SIZE):
            offset[k] = _dot(covariance[k], trial_lever)
            trial[k] = prior[k] + offset[k]
        trial_values, jacobians = linearised(rows, trial, matrix, cast)
        trial_cost = _cost(rows, trial_values, doubt) + _dot(trial_lever, offset) if damped else 0.0
        if trial_cost > cost:
            damping = max(4 * damping, 0.5)
            continue
        moved_px = 0.0
        for k in range(len(rows)):
            moved_px = max(moved_px, abs(trial_values[k] - values[k]))
        state, lever, values, cost, damping = trial, trial_lever, trial_values, trial_cost, damping / 4
        doubt_share *= 1.0 if damped else 0.3
        information, pull = _normal_equations(rows, values, jacobians, doubt, doubt_share)
        if moved_px < SETTLED_PX:
            break
    return state, information


@kernel
def posterior(covariance: Floats, information: Floats) -> Floats:
    system = covariance @ information
    for k in range(STATE_SIZE):
        system[k, k] += 1
    after = solved(system, covariance)
    for row in range(STATE_SIZE):
        for column in range(row):
            after[row, column] = after[column, row] = (after[row, column] + after[column, row]) / 2
    return after


def update(
    prior: Floats,
    covariance: Floats,
    start: Floats,
    rows: Floats,
    matrix: Floats,
    cast: Floats,
    iterations: int,
    damped: bool,
) -> tuple[Floats, Floats]:
    """The `most_probable` state and its covariance."""
    state, information = most_probable(prior, covariance, start, rows, matrix, cast, iterations, damped)
    return state, posterior(covariance, information)
